"""The header of a table of neighbours, and which of its columns hold ids and lengths."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import polars as pl

from fairload.files import names
from fairload.files.numerals import holds_numbers, read_numbers
from fairload.files.table import Table
from fairload.model import InputError
from fairload.model.advice import words_of
from fairload.model.arrays import Flags

_FIRST = {"src", "source", "from", "origin", "focal", "input", "left"}
_SECOND = {"nbr", "neighbor", "neighbour", "neighbors", "neighbours", "to", "target", "right"}
_SECOND |= {"dest", "destination", "near", "adjacent"}
_LENGTH = {"length", "len", "leng", "perim", "perimeter", "border", "shared", "weight", "weights"}
_OTHER_FIGURES = {"area", "node", "count", "distance", "dist"}
_SAMPLE_ROWS = 200

# The share of some cells that are ids of the points, in the column where most are.
Share = Callable[[Sequence[str]], float]


def below_header(table: Table, share: Share) -> Table:
    """The rows of pairs. Titles and a header are the rows above them, which hold no id."""
    if table.headed or not table.from_file:
        return table
    top = table.take(np.arange(min(len(table), _SAMPLE_ROWS)))
    rows = list(zip(*(top.text(column) for column in top.columns), strict=True))
    pair_rows = (at for at, row in enumerate(rows) if _holds_a_pair(row, rows[at + 1 :], share))
    start = next(pair_rows, 0)
    if start == 0 and len(rows) > 1 and not any(_has_digit(cell) for cell in rows[0]):
        start = int(not share(rows[0]))  # no id matches, which is told of the first pair
    titles = max(reversed(rows[:start]), key=_header_merit, default=())
    body = table.take(np.arange(start, len(table)))
    if sum(map(bool, titles)) < 2:
        return body
    columns: dict[str, pl.Series] = {}
    for title, cells in zip(titles, body.frame, strict=True):
        columns[names.unused(title or cells.name, columns)] = cells
    return replace(body, frame=pl.DataFrame(columns), headed=True)


def _header_merit(row: Sequence[str]) -> tuple[int, int]:
    """A row of units may stand below the header, and a title above it."""
    telling = _FIRST | _SECOND | _LENGTH | _OTHER_FIGURES
    return min(sum(map(bool, row)), 2), sum(bool(words_of(cell) & telling) for cell in row)


def _holds_a_pair(row: Sequence[str], below: Sequence[Sequence[str]], share: Share) -> bool:
    """Ids that match no row are still a pair, if they look like those below them."""
    cells = [cell for cell in row if cell]
    if cells == ["0", "1"] and (not row[0] or not share(["0"])):
        return False  # as pandas names the columns of an array
    if all(len(cell) == 1 and cell.isalpha() for cell in cells) and share(cells) < 1:
        return False  # such as i and j, of which one may be an id too
    if share(cells) > 0:
        return len(cells) > 1 or not below or share(cells) == 1
    alike = {_pattern(cell) for other in below for cell in other if _has_digit(cell)}
    return sum(_pattern(cell) in alike for cell in cells) > 1


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _pattern(cell: str) -> str:
    return re.sub(r"\d+", "9", cell)


def names_both_sides(titles: Iterable[str]) -> bool:
    words = [words_of(title) for title in islice(titles, _SAMPLE_ROWS)]
    return all(
        any(own <= side | {"id"} and own & side for own in words) for side in (_FIRST, _SECOND)
    )


def id_columns(table: Table, share: Share) -> list[str]:
    """The column of each row's own id, and then those of its neighbours."""
    sample = table.take(np.arange(0, len(table), len(table) // _SAMPLE_ROWS + 1))
    cells = {column: [cell for cell in sample.text(column) if cell] for column in table.columns}
    columns = [column for column in table.columns if (table.text(column) != "").any()]
    if len(columns) < 2:
        fault = f"{table.name} has only one column, but a pair has two ids"
        raise InputError(f"{fault}; give two columns, or pass --separator", "adjacency")
    _refuse_matrix(table, columns, cells)
    fits = {column: share(cells[column]) for column in columns}
    firsts, seconds = ([one for one in columns if words_of(one) & own] for own in (_FIRST, _SECOND))
    if firsts and (seconds := [one for one in seconds if one not in firsts]):
        first = max(firsts, key=fits.__getitem__)
        twins = [one for one in seconds if words_of(one) - _SECOND == words_of(first) - _FIRST]
        return [first, *(twins or [max(seconds, key=fits.__getitem__)])]
    if len(columns) > 2:
        plain = [one for one in columns if not words_of(one) & (_LENGTH | _OTHER_FIGURES)]
        columns = plain if len(plain) > 1 else columns
    if len(columns) > 2 and _numbers_the_rows(table, columns):
        columns = columns[1:]
    fitting = [one for one in columns if fits[one] > 0.5 or not cells[one]]
    first, second, *others = fitting if len(fitting) > 1 else columns
    return [first, second, *(one for one in others if one in fitting and _lists_ids(table, one))]


def _numbers_the_rows(table: Table, columns: list[str]) -> bool:
    """In a list of each id's neighbours the ids may count up too, but then the rows are ragged."""
    ragged = (table.text(columns[-1]) == "").any()
    return not ragged and len(table) > 1 and names.count_up(table.text(columns[0]).to_list())


def _lists_ids(table: Table, column: str) -> bool:
    """Whether a further column holds more neighbours. Lengths can look like numbered ids."""
    text = table.text(column)
    if (text == "").any() or words_of(column) & _SECOND or not holds_numbers(table, column):
        return True
    if text.n_unique() > 2:
        table.warn(
            f"{table.name}: column {column!r} was not read as ids; if it lists more neighbours, "
            "call it 'neighbour2'"
        )
    return False


def _refuse_matrix(table: Table, columns: list[str], cells: dict[str, list[str]]) -> None:
    marks = [one for one in columns if set(map(names.as_id, cells[one][1:])) <= {"0", "1"}]
    if len(marks) > 2 and len(marks) >= len(table) - 1 > 1:
        raise InputError(
            f"{table.name} is a matrix of 0 and 1; give a row with two ids for each pair of "
            "neighbours, or a .gal file",
            "adjacency",
        )


def corners_in(table: Table, ids: Sequence[str]) -> Flags:
    """The rows whose shared length is 0. Areas that overlap are neighbours even so."""
    others = [column for column in table.columns if column not in ids]
    lengths = [column for column in others if words_of(column) & _LENGTH]
    if not table.headed:
        lengths = table.columns[table.columns.index(ids[-1]) + 1 :][:1]
    own = (one for one in lengths if not words_of(one) & (_FIRST | _SECOND))
    if (column := next(own, None)) is None:
        for other in others:
            if not words_of(other) & _OTHER_FIGURES and _has_zero_lengths(table, other, ids):
                table.warn(
                    f"{table.name}: column {other!r} is not used; if a 0 there marks areas that "
                    "only meet at a corner, call it 'length'"
                )
        return np.zeros(len(table), np.bool_)
    corners = read_numbers(table, column) == 0
    for overlap in (other for other in others if words_of(other) == {"area"}):
        corners &= ~(read_numbers(table, overlap) > 0)
    return np.asarray(corners)


def _has_zero_lengths(table: Table, column: str, ids: Sequence[str]) -> bool:
    after_ids = table.columns.index(column) > table.columns.index(ids[0])
    return after_ids and holds_numbers(table, column) and (read_numbers(table, column) == 0).any()
