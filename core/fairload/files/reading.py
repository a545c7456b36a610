"""Tables of points, candidates and distances, joined into one data set."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import polars as pl

from fairload.files import amounts, names, plans
from fairload.files.columns import Columns
from fairload.files.distances import Context, Matrix, read_matrix
from fairload.files.groups import attribute_of
from fairload.files.matching import match_rows
from fairload.files.neighbours import Pairs, among_points, match_pairs, neighbours_of_areas
from fairload.files.placed_cells import with_placed_cells
from fairload.files.positions import Features, choose_features
from fairload.files.roles import Roles
from fairload.files.sites import Sites, read_sites
from fairload.files.strays import warn_of_strays
from fairload.files.table import IN_MEMORY, Geometry, Table, warnings_of
from fairload.model import Attribute, Balance, Dataset, InputError, Metric, Solution
from fairload.model.arrays import Flags, Ints
from fairload.model.evaluation import Evaluation

Split = TypeVar("Split", Solution, Evaluation)


@dataclass(frozen=True, eq=False)
class Reading:
    """A data set with its origin.

    `notes` tell what was chosen for the user, and `warnings` what may be wrong.
    """

    data: Dataset
    table: Table | None  # every input row, also those that were skipped
    complete: Flags  # which of them are points
    site_rows: Ints  # the input row of each candidate, or of each point where there are none
    id_column: str | None = None
    labels: Attribute | None = None  # an existing clustering, if one was asked for
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    metric: Metric = Metric.EUCLIDEAN  # the one that suits the features, for a user who names none
    geometry: Geometry | None = None  # of every input row; `take(complete)` gives the points'
    balance: tuple[Balance, ...] = ()  # those of the roles, as the data set names their columns

    @classmethod
    def of(cls, data: Dataset) -> "Reading":
        """The reading of a table that holds this data set's points."""
        columns: dict[str, Any] = {"id": list(data.point_names) or np.arange(data.size)}
        if data.points is not None:
            columns.update(zip(data.feature_names, data.points.T, strict=False))
        for attribute in data.attributes:
            columns[attribute.name] = np.array(attribute.values)[attribute.codes]
        amounts = [("weight", data.weights), (data.size_name or "size", data.sizes)]
        amounts += [*data.counts.items(), *data.quantities.items(), ("service", data.service_times)]
        for name, values in amounts:
            if values is not None and not np.array_equal(values, columns.get(name, ())):
                columns[names.unused(name, columns)] = values
        for name, plan in (("current", data.current), ("lock", data.locks)):
            if plan is not None:
                cells = np.array(plan.values)[plan.codes]
                columns[names.unused(plan.name or name, columns)] = cells
        table = Table("data", pl.DataFrame(columns), np.arange(data.size), IN_MEMORY)
        site_rows = np.arange(data.candidate_count or data.size)
        return cls(data, table, np.ones(data.size, np.bool_), site_rows, "id")

    def for_input_rows(self, solution: Split) -> Split:
        """The solution with these warnings, and with rows counted as in the input.

        A skipped row has label -1.
        """
        labels = np.full(len(self.complete), -1, np.int32)
        labels[self.complete] = solution.labels
        indices = solution.center_indices
        return replace(
            solution,
            labels=labels,
            center_indices=None if indices is None else self.site_rows[indices],
            warnings=self.warnings + solution.warnings,
        )


def read_dataset(
    points: Table | None,
    roles: Roles,
    candidates: Table | None = None,
    distances: Table | Matrix | None = None,
    adjacency: Table | Pairs | None = None,
    connected: bool = False,
) -> Reading:
    """The data set in these tables.

    With distances, `points` is optional and only describes the points. Without `adjacency`, areas
    get their neighbours if clusters are to be `connected`, or if there are labels to score.
    """
    notes: list[str] = []
    points, candidates = (one and with_placed_cells(one) for one in (points, candidates))
    context = Context(roles, points, candidates)
    matrix = read_matrix(distances, context, notes) if isinstance(distances, Table) else distances
    if matrix is None:
        context.require_no_choices()
    table = points if points is not None or matrix is None else matrix.table
    if table is None:
        raise InputError(
            "there are no points; give a table of them, or their distances with --distances", "file"
        )

    columns = Columns(table, roles.drop_incomplete, roles.amount_columns(table))
    id_column = _id_column(table, roles, matrix if points is None else None)
    matrix_rows: Ints | None = None
    if matrix is not None and points is not None:
        known, count, title = matrix.point_names, len(matrix.values), matrix.table.columns[0]
        matrix_rows, id_column = match_rows(columns, id_column, known, count, "point", notes, title)
    pairs = adjacency
    if isinstance(pairs, Table):
        pairs = match_pairs(pairs, table, id_column, roles.point_columns(table), notes)
    if pairs is not None and id_column is None:
        id_column = pairs.key
    features = Features([])
    if roles.features or matrix is None:
        taken = {*roles.point_columns(table), *roles.site_columns(table), id_column or ""}
        taken |= {*plans.answer_columns(table, roles), (pairs and pairs.key) or ""}
        features = choose_features(table, roles, taken, notes)

    # Every column is read before `_describe_points` settles which rows are complete.
    balance = amounts.balances_in(table, roles)
    held_at_points: amounts.Fields = {}
    if candidates is None and matrix is None:
        held_at_points = amounts.site_amounts(columns, roles, of_points=True)
    planned = plans.read_plans(columns, roles)
    data, labels = _describe_points(columns, features, id_column, roles, matrix, matrix_rows)
    places = data["points"]
    if matrix is None:
        warn_of_strays(table, columns.complete, places, places, features)

    if candidates is not None:
        wanted = plans.names_in(planned)
        sites = read_sites(candidates, features, table, places, roles, matrix, wanted, notes)
    elif matrix is not None:
        held = amounts.amounts_of_matrix_sites(table, id_column, matrix.candidate_names, roles)
        sites = Sites(np.arange(matrix.values.shape[1]), matrix.candidate_names, held=held)
    else:
        held = amounts.of_rows(held_at_points, columns.complete)
        sites = Sites(np.flatnonzero(columns.complete), held=held)
    if sites.matrix_columns is not None:
        data["distances"] = data["distances"][:, sites.matrix_columns]
    if planned and (candidates is not None or matrix is not None) and not len(sites.names):
        table.warn("the candidates have no names, so a cluster's name is its row, counted from 0")
        sites = replace(sites, names=list(map(str, sites.rows)))
    data |= sites.held | plans.plan_fields(columns, planned, sites.names)

    if pairs is not None:
        data["neighbours"] = among_points(pairs.rows, table, columns.complete)
    elif connected or labels is not None:
        asked = table if connected else replace(table, warnings=[])  # or nobody asked for them
        data["neighbours"] = neighbours_of_areas(asked, columns.complete, notes)
    dataset = Dataset(**data, candidates=sites.coordinates, candidate_names=sites.names)
    sources = (table, candidates, matrix.table if matrix else None, adjacency)
    warnings = warnings_of(source for source in sources if isinstance(source, Table))
    return Reading(
        dataset,
        table,
        columns.complete,
        sites.rows,
        id_column,
        labels,
        notes=tuple(notes),
        warnings=warnings,
        metric=Metric.HAVERSINE if features.geographic else Metric.EUCLIDEAN,
        geometry=table.geometry,
        balance=balance,
    )


def _id_column(table: Table, roles: Roles, own_matrix: Matrix | None) -> str | None:
    """`own_matrix` is the matrix that the table comes from, if there is no table of points."""
    self_named = own_matrix is not None and bool(own_matrix.point_names)
    if roles.id is not None and (not self_named or table.has(roles.id)):
        return table.find(roles.id, "id")
    return table.columns[0] if self_named else None


def _describe_points(
    columns: Columns,
    features: Features,
    id_column: str | None,
    roles: Roles,
    matrix: Matrix | None,
    rows: Ints | None,
) -> tuple[dict[str, Any], Attribute | None]:
    """The arguments of Dataset that have one entry for each point, and the existing clustering."""
    table = columns.table
    own = features.columns
    points = columns.coordinates(own, "features", features.geographic) if own else None
    held = amounts.point_amounts(columns, roles)
    if roles.weight is not None:
        held["weights"] = columns.amounts(table.find(roles.weight, "weight"), "weight")
    wanted = [(name, "group") for name in roles.groups]
    if roles.labels:
        wanted.append((roles.labels, "labels"))
    texts = [columns.text(table.find(name, field), field) for name, field in wanted]
    complete = columns.finish()
    texts = texts if isinstance(complete, slice) else [text.filter(complete) for text in texts]
    attributes = [attribute_of(table, text.name, text) for text in texts]
    data = {
        "points": None if points is None else points[complete],
        "distances": None,
        "attributes": tuple(attributes[: len(roles.groups)]),
        "feature_names": tuple(own),
        **amounts.of_rows(held, complete),
    }
    if matrix is not None:
        data["distances"] = matrix.values[complete if rows is None else rows[complete]]
    if id_column is not None:
        data["point_names"] = table.text(id_column).filter(columns.complete).to_list()
    return data, attributes[-1] if roles.labels else None
