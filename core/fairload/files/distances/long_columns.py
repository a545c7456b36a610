"""Telling a long table from a wide one, and which of its columns is which."""

import re

from fairload.files import names
from fairload.files.distances import clues
from fairload.files.distances.clues import says
from fairload.files.distances.keys import Key, Keys, best_keys, key_options
from fairload.files.distances.matrix import Context
from fairload.files.routers import DISTANCE, TIME
from fairload.files.table import Table
from fairload.model import InputError
from fairload.model.advice import words_of

NAME_THE_COLUMNS = "--distance-columns POINT,CANDIDATE,DISTANCE"
_MOST_COLUMNS = 60  # more than any tool writes for a pair
_MOST_CHOICES_TOLD = 4
# In fewer rows than these, small whole distances look like ids by chance.
_LEAST_GRID_ROWS = 6  # by filling a grid
_LEAST_SPARSE_ROWS = 12  # by filling half of one
_LEAST_ORDERED_ROWS = 5  # by rising


def long_columns(table: Table, free: list[str], context: Context) -> list[str] | None:
    """The point, candidate and distance columns of a long table; None for a wide one."""
    if context.roles.distance_columns:
        return _named_columns(table, context)
    if context.layout is not None or not 3 <= len(free) <= _MOST_COLUMNS:
        return None
    numbering = [name for name in free if len(free) > 3 and clues.numbers_the_rows(table, name)]
    columns = [name for name in free if name not in numbering]
    wordy = [name for name in columns if clues.holds_names(table, name)]
    numeric = [name for name in columns if name not in wordy and not says(name, clues.ASIDE)]
    titled = [name for name in numeric if says(name, clues.MEASURE)]
    if len(columns) == 3 and not titled:
        titled = [name for name in columns if says(name, clues.MEASURE)][-1:]
    options = key_options(table, columns, wordy, titled)
    if len(options) < 2 or len(columns) < 3:
        return None
    keys = best_keys(options, context)
    others = [name for name in columns if name not in (keys.first.name, keys.second.name)]
    measures = others if len(others) == 1 else [name for name in others if name in numeric]
    untitled = [name for name in columns if name not in titled]
    lead = next((key for key in options if key.name == untitled[0]), None)
    if not _is_long(keys, lead, measures, titled, len(columns) == 3, bool(numbering)):
        return None
    measure = _measure(table, keys, measures, titled, context)
    point, candidate = keys.both if _point_comes_first(keys, measure, context) else keys.both[::-1]
    return [point.name, candidate.name, measure]


def _named_columns(table: Table, context: Context) -> list[str]:
    roles = context.roles
    if roles.distance_layout or roles.distance_measure:
        raise InputError(
            "--distance-columns says all about a long table; leave out --distance-layout and "
            "--distance-measure",
            "distance_columns",
        )
    chosen = [table.find(name, "distance_columns") for name in roles.distance_columns]
    if len(chosen) != 3 or len(set(chosen)) != 3:
        raise InputError(
            f"distance_columns is {names.listing(chosen)}; name three: point, candidate, distance",
            "distance_columns",
        )
    return chosen


def _is_long(
    keys: Keys,
    lead: Key | None,
    measures: list[str],
    titled: list[str],
    three_columns: bool,
    numbered: bool,
) -> bool:
    """Raises where both readings remain.

    `lead` is the first column after any row numbers, and `numbered` says that there are such.
    `measures` are the columns that may be the distance, and `titled` those that are called so.
    """
    table = keys.first.table
    labelled = all(key.labels for key in keys.both)
    if len(table.index) == 2 or (three_columns and keys.wordy):
        return True
    if keys.named and titled and ((three_columns and len(titled) == 1) or labelled or keys.crossed):
        return True
    if not measures:
        return False
    if lead is not None and lead.repeats and (lead.wordy or (table.headed and not numbered)):
        # No wide table has such names for its rows, but one may have no names at all.
        if (keys.wordy and keys.second.repeats) or len(titled) == 1:
            return True
        if three_columns and (lead.labels or keys.named or keys.complete or keys.grouped):
            return True
        if three_columns and table.from_file:
            raise _long_or_wide(keys, measures)
    if keys.crossed and (keys.named or (titled and labelled)):
        return True
    return _is_long_by_structure(keys, measures)


def _is_long_by_structure(keys: Keys, measures: list[str]) -> bool:
    """For a table whose titles tell nothing. Raises where its pairs may be chance."""
    rows = len(keys.first.table)
    full_grid = keys.complete and rows >= _LEAST_GRID_ROWS
    many_rows = rows >= _LEAST_SPARSE_ROWS
    if len(measures) == 1 and (full_grid or (many_rows and keys.ordered and keys.grouped)):
        return True
    half_grid = many_rows and keys.crossed and (keys.density >= 0.5 or keys.grouped)
    rising = rows >= _LEAST_ORDERED_ROWS and keys.ordered
    if full_grid or half_grid or rising or (keys.complete and keys.wordy):
        raise _long_or_wide(keys, measures)
    return False


def _long_or_wide(keys: Keys, measures: list[str]) -> InputError:
    return InputError(
        f"{keys.first.table.name} can be read in two ways: with a row for each pair "
        f"({_option(*keys.both, measures[-1])}), or with a row for each point and a column for "
        "each candidate (--distance-layout wide); pass one of these",
        "distance_columns",
    )


def _option(point: Key, candidate: Key, measure: str) -> str:
    return f"--distance-columns {names.as_argument([point.name, candidate.name, measure])}"


def _measure(
    table: Table, keys: Keys, measures: list[str], titled: list[str], context: Context
) -> str:
    titled = [name for name in measures if name in titled]
    if (wanted := context.roles.distance_measure) is not None:
        kind = {TIME: clues.TIME, DISTANCE: clues.LENGTH}.get(wanted)
        if kind is None or table.has(wanted) or not any(says(name, kind) for name in titled):
            return measures[names.find(wanted, measures, "measure", table.name, "distance_measure")]
        measures = titled = [name for name in titled if says(name, kind)]
    if len(measures) > 1 and len(titled) <= 1 and keys.crossed:
        # A column that follows one end, as a customer's demand does, is no distance.
        varying = [name for name in measures if not any(key.determines(name) for key in keys.both)]
        titled = titled if not varying or set(titled) <= set(varying) else titled + varying
        measures = varying or measures
    choices = [name for name in titled if "total" in words_of(name)] or titled or measures
    if len(choices) == 1 and not (table.from_file and re.fullmatch(r"[\d.,]+", choices[0])):
        return choices[0]
    if len(choices) > 1:
        options = " or ".join(
            f"--distance-measure {names.as_argument([name])}"
            for name in choices[:_MOST_CHOICES_TOLD]
        )
        raise InputError(
            f"{table.name} has a row for each pair of {keys.first.name!r} and "
            f"{keys.second.name!r}, but several columns that may be the distance; pass {options}, "
            f"or name all three with {NAME_THE_COLUMNS}",
            "distance_columns",
        )
    raise InputError(
        f"{table.name} looks like a long table, but it is not clear which of "
        f"{names.listing(table.columns)} are the point, the candidate and the distance; name them "
        f"with {NAME_THE_COLUMNS} (and pass --header-line 0 if it has no header)",
        "distance_columns",
    )


def _point_comes_first(keys: Keys, measure: str, context: Context) -> bool:
    roles = context.roles
    point_count = len(context.points or ())

    def cells_say(key: Key, words: frozenset[str]) -> bool:
        return clues.mostly_say(key.distinct.head(clues.SAMPLE_NAMES).to_list(), words)

    for evidence in (
        lambda key: context.points_named(key.distinct),
        lambda key: context.points_named(key.distinct) * (len(key.distinct) == point_count),
        lambda key: -context.candidates_named(key.distinct),
        lambda key: roles.id is not None and bool(names.matches(roles.id, [key.name])),
        lambda key: says(key.name, clues.POINT),
        lambda key: not says(key.name, clues.CANDIDATE),
        lambda key: cells_say(key, clues.POINT),
        lambda key: not cells_say(key, clues.CANDIDATE),
    ):
        if (first := evidence(keys.first)) != (second := evidence(keys.second)):
            return bool(first > second)
    starts = [says(key.name, clues.FROM) or not says(key.name, clues.TO) for key in keys.both]
    forward = starts[0] or not starts[1]
    origin, target = keys.both if forward else keys.both[::-1]
    return forward == _origins_are_points(keys, origin, target, measure)


def _origins_are_points(keys: Keys, origin: Key, target: Key, measure: str) -> bool:
    """By the counts alone, since routes start at depots as often as they end there."""
    table = origin.table
    origins, targets = len(origin.distinct), len(target.distinct)
    places = origins + targets - keys.shared
    triangle = keys.shared >= places - 2 > 0 and 2 * len(table) <= places * (places + 1)
    # Without telling titles, the order point, candidate, distance is the convention.
    distance_last = table.columns.index(target.name) < table.columns.index(measure)
    conventional = not keys.named and distance_last
    if origins >= targets or triangle or (conventional and origins == 1):
        return True
    clear = targets >= clues.CLEAR_MAJORITY * origins
    if (conventional and clear) or (keys.named and not clear):
        raise InputError(
            f"{table.name} can be read in two ways: the points are the {origins:,} in "
            f"{origin.name!r} ({_option(origin, target, measure)}), or the {targets:,} in "
            f"{target.name!r} ({_option(target, origin, measure)}); pass one of these",
            "distance_columns",
        )
    point, site = (origin, target) if conventional else (target, origin)
    table.warn(
        f"{table.name}: the {len(point.distinct):,} in {point.name!r} were taken as the points, "
        f"and the {len(site.distinct):,} in {site.name!r} as the candidates; for the reverse, "
        f"pass {_option(site, point, measure)}"
    )
    return conventional
