"""What the map draws whatever the answer: each row's position, name and area."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fairload.model import Problem, Solution
from fairload.model.arrays import Floats, Ints
from fairload.report.projection import Projection, project
from fairload_server.dashboard.answers import StoredAnswer
from fairload_server.dashboard.uploads import UploadedFiles

MOST_DRAWN_ROWS = 250_000
_MOST_VERTICES = 600_000
_FINEST = 2e-5  # of the map's size: detail that no zoom of the page shows
_DIGITS = 7  # of a coordinate, counted from the map's size
_NAME_LETTERS = 80


@dataclass(frozen=True, eq=False)
class Drawing:
    text: str  # JSON for the page
    touching: Ints  # pairs of drawn rows that lie side by side

    @property
    def size(self) -> int:
        return len(self.text) + self.touching.nbytes


def step_for(size: int) -> int:
    """Of very many rows, only one in every so many is drawn."""
    return -(-size // MOST_DRAWN_ROWS)


def plane_of(problem: Problem, solution: Solution) -> Projection:
    return project(problem, solution, np.arange(0, problem.size, step_for(problem.size)))


def rounded(places: Floats, among: Floats) -> list[float]:
    """x and y in turn, with no more digits than a map of the places `among` can show."""
    size = float(np.ptp(among, axis=0).min()) or float(np.ptp(among, axis=0).max()) or 1.0
    numbers: list[float] = np.round(places, _DIGITS - int(np.log10(size)) - 1).ravel().tolist()
    return numbers


def drawing_of(stored: StoredAnswer, upload: UploadedFiles | None) -> Drawing:
    from fairload.report.plot import points  # Matplotlib takes long to import

    problem, solution = stored.decode()
    data, plane, step = problem.data, plane_of(problem, solution), step_for(problem.size)
    shapes = None if upload is None else _shapes_in(plane, problem, upload)
    content: dict[str, Any] = {
        "count": data.size,
        "step": step,
        "geographic": plane.geographic,
        "aspect": plane.aspect,
        "axes": plane.axes,
        "points": rounded(plane.points, plane.points),
        "names": [name[:_NAME_LETTERS] for name in data.point_names[::step]] or None,
        "sizes": None if data.row_sizes is None else data.row_sizes[::step].tolist(),
        "sizeName": data.size_word,
        "areas": None if shapes is None else _rings_of(shapes),
    }
    rows = np.arange(len(plane.rows), dtype=np.int32)
    if shapes is None:
        touching = points.touching(replace(plane, rows=rows.astype(np.int64)), rows)
    else:
        from fairload.report.plot.areas import AreaMap

        touching = AreaMap(shapes, None, plane.geographic).touching(rows)
    return Drawing(json.dumps(content, separators=(",", ":")), touching)


def _shapes_in(plane: Projection, problem: Problem, upload: UploadedFiles) -> Any:
    """The areas of the drawn rows, if there are any and they have a place in this plane."""
    import polars as pl
    import shapely

    from fairload.files.maps.layers import Layer
    from fairload.files.maps.locating import are_areas

    reading = upload.reading()
    if reading.geometry is None or not are_areas(reading.geometry.shapes):
        return None
    geometry = reading.geometry.take(reading.complete).take(plane.rows)
    if not (plane.geographic and geometry.degrees):
        return geometry.shapes if tuple(problem.data.feature_names) == geometry.plane else None
    middle = (plane.points[:, 0].min() + plane.points[:, 0].max()) / 2

    def beside_the_points(vertices: Floats) -> Floats:  # which may lie beyond the date line
        turns = np.round((middle - vertices[:, 0]) / 360)
        return np.column_stack([vertices[:, 0] + 360 * turns, vertices[:, 1]])

    shapes = Layer(pl.DataFrame(), geometry.shapes, geometry.system).in_degrees().shapes
    return shapely.transform(shapes, beside_the_points)


def _rings_of(shapes: Any) -> dict[str, Any]:
    """All vertices, and for each ring its row and its number of vertices."""
    import shapely

    corners = shapely.total_bounds(shapes).reshape(2, 2)
    tolerance = _FINEST * np.ptp(corners, axis=0).max()
    for _ in range(4):
        shapes, tolerance = shapely.simplify(shapes, tolerance), 3 * tolerance
        if shapely.get_num_coordinates(shapes).sum() <= _MOST_VERTICES:
            break
    members, row_of = shapely.get_parts(shapes, return_index=True)
    polygons, member_of = shapely.get_parts(members, return_index=True)
    rings, polygon_of = shapely.get_rings(polygons, return_index=True)
    return {
        "rows": row_of[member_of][polygon_of].tolist(),
        "lengths": shapely.get_num_coordinates(rings).tolist(),
        "vertices": rounded(shapely.get_coordinates(rings), corners),
    }
