"""Shapes from WKT, WKB and GeoJSON, within limits. One that cannot be read becomes None."""

import io
import re
import struct
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError

from fairload.files.table import Shapes
from fairload.model import InputError

MOST_NESTING = 16  # GEOS reads nested collections by recursion, and crashes when the stack ends
MOST_VERTICES = 50_000_000
MOST_VERTEX_BYTES = 48  # with height, measure and headers, so that a size gives a least count
_CURVED_TEXT = re.compile(r"(?i)CIRCULAR|CURVE|SURFACE")
_POINT, _LINE, _POLYGON, _ARC, _LAST_KIND = 1, 2, 3, 8, 12  # the type codes of WKB
_HAS_Z, _HAS_M, _HAS_SRID = 1 << 31, 1 << 30, 1 << 29


def from_text(cells: Sequence[str | None], name: str) -> Shapes:
    require_few_vertices(sum(cell.count(",") for cell in cells if cell), name)
    usable = [cell if cell and _is_plain_text(cell, name) else None for cell in cells]
    with np.errstate(all="ignore"):
        return _within_limit(shapely.from_wkt(np.array(usable, object), on_invalid="fix"), name)


def from_binary(cells: Iterable[bytes | None], name: str) -> Shapes:
    usable = np.array(list(cells), object)
    curved = []
    require_few_vertices(sum(len(cell) for cell in usable if cell) // MOST_VERTEX_BYTES, name)
    for row, cell in enumerate(usable):
        try:
            if cell is not None and _has_curves(cell, name):
                curved.append(row)
        except (struct.error, IndexError):
            usable[row] = None
    if curved:
        usable[curved] = _straightened(usable[curved], name)
    with np.errstate(all="ignore"):
        return _within_limit(shapely.from_wkb(usable, on_invalid="fix"), name)


def from_objects(objects: Sequence[Any], name: str) -> Shapes:
    """From the geometry objects of GeoJSON."""
    shapes = np.full(len(objects), None, object)
    for row, geometry in enumerate(objects):
        if isinstance(geometry, dict):
            _require_shallow(_depth_of(geometry), name)
            faults = (ShapelyError, ValueError, TypeError, LookupError, AttributeError)
            with suppress(*faults, OverflowError), np.errstate(all="ignore"):
                shapes[row] = shapely.geometry.shape(geometry)
    return _within_limit(shapes, name)


def require_few_vertices(count: int, name: str) -> None:
    if count > MOST_VERTICES:
        raise InputError(
            f"{name} has at least {count:,} vertices, more than the limit of {MOST_VERTICES:,}; "
            "simplify the shapes or use their centroids",
            "file",
        )


def _within_limit(shapes: Shapes, name: str) -> Shapes:
    require_few_vertices(int(shapely.get_num_coordinates(shapes).sum()), name)
    return shapes


def _require_shallow(depth: int, name: str) -> None:
    if depth > MOST_NESTING:
        raise InputError(
            f"{name} has a geometry nested deeper than the limit of {MOST_NESTING} levels; "
            "save it as points, lines or areas",
            "file",
        )


def _depth_of(geometry: dict[str, Any]) -> int:
    depth, level = 0, [geometry]
    while level:
        lists = [part.get("geometries") for part in level if isinstance(part, dict)]
        level = [part for parts in lists if isinstance(parts, list) for part in parts]
        depth += 1
    return depth


def _is_plain_text(cell: str, name: str) -> bool:
    if cell.count("(") > MOST_NESTING:
        letters = np.frombuffer(cell.encode(), np.uint8)
        brackets = letters[(letters == ord("(")) | (letters == ord(")"))]
        _require_shallow(int(np.where(brackets == ord("("), 1, -1).cumsum().max()), name)
    return cell.startswith(("POINT", "POLYGON")) or not _CURVED_TEXT.search(cell)


def _has_curves(cell: bytes, name: str) -> bool:
    """Walks the headers of a WKB value, to check its depth before GEOS sees it."""
    curved = False
    offset = 0
    parts_left = [1]  # at each level of nesting
    while parts_left:
        parts_left[-1] -= 1
        whole = (">I", "<I")[cell[offset]]
        (code,) = struct.unpack_from(whole, cell, offset + 1)
        extent, kind = divmod(code & 0xFFFF, 1000)
        if not _POINT <= kind <= _LAST_KIND:
            raise struct.error("unknown type")
        if kind <= _POLYGON and not offset:
            return False
        has_z, has_m = extent in (1, 3) or code & _HAS_Z, extent in (2, 3) or code & _HAS_M
        vertex = 8 * (2 + bool(has_z) + bool(has_m))
        offset += 5 + 4 * bool(code & _HAS_SRID)
        curved |= kind >= _ARC
        if kind == _POINT:
            offset += vertex
        elif kind in (_LINE, _ARC):
            offset += 4 + vertex * struct.unpack_from(whole, cell, offset)[0]
        else:
            (count,) = struct.unpack_from(whole, cell, offset)
            offset += 4
            if kind == _POLYGON:
                for _ in range(count):
                    offset += 4 + vertex * struct.unpack_from(whole, cell, offset)[0]
            else:
                parts_left.append(count)
                _require_shallow(len(parts_left), name)
        while parts_left and not parts_left[-1]:
            parts_left.pop()
    return curved


def _straightened(cells: Shapes, name: str) -> Shapes:
    """Shapely has no arcs. GDAL turns them into short lines as it reads a file, so one is made."""
    from pyogrio import errors, raw

    vertices_per_byte = 4  # an arc of 32 bytes becomes up to 91 vertices
    if vertices_per_byte * sum(map(len, cells)) > MOST_VERTICES:
        raise InputError(f"{name} has too many arcs; save it with straight lines", "file")
    file = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        try:
            raw.write(file, cells, [], [], layer="arcs", driver="GPKG", geometry_type="Unknown")
            return np.asarray(raw.read(file.getvalue())[2], object)
        except (errors.DataSourceError, errors.DataLayerError):
            return np.full(len(cells), None, object)
