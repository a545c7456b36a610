"""Reading a file of any supported format.

The content tells the format, so a wrong or missing suffix does no harm.
"""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from fairload.files import archive, names
from fairload.files.decoding import to_utf8
from fairload.files.delimited import split_text
from fairload.files.form import Form
from fairload.files.layout import find_table, without_empty_rows, without_totals
from fairload.files.records import read_records
from fairload.files.table import Table, plain_column
from fairload.files.workbook import read_workbook
from fairload.model import InputError

STANDARD_INPUT = "-"
_UNPACKERS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh[1-9]1AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SHAPEFILE_MARK = b"\0\0\x27\x0a"
_SQLITE_MARK = b"SQLite format 3\0"
# A version, a date, and the sizes.
_DBF_START = re.compile(rb"[\x03\x83].[\x00-\x0c][\x00-\x1f].{8}\0\0", re.DOTALL)
_PANDAS_INDEX = re.compile(r"__index_level_\d+__")
_JSON_START = re.compile(rb"[\s\x1e]*(//.*\s*|```json\w*\s*)*(\{\s*[\"}]|\[\s*[\[{\]])")
_BLOCK_BYTES = 1 << 22


def read_table(
    path: str | os.PathLike[str], form: Form | None = None, *, matrix: bool = False
) -> Table:
    """The table in a file, or on standard input if `path` is '-'.

    In a `matrix`, column names may be numbers.
    """
    data, name = content_of(path)
    in_parts = path != STANDARD_INPUT and _shapefile_suffix(data)
    beside = _shapefile_parts(Path(path)) if in_parts else {}
    return parse_table(data, name, form, matrix=matrix, beside=beside)


def content_of(path: str | os.PathLike[str]) -> tuple[bytes, str]:
    """The bytes of a file or of standard input, and their name in messages."""
    if path == STANDARD_INPUT:
        return sys.stdin.buffer.read(), "standard input"
    return _content(Path(path)), os.fspath(path)


def parse_table(
    data: bytes,
    name: str,
    form: Form | None = None,
    *,
    matrix: bool = False,
    beside: Mapping[str, bytes] | None = None,
) -> Table:
    """The table in a file's bytes. `name` serves only in messages. Raises InputError.

    `beside` holds the other files of a Shapefile by their suffixes. No file is ever opened.
    """
    form = form or Form()
    member = ""
    data = unpacked(data, name, form)
    if archive.is_archive(data, name):
        path, beside, chosen = archive.unpack(data, name, form)
        name = f"{name}, file {path!r}"
        if chosen:
            member = path
            form = replace(form, sheet=None)
        data = unpacked(beside[Path(path).suffix.lower()], name, form)
    table = _read_format(data, name, form, matrix, beside or {})
    if not len(table) or not table.columns:
        raise InputError(f"{name} has no rows; add at least one", "file")
    table = replace(table, decimal=form.decimal, sheet=member or table.sheet)
    return without_totals(table) if table.geometry is None else table


def read_each(
    roles: Iterable[str], form: Form, sheets: Sequence[str], read: Callable[[str, Form], Table]
) -> dict[str, Table]:
    """The tables of one problem.

    The header line is that of the first, and the workbooks take the sheets in turn.
    """
    tables: dict[str, Table] = {}
    for role in roles:
        own = replace(
            form,
            sheet=sheets[0] if sheets else None,
            header_line=None if tables else form.header_line,
        )
        tables[role] = read(role, own)
        sheets = sheets[1:] if tables[role].sheet else sheets
    if sheets and tables:
        next(iter(tables.values())).warn(
            f"--sheet {names.listing(sheets)} is not used, as no file is left that has sheets to "
            "choose from"
        )
    return tables


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}); check the path", "file"
        ) from None


def _shapefile_suffix(data: bytes) -> str | None:
    if data.startswith(_SHAPEFILE_MARK):
        return ".shp"
    return ".dbf" if _DBF_START.match(data) else None


def _shapefile_parts(path: Path) -> dict[str, bytes]:
    """The files of the same name beside the one that the user gave."""
    return {
        suffix: _content(part)
        for suffix in archive.SHAPEFILE_PARTS
        for part in (path.with_suffix(suffix.upper()), path.with_suffix(suffix))
        if part.is_file()
    }


def _read_format(
    data: bytes, name: str, form: Form, matrix: bool, beside: Mapping[str, bytes]
) -> Table:
    if data.startswith(b"PAR1"):
        return _read_parquet(data, name, form, matrix)
    if data.startswith(_WORKBOOK_MARKS):
        return read_workbook(data, name, form, matrix)
    if data.startswith(_SQLITE_MARK):
        from fairload.files.maps.geopackage import read_geopackage

        return read_geopackage(data, name, form, matrix)
    if suffix := _shapefile_suffix(data):
        from fairload.files.maps.shapefile import read_shapefile

        # The .shx begins as the .shp does, and either may have been named.
        parts = {suffix: data, **beside}
        if not _shapefile_suffix(parts.get(".shp", data)):
            raise InputError(f"the .shp file of {name} is no Shapefile; export it again", "file")
        return read_shapefile(parts, name, form, matrix)
    return _read_text(data, name, form, matrix)


def unpacked(data: bytes, name: str, form: Form) -> bytes:
    form.check_size(len(data), name)
    unpack = next((unpack for mark, unpack in _UNPACKERS.items() if re.match(mark, data)), None)
    if unpack is None:
        return data
    content = io.BytesIO()
    try:
        with unpack(io.BytesIO(data)) as stream:
            while block := stream.read(_BLOCK_BYTES):
                content.write(block)
                form.check_size(content.tell(), name)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(
            f"{name} is damaged or cut short ({error}); copy or pack it again", "file"
        ) from None
    return content.getvalue()


def _read_text(data: bytes, name: str, form: Form, matrix: bool) -> Table:
    warnings: list[str] = []
    data = to_utf8(data, name, form.encoding, warnings)
    if _JSON_START.match(data):
        table = read_records(data.decode(), name, form, matrix)
    else:
        table = find_table(split_text(data, name, form), form, matrix)
    table.warnings[:0] = warnings
    return table


def _read_parquet(data: bytes, name: str, form: Form, matrix: bool) -> Table:
    try:
        scan = pl.scan_parquet(data)
        # A few bytes of Parquet can stand for billions of cells, so they are counted first.
        form.check_cells(scan.select(pl.len()).collect().item() * len(scan.collect_schema()), name)
        frame = pl.DataFrame(list(map(plain_column, scan.collect())))
        geometry = pl.read_parquet_metadata(io.BytesIO(data)).get("geo")
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise InputError(
            f"{name} is a Parquet file that is damaged or cut short; write it again", "file"
        ) from None
    form.check_size(int(frame.estimated_size()), name)
    index = tuple(filter(_PANDAS_INDEX.fullmatch, frame.columns))
    rows = np.arange(1, frame.height + 1)
    table = without_empty_rows(Table(name, frame, rows, "row", index=index))
    if geometry is None or matrix or not len(table):
        return table
    from fairload.files.maps.geoparquet import with_described_geometry

    return with_described_geometry(table, geometry)
