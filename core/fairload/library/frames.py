"""Arrays, frames and paths as tables. pandas is recognised by its looks, and never imported."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import polars as pl

from fairload.files import Form, Table, names, read_table
from fairload.files.cells import column_of
from fairload.files.records import table_of_document
from fairload.files.table import IN_MEMORY, plain_column
from fairload.model import InputError, limits
from fairload.model.arrays import Floats

_DURATION = (timedelta, np.timedelta64)
Data = Any  # a NumPy array, nested lists, a frame, a mapping of columns, a list of dicts, or a path


def is_array(data: Data) -> bool:
    """Whether the data has no names for its columns."""
    if hasattr(data, "iloc") and (data.index.nlevels > 1 or _is_geographic(data)):
        return False
    named = isinstance(data, str | os.PathLike | Mapping | pl.LazyFrame) or hasattr(data, "columns")
    return not named and not _is_records(data)


def table_of(data: Data, name: str, form: Form, matrix: bool = False) -> Table:
    if isinstance(data, str | os.PathLike):
        return read_table(data, form, matrix=matrix)
    if _is_records(data) or _is_document(data):
        table = table_of_document(_with_text_keys(data), name, form, matrix)
        return replace(table, lines=table.lines - 1, line_word=IN_MEMORY, decimal=form.decimal)
    if hasattr(data, "iloc") and _is_geographic(data):
        return _map_of(data, name, form, matrix)
    columns = columns_of(data, name, "x{}")
    index = _index_columns(data, [cells.name for cells in columns], matrix)
    columns = index + columns
    if not columns or not len(columns[0]):
        raise InputError(f"{name} is empty; give at least one row and one column", name)
    if len({cells.name for cells in columns}) < len(columns) or len(set(map(len, columns))) > 1:
        raise InputError(f"the columns of {name} need distinct names and equal lengths", name)
    rows = np.arange(len(columns[0]))
    table = Table(name, pl.DataFrame(columns), rows, IN_MEMORY, decimal=form.decimal)
    return replace(table, headed=not is_array(data), index=tuple(table.columns[: len(index)]))


def distances_in(data: Data, notes: list[str]) -> Floats:
    """An array of distances, with NaN for a pair that is masked, or absent from a sparse matrix."""
    if hasattr(data, "tocoo") and data.ndim == 2:
        pairs = math.prod(data.shape)
        limits.require_at_most(pairs, limits.MAX_CELLS, "pairs", "distances", "list fewer")
        stored = data.tocoo(copy=True)
        stored.sum_duplicates()
        values = np.full(data.shape, np.nan, np.result_type(stored.data, np.float64))
        values[stored.row, stored.col] = stored.data
        data = values
    array = _array(data, "distances")
    if array.dtype == object and any(isinstance(cell, _DURATION) for cell in array.flat):
        array = _durations(array)
    if array.dtype.kind == "m":
        notes.append("distances: durations were read as minutes")
        array = array / np.timedelta64(1, "m")
    try:
        if array.ndim != 2 or not array.size or array.dtype.kind == "M":
            raise ValueError(f"it has shape {array.shape} and type {array.dtype}")
        return np.asarray(array, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"distances must hold real numbers, with a row for each point ({error})", "distances"
        ) from None


def order_warnings(values: Mapping[str, Data], frame: Data) -> list[str]:
    """For each keyword's values that pandas would align by their index, as its users expect."""
    return [
        f"{name} has the index of the rows in another order, and is matched to them by position; "
        "to match by index, pass it as values.loc[frame.index]"
        for name, given in values.items()
        if _is_reordered(given, frame)
    ]


def _is_reordered(given: Data, frame: Data) -> bool:
    if isinstance(given, Mapping):
        return any(_is_reordered(part, frame) for part in given.values())
    if not hasattr(given, "iloc") or not hasattr(frame, "iloc") or given.index.equals(frame.index):
        return False
    return len(given) == len(frame) and bool(given.index.isin(frame.index).all())


def index_of(data: Data) -> pl.Series | None:
    """The index of a pandas frame, if it names the rows and does not merely number them."""
    if not hasattr(data, "iloc") or data.ndim != 2 or data.index.nlevels > 1:
        return None
    if data.index.name is None and data.index.dtype.kind in "iu":
        return None
    return _column(str(data.index.name or "index"), data.index)


def columns_of(data: Data, name: str, pattern: str) -> list[pl.Series]:
    """The columns of one- or two-dimensional data.

    `pattern` names those that have no name by their position.
    """
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        return list(map(plain_column, data.lazy().collect()))
    if _is_records(data):
        return table_of(data, name, Form()).frame.get_columns()
    if isinstance(data, Mapping) or (hasattr(data, "iloc") and data.ndim == 2):
        return [_column(str(title), cells) for title, cells in data.items()]
    if hasattr(data, "columns"):
        return pl.DataFrame(data).get_columns()
    if isinstance(data, pl.Series) or hasattr(data, "iloc"):
        return [_column(str(data.name or pattern.format(0)), data)]
    array = _array(data, name)
    columns = array.reshape(len(array), -1).T if array.size else []
    return [_column(pattern.format(index), cells) for index, cells in enumerate(columns)]


def with_column(table: Table, cells: pl.Series, argument: str) -> tuple[Table, str]:
    """The table with these cells as a column, and that column's name."""
    if len(cells) != len(table):
        raise InputError(
            f"{argument} has {len(cells):,} values for {len(table):,} rows; give one for each",
            argument,
        )
    if cells.name in table.columns and table.frame[cells.name].equals(cells):
        return table, cells.name
    name = names.unused(cells.name, table.columns)
    return replace(table, frame=table.frame.with_columns(cells.alias(name))), name


def _is_records(data: Data) -> bool:
    return isinstance(data, list | tuple) and bool(data) and isinstance(data[0], Mapping)


def _is_document(data: Data) -> bool:
    """Parsed JSON, such as GeoJSON or a router's reply, and no mapping of columns."""
    if not isinstance(data, Mapping):
        return False
    nested = any(isinstance(part, Mapping | str) for part in data.values())
    grids = [data.get(key) for key in ("durations", "distances")]
    return nested or any(isinstance(grid, list) and np.ndim(grid[:1]) > 1 for grid in grids)


def _with_text_keys(data: Data, levels: int = 2) -> Any:
    if levels and isinstance(data, Mapping):
        return {str(key): _with_text_keys(part, levels - 1) for key, part in data.items()}
    return [_with_text_keys(record, 1) for record in data] if levels == 2 else data


def _is_geographic(data: Data) -> bool:
    """Whether a pandas frame or series has a column of GeoPandas's geometry."""
    kinds = data.dtypes if data.ndim == 2 else [data.dtype]
    return any(kind.name == "geometry" for kind in kinds)


def _map_of(data: Data, name: str, form: Form, matrix: bool) -> Table:
    from fairload.files.maps.locating import with_geometry
    from fairload.files.maps.systems import simplest

    frame = data if data.ndim == 2 else data.to_frame("geometry")
    shaped = [title for title, kind in frame.dtypes.items() if kind.name == "geometry"]
    shapes = frame[getattr(frame, "active_geometry_name", None) or shaped[0]].array
    plain = frame.drop(columns=shaped)
    if plain.columns.empty and index_of(plain) is None and len(plain) and plain.index.nlevels == 1:
        table = Table(name, pl.DataFrame(), np.arange(len(plain)), IN_MEMORY)
    else:
        table = table_of(plain, name, form, matrix)
    system = None if shapes.crs is None else simplest(shapes.crs.to_wkt())
    return table if matrix else with_geometry(table, np.asarray(shapes), system, "GeoPandas")


def _index_columns(data: Data, taken: list[str], matrix: bool) -> list[pl.Series]:
    if (index := index_of(data)) is not None:
        unnamed = matrix and data.index.name is None
        return [index.alias(names.unused("point" if unnamed else index.name, taken))]
    if not hasattr(data, "iloc") or data.index.nlevels == 1:
        return []
    levels: list[pl.Series] = []
    for level, title in enumerate(data.index.names):
        title = f"level_{level}" if title is None else str(title)
        title = names.unused(title, [*taken, *(cells.name for cells in levels)])
        levels.append(_column(title, data.index.get_level_values(level)))
    return levels


def _durations(array: Any) -> Any:
    """pandas marks a missing duration with NaN or with a NaT of its own."""
    cells = [cell if cell == cell else None for cell in array.flat]
    if not all(isinstance(cell, _DURATION) or cell in (None, 0) for cell in cells):
        raise InputError("distances mixes durations and numbers; give one kind", "distances")
    return np.array(cells, "timedelta64[us]").reshape(array.shape)


def _array(data: Data, name: str) -> Any:
    if isinstance(data, list | tuple) and data and np.ma.isMaskedArray(data[0]):
        data = [None if row is np.ma.masked else _array(row, name) for row in data]
    if np.ma.isMaskedArray(data):
        blank = {"f": np.nan, "m": np.timedelta64("NaT")}.get(data.dtype.kind)
        data = np.where(np.ma.getmaskarray(data), np.array(blank), np.asarray(data.data))
    try:
        array = np.asarray(data)
    except ValueError:
        raise InputError(
            f"the rows of {name} differ in length; give each the same number of values", name
        ) from None
    if array.ndim not in (1, 2) or array.dtype.kind == "c":
        raise InputError(
            f"{name} ({type(data).__name__}) has shape {array.shape} and type {array.dtype}; give "
            "a dense array of real numbers or text with a row for each point, or a data frame",
            name,
        )
    # NumPy turns a None or NaN among texts into text.
    if array.dtype.kind == "U" and not isinstance(data, np.ndarray):
        return np.asarray(data, object)
    return array


def _column(name: str, cells: Any) -> pl.Series:
    if isinstance(cells, pl.Series):
        return cells.alias(name)
    if hasattr(cells, "isna") and not _has_numpy_numbers(cells):
        return column_of(name, cells.to_numpy(dtype=object, na_value=None).tolist())
    array = _array(cells, name)
    if array.ndim != 1:
        raise InputError(
            f"column {name!r} has shape {array.shape}; give one value for each row", name
        )
    if array.dtype.kind == "m":
        return pl.Series(name, array.astype("timedelta64[us]"))
    if array.dtype.kind == "f":
        return pl.Series(name, array.astype(np.float64, copy=False))
    if array.dtype.kind in "biu":
        return pl.Series(name, array)
    return column_of(name, array.tolist())


def _has_numpy_numbers(cells: Any) -> bool:
    """Whether a pandas column holds numbers or durations, and not in a type of pandas's own."""
    return isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "biufm"
