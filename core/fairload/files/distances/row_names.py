"""Which column of a wide table names its rows, if any does."""

import numpy as np
import polars as pl

from fairload.files import names
from fairload.files.distances import clues
from fairload.files.distances.clues import says
from fairload.files.distances.matrix import Context
from fairload.files.matching import ids_in
from fairload.files.numerals import holds_codes, read_block, read_numbers
from fairload.files.table import Table
from fairload.model import InputError
from fairload.model.advice import words_of

_NUMBER_WITH_UNIT = r"^[-+]?\d[\d.,]*\s*[a-zA-Z]{0,7}$"
_LEAST_COUNTED_ROWS = 5  # fewer distances may count up by chance


def label_columns(table: Table, free: list[str], context: Context) -> list[str]:
    """The columns that name or describe the rows: the index, the first ones, and text."""
    given = context.roles.id
    labels = [name for name in free if name in table.index]
    labels += [table.find(given, "id")] if given and table.has(given) else []
    in_front = True
    for name in free:
        titled = clues.titles_ids(table, name) and (name == free[0] or context.layout is None)
        if clues.holds_names(table, name):
            last_hope = name == free[-1] and not labels  # where pandas puts an index in Parquet
            if in_front or last_hope or not _holds_distances_with_units(table, name):
                labels.append(name)
        elif in_front and (titled or (name == free[0] and _titles_the_rows(name, free))):
            labels.append(name)
        elif name not in labels and not says(name, clues.ASIDE | clues.AMOUNT):
            in_front = False
    if not labels and len(free) > 1 and clues.numbers_the_rows(table, free[-1]):
        return free[-1:]
    if labels and context.layout is None:
        labels += [name for name in (free[0], free[-1]) if _counts_the_rows(table, name)]
    return list(dict.fromkeys(labels))


def _holds_distances_with_units(table: Table, column: str) -> bool:
    """A column with '5 km' in it is one of distances, and must be refused and not left out."""
    text = clues.head(table).text(column)
    measured = text.str.contains(_NUMBER_WITH_UNIT) & ~text.str.contains(clues.POSITION)
    return bool(measured.any()) and not holds_codes(table, column)


def _counts_the_rows(table: Table, column: str) -> bool:
    """Row numbers beside the names, whatever their title."""
    numbers = clues.whole_numbers(table, column)
    if numbers is None or len(numbers) < _LEAST_COUNTED_ROWS:
        return False
    return numbers[0] in (0, 1) and clues.counts_up(numbers)


def _titles_the_rows(column: str, free: list[str]) -> bool:
    """'Zone' does, unless it is 'Zone 1' beside 'Zone 2'."""
    words = words_of(column) & ((clues.ENDS - clues.AMOUNT) | clues.PLACE)
    return bool(words) and not all(words <= words_of(other) for other in free[1:3])


def name_column(table: Table, labels: list[str], free: list[str], context: Context) -> str | None:
    if not labels:
        return free[0] if free and _first_numbers_are_names(table, free, context) else None
    if len(labels) == 1:
        return labels[0]
    header = pl.Series(names.as_ids(free)).implode()
    given = context.roles.id

    def merit(column: str) -> tuple[float, ...]:
        ids = ids_in(table, column)
        return (
            max(context.points_named(ids), context.candidates_named(ids)),
            given is not None and bool(names.matches(given, [column])),
            2 * ids.is_in(header).sum() > min(len(table), len(free)),
            ids.is_unique().all(),
            not clues.numbers_the_rows(table, column),
        )

    return max(labels, key=merit)


def _first_numbers_are_names(table: Table, free: list[str], context: Context) -> bool:
    """Whether a first column of numbers, whose title tells nothing, holds names."""
    first = free[0]
    numbered = names.count_up(free)
    block = [name for name in free if not says(name, clues.ASIDE | clues.AMOUNT)]
    square = _is_square(table, free) or _is_square(table, block)
    if not table.headed or numbered or square or says(first, clues.AMOUNT | clues.ASIDE):
        return False
    ids = clues.whole_numbers(table, first)
    distinct = ids is not None and bool(ids.is_unique().all())
    if distinct and (
        context.points_named(ids_in(table, first)) or ids_in(table, first).is_in(free).all()
    ):
        return True
    described = context.points is not None and len(context.points) == len(table)
    if not table.from_file or context.layout is not None or (described and not distinct):
        return False
    if ids is None or not distinct:
        return True  # and refused as such, with the way out
    others = read_block(clues.head(table), free[1 : clues.SAMPLE_COLUMNS])
    others = others[np.isfinite(others)]
    if clues.counts_up(ids) or not others.size:
        return True
    if (others % 1).any() or ids.to_numpy().min() > 2 * others.max():  # unlike the distances
        return True
    raise InputError(
        f"{table.name} can be read in two ways: {first!r} names the points (--id "
        f"{names.as_argument([first])}), or it is a candidate like the other columns "
        "(--distance-layout wide); pass one of these",
        "distance_layout",
    )


def _is_square(table: Table, columns: list[str]) -> bool:
    """Whether these columns lead from each place to each, with nothing on the diagonal."""
    return len(columns) == len(table) and not any(
        read_numbers(table, name)[row] > 0 for row, name in enumerate(columns)
    )
