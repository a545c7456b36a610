"""A map with a mark for each row."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from fairload.model import Dataset, Problem, Solution
from fairload.model.arrays import Ints, Labels
from fairload.model.metrics import GEOMETRIES, Metric, Scale
from fairload.model.neighbours import graph_of
from fairload.report.plot.centers import draw_centers
from fairload.report.plot.style import FAINT, INK, Look, legend, short
from fairload.report.projection import Projection

_MARKERS = "o^sD"
_FEW_POINTS = 500  # each gets a line to its center, and none is left out
_MOST_VECTOR_MARKS = 3000  # more would make an SVG or a PDF slow to open
_MARKS_AREA = 22_000  # of all marks together, in square points
_MARGINS = 1.25  # the panel over what is drawn in it, with the axes and their labels


def touching(plane: Projection, labels: Labels) -> Ints:
    """Pairs of clusters whose marks are next to each other in the picture."""
    spans = np.ptp(plane.points, axis=0)
    places = plane.points * ((1, plane.aspect) if plane.aspect else 1 / np.where(spans, spans, 1))
    graph = graph_of(Dataset(places), GEOMETRIES[Metric.EUCLIDEAN](places, Scale.NONE))
    return np.asarray(labels[plane.rows[graph.pairs]], np.int64)


def draw_points(
    axes: Axes, plane: Projection, problem: Problem, solution: Solution, look: Look
) -> None:
    colors = look.colors
    attribute = next(iter(problem.data.attributes), None)
    if attribute is not None and len(attribute.values) > len(_MARKERS):
        attribute = None
    kinds = np.zeros(len(plane.rows), int) if attribute is None else attribute.codes[plane.rows]
    size = float(np.clip(_MARKS_AREA / len(plane.rows), 2.5, 60))
    for kind in np.argsort(-np.bincount(kinds)):
        own = kinds == kind
        tints = colors[solution.labels[plane.rows[own]]]
        x, y = plane.points[own].T
        style: dict[str, Any] = {"marker": _MARKERS[kind], "alpha": 0.75, "linewidths": 0}
        axes.scatter(x, y, size, tints, rasterized=len(x) > _MOST_VECTOR_MARKS, **style)
    words = [short(value, 14) for value in attribute.values] if attribute else []
    handles: list[Artist] = [Line2D([], [], color=FAINT, marker=one, ls="") for one in _MARKERS]
    if look.changes is not None and (moving := look.changes.moving[plane.rows]).any():
        ring: dict[str, Any] = {"facecolors": "none", "edgecolors": INK, "lw": min(size / 25, 0.9)}
        x, y = plane.points[moving].T
        handles.insert(len(words), axes.scatter(x, y, 2.2 * size, **ring))
        words.append("changes cluster")
    if words:
        legend(axes, handles, words)
    if len(plane.rows) < _FEW_POINTS:
        labels = solution.labels[plane.rows]
        spokes = list(np.stack([plane.points, plane.centers[labels]], axis=1))
        axes.add_collection(
            LineCollection(spokes, colors=colors[labels].tolist(), lw=0.8, alpha=0.3, zorder=0)
        )
    span = np.ptp(np.vstack([plane.points, plane.centers]), axis=0) * (1, plane.aspect or 1)
    draw_centers(axes, plane.centers, solution.center_names, look, _MARGINS * span, plane.aspect)
    shown = _zoom(axes, plane) if plane.aspect is None else len(plane.rows)
    if shown < problem.size:
        note = f"{shown:,} of {problem.size:,} points shown"
        axes.text(
            1, 0.99, note, transform=axes.transAxes, ha="right", va="top", size=9.5, color=FAINT
        )
    axes.set(
        title="Clusters and centers",
        xlabel=short(plane.axes[0], 60),
        ylabel=short(plane.axes[1], 60),
    )
    if plane.aspect is not None:
        axes.set_aspect(plane.aspect, adjustable="datalim")
    if plane.geographic:
        axes.xaxis.set_major_formatter(
            FuncFormatter(lambda degrees, _: f"{(degrees + 180) % 360 - 180:.7g}")
        )
    if problem.data.points is None:
        axes.set(xticks=[], yticks=[])


def _zoom(axes: Axes, plane: Projection) -> int:
    """Leave out far outliers, which would squeeze the rest into a corner.

    Returns the number of points in view.
    """
    bulk = np.vstack([np.quantile(plane.points, [0.01, 0.99], axis=0), plane.centers])
    margin = 0.15 * np.ptp(bulk, axis=0)
    low, high = bulk.min(axis=0) - margin, bulk.max(axis=0) + margin
    inside = ((low <= plane.points) & (plane.points <= high)).all(axis=1)
    if inside.all() or not margin.all() or len(inside) < _FEW_POINTS:
        return len(inside)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    return int(inside.sum())
