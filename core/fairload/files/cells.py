"""Columns made of Python values, which may be of mixed types."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral, Real

import numpy as np
import polars as pl

from fairload.files.form import Form
from fairload.files.layout import find_table
from fairload.files.numerals import TWO_WAYS
from fairload.files.table import Table, as_integers_if_whole

_EXACT_FLOATS = 2**53


def column_of(name: str, values: Sequence[object]) -> pl.Series:
    """Numbers if every value is one or is missing, and else text."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds and bool not in kinds and all(issubclass(kind, Real) for kind in kinds):
        numbers = pl.Series(values, dtype=pl.Float64, strict=False)
        has_integers = any(issubclass(kind, Integral) for kind in kinds)
        if not (has_integers and (numbers.abs() >= _EXACT_FLOATS).any()):  # else digits are lost
            return as_integers_if_whole(numbers).alias(name)
    return pl.Series(name, [_text(value) for value in values], pl.String)


def table_in(rows: Sequence[Sequence[object]], name: str, form: Form, matrix: bool) -> Table:
    """The table in rows of typed cells, such as those of a sheet."""
    width = max(map(len, rows), default=0)
    form.check_cells(len(rows) * width, name)
    columns = [
        [row[index] if index < len(row) and row[index] != "" else None for row in rows]
        for index in range(width)
    ]
    frame = pl.DataFrame(
        [pl.Series(str(index), map(_text, cells), pl.String) for index, cells in enumerate(columns)]
    )
    table = find_table(Table(name, frame, np.arange(1, frame.height + 1), "row"), form, matrix)
    body = (table.lines - 1).tolist()
    typed = [column_of("", [cells[row] for row in body]) for cells in columns]
    return replace(table, frame=_with_types(table.frame, frame[body], typed))


def _with_types(named: pl.DataFrame, grid: pl.DataFrame, typed: list[pl.Series]) -> pl.DataFrame:
    """`named` is `grid` without some empty columns. Each column is swapped for its typed twin."""
    twins = iter(zip(grid.iter_columns(), typed, strict=True))
    return pl.DataFrame(
        [
            next(twin for text, twin in twins if text.equals(cells)).alias(cells.name)
            for cells in named.iter_columns()
        ]
    )


def _text(value: object) -> str | None:
    if value is None:
        return None
    if isinstance(value, str):
        # JSON can hold half of a surrogate pair, which is no text.
        return value if value.isascii() else value.encode(errors="replace").decode()
    if isinstance(value, float):
        return _float_text(value)
    return json.dumps(value, default=str) if isinstance(value, list | dict | bool) else str(value)


def _float_text(value: float) -> str | None:
    if math.isnan(value):
        return None
    if value.is_integer() and abs(value) < _EXACT_FLOATS:
        return str(int(value))
    text = repr(float(value))
    return text + "0" if re.match(TWO_WAYS, text) else text  # a typed 1.234 has no thousands
