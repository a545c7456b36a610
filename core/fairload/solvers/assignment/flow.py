"""Moves points until an assignment meets its quotas, by OR-Tools minimum-cost flows."""

import numpy as np
from numpy.typing import ArrayLike
from ortools.graph.python import min_cost_flow

from fairload.model.arrays import Floats, Ints, Labels
from fairload.model.rules import RuleKind
from fairload.solvers.assignment.draft import Draft, NearTies

_COST_STEPS = 10_000  # flow costs are integers; this many make a mean cost
_DEAREST = 2**36
_MOST_ARCS = 400_000  # of a network, since its solver holds the GIL and cannot be interrupted
_MOST_CHOICES = 5  # of each point; a mending flow hardly ever uses a farther center
_WAYS = 6  # into each cell, beyond the cheapest choices of each point


def meet_shares(draft: Draft, close: int) -> bool:
    """Move near ties so that every share is met and each cluster keeps its size. False if it fails.

    With the sizes fixed, shares of one attribute are bounds on single cells, which a flow can meet
    exactly.
    """
    quotas, counts = draft.quotas, draft.counts()
    one_attribute, sizes = (quotas.members.sum(axis=0) == 1).all(), counts.sum(axis=0)
    shares = quotas.of_kind(RuleKind.SHARE)
    others_on_sizes = (quotas.matrix[~shares] == quotas.matrix[~shares, :1]).all()
    if not (one_attribute and others_on_sizes) or draft.shortfalls()[~shares].any():
        return False
    ties, k = draft.near_ties(draft.closest(close)), len(sizes)
    others = ties.others.totals.astype(np.int64)
    least, most = (
        bound[quotas.members.argmax(axis=0)] - others for bound in quotas.count_ranges(sizes)
    )
    least, moves = np.maximum(least, 0), _move_costs(ties, draft.ascent.mean_cost)
    if (least > most).any():
        return False
    points, centers = _cheap_moves(moves, ties.classes)
    cells = len(moves) + np.arange(least.size)
    sinks = cells[-1] + 1 + np.arange(least.size) % k
    flows = _min_cost_flow(
        tails=np.append(points, cells),
        heads=np.append(cells[ties.classes[points] * k + centers], sinks),
        capacities=np.append(np.ones(len(points), np.int64), most - least),
        costs=np.append(moves[points, centers], np.zeros(least.size)),
        supplies=[np.ones(len(moves)), -least.ravel(), (least + others).sum(axis=0) - sizes],
    )
    if flows is not None:
        draft.relabel(ties, centers[flows[: len(points)] > 0].astype(np.int32))
    return flows is not None


def meet_table(draft: Draft, table: Ints, close: int) -> None:
    """Give the draft this count table, by moving `close` near ties and points of overfull cells."""
    surplus = draft.counts() - table
    leavers = [
        draft.cheapest_to_leave(kind, i, surplus[kind, i]) for kind, i in np.argwhere(surplus > 0)
    ]
    ties = draft.near_ties(np.unique(np.concatenate([draft.closest(close), *leavers])))
    moves, labels = _move_costs(ties, draft.ascent.mean_cost), ties.labels.copy()
    for kind, counts in enumerate(table - ties.others.totals.astype(np.int64)):
        points = np.flatnonzero(ties.classes == kind)
        points = points[np.argsort(labels[points], kind="stable")]
        batches = -(-len(points) * len(counts) // _MOST_ARCS)
        seats = np.repeat(np.arange(len(counts)), counts)
        for batch in range(batches):
            some = points[batch::batches]
            wanted = np.bincount(seats[batch::batches], minlength=len(counts))
            labels[some] = _transport(moves[some], wanted)
    draft.relabel(ties, labels)


def _move_costs(ties: NearTies, mean_cost: float) -> Floats:
    own = np.take_along_axis(ties.extras, ties.labels[:, None], axis=1)
    # Every move costs a little, so that ties stay as the prices split them.
    moves: Floats = np.maximum(ties.extras - own, 0) / mean_cost + 1 / _COST_STEPS
    np.put_along_axis(moves, ties.labels[:, None], 0, axis=1)
    return moves


def _cheap_moves(moves: Floats, classes: Labels) -> tuple[Ints, Ints]:
    """Each point's few cheapest centers, and the few cheapest points from outside for each cell."""
    choices = min(max(_MOST_ARCS // 4 // len(moves), 2), _MOST_CHOICES, moves.shape[1])
    offered = np.zeros(moves.shape, np.bool_)
    best = np.argpartition(moves, choices - 1, axis=1)[:, :choices]
    np.put_along_axis(offered, best, True, axis=1)
    for kind in np.unique(classes):
        points = np.flatnonzero(classes == kind)
        ways = min(_WAYS, len(points))
        others = np.where(offered[points], np.inf, moves[points])
        cheapest = np.argpartition(others, ways - 1, axis=0)[:ways]
        offered[points[cheapest], np.arange(moves.shape[1])] = True
    points, centers = np.nonzero(offered)
    return points, centers


def _transport(costs: Floats, counts: Ints) -> Ints:
    size, k = costs.shape
    tails, heads = np.divmod(np.arange(costs.size), k)
    capacities = np.ones(costs.size, np.int64)
    flows = _min_cost_flow(tails, size + heads, capacities, costs.ravel(), [np.ones(size), -counts])
    assert flows is not None, "a complete network with balanced supplies always has a flow"
    return np.asarray(flows.reshape(size, k).argmax(axis=1))


def _min_cost_flow(
    tails: Ints, heads: Ints, capacities: Ints, costs: Floats, supplies: list[ArrayLike]
) -> Ints | None:
    network, supply = min_cost_flow.SimpleMinCostFlow(), np.concatenate(supplies).astype(np.int64)
    whole_costs = np.minimum(costs * _COST_STEPS, _DEAREST).round().astype(np.int64)
    arcs = network.add_arcs_with_capacity_and_unit_cost(
        tails.astype(np.int32), heads.astype(np.int32), capacities, whole_costs
    )
    network.set_nodes_supplies(np.arange(len(supply), dtype=np.int32), supply)
    # Reading flows after a failed solve would crash the process.
    return np.asarray(network.flows(arcs)) if network.solve() == network.OPTIMAL else None
