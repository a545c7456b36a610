"""Roles for columns, from their names.

A role is proposed only where one column fits it. Where several do, or where the role would add a
rule that nobody asked for, it is only offered.
"""

from contextlib import suppress

from fairload.files import Table
from fairload.files.amounts import WORDS_FOR
from fairload.files.numerals import holds_numbers
from fairload.files.positions import Features, guess_features
from fairload.files.roles import ID_NAME, name_column
from fairload.model import InputError
from fairload.model.advice import words_of
from fairload_server.dashboard.choices import Json

_OF_NUMBERS = {
    "size": {"pupils", "students", "children", "enrollment", "enrolment", "size", "demand"}
    | {"people", "population", "pop", "residents", "households", "parcels"},
    "weight": {"weight", "visits", "trips", "frequency"},
    "service": {"service", "hours", "duration"},
    "balance": {"revenue", "sales", "turnover", "potential", "workload"},
}
_OF_NAMES = {
    "current": {"today", "current", "existing"},
    "lock": {"lock", "locked", "locks"},
    "groups": {"group", "tier", "kind", "segment", "category", "sex", "gender", "ethnicity"},
}
_OFFERED = ("service", "balance", "groups")
_MOST_GROUPS = 12
_DISTINCT_NAMES = 0.9  # of the rows; a few towns share a name


def proposed_roles(points: Table | None, sites: Table | None) -> Json:
    roles: Json = {"features": [], "geographic": False, "id": None}
    if points is not None:
        fitting = _fitting(points, sites)
        roles |= {role: _only(own) for role, own in fitting.items() if role not in _OFFERED}
        named = [name for own in fitting.values() for name in own]
        roles["id"] = _row_name(points, named)
        features = Features([])
        with suppress(InputError):
            features = guess_features(points, [*filter(ID_NAME.fullmatch, points.columns), *named])
        roles |= {"features": features.columns, "geographic": features.geographic}
    if sites is not None:
        roles |= {role: _only(_named(sites, words, True)) for role, words in WORDS_FOR.items()}
    return roles


def offers_for(points: Table, sites: Table | None, proposed: Json) -> list[Json]:
    return [
        {"role": role, "columns": own}
        for role, own in _fitting(points, sites).items()
        if own and not proposed.get(role)
    ]


def _fitting(points: Table, sites: Table | None) -> dict[str, list[str]]:
    found = {role: _named(points, words, True) for role, words in _OF_NUMBERS.items()}
    found |= {role: _named(points, words, False) for role, words in _OF_NAMES.items()}
    found["groups"] = [
        name for name in found["groups"] if 1 < points.text(name).n_unique() <= _MOST_GROUPS
    ]
    if sites is not None:
        of_sites = [name for name in _naming_sites(points, sites) if name not in found["lock"]]
        found["current"] = [name for name in found["current"] if name in of_sites] or of_sites
    # Such as "current sales", which is an amount.
    amounts = {name for role in _OF_NUMBERS for name in found[role]}
    found["current"] = [name for name in found["current"] if name not in amounts]
    return found


def _named(table: Table, words: set[str], numeric: bool) -> list[str]:
    named = [name for name in table.columns if words & words_of(name)]
    return [name for name in named if not numeric or holds_numbers(table, name)]


def _naming_sites(points: Table, sites: Table) -> list[str]:
    """The columns of text in which most cells are the name of a site."""
    if (column := name_column(sites, (), None)) is None:
        return []
    known = sites.text(column).to_list()
    return [
        name
        for name in points.columns
        if 2 * points.text(name).is_in(known).sum() > len(points)
        and points.text(name).n_unique() < len(points)
        and (not holds_numbers(points, name) or _OF_NAMES["current"] & words_of(name))
    ]


def _row_name(table: Table, taken: list[str]) -> str | None:
    ids = filter(ID_NAME.fullmatch, table.columns)
    wordy = (name for name in table.columns if not holds_numbers(table, name))
    free = [name for own in (ids, wordy) for name in own if name not in taken]
    best = max(free, key=lambda name: table.text(name).n_unique(), default=None)
    return best if best and table.text(best).n_unique() >= _DISTINCT_NAMES * len(table) else None


def _only(columns: list[str]) -> str | None:
    return columns[0] if len(columns) == 1 else None
