"""Which rows are neighbours: from a table of pairs, or from areas that share a border."""

import numpy as np

from fairload.files.neighbours.pairs import Pairs, match_pairs
from fairload.files.neighbours.sources import read_pairs
from fairload.files.table import Table
from fairload.model.arrays import Flags, Ints
from fairload.model.words import counted

__all__ = ["Pairs", "among_points", "match_pairs", "neighbours_of_areas", "read_pairs"]


def among_points(rows: Ints, table: Table, complete: Flags) -> Ints:
    """Pairs of input rows as pairs of points. A skipped row is a hole in the map."""
    kept = complete[rows].all(axis=1)
    if not kept.all():
        count = counted(len(np.unique(np.sort(rows[~kept], axis=1), axis=0)), "pair")
        table.warn(f"no cluster is connected through a skipped row, which leaves out {count}")
    return np.asarray((np.cumsum(complete) - 1)[rows[kept]], np.int64)


def neighbours_of_areas(table: Table, complete: Flags, notes: list[str]) -> Ints | None:
    """The points whose areas share a border, or None if the table is no map of adjoining areas."""
    if table.geometry is None:
        return None
    from fairload.files.maps.borders import bordering_pairs
    from fairload.files.maps.locating import are_areas

    geometry = table.geometry.take(complete)
    if not are_areas(geometry.shapes):
        return None
    pairs, count = bordering_pairs(geometry.shapes, geometry.system), len(geometry.shapes)
    if count > 1 and 2 * len(np.unique(pairs)) <= count:
        table.warn(
            f"most areas of {table.name} share no border, so they count as points; to say which "
            "are neighbours, pass --adjacency"
        )
        return None
    notes.append(f"neighbours: {counted(len(pairs), 'pair')} of areas that share a border")
    return pairs
