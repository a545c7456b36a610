"""The geometry of GeoJSON features."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
import shapely

from fairload.files import names
from fairload.files.maps import shapes, systems
from fairload.files.maps.locating import beyond_degrees, with_geometry
from fairload.files.numerals import read_numbers
from fairload.files.table import GEOJSON, Table


def with_features(table: Table, geometries: Sequence[Any], crs: Any) -> Table:
    """`crs` is the member by which GeoJSON before RFC 7946 names its coordinate system."""
    if "is_center" in table.columns and {"size", "load"} <= set(table.columns):
        rows = np.flatnonzero(table.text("is_center") != "true")
        if 0 < len(rows) < len(table):
            table.warn(
                f"{table.name}: the features with 'is_center' are an earlier answer's centers, "
                "and were left out"
            )
            table, geometries = table.take(rows), [geometries[row] for row in rows.tolist()]
            filled = [cells.name for cells in table.frame if cells.count()]
            table = table.with_frame(table.frame[filled])
    found = shapes.from_objects(geometries, table.name)
    system: str | None = _stated_system(crs, table.name)
    if system == systems.WGS84 and 2 * beyond_degrees(found).sum() > len(found):
        system = None  # projected, against the standard
    if system != systems.WGS84 or (shapely.get_type_id(found) > shapely.GeometryType.POINT).any():
        return with_geometry(table, found, system, GEOJSON)
    return _with_points(table, found)


def _stated_system(crs: Any, name: str) -> str:
    if not crs:
        return systems.WGS84
    match crs:
        case {"properties": {"href": str(link)}} if code := re.search(r"(?i)epsg/(\d+)", link):
            return systems.system_of(f"EPSG:{code[1]}", name)
        case {"properties": {"name": text}}:
            return systems.system_of(text, name)
        case {"type": str(authority), "properties": {"code": code}}:
            return systems.system_of(f"{authority}:{code}", name)
    return systems.system_of(str(crs).lstrip("{"), name)  # a link is never followed


def _with_points(table: Table, points: Any) -> Table:
    """Points give the columns 'latitude' and 'longitude', whatever the properties are called."""
    located = with_geometry(replace(table, frame=pl.DataFrame()), points, systems.WGS84, GEOJSON)
    frame = table.frame
    for cells in located.frame:
        if cells.name in frame.columns and not _agrees(table, cells):
            other = names.unused(cells.name, frame.columns)
            table.warn(
                f"{table.name}: the property {cells.name!r} differs from the geometry, so it is "
                f"called {other!r} here"
            )
            frame = frame.rename({cells.name: other})
    columns = {cells.name: cells for cells in (*frame, *located.frame)}
    assert located.geometry is not None
    return replace(table, frame=pl.DataFrame(columns), geometry=replace(located.geometry, added=()))


def _agrees(table: Table, cells: pl.Series) -> bool:
    rounding = 1e-5  # of a degree, about a metre
    written = read_numbers(replace(table, decimal="."), cells.name)
    return np.allclose(written, cells.to_numpy(), rtol=0, atol=rounding, equal_nan=True)
