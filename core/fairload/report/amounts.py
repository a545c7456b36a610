"""What each cluster holds, against its capacity and its even parts."""

from typing import NamedTuple

import numpy as np

from fairload.model import Solution
from fairload.model.arrays import Floats
from fairload.model.balance import SIZE, Balanced
from fairload.model.evaluation import Evaluation
from fairload.report.text import amount, percent, quantities

Split = Solution | Evaluation


class Column(NamedTuple):
    title: str
    allowed: str
    cells: list[str]  # one for each cluster


def amount_columns(split: Split) -> list[Column]:
    """The columns of a table of clusters, apart from their names and shares."""
    columns = [Column(size_name(split), "", quantities(split.sizes))]
    if split.capacities is not None:
        limited = np.isfinite(split.capacities)
        limits = iter(quantities(split.capacities[limited]))
        capacities = [next(limits) if own else "no limit" for own in limited]
        filled = ["" if np.isnan(one) else percent(one) for one in _filled(split)]
        columns += [Column("capacity", "", capacities), Column("full", "", filled)]
    if split.staff is not None:
        columns.append(Column("staff", "", [f"{one:,g}" for one in split.staff]))
    loads = [amount(load, like=split.max_load) for load in split.loads]
    columns.append(Column(load_title(split), "", loads))
    for one in split.balances:
        evens = quantities(one.even_parts)
        offs = [f"{off:+z.1%}" for off in _deviations(one)]
        name, allowed = balance_name(split, one), allowed_deviation(one)
        if one.column != SIZE:
            columns.append(Column(name, "", quantities(one.sums)))
        if len(set(evens)) > 1:
            columns += [Column(f"even {name}", "", evens), Column("vs even", allowed, offs)]
        else:
            whose = f"{name} " if one.column == SIZE else ""
            columns.append(Column(f"{whose}vs even {evens[0]}", allowed, offs))
    return columns


def limit_ranges(split: Split) -> list[tuple[str, str, str]]:
    """For the capacities and each balance: a name, what is allowed, and the clusters' range."""
    ranges = []
    if split.capacities is not None:
        filled = _filled(split)
        filled = filled[~np.isnan(filled)]
        found = f"{percent(filled.min())} to {percent(filled.max())}" if len(filled) else ""
        ranges.append(("capacity used", "up to 100%", found))
    for one in split.balances:
        offs = _deviations(one)
        name = f"{balance_name(split, one)} vs even"
        ranges.append((name, allowed_deviation(one), f"{offs.min():+z.1%} to {offs.max():+z.1%}"))
    return ranges


def load_title(split: Split) -> str:
    return "load" if split.staff is None else "load per staff"


def size_name(split: Split) -> str:
    return split.size_name or "points"


def balance_name(split: Split, balance: Balanced) -> str:
    return size_name(split) if balance.column == SIZE else balance.column


def allowed_deviation(balance: Balanced) -> str:
    return f"±{100 * balance.tolerance:g}%" if balance.tolerance else "evenest"


def _filled(split: Split) -> Floats:
    """Each size over its capacity, or NaN where that is 0 or no limit."""
    assert split.capacities is not None
    limited = (split.capacities > 0) & np.isfinite(split.capacities)
    return np.asarray(split.sizes / np.where(limited, split.capacities, np.nan))


def _deviations(balance: Balanced) -> Floats:
    even = balance.even_parts
    return np.asarray((balance.sums - even) / np.where(even > 0, even, 1))
