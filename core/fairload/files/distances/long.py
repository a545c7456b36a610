"""A long table of distances, which has a row for each pair."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from fairload.files import names
from fairload.files.columns import Columns
from fairload.files.distances.cells import read_distances
from fairload.files.distances.matrix import Matrix
from fairload.files.matching import ids_in
from fairload.files.table import Table
from fairload.model import InputError, limits
from fairload.model.arrays import Ints


def read_long(
    table: Table, chosen: Sequence[str], extras: list[str], drop: bool, notes: list[str]
) -> Matrix:
    point, candidate, distance = chosen
    columns = Columns(table, drop)
    for key in (point, candidate):
        columns.text(key, "distances")
    if not isinstance(complete := columns.finish(), slice):
        table = table.take(complete)
    point_names, rows = _number_names(table, point, candidate)
    site_names, sites = _number_names(table, candidate, point)
    pairs = len(point_names) * len(site_names)
    limits.require_at_most(
        pairs, limits.MAX_CELLS, "pairs of point and candidate", "distances", "list fewer"
    )
    distances = read_distances(table, [distance], notes)[:, 0]
    values = np.full((len(point_names), len(site_names)), np.nan)
    values[rows, sites] = distances
    last_read = values[rows, sites]
    unusable = ~np.isfinite(last_read) & ~np.isfinite(distances)
    if (clashes := np.flatnonzero((last_read != distances) & ~unusable)).size:
        row = int(clashes[0])
        last = table.lines[(rows == rows[row]) & (sites == sites[row])][-1]
        raise InputError(
            f"{table.place(row)}: the pair {point_names[rows[row]]!r}, {site_names[sites[row]]!r} "
            f"has another distance on {table.line_word} {last}; keep one, or name other columns "
            "with --distance-columns",
            "distances",
        )
    points = _points_of(table, rows, pl.Series(point, point_names), extras)
    return Matrix(values, points, point_names, site_names)


def _number_names(table: Table, column: str, other: str) -> tuple[list[str], Ints]:
    """The distinct names in order of appearance, and each row's position among them.

    Ids may differ only in case, so such names are one only where that makes a table with every
    pair exactly once.
    """
    text = ids_in(table, column)
    distinct = text.unique(maintain_order=True)
    keys = distinct.str.normalize("NFKC").str.to_lowercase()
    if keys.is_duplicated().any():
        first_twin = keys.filter(keys.is_duplicated())[0]
        twins = names.listing(distinct.filter(keys == first_twin).to_list())
        own = text.replace_strict(distinct, keys)
        pairs = pl.DataFrame({"own": own, "other": table.text(other)})
        every_pair = keys.n_unique() * pairs["other"].n_unique()
        merge = pairs.is_unique().all() and len(pairs) == every_pair
        table.warn(
            f"{table.name}, column {column!r}: {twins} differ only in case, and are "
            f"{'one' if merge else 'kept apart'}"
        )
        if merge:
            commonest = pl.col("name").mode().max().over("own")
            text = pairs.with_columns(name=text).select(commonest).to_series()
            distinct = text.unique(maintain_order=True)
    return distinct.to_list(), text.cast(pl.Enum(distinct)).to_physical().cast(pl.Int64).to_numpy()


def _points_of(table: Table, rows: Ints, point_names: pl.Series, extras: list[str]) -> Table:
    firsts = np.unique(rows, return_index=True)[1]
    for column in extras:
        text = table.text(column).str.to_lowercase()
        if len(differing := (text != text.gather(firsts[rows])).arg_true()):
            first = table.lines[firsts[rows[differing[0]]]]
            raise InputError(
                f"{table.place(differing[0], column)}: the same point has another value on "
                f"{table.line_word} {first}; give a point the same value in all its rows",
                "distances",
            )
    own = [table.frame[column].gather(firsts) for column in extras if column != point_names.name]
    return replace(
        table, frame=pl.DataFrame([point_names, *own]), lines=table.lines[firsts], index=()
    )
