"""The columns that name each row's cluster today, and the cluster that it is locked to."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from fairload.files import names
from fairload.files.columns import Columns
from fairload.files.groups import commonest_first
from fairload.files.matching import ids_in
from fairload.files.numerals import FORMULA_ERRORS, MISSING
from fairload.files.roles import Roles
from fairload.files.table import Table
from fairload.model import Attribute, InputError, limits

_ANSWER_COLUMN = re.compile(r"(cluster|center|distance|moved|moved_from|moved_to)(_\d+)?")
_TICKS = {"yes", "no", "y", "n", "true", "false", "x", "locked", "free", "0", "1"}

Plans = dict[str, pl.Series]  # the cells of each role, with "" where there is no name


def read_plans(columns: Columns, roles: Roles) -> Plans:
    """The cells of every row, also of rows that will be skipped."""
    table = columns.table
    plans: Plans = {}
    for role, name in roles.plan_roles.items():
        column = table.find(name, role)
        cells = plans[role] = ids_in(table, column).alias(column)
        garbled = cells.is_in(list(FORMULA_ERRORS)).to_numpy()
        columns.reject(garbled, column, role, "{!r} is a formula's error".format)
        what, way_out = f"names in column {column!r}", "check that it holds each row's cluster"
        limits.require_at_most(cells.n_unique(), limits.MAX_NAMES, what, role, way_out)
    return plans


def answer_columns(table: Table, roles: Roles) -> list[str]:
    """The columns that an earlier run added, if its clusters are the current ones."""
    if roles.current is None or not _ANSWER_COLUMN.fullmatch(table.find(roles.current, "current")):
        return []
    return list(filter(_ANSWER_COLUMN.fullmatch, table.columns))


def names_in(plans: Plans) -> list[str]:
    return sorted({name for cells in plans.values() for name in cells.unique()} - {""})


def plan_fields(columns: Columns, plans: Plans, sites: Sequence[str]) -> dict[str, Attribute]:
    """`Dataset.current` and `locks`. A name is spelled as its site is, or as it mostly is."""
    table = columns.table
    known = list(sites)
    fields: dict[str, Attribute] = {}
    for role, every_row in plans.items():
        cells = every_row.filter(columns.complete)
        spelling = _spellings(table, every_row, commonest_first(cells).to_list(), known)
        values = sorted(set(spelling.values()), key=names.natural_order)
        if role == "lock":
            _check_locks(table, every_row, values, known, by_site=bool(sites))
        if values == [""]:
            effect = "no row is locked" if role == "lock" else "every row counts as new"
            table.warn(f"{table.name}: column {cells.name!r} is empty, so {effect}")
        code_of = {name: code for code, name in enumerate(values)}
        by_cell = {cell: code_of[name] for cell, name in spelling.items()}
        codes = cells.replace_strict(by_cell, return_dtype=pl.Int32).to_numpy()
        fields["locks" if role == "lock" else role] = Attribute(cells.name, tuple(values), codes)
        known = list(dict.fromkeys([*known, *filter(None, values)]))
    return fields


def _spellings(
    table: Table, cells: pl.Series, written: list[str], known: Sequence[str]
) -> dict[str, str]:
    """The name that each cell stands for. The commonest cells come first in `written`."""
    spelling: dict[str, str] = {}
    first_forms: dict[str, str] = {}
    for cell, position in zip(written, names.positions_of(written, known), strict=True):
        if cell and position is not None:
            spelling[cell] = known[position]
        elif not cell or names.folded(cell) in MISSING:
            spelling[cell] = ""
        else:
            spelling[cell] = first_forms.setdefault(names.loose_name(cell), cell)
    for cell in [cell for cell in written if cell and not spelling[cell]]:
        table.warn(
            f"{_place(table, cells, cell)}: {cell!r} was read as an empty cell; if it is a "
            "cluster, give it another name"
        )
    if changed := [cell for cell in written if spelling[cell] not in (cell, "")]:
        more = f", and {len(changed) - 1:,} more likewise" if len(changed) > 1 else ""
        table.warn(
            f"{_place(table, cells, changed[0])}: {changed[0]!r} was read as "
            f"{spelling[changed[0]]!r}{more}"
        )
    return spelling


def _check_locks(
    table: Table, cells: pl.Series, values: list[str], known: list[str], by_site: bool
) -> None:
    named = [name for name in values if name]
    unknown = sorted(set(named) - set(known), key=names.natural_order)
    ticks = set(map(names.folded, named))
    # Without other names to go by, 0 and 1 may well be two clusters.
    if unknown and ticks <= _TICKS and (known or not ticks <= {"0", "1"}):
        raise InputError(
            f"{table.name}: column {cells.name!r} holds {names.listing(named)}, but a lock is the "
            "name of a cluster; write that name for each locked row, and leave the others empty",
            "lock",
        )
    if ticks == {"0", "1"} and "" not in values:
        table.warn(
            f"{table.name}: column {cells.name!r} locks every row, to the cluster '0' or '1'; if "
            "0 means free, leave those cells empty and write a cluster's name in the others"
        )
    if unknown and known:
        place, hint = _place(table, cells, unknown[0]), names.suggestion(unknown[0], known)
        if by_site:
            fault = f"{place}: {unknown[0]!r} is no candidate ({hint})"
            raise InputError(f"{fault}; name one, or leave the cell empty", "lock")
        table.warn(f"{place}: no cluster is called {unknown[0]!r} today, so it is new ({hint})")


def _place(table: Table, cells: pl.Series, cell: str) -> str:
    return table.place(int(np.argmax((cells == cell).to_numpy())), cells.name)


def column_of_sites(table: Table, usual: str | None, wanted: Sequence[str]) -> str | None:
    """The column of the candidates that has most of these names. `usual` goes first."""

    def found(column: str) -> int:
        ids = ids_in(table, column)
        if ids.n_unique() < len(ids):
            return 0
        return sum(at is not None for at in names.positions_of(wanted, ids.to_list()))

    if not wanted or not table.columns:
        return usual
    if usual in table.columns and 2 * found(usual) > len(wanted):
        return usual
    best = max(table.columns, key=found)
    return best if 2 * found(best) > len(wanted) else usual
