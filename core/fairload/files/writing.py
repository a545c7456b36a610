"""The input rows with their cluster and distance, in each output format."""

import gzip
import io

import numpy as np
import polars as pl

from fairload.files import names
from fairload.files.map_writing import MAP_FORMATS, Files, check_map, encode_map
from fairload.files.numerals import holds_numbers, marks_in, read_numbers
from fairload.files.reading import Reading
from fairload.files.table import Table, as_text, plain_frame
from fairload.model import InputError, Problem, Solution

ROW_FORMATS = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".xlsx", ".parquet", ".geojson")
OUT_FORMATS = tuple(dict.fromkeys(ROW_FORMATS + MAP_FORMATS))
_EXCEL_ROWS, _EXCEL_COLUMNS, _EXCEL_LETTERS = 1_048_576, 16_384, 32_767
_FORMULA = r"^(\s*[=+\-@＝＋－＠]|[\t\r])"  # noqa: RUF001
_SIGNED_NUMBER = r"^[-+][0-9.,]*([eE][-+]?[0-9]+)?$"
_LOSSY_AS_NUMBER = (
    r"^\s*(0[0-9]|\+)|^\s*-?[0-9]{16,}\s*$"  # codes, telephone numbers and very long ids
)


def check_rows(reading: Reading, problem: Problem, suffix: str) -> list[str]:
    """Refuse a format that cannot hold these rows. Returns warnings."""
    table = _table_of(reading, suffix)
    if _is_map(reading, suffix):
        return check_map(reading, problem, table.frame, suffix)
    if suffix == ".xlsx":
        longest = table.frame.select(pl.col(pl.String).str.len_chars().max()).rows()
        for count, most, what in (
            (len(table) + 1, _EXCEL_ROWS, "rows"),
            (len(table.columns) + 3, _EXCEL_COLUMNS, "columns"),
            (
                max((length or 0 for row in longest for length in row), default=0),
                _EXCEL_LETTERS,
                "letters in a cell",
            ),
        ):
            if count > most:
                raise InputError(
                    f"{count:,} {what} are more than Excel's {most:,}; write .csv or .parquet",
                    "out",
                )
    return []


def encode_files(
    reading: Reading, problem: Problem, solution: Solution, suffix: str, stem: str
) -> Files:
    """The files of one of OUT_FORMATS, which are several for a Shapefile.

    A zip file calls them `stem`.
    """
    if not _is_map(reading, suffix):
        return {suffix: encode_rows(reading, problem, solution, suffix)}
    check_rows(reading, problem, suffix)
    own = _typed(_table_of(reading, suffix), reading.id_column)
    frame = pl.DataFrame([*own, *_added_columns(reading, problem, solution)])
    return encode_map(reading, problem, solution, frame, suffix, stem)


def encode_rows(reading: Reading, problem: Problem, solution: Solution, suffix: str) -> bytes:
    """The content of a file in one of ROW_FORMATS. A skipped row stays in it, without a cluster."""
    if _is_map(reading, suffix):
        return encode_files(reading, problem, solution, suffix, "clusters")[suffix]
    check_rows(reading, problem, suffix)
    table, added = _table_of(reading, suffix), _added_columns(reading, problem, solution)
    if ".csv" in suffix or ".tsv" in suffix:
        content = _delimited(
            table, added, "\t" if ".tsv" in suffix else ";" if table.separator == ";" else ","
        )
        return gzip.compress(content, 6) if suffix.endswith(".gz") else content
    frame = _typed(table, reading.id_column).hstack(added)
    return _workbook(frame) if suffix == ".xlsx" else _parquet(frame)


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

    points, to_map = are_points(geometry.shapes), _is_map(reading, suffix)
    left_out = {*geometry.added} if to_map or geometry.column else set()
    if to_map and geometry.column:
        binary = table.frame[geometry.column].dtype == pl.Binary
        left_out |= {geometry.column} if binary or not (points or suffix == ".parquet") else set()
    columns = [cells for cells in table.frame if cells.name not in left_out]
    if not (to_map or points or geometry.column or suffix == ".xlsx"):  # too long for Excel's cells
        texts = [None if shape is None else shape.wkt for shape in geometry.shapes]
        columns.append(pl.Series(names.unused("WKT", table.columns), texts, pl.String))
    return table.with_frame(pl.DataFrame(columns))


def _added_columns(reading: Reading, problem: Problem, solution: Solution) -> list[pl.Series]:
    columns = {"cluster": pl.Series(solution.labels)}
    if solution.center_names:
        columns["center"] = pl.Series(solution.center_names).gather(solution.labels)
    columns["distance"] = pl.Series(
        problem.model.costs.assigned_distances(solution.chosen, solution.labels)
    )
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
    return (
        text if text.isascii() else "\ufeff".encode() + text
    )  # Excel reads UTF-8 only with the mark


def _defused(text: pl.Series) -> pl.Series:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe leads it."""
    risky = (text.str.contains(_FORMULA) & ~text.str.contains(_SIGNED_NUMBER)).fill_null(False)
    return ("'" + text).zip_with(risky, text).alias(text.name) if risky.any() else text


def _typed(table: Table, id_column: str | None) -> pl.DataFrame:
    textual = table.separator != ""
    return pl.DataFrame(
        [
            _as_numbers(table, cells) if textual and cells.name != id_column else cells
            for cells in table.frame
        ]
    )


def _as_numbers(table: Table, cells: pl.Series) -> pl.Series:
    """A column of a text file becomes numbers only if that loses nothing."""
    if (
        cells.dtype != pl.String
        or not holds_numbers(table, cells.name)
        or cells.str.contains(_LOSSY_AS_NUMBER).any()
    ):
        return cells
    try:
        numbers = pl.Series(cells.name, read_numbers(table, cells.name), nan_to_null=True)
    except InputError:
        return cells
    if numbers.null_count() > (table.text(cells.name) == "").sum():
        return cells
    whole = numbers.cast(pl.Int64, strict=False)
    return whole if whole.eq_missing(numbers).all() else numbers


def _parquet(frame: pl.DataFrame) -> bytes:
    content = io.BytesIO()
    frame.write_parquet(content)
    return content.getvalue()


def _workbook(frame: pl.DataFrame) -> bytes:
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet, bold = book.add_worksheet("clusters"), book.add_format({"bold": True})
        for column, cells in enumerate(plain_frame(frame)):
            # Only write_string never makes a formula or a link; the general write does, whatever
            # the options.
            write = {pl.String: sheet.write_string, pl.Boolean: sheet.write_boolean}.get(
                type(cells.dtype)
            )
            sheet.write_string(0, column, cells.name, bold)
            sheet.set_column(column, column, min(max(len(cells.name) + 4, 12), 40))
            for row, cell in enumerate(cells, 1):
                if cell is not None:
                    (write or sheet.write_number)(row, column, cell)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, frame.height, frame.width - 1)
    return content.getvalue()
