"""Telling which row of a grid of text cells is the header, if any is."""

import re
from collections.abc import Sequence

import polars as pl

from fairload.files import names
from fairload.files.numerals import MISSING
from fairload.files.table import Table
from fairload.model import InputError
from fairload.model.arrays import Ints

UNTITLED_SERIES = ["", "", "0"]  # the header that pandas writes for a stacked frame
Row = Sequence[str]
_MOST_SAMPLE_ROWS = 60
_SAMPLE_CELLS = 10_000  # so a wide table has fewer rows in its sample
_LEAST_SAMPLE_ROWS = 15
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,\s]*([eE][-+]?\d+)?")
_ZERO = re.compile(r"(0([.,]0*)?)?")


def find_header(grid: Table, matrix: bool) -> int | None:
    """The header's row. In a `matrix` the names may be numbers. Raises where there is doubt."""
    count = max(min(_MOST_SAMPLE_ROWS, _SAMPLE_CELLS // grid.frame.width), _LEAST_SAMPLE_ROWS)
    rows = rows_of(grid.frame.head(count))
    if matrix and rows[0] == UNTITLED_SERIES:
        return 0
    if matrix and _is_lower_triangle(rows):
        return None
    header = _first_full_row(rows)
    if _is_title(rows, grid.lines, header) or (matrix and is_pivot_title(rows, header)):
        header += 1
    row, below = rows[header], rows[header + 1 :]

    def is_numeric(index: int) -> bool:
        return 2 * sum(is_number(other[index]) for other in below) > len(below)

    worded = (index for index, cell in enumerate(row) if cell and not is_number(cell))
    if any(map(is_numeric, worded)) or not any(map(is_numeric, range(len(row)))):
        return header
    cells = [cell for cell in row if cell]
    if len(cells) > 1 and cells == [str(index) for index in range(len(cells))] and not matrix:
        return header  # as pandas names the columns of an array
    if matrix and len(set(cells)) == len(cells) and not any(letter.isdigit() for letter in row[0]):
        return header
    if matrix and _numbers_name_columns(grid, rows, header):
        return header
    if header == 0 and all(map(is_number, cells)):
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


def rows_of(frame: pl.DataFrame) -> list[Row]:
    return [[(cell or "").strip() for cell in row] for row in frame.rows()]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_pivot_title(rows: list[Row], header: int) -> bool:
    """Above the names of the columns, pandas writes what all of them hold."""
    if header + 2 >= len(rows) or rows[header][0] or len(set(rows[header][1:]) - {""}) != 1:
        return False
    return len(rows[header]) > 2 and all(rows[header + 1]) and not any(rows[header + 2][1:])


def _first_full_row(rows: list[Row]) -> int:
    """Titles fill fewer cells than a header does. The corner of a header may be empty."""
    filled = [sum(map(bool, row)) for row in rows]
    most = max(filled)
    corner = min(next(index for index, cell in enumerate(row) if cell) for row in rows)
    full = next(at for at, row in enumerate(rows) if filled[at] + (not row[corner]) >= most)
    if any(map(is_number, rows[full])):
        # The fullest row is data that is wider than its header.
        wordy = [at for at in range(full) if filled[at] > 1 and not any(map(is_number, rows[at]))]
        return max(wordy, key=lambda at: filled[at], default=full)
    return full


def _is_title(rows: list[Row], lines: Ints, index: int) -> bool:
    """Above a narrow table a title can fill a row.

    It is set off by an empty one, and words follow, then numbers.
    """
    if index + 2 >= len(rows):
        return False
    title, header, first = lines[index : index + 3]
    if header == title + 1 or first > header + 1:
        return False
    below = rows[index + 1]
    words = [cell for cell in below if not is_number(cell) and cell.lower() not in MISSING]
    return len(words) >= sum(map(bool, rows[index])) and any(map(is_number, rows[index + 2]))


def _is_lower_triangle(rows: list[Row]) -> bool:
    """Whether these rows of numbers grow one cell at a time, so that none is a header."""
    filled = [[cell for cell in row if cell] for row in rows]
    growing = all(len(cells) == count for count, cells in enumerate(filled, 1))
    if len(rows) <= 2 or not growing or not all(row[0] for row in rows):
        return False
    return all(is_number(cell) for cells in filled for cell in cells)


def _numbers_name_columns(grid: Table, rows: list[Row], header: int) -> bool:
    """Whether a matrix's first row of numbers is its header. As data, it would spoil a square."""
    used = [at for at in range(len(rows[0])) if any(row[at] for row in rows[header:])]
    written, *below = ([row[at] for at in used] for row in rows[header:])
    ids = list(map(names.as_id, written))
    width, height = len(ids), len(grid) - header - 1
    if len(set(ids)) < width or not all(cell.isdecimal() for cell in ids[1:]):
        return False
    if not is_number(ids[0]):  # such as GEOID10, above the same ids
        return 2 * sum(row[0] in ids[1:] for row in below) > min(len(below), width - 1)
    if height == width and _has_zero_diagonal(below):
        return True
    if not names.count_up(ids) or (height + 1 == width and _has_zero_diagonal([written, *below])):
        return False
    if ids == written and any("." in cell for row in below for cell in row):
        return True
    if width > 2:
        grid.warn(
            f"{grid.place(header)} counts the columns, so was taken as the header; if it holds "
            "distances, pass --header-line 0"
        )
    return width > 2


def _has_zero_diagonal(rows: Sequence[Row]) -> bool:
    return all(_ZERO.fullmatch(row[at]) for at, row in enumerate(rows))
