"""The keyword `adjacency`, in the forms that only the library has."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from fairload.files import Form, Table, names
from fairload.files.cells import column_of
from fairload.files.neighbours import Pairs, read_pairs
from fairload.files.neighbours.sources import table_of_lists
from fairload.files.table import IN_MEMORY
from fairload.library.frames import Data, table_of
from fairload.model import InputError

_NAME = "adjacency"


def is_matrix(given: Data) -> bool:
    """Whether it has a row and a column for each point. Two columns are always pairs."""
    if hasattr(given, "tocoo"):
        return True
    square = isinstance(given, np.ndarray) and given.ndim == 2 and len(set(given.shape)) == 1
    return square and len(given) != 2 and given.dtype.kind in "biuf"


def pairs_of_matrix(given: Data, count: int) -> Pairs:
    if given.shape != (count, count):
        fact = f"adjacency is a matrix of shape {given.shape}, but there are {count:,} rows"
        raise InputError(f"{fact}; give a row and a column for each", _NAME)
    if hasattr(given, "tocoo"):
        stored = given.tocoo()
        pairs, weights = np.column_stack([stored.row, stored.col]), stored.data
    else:
        pairs = np.column_stack(given.nonzero())
        weights = np.asarray(given)[tuple(pairs.T)]
    return Pairs(pairs[(weights != 0) & np.isfinite(weights)].astype(np.int64))


def table_of_pairs(given: Data, form: Form) -> Table:
    """A file, a frame, pairs, a mapping of lists, libpysal's weights or a graph of networkx."""
    if isinstance(given, str | os.PathLike):
        return read_pairs(given, form)
    if hasattr(given, "iloc") and given.ndim == 2:
        return table_of(given.reset_index(drop=given.index.names == [None]), _NAME, form)
    if hasattr(given, "iloc") and given.index.nlevels == 2:  # weights by pair
        weights = given.mask(given.isna() | given.isin([np.inf]), 0)
        return table_of(weights.rename("weight").reset_index(), _NAME, form)
    lists = given.to_dict() if hasattr(given, "iloc") else given
    for attribute in ("adj", "neighbors"):
        if isinstance(getattr(given, attribute, None), Mapping):
            lists = getattr(given, attribute)
            break
    if (table := table_of_lists(lists, _NAME)) is not None:
        return table
    if lists is not given:
        fault = "adjacency must give each row's id a list of its neighbours' ids"
        raise InputError(f"{fault}; use a text or a number for each id", _NAME)
    if isinstance(given, Mapping | pl.LazyFrame) or hasattr(given, "columns"):
        return table_of(given, _NAME, form)
    return _table_of_rows(given)


def _table_of_rows(given: Any) -> Table:
    if isinstance(given, np.ndarray) and given.ndim == 2 and given.shape[1] == 2:
        return replace(table_of(given, _NAME, Form()), headed=False) if given.size else _empty()
    rows = list(given) if isinstance(given, Iterable) else [given]
    for at, row in enumerate(rows):
        if isinstance(row, str | Mapping) or not hasattr(row, "__len__") or len(row) != 2:
            raise InputError(
                f"adjacency has {names.quoted(row)} at position {at}, which is no pair; give "
                "pairs of ids, a dict with each id's neighbours, a sparse matrix or a path",
                _NAME,
            )
    sides = [column_of(f"x{at}", side) for at, side in enumerate(zip(*rows, strict=True))]
    return Table(_NAME, pl.DataFrame(sides), np.arange(len(rows)), IN_MEMORY, headed=False)


def _empty() -> Table:
    return Table(_NAME, pl.DataFrame(), np.arange(0), IN_MEMORY)


def index_warnings(data: Data) -> list[str]:
    """For pairs that go by position. libpysal names the rows by the index, which may differ."""
    if not hasattr(data, "iloc") or data.index.dtype.kind not in "iu":
        return []
    if np.array_equal(data.index, np.arange(len(data))):
        return []
    return [
        "adjacency was matched to the rows by position, but their index has other numbers; to "
        "match by index, pass id=frame.index"
    ]
