"""Distance matrices: wide, long, or in a router's reply."""

from dataclasses import replace

import numpy as np

from fairload.files import names
from fairload.files.distances.cells import without_marks
from fairload.files.distances.direction import rows_are_candidates
from fairload.files.distances.long import read_long
from fairload.files.distances.long_columns import long_columns
from fairload.files.distances.matrix import Context, Layout, Matrix
from fairload.files.distances.pairs import completed
from fairload.files.distances.wide import read_wide
from fairload.files.roles import Roles
from fairload.files.routers import TIME
from fairload.files.table import Reply, Table
from fairload.model import InputError
from fairload.model.arrays import Floats

__all__ = ["Context", "Matrix", "matrix_of_array", "read_matrix"]


def read_matrix(table: Table, context: Context, notes: list[str]) -> Matrix:
    """Without a table of points, their groups and weights are further columns of this table."""
    roles, remarks = context.roles, list[str]()
    extras = roles.point_columns(table) if context.points is None else []
    skipped = {*extras, *_repeated_roles(table, context)}
    free = [column for column in table.columns if column not in skipped]
    if table.reply is not None:
        matrix, layout = _from_reply(table, table.reply, context, remarks)
    elif chosen := long_columns(table, free, context):
        matrix = read_long(table, chosen, extras, roles.drop_incomplete, remarks)
        layout = "points in {!r}, candidates in {!r}, distances in {!r}".format(*chosen)
        layout += "; --distance-columns changes this"
        _warn_of_unused_id(matrix, chosen, context)
    else:
        matrix, layout = _from_wide(table, free, extras, context, remarks)
        _warn_of_unused_id(matrix, table.columns, context)
    matrix = completed(matrix, remarks)
    height, width = matrix.values.shape
    notes += [f"{table.name}: {height:,} points × {width:,} candidates ({layout})", *remarks]
    return _finished(matrix, notes)


def matrix_of_array(values: Floats, source: Table, context: Context, notes: list[str]) -> Matrix:
    """The matrix in an array with a row for each point, where NaN is a pair that is absent."""
    _require_one_measure(source.name, context.roles)
    context.warn_of_named_columns(source)
    matrix = Matrix.of(without_marks(values, source.name, notes), source, (), ())
    matrix = matrix.transposed() if context.layout is Layout.TRANSPOSED else matrix
    return _finished(completed(matrix, notes), notes)


def _repeated_roles(table: Table, context: Context) -> list[str]:
    """Columns that have a role in the table of points, and stand in this table as well."""
    if context.points is None or not table.headed:
        return []
    own = set(table.columns[1:])
    return [name for name in context.roles.point_columns(context.points) if name in own]


def _require_one_measure(name: str, roles: Roles) -> None:
    if roles.distance_measure is not None:
        raise InputError(
            f"{name} is one matrix, with no measure to choose; leave out --distance-measure",
            "distance_measure",
        )


def _warn_of_unused_id(matrix: Matrix, usable: list[str], context: Context) -> None:
    """A matrix names its own points, unless a table of them is given."""
    given, candidates = context.roles.id, context.candidates
    if given is None or context.points is not None or not matrix.point_names:
        return
    if not names.matches(given, [*usable, *(candidates.columns if candidates else ())]):
        matrix.table.warn(
            f"--id {given!r} is not used, as no column of that name holds the points or the "
            f"candidates of {matrix.table.name}"
        )


def _from_wide(
    table: Table, free: list[str], extras: list[str], context: Context, notes: list[str]
) -> tuple[Matrix, str]:
    _require_one_measure(table.name, context.roles)
    of_sites = context.roles.site_columns(table)  # the rows may be the sites too
    free = [column for column in free if column not in of_sites]
    matrix = read_wide(table, free, list(dict.fromkeys(extras + of_sites)), context, notes)
    # Only what describes points shows that the rows are points.
    frame = matrix.table.frame.drop(set(of_sites) - set(extras), strict=False)
    plain = replace(matrix, table=matrix.table.with_frame(frame))
    layout = "a row for each point, a column for each candidate"
    if rows_are_candidates(plain, context, by_convention=not table.from_file):
        if extras:
            raise InputError(
                f"the rows of {table.name} are candidates, so {names.listing(extras)} cannot "
                "describe the points; give those in a table of points",
                "distance_layout",
            )
        matrix = matrix.transposed()
        layout = "a column for each point, a row for each candidate"
    if matrix.candidate_names:
        layout += f": {names.listing(matrix.candidate_names, 8)}"
    return matrix, layout


def _from_reply(
    table: Table, reply: Reply, context: Context, notes: list[str]
) -> tuple[Matrix, str]:
    if context.roles.distance_columns:
        raise InputError(
            f"{table.name} is a router's reply, which has no columns; leave out "
            "--distance-columns, and choose with --distance-measure or --distance-layout",
            "distance_columns",
        )
    measures = sorted(reply.measures, key=lambda measure: measure != TIME)
    wanted = context.roles.distance_measure or measures[0]
    wanted = TIME if names.matches(wanted, ["duration", "durations"]) else wanted
    measure = measures[names.find(wanted, measures, "measure", table.name, "distance_measure")]
    for warning in reply.warnings:
        table.warn(f"{table.name}: {warning}")
    values = without_marks(reply.measures[measure], table.name, notes)
    matrix = Matrix.of(values, table, reply.origins, reply.destinations)
    layout = "origins are points"
    if rows_are_candidates(matrix, context, by_convention=True):
        matrix, layout = matrix.transposed(), "destinations are points"
    if context.points is not None and not context.points_named(matrix.point_names):
        # Google's addresses are its own spellings, and seldom the user's ids.
        matrix = Matrix.of(matrix.values, table, (), matrix.candidate_names)
    unit = f" in {reply.units[measure]}" if reply.units.get(measure) else ""
    others = " or ".join(other for other in measures if other != measure)
    choice = f"; or pass --distance-measure {others}" if others else ""
    return matrix, f"reply of {reply.router}: {layout}, {measure}{unit}{choice}"


def _finished(matrix: Matrix, notes: list[str]) -> Matrix:
    if matrix.values.max() < np.inf:
        return matrix
    missing = ~(matrix.values < np.inf)
    row, column = map(int, np.unravel_index(missing.argmax(), missing.shape))
    point = matrix.point_names[row] if matrix.point_names else row
    site = matrix.candidate_names[column] if matrix.candidate_names else column
    notes.append(
        f"{matrix.table.name}: {missing.sum():,} of {missing.size:,} pairs have no distance, so "
        f"cannot be used; the first is from {point!r} to {site!r}"
    )
    absent = np.isnan(matrix.values)
    if not absent.any():
        return matrix
    return replace(matrix, values=np.where(absent, np.inf, matrix.values))
