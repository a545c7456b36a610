"""The cells of a table of distances: numbers, clock times, and the marks for no route."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fairload.files import names
from fairload.files.numerals import BLANKS, read_block
from fairload.files.table import Table
from fairload.model import InputError
from fairload.model.arrays import Floats

NO_ROUTE = -1
# With the days that pandas, Python and spreadsheets put before it.
_CLOCK = r"^(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)$"
_MINUTES_IN = (24 * 60, 60, 1)  # a day, an hour and a minute
_NO_TIME = [*BLANKS, "nat"]
_SAMPLE_ROWS = 1000


def read_distances(table: Table, columns: Sequence[str], notes: list[str]) -> Floats:
    """NaN where a cell is empty, and infinity where it says that there is no route."""
    values = read_block(table, columns)
    if {cells.name for cells in table.frame if cells.dtype == pl.Duration}.intersection(columns):
        notes.append(f"{table.name}: durations were read as minutes")
    if values.min() >= 0:  # so none is NaN
        return values
    unread = np.isnan(values)
    timed = False
    for index in np.flatnonzero(unread.any(axis=0)).tolist():
        column = columns[index]
        if table.frame[column].null_count() == unread[:, index].sum():
            continue
        text = table.text(column)
        minutes = _minutes(text)
        if not np.isnan(minutes).all():
            timed = True
            values[:, index] = np.where(unread[:, index], minutes, values[:, index])
        blank = text.str.to_lowercase().is_in(_NO_TIME).to_numpy()
        if (bad := np.flatnonzero(np.isnan(values[:, index]) & ~blank)).size:
            raise _refusal(table, int(bad[0]), column)
    if timed:
        if len(plain := np.argwhere(~unread & (values > 0) & np.isfinite(values))):
            raise _refusal(table, int(plain[0, 0]), columns[plain[0, 1]], among_times=True)
        notes.append(f"{table.name}: times in the form h:mm:ss were read as minutes")
    if not (negative := values < 0).any():
        return values
    if len(wrong := np.argwhere(negative & (values != NO_ROUTE))):
        raise _refusal(table, int(wrong[0, 0]), columns[wrong[0, 1]])
    return without_marks(values, table.name, notes)


def without_marks(values: Floats, name: str, notes: list[str]) -> Floats:
    marked = values == NO_ROUTE
    if not marked.any():
        return values
    notes.append(f"{name}: -1 was read as no route, in {marked.sum():,} of the cells")
    return np.where(marked, np.inf, values)


def holds_clock_times(table: Table, column: str) -> bool:
    cells = table.frame[column]
    if cells.dtype != pl.String:
        return cells.dtype in (pl.Duration, pl.Time)
    return bool(cells.head(_SAMPLE_ROWS).str.strip_chars().str.contains(_CLOCK).any())


def _minutes(text: pl.Series) -> Floats:
    parts = text.str.replace(r"(\d),(\d)", "$1.$2").str.extract_groups(_CLOCK).struct.unnest()
    numbers = parts.cast(pl.Float64, strict=False).to_numpy(writable=True)
    numbers[:, 0] = np.nan_to_num(numbers[:, 0])
    return np.asarray(numbers[:, :3] @ _MINUTES_IN + numbers[:, 3] / 60)


def _refusal(table: Table, row: int, column: str, among_times: bool = False) -> InputError:
    cell = table.text(column)[row]
    fault = (
        "is no distance; give a number of 0 or more, or leave the cell empty if the point cannot "
        "go there"
    )
    if among_times:
        fault = "is a plain number among clock times; write all as h:mm:ss or all as numbers"
    elif cell.count(":") == 1 and cell.replace(":", "").isdecimal():
        fault = "may be hours and minutes or minutes and seconds; write h:mm:ss, or a number"
    return InputError(f"{table.place(row, column)}: {names.quoted(cell)} {fault}", "distances")
