"""Finding the table in a grid of cells: below titles, without empty rows and without a row of
totals.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from fairload.files import names
from fairload.files.form import Form
from fairload.files.numerals import MISSING, read_numbers
from fairload.files.placed_cells import PAIR
from fairload.files.table import Table
from fairload.model import InputError
from fairload.model.arrays import Ints

_SAMPLE_ROWS, _SAMPLE_CELLS, _LEAST_SAMPLE_ROWS = 60, 10_000, 15  # fewer rows of a wide table
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,\s]*([eE][-+]?\d+)?")
_TOTAL = re.compile(
    r"(grand )?(totals?|totale|totaal|sum|summe|suma|somme|gesamt|итого|合計|合计)\W*",
    re.IGNORECASE,
)
_ZERO = re.compile(r"(0([.,]0*)?)?")
_UNTITLED_SERIES = ["", "", "0"]  # the header that pandas writes for a stacked frame
_Row = Sequence[str]


def find_table(grid: Table, form: Form, matrix: bool) -> Table:
    """The rows of text below the header, under its names.

    In a `matrix` the names may be numbers.
    """
    grid = without_empty_rows(grid)
    if not len(grid):
        raise InputError(
            f"{grid.name} is empty; give a table with a header and at least one row", "file"
        )
    header = (
        _find_header(grid, matrix)
        if form.header_line is None
        else _named_header(grid, form.header_line)
    )
    if header is None:
        return _named(grid, [""] * grid.frame.width)
    if header + 1 == len(grid):
        raise InputError(f"{grid.name} has a header but no rows; add at least one", "file")
    if (
        header
        and form.header_line is None
        and any(map(_is_number, _rows(grid.frame[:header].max())[0]))
    ):
        grid.warn(
            f"{grid.place(header)} was taken as the header; if the table starts above it, pass "
            "--header-line"
        )
    body = replace(grid, frame=grid.frame[header + 1 :], lines=grid.lines[header + 1 :])
    titles = _rows(grid.frame[header])[0]
    if matrix and titles == _UNTITLED_SERIES:
        titles = ["", "", "value"]
    elif matrix and form.header_line is None:
        pivot = header > 0 and _is_pivot_title(_rows(grid.frame[header - 1 : header + 2]), 0)
        body, titles = _with_second_header_row(body, titles, pivot)
    return _named(body, titles)


def without_empty_rows(table: Table) -> Table:
    suspects = np.arange(len(table))
    for cells in table.frame.iter_columns():
        if not suspects.size:
            return table
        suspects = suspects[
            _blank(cells if suspects.size == len(table) else cells.gather(suspects)).to_numpy()
        ]
    return table.take(np.delete(np.arange(len(table)), suspects)) if suspects.size else table


def without_totals(table: Table) -> Table:
    """A last row goes only if it is called a total and holds one: a customer may be
    called Total.
    """
    if len(table) < 2 or not any(
        isinstance(cell, str) and _TOTAL.fullmatch(cell.strip()) for cell in table.frame.row(-1)
    ):
        return table
    for column in table.columns:
        values = read_numbers(table, column)
        if values[-1] != 0 and np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-3, atol=0):
            table.warn(f"{table.place(len(table) - 1)} holds totals and was left out")
            return table.take(np.arange(len(table) - 1))
    return table


def _blank(cells: pl.Series) -> pl.Series:
    return (
        (cells.str.strip_chars() == "").fill_null(True)
        if cells.dtype == pl.String
        else cells.is_null()
    )


def _rows(frame: pl.DataFrame) -> list[_Row]:
    return [[(cell or "").strip() for cell in row] for row in frame.rows()]


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _named_header(grid: Table, line: int) -> int | None:
    if line == 0:
        return None
    if line not in grid.lines:
        raise InputError(
            f"{grid.name} has no row that starts on {grid.line_word} {line}; check it",
            "header_line",
        )
    return int(np.searchsorted(grid.lines, line))


def _find_header(grid: Table, matrix: bool) -> int | None:
    rows = _rows(
        grid.frame.head(
            max(min(_SAMPLE_ROWS, _SAMPLE_CELLS // grid.frame.width), _LEAST_SAMPLE_ROWS)
        )
    )
    if matrix and rows[0] == _UNTITLED_SERIES:
        return 0
    if matrix and _is_lower_triangle(rows):
        return None
    header = _first_full_row(rows)
    if _is_title(rows, grid.lines, header) or (matrix and _is_pivot_title(rows, header)):
        header += 1
    row, below = rows[header], rows[header + 1 :]

    def is_numeric(index: int) -> bool:
        return 2 * sum(_is_number(other[index]) for other in below) > len(below)

    worded = (index for index, cell in enumerate(row) if cell and not _is_number(cell))
    if any(map(is_numeric, worded)) or not any(map(is_numeric, range(len(row)))):
        return header
    cells = [cell for cell in row if cell]
    if len(cells) > 1 and cells == [str(index) for index in range(len(cells))] and not matrix:
        return header  # as pandas names the columns of an array
    if matrix and len(set(cells)) == len(cells) and not any(letter.isdigit() for letter in row[0]):
        return header
    if matrix and _numbers_name_columns(grid, rows, header):
        return header
    if header == 0 and all(map(_is_number, cells)):
        grid.warn(
            f"{grid.name} has no header, as its first row holds only numbers; if it has, pass "
            "--header-line"
        )
        return None
    raise InputError(
        f"{grid.place(header)} should name the columns, but holds numbers "
        f"({names.listing(cells, 4)}); pass --header-line {grid.lines[header]} if they are names, "
        "or --header-line 0 if there is no header",
        "header_line",
    )


def _numbers_name_columns(grid: Table, rows: list[_Row], header: int) -> bool:
    """Whether a matrix's first row of numbers is its header. As data, it would spoil a square."""
    used = [at for at in range(len(rows[0])) if any(row[at] for row in rows[header:])]
    rows = [[row[at] for at in used] for row in rows]
    row, below, height = (
        list(map(names.as_id, rows[header])),
        rows[header + 1 :],
        len(grid) - header - 1,
    )
    if len(set(row)) < len(row) or not all(cell.isdecimal() for cell in row[1:]):
        return False
    if not _is_number(row[0]):  # such as GEOID10, above the same ids
        return 2 * sum(other[0] in row[1:] for other in below) > min(len(below), len(row) - 1)
    diagonal = [other[at] for at, other in enumerate(below[: len(row)])]
    if height == len(row) and all(_ZERO.fullmatch(cell) for cell in diagonal):
        return True
    counting = names.count_up(row)
    shifted = [other[at] for at, other in enumerate(rows[header:][: len(row)])]
    if not counting or (height + 1 == len(row) and all(map(_ZERO.fullmatch, shifted))):
        return False
    if row == rows[header] and any("." in cell for other in below for cell in other):
        return True
    if len(row) > 2:
        grid.warn(
            f"{grid.place(header)} counts the columns, so was taken as the header; if it holds "
            "distances, pass --header-line 0"
        )
    return len(row) > 2


def _is_lower_triangle(rows: list[_Row]) -> bool:
    """Whether these rows of numbers grow one cell at a time, so that none is a header."""
    filled = [[cell for cell in row if cell] for row in rows]
    growing = all(
        len(cells) == count and row[0]
        for count, (cells, row) in enumerate(zip(filled, rows, strict=True), 1)
    )
    return len(rows) > 2 and growing and all(_is_number(cell) for cells in filled for cell in cells)


def _is_pivot_title(rows: list[_Row], header: int) -> bool:
    """Above the names of the columns, pandas writes what all of them hold."""
    if header + 2 >= len(rows) or rows[header][0] or len(set(rows[header][1:]) - {""}) != 1:
        return False
    return len(rows[header]) > 2 and all(rows[header + 1]) and not any(rows[header + 2][1:])


def _with_second_header_row(body: Table, titles: _Row, pivot: bool) -> tuple[Table, _Row]:
    """Below a matrix's names may stand their coordinates, or pandas's title for the rows."""
    below = _rows(body.frame[0])[0]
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


def _is_title(rows: list[_Row], lines: Ints, index: int) -> bool:
    """Above a narrow table a title can fill a row.

    It is set off by an empty one, and words follow, then numbers.
    """
    if (
        index + 2 >= len(rows)
        or lines[index + 1] == lines[index] + 1
        or lines[index + 2] > lines[index + 1] + 1
    ):
        return False
    words = [
        cell for cell in rows[index + 1] if not _is_number(cell) and cell.lower() not in MISSING
    ]
    return len(words) >= sum(map(bool, rows[index])) and any(map(_is_number, rows[index + 2]))


def _first_full_row(rows: list[_Row]) -> int:
    """Titles fill fewer cells than a header does. The corner of a header may be empty."""
    filled = [sum(map(bool, row)) for row in rows]
    most = max(filled)
    first_column = min(next(index for index, cell in enumerate(row) if cell) for row in rows)
    full = next(
        index for index, row in enumerate(rows) if filled[index] + (not row[first_column]) >= most
    )
    if any(map(_is_number, rows[full])):
        # The fullest row is data that is wider than its header.
        wordy = [
            index
            for index in range(full)
            if filled[index] > 1 and not any(map(_is_number, rows[index]))
        ]
        return max(wordy, key=lambda index: filled[index], default=full)
    return full


def _named(body: Table, header: _Row) -> Table:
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
