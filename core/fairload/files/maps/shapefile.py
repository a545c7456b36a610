"""Shapefiles, and their tables alone as .dbf files."""

import codecs
import re
import struct
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import polars as pl

from fairload.files import names
from fairload.files.decoding import to_utf8
from fairload.files.form import Form
from fairload.files.maps import shapes, systems
from fairload.files.maps.locating import with_geometry
from fairload.files.table import Table, plain_column
from fairload.model import InputError

_HEADER_BYTES = 100
_INDEX_ENTRY_BYTES = 8
_LANGUAGE_BYTE = 29  # of a .dbf file
_NO_CODE_PAGE = (b"\0", b"W")  # in that byte: none is stated, or whichever Windows uses


def read_shapefile(parts: Mapping[str, bytes], name: str, form: Form, matrix: bool) -> Table:
    """`parts` holds each file's content under its suffix, such as '.shp'."""
    if ".shp" in parts:
        _check_parts(parts, name, form)
    encoding = form.encoding or _stated_encoding(parts.get(".cpg", b""))
    marked = parts.get(".dbf", b"")[_LANGUAGE_BYTE : _LANGUAGE_BYTE + 1] not in _NO_CODE_PAGE
    raw_text = encoding is not None or not marked
    frame, cells = _read(parts, name, "ISO-8859-1" if raw_text else None)
    table = Table(name, frame, np.arange(1, max(frame.height, len(cells)) + 1), "feature")
    if raw_text:
        table = table.with_frame(_decoded(table, encoding))
    if matrix or not len(cells):
        return table
    wkt = parts.get(".prj", b"").decode("utf-8-sig", "replace").strip()
    system = systems.system_of(wkt, name) if wkt else None
    return with_geometry(table, shapes.from_binary(cells, name), system, "Shapefile")


def _check_parts(parts: Mapping[str, bytes], name: str, form: Form) -> None:
    if missing := [suffix for suffix in (".shx", ".dbf") if suffix not in parts]:
        raise InputError(
            f"{name} is a Shapefile without its {' and '.join(missing)}; keep all its files in "
            "one folder, or pack them into one zip file",
            "file",
        )
    index = parts[".shx"][_HEADER_BYTES:]
    entries = np.frombuffer(index[: len(index) - len(index) % _INDEX_ENTRY_BYTES], ">u4")
    # The index can name one large shape any number of times.
    if 2 * int(entries[1::2].sum(dtype=np.int64)) > len(parts[".shp"]):
        raise _damaged(name, "its index lists more than the .shp holds")
    if len(parts[".dbf"]) < 8 or struct.unpack_from("<I", parts[".dbf"], 4)[0] != len(entries) // 2:
        raise _damaged(name, "the .dbf does not have one row for each shape")
    form.check_size(sum(map(len, parts.values())), name)
    shapes.require_few_vertices(len(parts[".shp"]) // shapes.MOST_VERTEX_BYTES, name)


def _read(
    parts: Mapping[str, bytes], name: str, encoding: str | None
) -> tuple[pl.DataFrame, list[bytes | None]]:
    """GDAL gets a private folder with fixed names, so it can reach no other file.

    No other driver claims these files: the suffixes are fixed, and zero bytes end the text in which
    drivers look for their marks.
    """
    from pyogrio import errors, raw

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for suffix in {".shp", ".shx", ".dbf"} & parts.keys():
            Path(folder, f"map{suffix}").write_bytes(parts[suffix])
        path = Path(folder, "map.shp" if ".shp" in parts else "map.dbf")
        try:
            with raw.open_arrow(path, encoding=encoding, use_pyarrow=False) as (about, stream):
                columns = [plain_column(cells) for cells in pl.DataFrame(stream)]
        except (
            errors.DataSourceError,
            errors.DataLayerError,
            pl.exceptions.PolarsError,
            ValueError,
        ) as error:
            raise _damaged(name, str(error).replace(folder, "")) from None
    cells = columns.pop().to_list() if len(columns) > len(about["fields"]) else []
    return pl.DataFrame(columns), cells


def _stated_encoding(page: bytes) -> str | None:
    text = page[:40].decode("ascii", "ignore").strip()
    text = re.sub(r"^8859-?", "iso8859-", re.sub(r"(?i)^(ANSI|OEM) *", "", text))
    try:
        return Form(encoding=codecs.lookup(f"cp{text}" if text.isdecimal() else text).name).encoding
    except (LookupError, ValueError):
        return None


def _decoded(table: Table, encoding: str | None) -> pl.DataFrame:
    """Text that was read byte for byte, in its true letters. The code page is found as for CSV."""
    texts = [cells for cells in table.frame if cells.dtype == pl.String]
    distinct = [text for cells in texts for text in cells.drop_nulls().unique(maintain_order=True)]
    foreign = [text for text in dict.fromkeys([*table.columns, *distinct]) if not text.isascii()]
    if not foreign:
        return table.frame
    gap = "\x1e"
    guesses: list[str] = []
    joined = gap.join(text.replace(gap, " ") for text in foreign).encode("latin-1", "replace")
    if encoding is None:
        decoded = to_utf8(joined, table.name, None, guesses).decode()
    else:  # a field's width can cut a letter in half
        decoded = joined.decode(encoding, "replace")
    for guess in guesses:
        table.warn(re.sub(r" on line \d+;", ";", guess))
    if decoded.count(gap) + 1 != len(foreign):
        raise InputError(f"{table.name} is not in {encoding}; pass another --encoding", "encoding")
    true = dict(zip(foreign, decoded.split(gap), strict=True))
    columns: dict[str, pl.Series] = {}
    for cells in table.frame:
        title = names.unused(true.get(cells.name, cells.name), columns)
        columns[title] = cells.replace(true) if cells.dtype == pl.String else cells
    return pl.DataFrame(columns)


def _damaged(name: str, reason: str) -> InputError:
    return InputError(f"{name} is damaged or cut short ({reason}); export it again", "file")
