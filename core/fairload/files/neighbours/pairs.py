"""From a table of neighbours to pairs of rows of the table of points."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from fairload.files import names
from fairload.files.matching import ids_in, require_distinct
from fairload.files.neighbours.layout import below_header, corners_in, id_columns
from fairload.files.numerals import MISSING
from fairload.files.table import Table
from fairload.model import InputError
from fairload.model.arrays import Ints
from fairload.model.words import counted

_LIST_MARKS = r"[\s,;|\[\]{}'\"]+"
_SAMPLE_CELLS = 1000
_DECIMAL_SAMPLE_CELLS = 100
_MOST_ROW_DIGITS = 18  # more would not fit an int64


@dataclass(frozen=True, eq=False)
class Pairs:
    """`rows` has two input rows for each pair. `key` is the column that held their ids."""

    rows: Ints
    key: str | None = None


class _Ids:
    """The columns of the points in which the pairs' ids may be. None stands for row numbers."""

    def __init__(self, points: Table, id_column: str | None, taken: Collection[str]) -> None:
        added = points.geometry.added if points.geometry else ()
        free = [one for one in points.columns if one not in (*taken, *added, id_column)]
        top = points.take(np.arange(min(len(points), _SAMPLE_CELLS)))
        fit = [one for one in free if top.frame[one].dtype != pl.Binary]
        fit = [one for one in fit if _may_be_ids(top.text(one))]
        texts = {one: ids_in(points, one) for one in [*filter(None, [id_column]), *fit]}
        self.size = len(points)
        self._finders = {
            column: names.Finder(text.to_list(), names.ID_KEYS)
            for column, text in texts.items()
            if column == id_column or _may_be_ids(text)
        }

    @property
    def columns(self) -> list[str]:
        return list(self._finders)

    def rows_of(self, cells: Sequence[str], column: str | None, first: int = 0) -> Ints:
        """The row of each cell, or -1."""
        if column is not None:
            found = map(self._finders[column].position_of, cells)
            return np.array([-1 if row is None else row for row in found], np.int64)
        texts = map(names.as_id, cells)
        rows = np.array([int(one) if _is_row(one) else -1 for one in texts], np.int64) - first
        return np.where((rows >= 0) & (rows < self.size), rows, -1)

    def share(self, cells: Sequence[str]) -> float:
        cells = [cell for cell in cells if cell]
        found = [self.rows_of(cells, column) for column in self._finders]
        found += [self.rows_of(cells, None, first) for first in (0, 1)]
        return max(float((rows >= 0).mean()) for rows in found) if cells else 0.0


def _is_row(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) <= _MOST_ROW_DIGITS


def _may_be_ids(text: pl.Series) -> bool:
    """Most differ, and they are no measurements."""
    sample = text.head(_DECIMAL_SAMPLE_CELLS)
    decimals = sample.str.contains(r"^-?\d+[.,]\d{3,}$").sum()
    return 2 * text.n_unique() > len(text) and 2 * decimals < len(sample)


def match_pairs(
    table: Table, points: Table, id_column: str | None, taken: Collection[str], notes: list[str]
) -> Pairs:
    """`taken` are the columns of the points that have another role."""
    if not len(table):
        return Pairs(np.zeros((0, 2), np.int64))
    ids = _Ids(points, id_column, taken)
    table = below_header(table, ids.share)
    columns = id_columns(table, ids.share)
    corners = corners_in(table, columns)
    cells = _cells(table, columns, ids)
    distinct = pl.concat([cells["first"], cells["second"]]).unique(maintain_order=True).to_list()
    key, first = _choose_key(table, points, columns, distinct, ids, id_column)
    if key is not None:
        require_distinct(points, key, ids_in(points, key))
    found = ids.rows_of(distinct, key, first)
    if unknown := [cell for cell, row in zip(distinct, found, strict=True) if row < 0]:
        raise _unknown_ids(table, points, cells, unknown, key)
    sides = [cells[side].replace_strict(distinct, found) for side in ("first", "second")]
    rows = np.column_stack([side.to_numpy() for side in sides]).astype(np.int64)
    rows = rows[~corners[cells["row"].to_numpy()]]
    source = f"columns {names.listing(columns, 3)}" if table.headed else "no header"
    by = f"column {key!r}" if key else f"row number, counted from {first}"
    aside = f"; {counted(int(corners.sum()), 'row')} of length 0 left out" if corners.any() else ""
    notes.append(f"neighbours: {table.name} ({source}), matched by {by}{aside}")
    return Pairs(rows[rows[:, 0] != rows[:, 1]], key)


def _cells(table: Table, columns: list[str], ids: _Ids) -> pl.DataFrame:
    """Each pair with its row. An id without a neighbour is paired with itself."""
    own = table.text(columns[0])
    if (own == "").any():
        place = table.place((own == "").arg_true()[0], columns[0] if table.headed else None)
        raise InputError(f"{place}: the first id is missing; add it or delete the row", "adjacency")
    parts = []
    for column in columns[1:]:
        text = table.text(column)
        part = pl.DataFrame({"row": np.arange(len(table)), "first": own, "second": text})
        parts.append(_split(part, ids) if text.str.contains(_LIST_MARKS).any() else part)
    cells = pl.concat(parts)
    marks = cells["second"].filter(cells["second"].str.to_lowercase().is_in(list(MISSING)))
    absent = ["", *(mark for mark in marks.unique() if not ids.share([mark]))]
    second = pl.when(pl.col("second").is_in(absent)).then("first").otherwise("second")
    cells = cells.with_columns(second=second)
    empty = table.text(columns[1]).is_in(absent)
    if len(columns) == 2 and table.from_file and empty.any():
        table.warn(
            f"{table.place(empty.arg_true()[0])} has only one id, so it makes no pair "
            f"({empty.sum():,} in all)"
        )
    return cells


def _split(part: pl.DataFrame, ids: _Ids) -> pl.DataFrame:
    """A row for each id, if cells list several. Ids may hold spaces, so those part a list last."""

    def share(one: pl.DataFrame) -> float:
        return ids.share(one["second"].head(_SAMPLE_CELLS).to_list())

    forms = [part]
    for marks in (r"[,;|]", r"[\s,;|]+"):
        listed = pl.col("second").str.replace_all(marks, "\0").str.split("\0")
        split = part.with_columns(listed).explode("second", empty_as_null=False)
        forms.append(split.with_columns(pl.col("second").str.strip_chars(" []{}'\"")))
    best = max(forms, key=share)
    return best if share(best) > 0.5 else part


def _choose_key(
    table: Table,
    points: Table,
    columns: list[str],
    cells: list[str],
    ids: _Ids,
    id_column: str | None,
) -> tuple[str | None, int]:
    """The column of the points that the ids come from; or None, and the first row's number."""
    found = {column: ids.rows_of(cells, column) for column in ids.columns}
    shares = {column: float((rows >= 0).mean()) for column, rows in found.items()}
    title = columns[0].partition("_")[2]  # as in ArcGIS's src_GEOID
    titled = [ids.columns[at] for at in names.matches(title, ids.columns)] if title else []
    for column in [*titled, *filter(None, [id_column])]:
        if shares[column] > 0.5:
            return column, 0
    starts = [first for first in (0, 1) if (ids.rows_of(cells, None, first) >= 0).all()]
    if 0 in starts and not table.from_file:
        return None, 0
    best = max(shares, key=shares.__getitem__, default=None)
    if best is not None and shares[best] > 0.5 and (shares[best] == 1 or not starts):
        for other in shares:
            if shares[other] == 1 and not np.array_equal(found[other], found[best]):
                fact = f"the ids of {table.name} fit both {best!r} and {other!r} of {points.name}"
                raise InputError(f"{fact}; name the right column with --id", "adjacency")
        return best, 0
    if len(starts) == 2:
        raise InputError(
            f"the ids of {table.name} are in no column of {points.name}, and as row numbers they "
            "may count from 0 or from 1; add a column of ids, and name it with --id",
            "adjacency",
        )
    if starts and table.from_file:
        table.warn(
            f"the ids of {table.name} are in no column of {points.name}, so they were read as row "
            f"numbers from {starts[0]}; that is right only if the rows have kept their order"
        )
    return (None, starts[0]) if starts else (id_column, 0)


def _unknown_ids(
    table: Table, points: Table, cells: pl.DataFrame, unknown: list[str], key: str | None
) -> InputError:
    pair = cells.filter(pl.any_horizontal(pl.col("first", "second").is_in(unknown))).sort("row")
    row, *sides = pair.row(0)
    unknown.sort(key=lambda cell: cell not in sides)
    verb = "matches" if len(unknown) == 1 else "match"
    fault = f"{table.place(row)}: {names.listing(unknown, 8)} {verb} no row of {points.name}"
    if key is None:
        way_out = (
            f"name the column of ids with --id, or number the rows from 0 to {len(points) - 1}"
        )
        return InputError(f"{fault}; {way_out}", "adjacency")
    hint = names.suggestion(unknown[0], ids_in(points, key).to_list())
    way_out = "fix the ids, or delete those pairs"
    return InputError(f"{fault} in column {key!r} ({hint}); {way_out}", "adjacency")
