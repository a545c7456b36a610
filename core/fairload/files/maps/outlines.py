"""One area for each cluster."""

import numpy as np
import shapely

from fairload.files.maps.systems import crosses_date_line
from fairload.files.table import Shapes
from fairload.model.arrays import Ints, Labels

_THIN_WIDTH = 1e-3  # of the map's size; gives an area to a cluster that is one point or a line


def outlines_of(shapes: Shapes, labels: Labels, count: int, geographic: bool) -> Shapes:
    """The union of each cluster's areas, and the convex hull of its points and lines.

    None if it has none.
    """
    west, south, east, north = shapely.total_bounds(shapes)
    width = _THIN_WIDTH * (max(east - west, north - south) or 1)
    outlines = np.full(count, None, object)
    for cluster, rows in enumerate(rows_by_cluster(labels, count)):
        own = shapes[rows][shapely.is_geometry(shapes[rows]) & ~shapely.is_empty(shapes[rows])]
        is_area = shapely.get_dimensions(own) == 2
        areas = list(shapely.make_valid(own[is_area], method="structure", keep_collapsed=False))
        if not is_area.all():
            areas.append(_hull(own[~is_area], width, geographic))
        parts = shapely.get_parts(shapely.get_parts(np.array(areas, object)))
        parts = parts[shapely.area(parts) > 0]
        if len(parts):
            outlines[cluster] = shapely.orient_polygons(shapely.union_all(parts))
    return outlines


def rows_by_cluster(labels: Labels, count: int) -> list[Ints]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], range(1, count)))


def _hull(shapes: Shapes, width: float, geographic: bool) -> shapely.Geometry:
    vertices = shapely.get_coordinates(shapes)
    if geographic and crosses_date_line(vertices[:, 0]):
        vertices[:, 0] %= 360  # else the hull would go around the world
    hull = shapely.MultiPoint(vertices[:1]) if len(vertices) == 1 else shapely.LineString(vertices)
    outline = hull.convex_hull
    return outline if outline.area > 0 else outline.buffer(width)
