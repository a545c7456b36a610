"""A color for each cluster, so that no two neighbours have the same."""

import matplotlib
import numpy as np
from matplotlib.colors import hsv_to_rgb

from fairload.model.arrays import Floats, Ints
from fairload.model.graph import Graph

_STRONG = [0, 2, 4, 6, 8, 10, 12, 18, 16, 14]  # of Matplotlib's tab20; each is followed by its tint
_GOLDEN = 0.618  # of the circle of hues: each further one falls into the widest gap


def colors_for(count: int, touching: Ints) -> Floats:
    """`touching` are pairs of clusters. No color comes twice before each has come once."""
    palette = np.asarray(matplotlib.colormaps["tab20"]([*_STRONG, *np.add(_STRONG, 1)]))[:count]
    if count <= len(_STRONG):
        return palette
    graph = Graph.of(count, touching).matrix
    chosen = np.full(count, -1)
    for cluster in np.argsort(-np.diff(graph.indptr), kind="stable"):
        near = chosen[graph.indices[graph.indptr[cluster] : graph.indptr[cluster + 1]]]
        near = np.unique(near[near >= 0])
        if len(near) == len(palette):
            palette = np.vstack([palette, _further_color(len(palette))])
        differences = np.abs(palette[:, None] - palette[near]).sum(axis=2)
        contrast = differences.min(axis=1, initial=np.inf)
        uses = np.bincount(chosen[chosen >= 0], minlength=len(palette))
        chosen[cluster] = np.lexsort([-contrast, uses, contrast == 0])[0]
    return np.asarray(palette[chosen])


def _further_color(index: int) -> Floats:
    """Irrational steps in hue, saturation and value never come back to the same color."""
    shade = 0.45 + 0.5 * (index * np.sqrt(2) % 1), 0.55 + 0.4 * (index * np.sqrt(3) % 1)
    return np.append(hsv_to_rgb((index * _GOLDEN % 1, *shade)), 1.0)
