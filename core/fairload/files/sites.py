"""The candidates for centers: their names, their positions and their amounts."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fairload.files import amounts, plans
from fairload.files.columns import Columns
from fairload.files.distances import Matrix
from fairload.files.matching import ids_in, match_rows
from fairload.files.positions import Features
from fairload.files.roles import Roles, name_column
from fairload.files.site_positions import site_coordinates
from fairload.files.strays import warn_of_strays
from fairload.files.table import Table
from fairload.model.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Sites:
    rows: Ints  # in the input
    names: Sequence[str] = ()
    coordinates: Floats | None = None
    matrix_columns: Ints | None = None
    held: amounts.Fields = field(default_factory=dict)  # capacities and staff


def read_sites(
    table: Table,
    features: Features,
    point_table: Table,
    points: Floats | None,
    roles: Roles,
    matrix: Matrix | None,
    wanted: Sequence[str],
    notes: list[str],
) -> Sites:
    """The sites in a table of candidates. `wanted` are the names by which the points call them."""
    taken = roles.site_columns(table)
    columns = Columns(table, roles.drop_incomplete, taken)
    coordinates = None
    if features.columns:
        named = bool(roles.features)
        position, coordinates = site_coordinates(columns, features, point_table, named, notes)
        taken = [*position, *taken]
    held = amounts.site_amounts(columns, roles)

    matrix_columns, key = None, None
    if matrix is not None:
        known, count = matrix.candidate_names, matrix.values.shape[1]
        matrix_columns, key = match_rows(columns, None, known, count, "candidate", notes, roles.id)
    usual_key = key or name_column(table, taken, roles.id)
    free = table.with_frame(table.frame.drop(set(taken) & set(table.columns)))
    key = plans.column_of_sites(free, usual_key, wanted)
    if key != usual_key:
        notes.append(f"{table.name}: the clusters are named by column {key!r}")
    amounts.warn_of_unused(table, roles, [*taken, key or ""])

    complete = columns.finish()
    if coordinates is not None and points is not None and matrix is None:
        warn_of_strays(table, columns.complete, coordinates[complete], points, features)
    return Sites(
        np.flatnonzero(columns.complete),
        () if key is None else ids_in(table, key).filter(columns.complete).to_list(),
        None if coordinates is None else coordinates[complete],
        None if matrix_columns is None else matrix_columns[complete],
        amounts.of_rows(held, complete),
    )
