"""From each row's shape to its position, which is its centroid."""

from dataclasses import replace

import numpy as np
import polars as pl
import shapely

from fairload.files import names
from fairload.files.maps import systems
from fairload.files.table import Geometry, Shapes, Table
from fairload.model.arrays import Flags, Floats

# A tangle of 1,000 vertices takes minutes to mend, so only small outlines are mended. In a large
# one, a crossing is mostly a sliver that hardly moves the centroid.
MOST_MENDED_VERTICES = 50
_MENDING_BUDGET = 50_000  # the sum of the squared vertex counts in one file


def with_geometry(table: Table, shapes: Shapes, system: str | None, origin: str) -> Table:
    """The table with its shapes, and with further columns for their positions."""
    system = system if system is not None and systems.is_on_earth(system) else None
    fits_degrees = system is None and not beyond_degrees(shapes).any()
    geographic = fits_degrees if system is None else systems.is_geographic(system)
    places = _centroids(table, shapes, geographic)
    columns: dict[str, Floats] = {}
    if system is None or not geographic:
        columns |= {"x": places[:, 0], "y": places[:, 1]}
    if system is not None or geographic:
        degrees = systems.convert(places, system or systems.WGS84, systems.WGS84)
        columns |= {"latitude": degrees[:, 1], "longitude": degrees[:, 0]}
    taken = set(map(names.folded, table.columns))
    own = {name: names.unused(name, taken) for name in columns}
    geometry = Geometry(
        shapes,
        system,
        origin,
        degrees=(own["latitude"], own["longitude"]) if "latitude" in own else None,
        plane=(own["x"], own["y"]) if "x" in own else None,
        added=tuple(own.values()),
    )
    added = [pl.Series(own[name], cells, nan_to_null=True) for name, cells in columns.items()]
    return replace(table, frame=pl.DataFrame([*table.frame, *added]), geometry=geometry)


def are_points(shapes: Shapes) -> bool:
    return bool((shapely.get_dimensions(shapes) <= 0).all())


def are_areas(shapes: Shapes) -> bool:
    """Whether most are."""
    return 2 * int((shapely.get_dimensions(shapes) == 2).sum()) > len(shapes)


def beyond_degrees(shapes: Shapes) -> Flags:
    with np.errstate(invalid="ignore"):
        return np.asarray((np.abs(shapely.bounds(shapes)) > (360, 90, 360, 90)).any(axis=1))


def _centroids(table: Table, shapes: Shapes, geographic: bool) -> Floats:
    with np.errstate(all="ignore"):
        usable = np.isfinite(shapely.length(shapes)) & ~shapely.is_empty(shapes)
        shapes = np.where(usable, shapes, np.array(None))
        wrapped = _join_at_date_line(shapes) if geographic else np.zeros(len(shapes), np.bool_)
        _mend(table, shapes)
        centers = shapely.centroid(shapes)
        centers[shapely.is_empty(centers)] = None
        places = np.column_stack([shapely.get_x(centers), shapely.get_y(centers)])
    places[wrapped & (places[:, 0] > 180), 0] -= 360
    return places


def _join_at_date_line(shapes: Shapes) -> Flags:
    """Moves the western parts of a shape on both sides of 180° next to its eastern parts."""
    west, _, east, _ = shapely.bounds(shapes).T
    wrapped = np.zeros(len(shapes), np.bool_)
    for row in np.flatnonzero(east - west > 180):
        moved = shapely.transform(shapes[row], lambda xy: xy + (xy[:, :1] < 0) * [360, 0])
        if 0 < moved.bounds[2] - moved.bounds[0] < 180:
            shapes[row], wrapped[row] = moved, True
    return wrapped


def _mend(table: Table, shapes: Shapes) -> None:
    """Where an outline crosses itself, areas cancel, and the centroid can be anywhere."""
    areas = np.flatnonzero(shapely.get_dimensions(shapes) == 2)
    broken = areas[~shapely.is_valid(shapes[areas])]
    if not broken.size:
        return
    table.warn(
        f"{table.place(int(broken[0]))}: the outline is not valid, so its centroid is approximate"
        + (f"; {broken.size - 1:,} more are so" if broken.size > 1 else "")
    )
    sizes = shapely.get_num_coordinates(shapes[broken]).astype(np.int64)
    order = np.argsort(sizes, kind="stable")
    affordable = np.cumsum(sizes[order] ** 2) <= _MENDING_BUDGET
    affordable &= sizes[order] <= MOST_MENDED_VERTICES
    small, large = broken[order[affordable]], broken[order[~affordable]]
    shapes[small] = shapely.make_valid(shapes[small])
    hulls = shapely.convex_hull(shapes[large])
    astray = ~shapely.contains(hulls, shapely.centroid(shapes[large]))
    shapes[large[astray]] = hulls[astray]
