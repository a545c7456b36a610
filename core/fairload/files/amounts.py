"""The columns of amounts: sizes, counts, balances and service times; capacities and staff."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from fairload.files import names
from fairload.files.columns import Columns
from fairload.files.matching import rows_named
from fairload.files.numerals import holds_numbers
from fairload.files.roles import Roles, as_balanced, balanced_column
from fairload.files.table import Table
from fairload.model import Balance, InputError
from fairload.model.advice import words_of
from fairload.model.arrays import Flags, Floats, Ints
from fairload.model.balance import SIZE
from fairload.model.words import number

WORDS_FOR = {
    "capacity": {"capacity", "capacities", "seats", "beds"},
    "staff": {"staff", "fte", "headcount", "employees", "reps"},
}
_ROUNDING = 1 + 1e-9  # of a count that was worked out as a part of the size

Fields = dict[str, Any]  # arguments of Dataset


def point_amounts(columns: Columns, roles: Roles) -> Fields:
    """The amounts of every row of the table of points, also of rows that will be skipped."""
    table = columns.table
    found: Fields = {}
    if roles.size is not None:
        column = table.find(roles.size, "size")
        found = {"sizes": columns.amounts(column, "size"), "size_name": _noun(column, "size")}
    if roles.service is not None:
        found["service_times"] = columns.amounts(table.find(roles.service, "service"), "service")
    counted = [table.find(name, "counts") for name in roles.counts]
    if len(set(counted)) < len(counted):
        listed = names.listing(counted)
        raise InputError(f"the counts {listed} name a column twice; name each once", "counts")
    found["counts"] = {name: columns.amounts(name, "counts", "count") for name in counted}
    balanced = roles.balanced_columns(table)
    found["quantities"] = {as_balanced(name): columns.amounts(name, "balance") for name in balanced}
    if roles.size is not None:
        _warn_of_large_counts(columns, found["counts"], found["sizes"])
    elif len(counted) == 1:
        table.warn(
            f"{counted[0]!r} is the only column of counts, so it is the whole size and its share "
            "is always 100%; name each row's total with --size"
        )
    return found


def site_amounts(columns: Columns, roles: Roles, of_points: bool = False) -> Fields:
    """The capacity and staff of every row of a table of sites, which may be that of the points."""
    table = columns.table
    found: Fields = {}
    if roles.capacity is not None:
        column = table.find(roles.capacity, "capacity")
        found["capacities"] = columns.capacities(column)
        found["capacity_name"] = _noun(column, "capacity")
    if roles.staff is not None:
        found["staff"] = columns.staff(table.find(roles.staff, "staff"), optional=of_points)
    return found


def amounts_of_matrix_sites(
    table: Table,
    id_column: str | None,
    site_names: Collection[str],
    roles: Roles,
) -> Fields:
    """Without a table of candidates, those of a matrix must be rows of the table of points."""
    if not roles.site_roles:
        return {}
    role, column = next(iter(roles.site_roles.items()))
    rows = [] if id_column is None else rows_named(table.text(id_column), list(site_names))
    if not rows or None in rows or not table.has(column):
        raise InputError(
            f"{role} is a column of the candidates, but there is no table of them; give "
            f"--candidates, with a row for each candidate of the distances and its {column!r}",
            role,
        )
    return site_amounts(Columns(table.take(np.array(rows)), drop=None), roles)


def of_rows(amounts: Fields, rows: Flags | Ints | slice) -> Fields:
    """The same amounts, for these rows only."""

    def pick(own: Any) -> Any:
        if isinstance(own, dict):
            return of_rows(own, rows)
        return own if isinstance(own, str) else own[rows]

    return {name: pick(own) for name, own in amounts.items()}


def balances_in(table: Table, roles: Roles) -> tuple[Balance, ...]:
    """The balances, with the names that their columns have among the data set's quantities."""
    found = []
    for balance in roles.balance:
        column = balanced_column(balance, table)
        found.append(replace(balance, column=SIZE if column is None else as_balanced(column)))
        if column is None and names.matches(SIZE, _other_columns(table, roles)):
            table.warn(
                f"the balance of {SIZE!r} evens out the clusters' sizes, not the column of that "
                f"name in {table.name}; to balance the column, name it with --size, or write it in "
                f"double quotes: '{as_balanced(SIZE)}'"
            )
    return tuple(found)


def warn_of_unused(table: Table, roles: Roles, taken: Collection[str]) -> None:
    """For a table of candidates, whose other columns have no effect."""
    for role, words in WORDS_FOR.items():
        named = [name for name in table.columns if name not in taken and words & words_of(name)]
        unused = [name for name in named if holds_numbers(table, name)]
        if unused and role not in roles.site_roles:
            table.warn(f"{table.name}: column {unused[0]!r} is not used; {way_to_use(role)}")


def way_to_use(role: str) -> str:
    return f"if it holds each site's {role}, name it with --{role}"


def _other_columns(table: Table, roles: Roles) -> list[str]:
    used = roles.balanced_columns(table) + ([table.find(roles.size, "size")] if roles.size else [])
    return [name for name in table.columns if name not in used]


def _noun(column: str, role: str) -> str:
    """A column's name as a word for messages. One that only repeats its role tells nothing."""
    return "" if words_of(column) <= {role, role + "s"} else column


def _warn_of_large_counts(columns: Columns, counts: dict[str, Floats], sizes: Floats) -> None:
    for column, own in counts.items():
        if (rows := np.flatnonzero((own > sizes * _ROUNDING) & columns.complete)).size:
            row = int(rows[0])
            more = f", as on {len(rows) - 1:,} more rows" if len(rows) > 1 else ""
            columns.table.warn(
                f"{columns.table.place(row, column)}: the count {number(own[row])} is above the "
                f"row's size of {number(sizes[row])}{more}; a count is a part of the size, so "
                "check both columns"
            )
