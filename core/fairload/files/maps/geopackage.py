"""GeoPackage files.

One is an SQLite database, whose views and virtual tables are programs. In GDAL these can open
other files. So Python's SQLite does the reading, in memory, and only of tables that are stored.
"""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from fairload.files import names
from fairload.files.cells import column_of
from fairload.files.form import Form
from fairload.files.maps import shapes, systems
from fairload.files.maps.locating import with_geometry
from fairload.files.table import Table
from fairload.model import InputError

# By the three bits that a geometry's header has for it.
_ENVELOPE_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)
_HEADER_BYTES = 8  # of a geometry, before its envelope
_STEPS_PER_BYTE = 50  # of SQLite's machine; reading a plain table takes fewer than 5
_STEPS_PER_CHECK = 10_000
_NUMBER_BYTES = 8
_JOURNAL_MODE = slice(18, 20)
_OWN_TABLES = ("gpkg_contents", "gpkg_geometry_columns", "gpkg_spatial_ref_sys")


def read_geopackage(data: bytes, name: str, form: Form, matrix: bool) -> Table:
    """The layer that `form.sheet` names, or else the only one."""
    try:
        with closing(_opened(data)) as database:
            computed = _computed_tables(database)
            _require_stored(_OWN_TABLES, computed, name)
            layer = _choose_layer(database, name, form, matrix)
            _require_stored([layer], computed, name)
            table, cells, definition = _read_layer(database, layer, name, form)
    except (sqlite3.Error, UnicodeError, MemoryError) as error:
        raise InputError(
            f"{name} is no GeoPackage that can be read ({error}); export the layer to a new one",
            "file",
        ) from None
    if matrix or cells is None:
        return table
    system = None if definition is None else systems.system_of(definition, name)
    return with_geometry(table, shapes.from_binary(map(_wkb, cells), name), system, "GeoPackage")


def _opened(data: bytes) -> sqlite3.Connection:
    content = bytearray(data)
    content[_JOURNAL_MODE] = b"\1\1"  # a database in memory can have no write-ahead log
    database = sqlite3.connect(":memory:")
    database.deserialize(content)
    database.text_factory = lambda text: text.decode(errors="replace")
    database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, min(len(data), 1 << 30))
    database.execute("PRAGMA trusted_schema = OFF")
    checks = iter(range(_STEPS_PER_BYTE * len(data) // _STEPS_PER_CHECK))
    database.set_progress_handler(lambda: next(checks, None) is None, _STEPS_PER_CHECK)
    return database


def _computed_tables(database: sqlite3.Connection) -> set[str]:
    """Views, virtual tables and tables with generated columns, by what SQLite has parsed."""
    listed = database.execute("SELECT name, type FROM pragma_table_list WHERE schema = 'main'")
    generated = "SELECT 1 FROM pragma_table_xinfo(?) WHERE hidden"
    return {
        table.lower()
        for table, kind in listed.fetchall()
        if kind != "table" or database.execute(generated, (table,)).fetchone()
    }


def _require_stored(tables: Sequence[str], computed: set[str], name: str) -> None:
    for table in tables:
        if table.lower() in computed:
            raise InputError(
                f"{name}: {names.quoted(table)} is computed by SQL, which is never run; export the "
                "layer to a new GeoPackage",
                "file",
            )


def _rows_of(cursor: sqlite3.Cursor, name: str, form: Form) -> list[tuple[Any, ...]]:
    """A column's default can fill every row, so the rows may be much larger than the file."""
    rows, size = [], 0
    for row in cursor:
        size += sum(len(cell) if isinstance(cell, str | bytes) else _NUMBER_BYTES for cell in row)
        form.check_size(size, name)
        rows.append(row)
    return rows


def _choose_layer(database: sqlite3.Connection, name: str, form: Form, matrix: bool) -> str:
    contents = database.execute("SELECT table_name, data_type FROM gpkg_contents")
    listed = _rows_of(contents, name, form)
    maps = [str(layer) for layer, kind in listed if kind == "features"]
    # QGIS keeps its styles in a table of the file.
    plain = [
        str(layer) for layer, kind in listed if kind == "attributes" and layer != "layer_styles"
    ]
    if form.sheet is not None:
        return (maps + plain)[names.find(form.sheet, maps + plain, "layer", name, "sheet")]
    layers = maps if maps and not matrix else maps + plain
    if not layers:
        raise InputError(f"{name} has no layer of features; export one to it", "file")
    if len(layers) > 1:
        raise InputError(
            f"{name} has the layers {names.listing(layers)}; choose one with --sheet", "sheet"
        )
    return layers[0]


def _read_layer(
    database: sqlite3.Connection, layer: str, name: str, form: Form
) -> tuple[Table, list[Any] | None, str | None]:
    """The attributes, the cells of geometry if there are any, and the coordinate system."""
    column, definition = _geometry_column(database, layer)
    cursor = database.execute('SELECT * FROM "{}"'.format(layer.replace('"', '""')))
    rows = _rows_of(cursor, name, form)
    columns = {about[0]: [row[at] for row in rows] for at, about in enumerate(cursor.description)}
    own = next((title for title in columns if title.lower() == column), None)
    cells = None if own is None else columns.pop(own)
    frame = pl.DataFrame({title: column_of("", values) for title, values in columns.items()})
    table = Table(f"{name}, layer {layer!r}", frame, np.arange(1, len(rows) + 1), "feature")
    return replace(table, sheet=layer), cells, definition


def _geometry_column(database: sqlite3.Connection, layer: str) -> tuple[str | None, str | None]:
    listed = "SELECT 1 FROM sqlite_master WHERE name = 'gpkg_geometry_columns'"
    query = """
        SELECT column_name, organization, organization_coordsys_id, definition
        FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id)
        WHERE table_name = ? COLLATE NOCASE"""
    found = database.execute(listed).fetchone() and database.execute(query, (layer,)).fetchone()
    if not found:
        return None, None
    column, authority, code, definition = found
    if str(authority).upper() in ("EPSG", "ESRI"):
        return str(column).lower(), f"{authority}:{code}"
    return str(column).lower(), None if definition in (None, "", "undefined") else str(definition)


def _wkb(cell: object) -> bytes | None:
    if not isinstance(cell, bytes) or len(cell) < _HEADER_BYTES or not cell.startswith(b"GP"):
        return None
    return cell[_HEADER_BYTES + _ENVELOPE_BYTES[cell[3] >> 1 & 7] :]
