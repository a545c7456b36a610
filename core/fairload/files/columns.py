"""Reading columns for their role, and dealing openly with the cells that do not fit it."""

from collections.abc import Callable, Collection, Sequence

import numpy as np
import polars as pl

from fairload.files import names
from fairload.files.numerals import FORMULA_ERRORS, MOST_DEGREES, read_block, read_numbers
from fairload.files.table import Table
from fairload.model import InputError
from fairload.model.arrays import Flags, Floats
from fairload.model.limits import MAX_FACTOR, MAX_MAGNITUDE

_NOUNS = {"service": "service time", "balance": "amount"}


class Columns:
    """Reads the columns of one table.

    An incomplete row is an error, or with `drop` is left out of `complete`.

    `drop` is None where --drop-incomplete would not help. `amounts` are columns that hold no names.
    """

    def __init__(self, table: Table, drop: bool | None, amounts: Collection[str] = ()) -> None:
        self._amounts = amounts
        self.table = table
        self.complete: Flags = np.ones(len(table), np.bool_)
        self._drop = drop
        self._first_fault = ""

    def without_amounts(self, key: str | None) -> Table:
        """The table in which to look for names, unless `key` holds them."""
        if key is not None or not self._amounts:
            return self.table
        return self.table.with_frame(self.table.frame.drop(set(self._amounts)))

    def coordinates(self, columns: Sequence[str], field: str, geographic: bool) -> Floats:
        values = read_block(self.table, columns)
        for index in np.flatnonzero(~np.isfinite(values).all(axis=0)).tolist():
            self._require_finite(values[:, index], columns[index], field)
        if geographic and len(columns) == 2:
            self._require_degrees(values, columns, field)
        return values

    def _require_degrees(self, values: Floats, columns: Sequence[str], field: str) -> None:
        """Such rows are never dropped, as the likely cause is a wrong column."""
        beyond = np.argwhere((np.abs(values) > MOST_DEGREES) & self.complete[:, None])
        if len(beyond):
            row, index = map(int, beyond[0])
            raise InputError(
                f"{self.table.place(row, columns[index])}: {values[row, index]:g} is no "
                f"{('latitude', 'longitude')[index]}; give degrees, latitude first and longitude "
                "second",
                field,
            )

    def numbers(self, column: str, field: str) -> Floats:
        values = read_numbers(self.table, column)
        self._require_finite(values, column, field)
        return values

    def _require_finite(self, values: Floats, column: str, field: str) -> None:
        self.reject(
            ~np.isfinite(values),
            column,
            field,
            lambda cell: f"{names.quoted(cell)} is not a finite number",
        )

    def amounts(self, column: str, field: str, noun: str = "") -> Floats:
        """Numbers of 0 or more, such as weights or sizes."""
        values = self.numbers(column, field)
        if self.table.frame[column].dtype == pl.Duration:
            self.table.warn(
                f"the durations in {column!r} are read as minutes; for another unit, give numbers"
            )
        self._require_amounts(values, column, field, noun or _NOUNS.get(field, field))
        return values

    def capacities(self, column: str) -> Floats:
        """Infinity where a cell is empty."""
        values = np.where(self._empty(column), np.inf, read_numbers(self.table, column))

        def describe(cell: str) -> str:
            return f"{names.quoted(cell)} is not a number (an empty cell means no limit)"

        self.reject(np.isnan(values), column, "capacity", describe)
        self._require_amounts(np.where(values == np.inf, 0, values), column, "capacity", "capacity")
        return values

    def staff(self, column: str, optional: bool) -> Floats:
        """`optional` is for a table of points, in which only those that are offices have staff."""
        values = read_numbers(self.table, column)
        if optional and (empty := self._empty(column)).any():
            values = np.where(empty, 1.0, values)
            place = self.table.place(int(empty.argmax()), column)
            self.table.warn(
                f"{place}: an empty cell counts as a staff of 1 ({empty.sum():,} in all)"
            )
        self._require_finite(values, column, "staff")
        least, most = 1 / MAX_FACTOR, MAX_FACTOR
        way_out = f"give {least:g} to {most:g}, or leave the site out"
        fault = f"staff {{}} cannot divide a load; {way_out}"
        self._refuse((values < least) | (values > most), values, column, "staff", fault)
        return values

    def _empty(self, column: str) -> Flags:
        return (self.table.text(column) == "").to_numpy()

    def _require_amounts(self, values: Floats, column: str, field: str, noun: str) -> None:
        self._refuse(values < 0, values, column, field, f"{noun} {{}} is negative; give 0 or more")
        fault = f"{noun} {{}} is too large; give at most {MAX_MAGNITUDE:g}"
        self._refuse(values > MAX_MAGNITUDE, values, column, field, fault)

    def _refuse(self, bad: Flags, values: Floats, column: str, field: str, fault: str) -> None:
        """Such rows are never dropped, as the cell is neither missing nor garbled."""
        if (rows := np.flatnonzero(bad & self.complete)).size:
            place, value = self.table.place(int(rows[0]), column), f"{values[rows[0]]:g}"
            raise InputError(f"{place}: the {fault.format(value)}", field)

    def text(self, column: str, field: str) -> pl.Series:
        text = self.table.text(column)
        bad = text.is_in(["", *FORMULA_ERRORS]).to_numpy()
        self.reject(bad, column, field, "{!r} is a formula's error".format)
        return text

    def reject(self, bad: Flags, column: str, field: str, describe: Callable[[str], str]) -> None:
        """Refuse or drop the `bad` rows. `describe` says what is wrong with a cell's text."""
        if not bad.any():
            return
        row, count = int(bad.argmax()), int(bad.sum())
        cell = self.table.text(column)[row]
        what = describe(cell) if cell else self._absence(row, column)
        fault = f"{self.table.place(row, column)}: {what}"
        if self._drop is None:
            raise InputError(f"{fault}; fix it", field)
        if not self._drop:
            others = f"it and {count - 1:,} more in this column," if count > 1 else "it"
            header = ""
            if self._starts_with_words():
                header = f" (or --header-line {self.table.lines[0]} if it is the header)"
            raise InputError(f"{fault}; fix {others} or pass --drop-incomplete{header}", field)
        self._first_fault = self._first_fault or fault
        self.complete &= ~bad

    def _absence(self, row: int, column: str) -> str:
        geometry = self.table.geometry
        if geometry is None or column not in (*(geometry.degrees or ()), *(geometry.plane or ())):
            return "the cell is empty"
        if geometry.column and (cell := self.table.text(geometry.column)[row]):
            return f"{names.quoted(cell)} gives no position"
        return "the geometry is missing or gives no position"

    def _starts_with_words(self) -> bool:
        first = self.table.frame.row(0)
        return self.table.from_file and all(
            isinstance(cell, str) and cell[:1].isalpha() for cell in first
        )

    def finish(self) -> Flags | slice:
        """An index for the complete rows, which copies nothing if all are."""
        skipped = len(self.table) - int(self.complete.sum())
        if skipped == len(self.table):
            raise InputError(
                f"no row is complete; for one, {self._first_fault}; check the columns' roles",
                "file",
            )
        if skipped:
            self.table.warn(
                f"skipped {skipped:,} of {len(self.table):,} rows as incomplete; for one, "
                f"{self._first_fault}"
            )
        return self.complete if skipped else slice(None)
