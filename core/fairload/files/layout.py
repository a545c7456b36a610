"""The table in a grid of cells: below its header, without empty rows or a row of totals."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from fairload.files import names
from fairload.files.form import Form
from fairload.files.header import (
    UNTITLED_SERIES,
    Row,
    find_header,
    is_number,
    is_pivot_title,
    rows_of,
)
from fairload.files.numerals import read_numbers
from fairload.files.placed_cells import PAIR
from fairload.files.table import Table
from fairload.model import InputError

_ROUNDING = 1e-3  # of a total, whose parts may have been rounded
_TOTAL = re.compile(
    r"(grand )?(totals?|totale|totaal|sum|summe|suma|somme|gesamt|итого|合計|合计)\W*",
    re.IGNORECASE,
)


def find_table(grid: Table, form: Form, matrix: bool) -> Table:
    """The rows of text below the header, under its names.

    In a `matrix` the names may be numbers.
    """
    grid = without_empty_rows(grid)
    if not len(grid):
        raise InputError(
            f"{grid.name} is empty; give a table with a header and at least one row", "file"
        )
    if form.header_line is None:
        header = find_header(grid, matrix)
    else:
        header = _named_header(grid, form.header_line)
    if header is None:
        return _named(grid, [""] * grid.frame.width)
    if header + 1 == len(grid):
        raise InputError(f"{grid.name} has a header but no rows; add at least one", "file")
    if header and form.header_line is None and _has_numbers_above(grid, header):
        grid.warn(
            f"{grid.place(header)} was taken as the header; if the table starts above it, pass "
            "--header-line"
        )
    body = replace(grid, frame=grid.frame[header + 1 :], lines=grid.lines[header + 1 :])
    titles = rows_of(grid.frame[header])[0]
    if matrix and titles == UNTITLED_SERIES:
        titles = ["", "", "value"]
    elif matrix and form.header_line is None:
        pivot = header > 0 and is_pivot_title(rows_of(grid.frame[header - 1 : header + 2]), 0)
        body, titles = _with_second_header_row(body, titles, pivot)
    return _named(body, titles)


def without_empty_rows(table: Table) -> Table:
    suspects = np.arange(len(table))
    for cells in table.frame.iter_columns():
        if not suspects.size:
            return table
        own = cells if suspects.size == len(table) else cells.gather(suspects)
        suspects = suspects[_blank(own).to_numpy()]
    return table.take(np.delete(np.arange(len(table)), suspects)) if suspects.size else table


def without_totals(table: Table) -> Table:
    """The last row goes only if it is called a total and holds one: Total may be a customer."""
    if len(table) < 2:
        return table
    texts = [cell.strip() for cell in table.frame.row(-1) if isinstance(cell, str)]
    if not any(map(_TOTAL.fullmatch, texts)):
        return table
    for column in table.columns:
        values = read_numbers(table, column)
        if values[-1] != 0 and np.isclose(np.nansum(values[:-1]), values[-1], _ROUNDING, atol=0):
            table.warn(f"{table.place(len(table) - 1)} holds totals and was left out")
            return table.take(np.arange(len(table) - 1))
    return table


def _blank(cells: pl.Series) -> pl.Series:
    if cells.dtype != pl.String:
        return cells.is_null()
    return (cells.str.strip_chars() == "").fill_null(True)


def _has_numbers_above(grid: Table, header: int) -> bool:
    return any(map(is_number, rows_of(grid.frame[:header].max())[0]))


def _named_header(grid: Table, line: int) -> int | None:
    if line == 0:
        return None
    if line not in grid.lines:
        raise InputError(
            f"{grid.name} has no row that starts on {grid.line_word} {line}; check it",
            "header_line",
        )
    return int(np.searchsorted(grid.lines, line))


def _with_second_header_row(body: Table, titles: Row, pivot: bool) -> tuple[Table, Row]:
    """Below a matrix's names may stand their coordinates, or pandas's title for the rows."""
    below = rows_of(body.frame[0])[0]
    under_names = [cell for title, cell in zip(titles[1:], below[1:], strict=True) if title]
    placed = sum(bool(re.match(PAIR, cell)) and cell.count(".") == 2 for cell in under_names)
    if len(body) == 1 or not (pivot or 2 * placed > len(under_names)):
        return body, titles
    if pivot:
        titles = [below[0], *titles[1:]]
    else:
        body.warn(f"{body.place(0)} holds coordinates, and was taken as a part of the header")
        titles = [title or cell for title, cell in zip(titles, below, strict=True)]
    return body.take(np.arange(1, len(body))), titles


def _named(body: Table, header: Row) -> Table:
    last_named = max((index for index, name in enumerate(header) if name), default=len(header))
    columns: dict[str, pl.Series] = {}
    for index, (name, cells) in enumerate(zip(header, body.frame.iter_columns(), strict=True)):
        if not name and (filled := ~_blank(cells)).sum() == 0:
            continue
        if index > last_named and body.separator:
            raise InputError(
                f"{body.place(filled.arg_true()[0])} has more cells than the header has names; "
                f"put quotes around cells that hold {body.separator!r}, name every column, or "
                "pass --separator or --header-line",
                "file",
            )
        unique = names.unused(name or f"column{index + 1}", columns.keys())
        if name and unique != name:
            body.warn(
                f"{body.name} has more than one column {name!r}; the later one is called "
                f"{unique!r} here"
            )
        columns[unique] = cells
    return replace(body, frame=pl.DataFrame(columns), headed=any(header))
