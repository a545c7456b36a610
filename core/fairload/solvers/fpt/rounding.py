"""The two roundings of section 3: of distances, and of a fractional assignment by a flow."""

from dataclasses import dataclass

import numpy as np
from ortools.graph.python import max_flow

from fairload.model import Quotas
from fairload.model.arrays import Floats, Ints, Labels

ZERO_CLASS = -(2**62)  # the distance class of a cost of 0, which no power reaches
_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Fractional:
    """The paper's x: `points[a]` goes to `centers[a]` to the extent `parts[a]`.

    Pairs that are not listed get 0.
    """

    points: Ints
    centers: Ints
    parts: Floats


def distance_classes(costs: Floats, budget: float, epsilon: float) -> tuple[Ints, Floats]:
    """The class t of each finite cost, and the cost rounded up to d_t = (1 + ε)^t ε² B.

    A point is costly for a center where t ≥ 0, and cheap where t < 0.
    """
    positive, base = costs > 0, np.log(epsilon**2) + np.log(budget)
    classes = np.ceil((np.log(np.where(positive, costs, budget)) - base) / np.log1p(epsilon))
    rounded = np.maximum(np.exp(base + classes * np.log1p(epsilon)), costs)
    rounded[~positive] = 0.0
    return np.where(positive, classes.astype(np.int64), ZERO_CLASS), rounded


def round_by_flow(
    fractional: Fractional, classes: Ints, quotas: Quotas, center_count: int
) -> Labels | None:
    """Whole labels that keep each group's count at each center, or at most round it up.

    No distance class of a center gets more of a group's points than the ceiling of what it had.
    `classes` has the distance class of each listed pair. None if a solver's error left the input
    too far from an assignment.
    """
    labels = np.full(quotas.size, -1, np.int32)
    # A point that is whole already would only fill its own arcs.
    whole = fractional.parts > 1 - _TOLERANCE / quotas.size
    labels[fractional.points[whole]] = fractional.centers[whole]
    split = np.flatnonzero((labels[fractional.points] < 0) & (fractional.parts > 0))
    groups = quotas.class_of[fractional.points[split]]
    for group in np.unique(groups):
        own = split[groups == group]
        points, centers = fractional.points[own], fractional.centers[own]
        used = round_group(points, centers, classes[own], fractional.parts[own])
        labels[points[used]] = centers[used]
    valid = labels.min() >= 0 and quotas.allows(quotas.counts(labels, center_count))
    return labels if valid else None


def round_group(points: Ints, centers: Ints, classes: Ints, parts: Floats) -> Ints:
    """The pairs of one group that an integral maximum flow uses, on S → v_j → w_it → u_i → T."""
    point_of = np.unique(points, return_inverse=True)[1]
    class_of = np.unique(classes, return_inverse=True)[1]
    width = int(centers.max()) + 1
    cells, cell_of = np.unique(class_of * width + centers, return_inverse=True)
    source, sink = 0, 1
    u = 2 + np.arange(width)
    w = u[-1] + 1 + np.arange(len(cells))
    v = w[-1] + 1 + np.arange(point_of.max() + 1)
    network = max_flow.SimpleMaxFlow()
    add_arcs = network.add_arcs_with_capacity
    choices = add_arcs(v[point_of], w[cell_of], np.ones(len(points), np.int64))
    add_arcs(np.full(len(v), source), v, np.ones(len(v), np.int64))
    add_arcs(w, u[cells % width], _ceiling(np.bincount(cell_of, parts), _TOLERANCE))
    # Counts come from integer variables, which a solver may miss by more than it misses a row.
    add_arcs(u, np.full(width, sink), _ceiling(np.bincount(centers, parts), 0.1 / width))
    if network.solve(source, sink) != network.OPTIMAL:
        return np.arange(0)
    return np.flatnonzero(network.flows(choices))


def _ceiling(amounts: Floats | Ints, tolerance: float) -> Ints:
    # Ceil after a tolerance: the LP returns 3.0000001 for 3.
    return np.ceil(amounts - tolerance).astype(np.int64)
