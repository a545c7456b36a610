"""The geometry of a GeoParquet file, which its metadata describes."""

import json
from typing import Any

import numpy as np
import polars as pl
import shapely

from fairload.files import names
from fairload.files.maps import shapes, systems
from fairload.files.maps.locating import with_geometry
from fairload.files.table import Shapes, Table
from fairload.model import InputError

_NESTED_KINDS = ("LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon")


def with_described_geometry(table: Table, metadata: str) -> Table:
    try:
        described = json.loads(metadata)
        column = described["primary_column"]
        about = dict(described["columns"][column])
        boxes = about.get("covering", {}).get("bbox", {}).get("xmin", [])[:1]
        found = _shapes_of(table.frame[column], str(about["encoding"]), table.name)
    except InputError:
        raise
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RecursionError,
        pl.exceptions.PolarsError,
    ):
        raise InputError(
            f"{table.name} is GeoParquet whose geometry is not as it describes; write it again",
            "file",
        ) from None
    # A system that is left out is WGS 84, and one that is null is unknown.
    definition = about.get("crs", systems.WGS84)
    system = None if definition is None else systems.system_of(definition, table.name)
    frame = pl.DataFrame([cells for cells in table.frame if cells.name not in (column, *boxes)])
    return with_geometry(table.with_frame(frame), found, system, "GeoParquet")


def _shapes_of(cells: pl.Series, encoding: str, name: str) -> Shapes:
    if encoding.upper() == "WKB":
        return shapes.from_binary(cells.cast(pl.Binary).to_list(), name)
    kind = {kind.lower(): kind for kind in ("Point", *_NESTED_KINDS)}.get(encoding.lower())
    if kind is None:
        raise InputError(
            f"{name} has geometry encoded as {names.quoted(encoding)}; write it as WKB", "file"
        )
    if kind == "Point":
        points = shapely.points(cells.struct.unnest().cast(pl.Float64).to_numpy()[:, :3])
        return np.where(cells.is_null().to_numpy(), np.array(None), np.asarray(points))
    objects = [cell and {"type": kind, "coordinates": _vertices(cell)} for cell in cells.to_list()]
    return shapes.from_objects(objects, name)


def _vertices(cell: Any) -> Any:
    return list(cell.values())[:3] if isinstance(cell, dict) else list(map(_vertices, cell))
