"""The input rows with their cluster and distance, in each output format."""

import codecs
import gzip
import io
from collections.abc import Sequence

import numpy as np
import polars as pl

from fairload.files import names
from fairload.files.map_writing import MAP_FORMATS, Files, check_map, cluster_keys, encode_map
from fairload.files.numerals import holds_numbers, marks_in, read_numbers
from fairload.files.reading import Reading
from fairload.files.table import Table, as_integers_if_whole, as_text, plain_frame
from fairload.files.workbook import ROW_SHEET
from fairload.files.workbook_writing import (
    EXCEL_COLUMNS,
    EXCEL_LETTERS,
    EXCEL_ROWS,
    Sheet,
    workbook_of,
)
from fairload.model import InputError, Problem, Solution
from fairload.model.arrays import Flags

ROW_FORMATS = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".xlsx", ".parquet", ".geojson")
OUT_FORMATS = tuple(dict.fromkeys(ROW_FORMATS + MAP_FORMATS))
_MOST_ADDED_COLUMNS = 6  # see `_added_columns`
_GZIP_LEVEL = 6  # Python's default of 9 is much slower, and hardly smaller
_FORMULA = r"^(\s*[=+\-@＝＋－＠]|[\t\r])"  # noqa: RUF001
_SIGNED_NUMBER = r"^[-+][0-9.,]*([eE][-+]?[0-9]+)?$"
# Codes, telephone numbers and very long ids.
_LOSSY_AS_NUMBER = r"^\s*(0[0-9]|\+)|^\s*-?[0-9]{16,}\s*$"


def check_rows(reading: Reading, problem: Problem, suffix: str) -> list[str]:
    """Refuse a format that cannot hold these rows. Returns warnings."""
    table = _table_of(reading, suffix)
    if _is_map(reading, suffix):
        return check_map(reading, problem, table.frame, suffix)
    if suffix == ".xlsx":
        _check_sheet(table)
    return []


def _check_sheet(table: Table) -> None:
    lengths = table.frame.select(pl.col(pl.String).str.len_chars().max()).rows()
    longest = max((length or 0 for row in lengths for length in row), default=0)
    for count, most, what in (
        (len(table) + 1, EXCEL_ROWS, "rows"),
        (len(table.columns) + _MOST_ADDED_COLUMNS, EXCEL_COLUMNS, "columns"),
        (longest, EXCEL_LETTERS, "letters in a cell"),
    ):
        if count > most:
            raise InputError(
                f"{count:,} {what} are more than Excel's {most:,}; write .csv or .parquet", "out"
            )


def encode_files(
    reading: Reading,
    problem: Problem,
    solution: Solution,
    suffix: str,
    stem: str,
    sheets: Sequence[Sheet] = (),
) -> Files:
    """The files of one of OUT_FORMATS, which are several for a Shapefile.

    A zip file calls them `stem`. A workbook gets the `sheets` after its rows.
    """
    if not _is_map(reading, suffix):
        return {suffix: encode_rows(reading, problem, solution, suffix, sheets)}
    check_rows(reading, problem, suffix)
    own = _typed(_table_of(reading, suffix), reading.id_column)
    added = _added_columns(reading, problem, solution)
    frame = pl.DataFrame([*own, *added])
    return encode_map(reading, problem, solution, frame, added[0].name, suffix, stem)


def encode_rows(
    reading: Reading,
    problem: Problem,
    solution: Solution,
    suffix: str,
    sheets: Sequence[Sheet] = (),
    only: Flags | None = None,
) -> bytes:
    """The content of a file in one of ROW_FORMATS. A skipped row stays in it, without a cluster.

    `only` marks the input rows that a table is to hold; a map has all.
    """
    if _is_map(reading, suffix):
        return encode_files(reading, problem, solution, suffix, "clusters")[suffix]
    check_rows(reading, problem, suffix)
    table = _table_of(reading, suffix)
    added = _added_columns(reading, problem, solution)
    if only is not None:
        table, added = table.take(only), [cells.filter(only) for cells in added]
    if ".csv" in suffix or ".tsv" in suffix:
        separator = ";" if table.separator == ";" else ","
        content = _delimited(table, added, "\t" if ".tsv" in suffix else separator)
        return gzip.compress(content, _GZIP_LEVEL) if suffix.endswith(".gz") else content
    frame = _typed(table, reading.id_column).hstack(added)
    if suffix == ".xlsx":
        return workbook_of([Sheet(ROW_SHEET, plain_frame(frame).get_columns()), *sheets])
    return _parquet(frame)


def _is_map(reading: Reading, suffix: str) -> bool:
    return reading.geometry is not None if suffix == ".parquet" else suffix in MAP_FORMATS


def _table_of(reading: Reading, suffix: str) -> Table:
    """The input's columns.

    A table made from a map also gets its positions, and its areas as WKT.
    """
    table = reading.table
    assert table is not None
    if (geometry := table.geometry) is None:
        return table
    from fairload.files.maps.locating import are_points

    points = are_points(geometry.shapes)
    to_map = _is_map(reading, suffix)
    left_out = {*geometry.added} if to_map or geometry.column else set()
    if to_map and geometry.column:
        binary = table.frame[geometry.column].dtype == pl.Binary
        if binary or not (points or suffix == ".parquet"):
            left_out.add(geometry.column)
    columns = [cells for cells in table.frame if cells.name not in left_out]
    if not (to_map or points or geometry.column or suffix == ".xlsx"):  # too long for Excel's cells
        texts = [None if shape is None else shape.wkt for shape in geometry.shapes]
        columns.append(pl.Series(names.unused("WKT", table.columns), texts, pl.String))
    return table.with_frame(pl.DataFrame(columns))


def _added_columns(reading: Reading, problem: Problem, solution: Solution) -> list[pl.Series]:
    columns = {"cluster": cluster_keys(problem, solution).gather(solution.labels)}
    if solution.center_names:
        columns["center"] = pl.Series(solution.center_names).gather(solution.labels)
    distances = problem.model.costs.assigned_distances(solution.chosen, solution.labels)
    columns["distance"] = pl.Series(distances)
    if (current := problem.data.current) is not None:
        before, after = pl.Series(current.values).gather(current.codes), columns["cluster"]
        moved = columns["moved"] = (before != "") & (before != after)
        columns |= {"moved_from": before.set(~moved, None), "moved_to": after.set(~moved, None)}
    rows = pl.Series(np.cumsum(reading.complete) - 1).set(pl.Series(~reading.complete), None)
    assert reading.table is not None
    taken = {names.folded(column) for column in reading.table.columns}
    return [cells.gather(rows).alias(names.unused(name, taken)) for name, cells in columns.items()]


def _delimited(table: Table, added: list[pl.Series], separator: str) -> bytes:
    columns = [
        cells if cells.dtype.is_numeric() else _defused(as_text(cells))
        for cells in (*table.frame, *added)
    ]
    header = _defused(pl.Series([cells.name for cells in columns]))
    commas = (table.decimal == ",") if table.decimal else marks_in(table) == {","}
    content = io.BytesIO()
    pl.DataFrame([header.to_list()], orient="row").write_csv(
        content, separator=separator, include_header=False
    )
    pl.DataFrame(columns).write_csv(
        content, separator=separator, include_header=False, decimal_comma=commas
    )
    text = content.getvalue()
    return text if text.isascii() else codecs.BOM_UTF8 + text  # Excel needs the mark for UTF-8


def _defused(text: pl.Series) -> pl.Series:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe leads it."""
    risky = (text.str.contains(_FORMULA) & ~text.str.contains(_SIGNED_NUMBER)).fill_null(False)
    return ("'" + text).zip_with(risky, text).alias(text.name) if risky.any() else text


def _typed(table: Table, id_column: str | None) -> pl.DataFrame:
    if not table.separator:  # no text file, so the cells have their types
        return table.frame
    return pl.DataFrame(
        [cells if cells.name == id_column else _as_numbers(table, cells) for cells in table.frame]
    )


def _as_numbers(table: Table, cells: pl.Series) -> pl.Series:
    """A column of a text file becomes numbers only if that loses nothing."""
    if cells.dtype != pl.String or not holds_numbers(table, cells.name):
        return cells
    if cells.str.contains(_LOSSY_AS_NUMBER).any():
        return cells
    try:
        numbers = pl.Series(cells.name, read_numbers(table, cells.name), nan_to_null=True)
    except InputError:
        return cells
    if numbers.null_count() > (table.text(cells.name) == "").sum():
        return cells
    return as_integers_if_whole(numbers)


def _parquet(frame: pl.DataFrame) -> bytes:
    content = io.BytesIO()
    frame.write_parquet(content)
    return content.getvalue()
