"""The centers on a map, with names that keep out of each other's way."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fairload.model.arrays import Floats
from fairload.report.plot.style import INK, MOST_RING_LETTERS, Look, short

_MOST_MARKED = 40  # clusters with a number or a short name in a ring
_MOST_NAMED = 12  # and with the name of a site above it
PANEL_POINTS = 500, 425  # about the size of the map
_LETTER, _LINE = 5.6, 14  # the size of a name, in points
# Where a name may stand, the best place first.
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (0.7, 1), (-0.7, 1), (0.7, -1)])


def draw_centers(
    axes: Axes,
    centers: Floats,
    site_names: tuple[str, ...],
    look: Look,
    span: Floats,
    aspect: float | None,
) -> None:
    """`span` is the width and the height of what is drawn, in the units of x."""
    ringed = len(centers) <= _MOST_MARKED and max(map(len, look.keys)) <= MOST_RING_LETTERS
    crowded = len(centers) > _MOST_MARKED / 2
    ring_size = 190 if crowded else 300
    dot_size = 55 if look.long_names else 30
    size = ring_size if ringed else dot_size
    edges = look.colors.tolist() if ringed else INK
    x, y = centers.T
    axes.scatter(x, y, size, "white", edgecolors=edges, lw=2.5 if ringed else 1.3, zorder=3)
    placed = np.flatnonzero(np.isfinite(centers).all(axis=1))
    for index in placed if ringed else ():
        style: dict[str, Any] = {"size": 7.5 if crowded else 9.5, "weight": "bold", "zorder": 4}
        axes.text(x[index], y[index], look.keys[index], ha="center", va="center_baseline", **style)
    names = look.keys if look.long_names else site_names
    if not names or (not look.long_names and (len(centers) > _MOST_NAMED or names == look.keys)):
        return
    scale = np.divide(PANEL_POINTS, np.where(span > 0, span, 1))
    scale = scale if aspect is None else scale.min() * np.array([1, aspect])
    texts = [short(names[index], 22) for index in placed]
    offsets = _offsets(centers[placed] * scale, texts, np.sqrt(size) / 2 + 3)
    box = {"boxstyle": "round,pad=0.2", "color": "white", "alpha": 0.85, "lw": 0}
    for text, center, offset in zip(texts, centers[placed], offsets, strict=True):
        place: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "center"}
        axes.annotate(text, center, tuple(offset), size=9.5, bbox=box, zorder=2.9, **place)


def _offsets(places: Floats, texts: list[str], radius: float) -> list[Floats]:
    """Put each name on that side of its center where it covers least of the others."""
    middles, halves = places, np.full(places.shape, radius)  # of the boxes that are taken
    offsets = []
    for place, text in zip(places, texts, strict=True):
        half = np.array([_LETTER * len(text), _LINE]) / 2
        tried = _SIDES * (half + radius)
        common = halves + half - np.abs(place + tried[:, None] - middles)
        best = tried[np.maximum(common, 0).prod(axis=2).sum(axis=1).round().argmin()]
        middles, halves = np.vstack([middles, place + best]), np.vstack([halves, half])
        offsets.append(best)
    return offsets
