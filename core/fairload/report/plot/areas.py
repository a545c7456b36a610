"""A map on which each row's area is filled with its cluster's color."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from fairload.files.maps import systems
from fairload.files.maps.outlines import outlines_of, rows_by_cluster
from fairload.files.table import Geometry, Shapes
from fairload.model import Problem, Solution
from fairload.model.arrays import Floats, Ints, Labels
from fairload.report.plot.centers import PANEL_POINTS, draw_centers
from fairload.report.plot.style import INK, Look, legend
from fairload.report.projection import aspect_at

_MOST_OUTLINED = 5_000  # areas; more are too small for their edges to show, and slow to unite
_HAIRLINE = 2e-4  # of the map's size: a gap that is no border between clusters
_FEW_AREAS = 500  # their edges can be bolder
_FILL_STRENGTH = 0.72  # lighter than the cluster's color, so that marks and names stand out
_MARGINS = 1.03  # the view over what is drawn in it
_HATCH = "/////"


@dataclass(frozen=True, eq=False)
class AreaMap:
    """The points' shapes, with the centers in the same system if they have a place in it."""

    shapes: Shapes
    centers: Floats | None
    geographic: bool

    @classmethod
    def of(cls, geometry: Geometry, problem: Problem, solution: Solution) -> "AreaMap":
        system, shapes = geometry.system, geometry.shapes
        centers = _centers(geometry, problem, solution)
        in_degrees = geometry.degrees is not None and (not system or systems.is_geographic(system))
        x = shapely.bounds(shapes)[:, [0, 2]]
        x = x[np.isfinite(x)]
        if in_degrees and systems.crosses_date_line(x):
            shapes = shapely.transform(shapes, _east_of_greenwich)
            centers = None if centers is None else _east_of_greenwich(centers)
        return cls(shapes, centers, in_degrees)

    def touching(self, labels: Labels) -> Ints:
        """Pairs of clusters whose areas may meet, if only at a corner or across a hairline."""
        west, south, east, north = shapely.bounds(self.shapes).T
        gap = _HAIRLINE * self.size
        boxes = shapely.box(west - gap, south - gap, east + gap, north + gap)
        return np.asarray(labels[shapely.STRtree(boxes).query(boxes).T], np.int64)

    @property
    def size(self) -> float:
        return float(np.ptp(shapely.total_bounds(self.shapes).reshape(2, 2), axis=0).max())


def _east_of_greenwich(places: Floats) -> Floats:
    return np.column_stack([places[:, 0] % 360, places[:, 1]])


def _centers(geometry: Geometry, problem: Problem, solution: Solution) -> Floats | None:
    features, centers = list(problem.data.feature_names), solution.centers
    for columns, order in ((geometry.plane, 1), (geometry.degrees, -1)):
        if centers is not None and columns and set(columns) == set(features):
            places = centers[:, [features.index(name) for name in columns[::order]]]
            if order == 1 or geometry.system is None:
                return places
            return systems.convert(places, systems.WGS84, geometry.system)
    return None


def draw_areas(
    axes: Axes, areas: AreaMap, labels: Labels, look: Look, site_names: tuple[str, ...] = ()
) -> None:
    shapes = areas.shapes
    count = len(look.keys)
    few = len(shapes) <= _MOST_OUTLINED
    members = rows_by_cluster(labels, count)
    for rows, color in zip(members, look.colors, strict=True):
        fill = 1 - _FILL_STRENGTH * (1 - color)
        edge: dict[str, Any] = {
            "edgecolor": "white" if few else fill,
            "lw": 0.4 if len(shapes) < _FEW_AREAS else 0.15,
        }
        axes.add_artist(PathPatch(_path(shapes[rows]), facecolor=fill, rasterized=not few, **edge))
        others = shapes[rows][np.isin(shapely.get_dimensions(shapes[rows]), (0, 1))]
        if len(others):
            x, y = shapely.get_coordinates(shapely.centroid(others)).T
            axes.scatter(x, y, 12, color=color, zorder=2)
    if look.changes is not None and (moving := look.changes.moving).any():
        marks: dict[str, Any] = {"fill": False, "hatch": _HATCH, "edgecolor": INK, "lw": 0.3 * few}
        axes.add_artist(PathPatch(_path(shapes[moving]), rasterized=not few, **marks))
        legend(axes, [Patch(**marks)], ["changes cluster"])
    if few:
        gap = _HAIRLINE * areas.size
        outlines = outlines_of(shapes, labels, count, areas.geographic)
        whole = shapely.buffer(shapely.buffer(outlines, gap, quad_segs=2), -gap, quad_segs=2)
        axes.add_artist(PathPatch(_path(whole), fill=False, edgecolor=INK, lw=1, joinstyle="round"))
    places = _inner_places(shapes, members) if areas.centers is None else areas.centers
    span, aspect = _set_view(axes, areas, places)
    draw_centers(axes, places, site_names, look, span, aspect)


def _set_view(axes: Axes, areas: AreaMap, places: Floats) -> tuple[Floats, float]:
    """Show all areas and `places`. Returns their span in the units of x, and the aspect."""
    corners = np.vstack([shapely.total_bounds(areas.shapes).reshape(2, 2), places])
    low, high = np.nanmin(corners, axis=0), np.nanmax(corners, axis=0)
    aspect = aspect_at((low[1] + high[1]) / 2) if areas.geographic else 1
    # The panel keeps its own shape, so that the title and the legend stay in their places.
    span = (high - low) * (1, aspect)
    view = _MARGINS * (span / PANEL_POINTS).max() * np.divide(PANEL_POINTS, (1, aspect))
    first, last = (low + high - view) / 2, (low + high + view) / 2
    axes.set(xlim=(first[0], last[0]), ylim=(first[1], last[1]), aspect=aspect, anchor="NW")
    axes.set_axis_off()
    return span, aspect


def _inner_places(shapes: Shapes, members: list[Ints]) -> Floats:
    """Where to write each cluster's name: inside its most central area."""
    inner = shapely.point_on_surface(shapes)
    inner[shapely.is_empty(inner)] = None
    every = np.column_stack([shapely.get_x(inner), shapely.get_y(inner)])
    places = np.full((len(members), 2), np.nan)
    for cluster, rows in enumerate(members):
        if len(own := every[rows][np.isfinite(every[rows, 0])]):
            places[cluster] = own[np.abs(own - own.mean(axis=0)).sum(axis=1).argmin()]
    return places


def _path(shapes: Shapes) -> Path:
    """One path for all rings. Holes run the other way round, so they stay empty."""
    polygons = shapely.orient_polygons(shapely.get_parts(shapely.get_parts(shapes)))
    vertices, ring_of = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    codes = np.full(len(vertices), Path.LINETO, Path.code_type)
    codes[np.diff(ring_of, append=-1) != 0] = Path.CLOSEPOLY
    codes[np.diff(ring_of, prepend=-1) != 0] = Path.MOVETO
    return Path(vertices, codes)
