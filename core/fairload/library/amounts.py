"""The keywords `balance`, `capacity` and `staff`, in the forms that only the library has."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import polars as pl

from fairload.files import Reading, Roles, Table, names, parse_balance
from fairload.files.amounts import site_amounts, way_to_use
from fairload.files.columns import Columns
from fairload.files.table import IN_MEMORY
from fairload.library.frames import Data, columns_of, order_warnings
from fairload.model import Balance, InputError


def balances_of(given: Any, columns: Sequence[str]) -> list[tuple[Balance, Data]]:
    """Each balance with a value for each row, or with None if it names one of the `columns`."""
    if given is None:
        return []
    if isinstance(given, Mapping):
        return [_balance_of(str(name), own) for name, own in given.items()]
    listed = given if isinstance(given, list | tuple) else [given]
    if all(isinstance(one, str | Balance) for one in listed):
        parsed = (parse_balance(one, columns) if isinstance(one, str) else one for one in listed)
        return [(balance, None) for balance in parsed]
    if isinstance(given, Real):
        way_out = f"name what to balance, like {{'size': {given}}}"
        raise InputError(f"balance is {given!r}; {way_out}", "balance")
    if hasattr(given, "iloc") and given.ndim == 1:  # with its index, whose order is checked
        return [(Balance(str(given.name or "balance")), given)]
    return [(Balance(cells.name), cells) for cells in columns_of(given, "balance", "balance")]


def _balance_of(name: str, given: Any) -> tuple[Balance, Data]:
    if given is None or isinstance(given, Real | str):
        return Balance(name, given), None  # type: ignore[arg-type]
    if isinstance(given, tuple) and len(given) == 2 and not isinstance(given[0], Real):
        return Balance(name, given[1]), given[0]
    return Balance(name), given


def with_site_values(
    reading: Reading,
    arrays: Mapping[str, Data],
    candidates: Table | None,
    frame: Data,
) -> Reading:
    """The reading with a capacity or staff for each input row of the sites, which `frame` holds."""
    for role, given in arrays.items():
        data = reading.data
        count = data.candidate_count or len(reading.complete)
        count = count if candidates is None else len(candidates)
        cells = _cells(given, role, count, "candidates" if data.candidate_count else "points")
        rows = reading.site_rows
        table = Table(role, pl.DataFrame([cells.gather(rows)]), rows, IN_MEMORY)
        roles: dict[str, Any] = {role: table.columns[0]}
        own = site_amounts(Columns(table, drop=None), Roles(**roles), not data.candidate_count)
        disorders = order_warnings({role: given}, frame) or _other_order(given, role, reading)
        earlier = [one for one in reading.warnings if not one.endswith(way_to_use(role))]
        warnings = (*earlier, *table.warnings, *disorders)
        reading = replace(reading, data=replace(data, **own), warnings=warnings)
    return reading


def _cells(given: Data, role: str, count: int, sites: str) -> pl.Series:
    way_out = f"name a column, or give a value for each of the {count:,} {sites}"
    if np.isscalar(given) or isinstance(given, Mapping):
        if role == "capacity":
            way_out += "; max_size limits all alike"
        raise InputError(f"{role} is {names.quoted(given)}; {way_out}", role)
    columns = columns_of(given, role, role)
    if len(columns) != 1 or len(columns[0]) != count:
        raise InputError(f"{role} has {sum(map(len, columns)):,} values; {way_out}", role)
    return columns[0]


def _other_order(given: Data, role: str, reading: Reading) -> list[str]:
    """A warning for a pandas series whose index names the sites in another order than theirs."""
    known = list(reading.data.candidate_names or reading.data.point_names)
    own = list(map(str, given.index[reading.site_rows])) if hasattr(given, "iloc") else []
    if own == known or sorted(own) != sorted(known):
        return []
    return [
        f"{role} has the names of the sites in another order, and is matched to them by position; "
        f"give it in their order: {names.listing(known, 3)}"
    ]
