"""From the arguments of a library call to a problem. No solver is imported here."""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from numbers import Real
from typing import Any

import numpy as np
import polars as pl

from fairload.files import Form, Reading, Roles, Table, make_problem, names, read_dataset
from fairload.files.distances import Context, Matrix, matrix_of_array, read_matrix
from fairload.files.formats import read_each
from fairload.files.neighbours import Pairs
from fairload.files.roles import as_balanced, on_globe
from fairload.files.rules import PLAIN_RULES, share_of, whole_if_it_is
from fairload.files.table import IN_MEMORY
from fairload.library.amounts import balances_of, with_site_values
from fairload.library.calls import KEYWORDS
from fairload.library.frames import (
    Data,
    columns_of,
    distances_in,
    index_of,
    is_array,
    order_warnings,
    table_of,
    with_column,
)
from fairload.library.neighbours import index_warnings, is_matrix, pairs_of_matrix, table_of_pairs
from fairload.library.signatures import check_keywords
from fairload.model import Balance, InputError, Options, Problem, Share

log = logging.getLogger("fairload")
_VALUES = "point|comma|wide|transposed|square|time|distance"  # that messages name after a flag
_Keywords = Mapping[str, Any]
_OF_POINTS = ("group", "weight", "id", "size", "counts", "service", "current", "lock")
_OF_SITES = ("capacity", "staff")
_SEVERAL = {"group": "groups", "counts": "counts"}  # roles of several columns, with their fields


def prepare(data: Data, k: int | None, settings: _Keywords) -> tuple[Reading, Problem, Options]:
    """The reading, problem and options that the arguments of `fairload.solve` describe."""
    if k is None:
        raise TypeError("solve needs k, the greatest number of centers")
    check_keywords(settings, KEYWORDS)
    options = Options(**_given(settings, [field.name for field in fields(Options)]))
    reading = read(data, settings)
    return reading, problem_of(reading, k, settings), options


def read(data: Data, settings: _Keywords, labels: Data = None) -> Reading:
    """The data set, without the input rows. What was chosen for the user is logged."""
    with _flags_as_keywords():
        tables = _tables(data, settings)
        named, arrays = _columns(data, settings, labels, tables)
        site_arrays = {role: arrays.pop(role) for role in _OF_SITES if role in arrays}
        described = tables.get("data", tables.get("distances"))
        known = [] if described is None else described.columns
        balances = balances_of(settings.get("balance"), known)
        roles = _roles(settings, named, [one for one, values in balances if values is None])
        balanced = [(one, values) for one, values in balances if values is not None]
        if data is not None and is_array(data) and not roles.features:
            roles = replace(roles, features=_free_columns(tables, roles))
        notes: list[str] = []
        points, candidates = tables.get("data"), tables.get("candidates")
        if points is not None:
            points, roles = _attach(points, arrays, balanced, roles)
        distances = settings.get("distances")
        context = Context(roles, points, candidates)
        matrix = _matrix(distances, tables.get("distances"), context, notes)
        if points is None and matrix is not None:
            table, roles = _attach(matrix.table, arrays, balanced, roles)
            matrix = replace(matrix, table=table)
        described = points if matrix is None or points is not None else matrix.table
        adjacency = _adjacency(settings.get("adjacency"), tables, described)
        connected = bool(settings.get("connected"))
        reading = read_dataset(points, roles, candidates, matrix, adjacency, connected)
        sites = settings.get("candidates") if reading.data.candidate_count else data
        reading = with_site_values(reading, site_arrays, candidates, sites)
    for note in (*notes, *reading.notes):
        log.info(_as_keywords(note))
    if matrix is not None and not matrix.point_names:
        arrays["distances"] = distances
    arrays["balance"] = {one.column: values for one, values in balanced}
    rows = distances if data is None else data
    by_position = "adjacency" in tables and reading.id_column is None
    disorders = order_warnings(arrays, rows) + (index_warnings(data) if by_position else [])
    warnings = (*map(_as_keywords, reading.warnings), *disorders)
    return replace(reading, table=None, warnings=warnings)


def problem_of(reading: Reading, k: int, settings: _Keywords, solvable: bool = True) -> Problem:
    with _flags_as_keywords():
        shares = _shares(settings.get("shares") or {})
        keep = _several(settings.get("keep"))
        rules = _given(settings, PLAIN_RULES) | {"solvable": solvable}
        if settings.get("adjacency") is not None:
            rules["connected"] = True
        if isinstance(settings.get("service"), Real):
            rules["service"] = settings["service"]
        return make_problem(reading, whole_if_it_is(k), shares=shares, keep=keep, **rules)


def _given(settings: _Keywords, wanted: Iterable[str]) -> dict[str, Any]:
    given = (name for name in wanted if settings.get(name) is not None)
    return {name: whole_if_it_is(settings[name]) for name in given}


def _several(given: Any) -> tuple[Any, ...]:
    if given is None:
        return ()
    return (given,) if np.isscalar(given) else tuple(given)


def _tables(data: Data, settings: _Keywords) -> dict[str, Table]:
    roles = ("data", "candidates", "distances", "adjacency")
    sources = _given({**settings, "data": data}, roles)
    if "distances" in sources and is_array(sources["distances"]):
        del sources["distances"]
    if is_matrix(sources.get("adjacency")):
        del sources["adjacency"]
    form = Form(**_given(settings, [field.name for field in fields(Form) if field.name != "sheet"]))

    def read_one(role: str, own: Form) -> Table:
        if role == "adjacency":
            return table_of_pairs(sources[role], own)
        return table_of(sources[role], role, own, role == "distances")

    return read_each(sources, form, _several(settings.get("sheet")), read_one)


def _adjacency(given: Data, tables: dict[str, Table], rows: Table | None) -> Table | Pairs | None:
    if is_matrix(given) and rows is not None:
        return pairs_of_matrix(given, len(rows))
    return tables.get("adjacency")


def _columns(
    data: Data,
    settings: _Keywords,
    labels: Data,
    tables: dict[str, Table],
) -> tuple[dict[str, Any], dict[str, Data]]:
    """The column names of each role, and apart from them the roles that are given as values."""
    columns = {role: settings.get(role) for role in _OF_POINTS + _OF_SITES} | {"labels": labels}
    if isinstance(columns["service"], Real):
        columns["service"] = None
    if columns["id"] is None and index_of(data) is not None:
        columns["id"] = tables["data"].columns[0]
    arrays = {role: given for role, given in columns.items() if _holds_values(given, tables)}
    for role in ("labels", "current", "lock", *_OF_SITES):  # names may be a matrix's columns too
        if not isinstance(columns[role], str | None):
            arrays[role] = columns[role]
    return columns | dict.fromkeys(arrays), arrays


def _holds_values(given: Data, tables: dict[str, Table]) -> bool:
    """A list of texts names columns, unless it is as long as the data and names none."""
    if given is None or isinstance(given, str):
        return False
    if not isinstance(given, list | tuple) or not all(isinstance(entry, str) for entry in given):
        return True
    table = tables.get("data", tables.get("distances"))
    if table is None or not table.headed:
        return bool(given)
    return len(given) >= min(len(table), len(table.columns)) and not all(map(table.has, set(given)))


def _roles(settings: _Keywords, columns: _Keywords, balance: Iterable[Balance]) -> Roles:
    return Roles(
        features=tuple(map(str, _several(settings.get("features")))),
        groups=_several(columns["group"]),
        weight=_one_name(columns["weight"], "weight"),
        id=_one_name(columns["id"], "id"),
        labels=_one_name(columns["labels"], "labels"),
        distance_columns=_several(settings.get("distance_columns")),
        distance_layout=settings.get("distance_layout"),
        distance_measure=settings.get("distance_measure"),
        geographic=on_globe(settings.get("metric"), settings.get("scale")),
        drop_incomplete=bool(settings.get("drop_incomplete")),
        size=_one_name(columns["size"], "size"),
        counts=_several(columns["counts"]),
        balance=tuple(balance),
        service=_one_name(columns["service"], "service"),
        capacity=columns["capacity"],
        staff=columns["staff"],
        current=columns["current"],
        lock=columns["lock"],
    )


def _free_columns(tables: dict[str, Table], roles: Roles) -> tuple[str, ...]:
    """In an array, every column without another role is a feature, whatever it holds."""
    points = tables["data"]
    taken = roles.point_columns(points)
    if "candidates" not in tables:
        taken += roles.site_columns(points)
    return tuple(name for name in points.columns if name not in taken)


def _one_name(given: Any, role: str) -> str | None:
    if given is not None and not isinstance(given, str):
        raise InputError(
            f"{role} is {names.quoted(given)}; name one column, or give a value for each row", role
        )
    return given


def _matrix(
    distances: Data, table: Table | None, context: Context, notes: list[str]
) -> Matrix | None:
    if table is not None:
        return read_matrix(table, context, notes)
    if distances is None:
        return None
    source = Table("distances", pl.DataFrame(), np.arange(0), IN_MEMORY)
    return matrix_of_array(distances_in(distances, notes), source, context, notes)


def _attach(
    table: Table,
    arrays: _Keywords,
    balanced: Iterable[tuple[Balance, Data]],
    roles: Roles,
) -> tuple[Table, Roles]:
    """The table with a column for each of these values, and the roles that name those columns."""
    for role, given in arrays.items():
        columns = columns_of(given, role, "counts{}" if role == "counts" else role)
        found = []
        if role not in _SEVERAL and len(columns) != 1:
            raise InputError(
                f"{role} has {len(columns)} columns; give one value for each row", role
            )
        for cells in columns:
            table, name = with_column(table, cells, role)
            found.append(name)
        own: Any = tuple(found) if role in _SEVERAL else found[0]
        roles = replace(roles, **{_SEVERAL.get(role, role): own})
    for balance, values in balanced:
        (cells,) = columns_of({balance.column: values}, "balance", "")
        table, name = with_column(table, cells, "balance")
        roles = replace(roles, balance=(*roles.balance, replace(balance, column=as_balanced(name))))
    return table, roles


def _shares(given: Any) -> list[Share]:
    try:
        return [share_of(name, low, high) for name, (low, high) in given.items()]
    except InputError:
        raise
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"shares is {given!r}; write it like {{'sex=F': (0.4, 0.6)}}", "shares"
        ) from None


def _as_keywords(message: str) -> str:
    """The file readers name the command line's flags."""
    message = message.replace("--drop-incomplete", "drop_incomplete=True")
    for name in KEYWORDS:
        flag = "--" + name.replace("_", "-")
        message = re.sub(rf"{flag} (\d+)\b", rf"{name}=\1", message)
        message = re.sub(rf"{flag} ({_VALUES})\b", rf"{name}='\1'", message)
        message = re.sub(rf"{flag}\b", f"`{name}`", message)
    return message


@contextmanager
def _flags_as_keywords() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (_as_keywords(str(error)),)
        raise
