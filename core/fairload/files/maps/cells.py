"""Geometry in the cells of a plain table."""

import json
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
import shapely

from fairload.files import names
from fairload.files.maps import shapes, systems
from fairload.files.maps.locating import with_geometry
from fairload.files.placed_cells import PAIR, Notation
from fairload.files.table import Shapes, Table
from fairload.model import InputError

_SRID = r"(?i)^SRID=(\d+);\s*"


def with_cell_geometry(table: Table, column: str, notation: Notation) -> Table:
    remark = f"column {column!r}"
    doubtful = False
    system: str | None = None
    if notation is Notation.PAIR:
        found, system, order, doubtful = _from_pairs(table, column)
        remark += f", read as {order}"
    elif notation is Notation.GEOJSON:
        found = shapes.from_objects(list(map(_parsed, table.text(column))), table.name)
    elif notation is Notation.WKT:
        text = table.text(column)
        found = shapes.from_text(text.str.replace(_SRID, "").to_list(), table.name)
        system = _system(table, column, text.str.extract(_SRID).drop_nulls().unique().to_list())
    else:
        cells = table.frame[column]
        if cells.dtype != pl.Binary:
            cells = table.text(column).str.strip_prefix("\\x").str.decode("hex", strict=False)
        found = shapes.from_binary(cells.to_list(), table.name)
        system = _system(table, column, np.unique(shapely.get_srid(found)).tolist())
    located = with_geometry(table, found, system, remark)
    assert located.geometry is not None
    return replace(located, geometry=replace(located.geometry, column=column, doubtful=doubtful))


def _parsed(cell: str) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(cell)
    return None


def _system(table: Table, column: str, codes: list[Any]) -> str | None:
    stated = sorted({str(code) for code in codes} - {"0", "-1"})
    if len(stated) > 1:
        raise InputError(
            f"{table.name}, column {column!r} mixes the coordinate systems "
            f"{names.listing(stated)}; give all rows the same one",
            "file",
        )
    return systems.system_of(f"EPSG:{stated[0]}", table.name) if stated else None


def _from_pairs(table: Table, column: str) -> tuple[Shapes, str | None, str, bool]:
    """The points, their system, the order of the numbers in words, and whether that is a guess."""
    text = table.text(column).str.replace_all("\u2212", "-")
    parts = text.str.extract_groups(PAIR).struct.unnest()
    numbers = pl.DataFrame([part.str.replace(",", ".") for part in parts])
    pairs = numbers.cast(pl.Float64, strict=False).to_numpy()
    present = np.isfinite(pairs).all(axis=1)
    beyond = 2 * (np.abs(pairs[present]) > 90).sum(axis=0) > present.sum()
    named = re.search(r"(?i)(lat).*(lon|lng)|(lon|lng).*(lat)|\bx\W*y\b", column)
    bracketed = bool(text.str.starts_with("[").any())  # as GeoJSON writes a position
    planar = beyond.all() or 2 * (np.abs(pairs[present]) > 360).any(axis=1).sum() > present.sum()
    x_first = planar or (not named[1] if named else beyond[0] or (bracketed and not beyond[1]))
    points = np.full(len(pairs), None, object)
    points[present] = shapely.points(pairs[present, :: 1 if x_first else -1])
    if planar:
        return points, None, "x then y", False
    order = "longitude then latitude" if x_first else "latitude then longitude"
    return points, systems.WGS84, order, bracketed and not named and not beyond.any()
