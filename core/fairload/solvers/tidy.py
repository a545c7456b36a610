"""Makes an assignment tidy.

No point can then go to a nearer center, and no two can swap so that both do, without breaking a
rule or raising a load above the cap. With a current plan, a point's current center counts as nearer
than it is, so that no point moves for a gain that goes unnoticed.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fairload.model import Centers, Quotas
from fairload.model.arrays import Flags, Floats, Ints, Labels, blocks
from fairload.model.compiled import Model
from fairload.model.replanning import NO_NAME
from fairload.solvers.deadline import NEVER, Deadline
from fairload.solvers.kernels.pieces import links_of
from fairload.solvers.kernels.tidy import MOST_LEVELS, Wishes, list_nearer, move_points, swap_points

NOTICEABLE = 0.1  # of the mean trip: a point stays in its current cluster for a smaller gain
_MOST_WISHES = 10_000_000  # at a time; only a very poor answer has more, and each takes 50 bytes
_NO_CAP = 1e300
_ROUNDING = 1e-6  # of a slack, so that no swap is ruled out that the kernel would take

Classes = NDArray[np.int16]
Pairs = tuple[Ints, Labels]  # points, and a center for each


@dataclass(frozen=True, eq=False)
class _Tidying:
    model: Model
    centers: Centers
    labels: Labels  # these change
    cap: float  # on each load, or with the total objective on their sum
    names: Ints  # of the clusters, which keep them
    margin: float  # what a trip counts more if it is not to the current center

    @classmethod
    def of(cls, model: Model, centers: Centers, labels: Labels, cap: float) -> "_Tidying":
        names, margin = np.full(len(centers), NO_NAME), 0.0
        if (plan := model.replanning) is not None:
            names = plan.name_clusters(model.sites.of(centers), labels)
            trips = model.costs.assigned_distances(centers, labels)
            margin = NOTICEABLE * float(trips.mean()) * plan.has_current
        return cls(model, centers, labels.copy(), cap, names, margin)


def tidy_labels(
    model: Model, centers: Centers, labels: Labels, cap: float, deadline: Deadline = NEVER
) -> Labels:
    """Tidy labels from valid ones, whose value is at most `cap`. At the deadline, valid ones."""
    tidying, unchanged, batches = _Tidying.of(model, centers, labels, cap), 0, math.inf
    # Else points only move nearer and all clusters are in reach, so a list stays complete.
    plain = model.graph is None and model.replanning is None
    while unchanged < batches:
        batches = 0
        for pairs in _all_wishes(tidying):
            batches += 1
            unchanged = 0 if _grant_all(tidying, *pairs, deadline) else unchanged + 1
            if deadline.passed:
                return tidying.labels
        if batches == 1 and plain:
            break
    return tidying.labels


def send_back(model: Model, centers: Centers, labels: Labels, cap: float) -> Labels:
    """Undo the moves whose gain goes unnoticed, as far as the value stays at most `cap`."""
    tidying = _Tidying.of(model, centers, labels, cap)
    _grant_all(tidying, *_ways_back(tidying))
    return tidying.labels


def _all_wishes(tidying: _Tidying) -> Iterator[Pairs]:
    model, labels = tidying.model, tidying.labels
    if model.graph is not None:
        # A cluster of one point or none can take any point, in a swap or a move.
        small = np.flatnonzero(np.bincount(labels, minlength=len(tidying.centers)) <= 1)
        ends = np.concatenate([model.graph.pairs, model.graph.pairs[:, ::-1]])
        k = len(tidying.centers)
        ends = ends[labels[ends[:, 0]] != labels[ends[:, 1]]]
        anywhere = np.arange(model.size)[:, None] * k + small
        points, centers = np.divmod(np.union1d(ends[:, 0] * k + labels[ends[:, 1]], anywhere), k)
        yield points, centers.astype(np.int32)
        return
    for points, nearer in _wishes(model, tidying.centers, labels):
        back, homes = _ways_back(tidying)
        yield (np.append(points, back), np.append(nearer, homes)) if len(back) else (points, nearer)


def _ways_back(tidying: _Tidying) -> Pairs:
    """The points that have left a cluster that is still there, and that cluster."""
    plan, names = tidying.model.replanning, tidying.names
    if plan is None:
        return np.zeros(0, np.int64), np.zeros(0, np.int32)
    cluster_of = np.full(len(plan.names) + 1, -1, np.int32)
    cluster_of[names[names != NO_NAME]] = np.flatnonzero(names != NO_NAME)
    homes = cluster_of[plan.current]
    points = np.flatnonzero((homes >= 0) & (homes != tidying.labels))
    return points, homes[points]


def _wishes(model: Model, centers: Centers, labels: Labels) -> Iterator[Pairs]:
    """Pairs of a point and a center that may be nearer than its own, in one batch if they fit."""
    costs, k, count = model.costs, len(centers), 0
    batch: list[Pairs] = []
    if costs.geometry is not None:
        assert centers.coordinates is not None
        there = np.ascontiguousarray(costs.geometry.embed(centers.coordinates).T)
    width = 1 if costs.geometry is None else costs.geometry.width
    for block in blocks(model.size, max(k, width) // 4):
        own = labels[block]
        if costs.geometry is None:
            distances = costs.distances(centers, np.arange(block.start, block.start + len(own)))
            own_distances = np.take_along_axis(distances, own[:, None], axis=1)
            points, columns = np.nonzero(distances < own_distances)
            nearer = columns.astype(np.int32)
        else:
            geometry, coordinates = costs.space
            places = np.ascontiguousarray(geometry.embed(coordinates[block]))
            points, nearer = np.empty(len(own) * k, np.int64), np.empty(len(own) * k, np.int32)
            found = list_nearer(places, there, own, geometry.norm, points, nearer)
            points, nearer = points[:found], nearer[:found].copy()
        batch.append((block.start + points, nearer))
        count += len(points)
        if count > _MOST_WISHES or block.stop >= model.size:
            points, nearer = map(np.concatenate, zip(*batch, strict=True))
            yield points, nearer
            batch, count = [], 0


def _trips(tidying: _Tidying, points: Ints, clusters: Labels) -> tuple[Floats, Floats, Floats]:
    """For each pair: how long its trip counts, its cost, and what it spends of each budget."""
    model, centers, plan = tidying.model, tidying.centers, tidying.model.replanning
    distances = model.costs.assigned_distances(centers, clusters, points)
    costs = model.costs.of_distances(distances.copy(), centers, clusters, points)
    if plan is None:
        return distances, costs, np.zeros((len(points), 0))
    away = (plan.current[points] != tidying.names[clusters]) & (plan.current[points] != NO_NAME)
    spendings = np.column_stack([plan.move_sizes[points] * away, np.minimum(costs, _NO_CAP)])
    return distances + tidying.margin * away, costs, spendings


def _budgets(tidying: _Tidying) -> Floats:
    model, plan = tidying.model, tidying.model.replanning
    if plan is None:
        return np.zeros(0)
    # Half of the allowance is held back for the rounding of many moves.
    moves = (plan.max_moves + plan.most_moves) / 2 - plan.moved(tidying.names, tidying.labels)
    total = _NO_CAP
    if model.ranking.by_total:
        total = tidying.cap - model.costs.loads(tidying.centers, tidying.labels).sum()
    return np.clip([moves, total], 0, _NO_CAP)


def _grant_all(tidying: _Tidying, points: Ints, nearer: Labels, deadline: Deadline = NEVER) -> bool:
    """Move and swap until no wish can be granted. Says whether any label changed."""
    model, labels, quotas = tidying.model, tidying.labels, tidying.model.quotas
    if model.replanning is not None:
        free = model.replanning.locks[points] == NO_NAME
        points, nearer = points[free], nearer[free]
    if not len(points):
        return False
    rows, row_of = np.unique(points, return_inverse=True)
    before, k = labels[rows], len(tidying.centers)
    distances, costs, spendings = _trips(tidying, points, nearer)
    own_distances, own_costs, own_spendings = _trips(tidying, rows, before)
    links = links_of(np.zeros(1), np.zeros(0))
    if model.graph is not None:
        links = links_of(model.graph.matrix.indptr, model.graph.matrix.indices)
    cap = math.inf if model.ranking.by_total else tidying.cap
    wishes = Wishes(
        points=row_of,
        centers=nearer,
        distances=np.where(np.isinf(costs), np.inf, distances),
        costs=costs,
        labels=before.copy(),
        own_distances=own_distances,
        own_costs=own_costs,
        coefficients=np.ascontiguousarray(quotas.coefficients_of(rows)),
        slacks=_slacks(model, tidying.centers, labels, cap),
        sizes=np.bincount(labels, minlength=k),
        may_close=quotas.open_count is None,
        spendings=spendings,
        own_spendings=own_spendings,
        budgets=_budgets(tidying),
        links=links,
        rows=rows,
        all_labels=labels,
    )
    classes, unsettled = quotas.class_of[points].astype(np.int16), np.ones(k, np.bool_)
    # Wishes that are alike lie side by side, so that one box rules many of them out. Sorting is
    # slow, so with few clusters and classes each round sorts only those that have partners.
    table_size = k * quotas.class_count**2 * max(k, len(quotas.rules))
    by_class = quotas.counts_only and table_size <= len(points)
    listed = np.arange(len(points)) if by_class else np.lexsort((costs, classes))
    while unsettled.any() and not deadline.passed:
        changed = np.zeros(k, np.bool_)
        while move_points(wishes, changed):
            pass
        wanted = listed = listed[wishes.distances[listed] < own_distances[row_of[listed]]]
        if by_class:
            wanted = listed[_have_partners(wishes, quotas, listed, classes[listed])]
            wanted = wanted[np.lexsort((costs[wanted], classes[wanted]))]
        order, spans = _opposite_wishes(wishes, wanted, unsettled | changed)
        longest = int((spans[:, 5] - spans[:, 4]).max(initial=0))
        unsettled = np.zeros(k, np.bool_)
        sides = 2 * wishes.slacks.shape[1] + len(wishes.budgets)
        swap_points(wishes, order, spans, np.empty((2 * longest + MOST_LEVELS, sides)), unsettled)
    return bool((before != wishes.labels).any())


def _slacks(model: Model, centers: Centers, labels: Labels, cap: float) -> Floats:
    quotas, k = model.quotas, len(centers)
    totals = quotas.totals(labels, k)
    slacks = (quotas.matrix @ totals - model.floors_for(centers)).T
    # Half of each allowance is held back for the rounding of many moves.
    is_open = totals[: quotas.class_count].sum(axis=0)[:, None] > 0
    slacks = np.maximum(slacks - quotas.allowances / 2, np.where(is_open, 0, -np.inf))
    room = np.full(k, _NO_CAP)
    if cap < math.inf:
        room = np.maximum(cap - model.costs.loads(centers, labels), 0)
    return np.ascontiguousarray(np.column_stack([room, slacks]))


def _have_partners(wishes: Wishes, quotas: Quotas, some: Ints, classes: Classes) -> Flags:
    """Which of some wishes have an opposite one of a class that the rules would take instead."""
    k, count = len(wishes.sizes), quotas.class_count
    homes = wishes.labels[wishes.points[some]].astype(np.int64)
    cells = (homes * k + wishes.centers[some]) * count + classes
    present = np.bincount(cells, minlength=k * k * count).reshape(k, k, count) > 0
    changes = quotas.matrix.T[None] - quotas.matrix.T[:, None]  # leaving × entering × rules
    fits = (wishes.slacks[:, None, None, 1:] + changes).min(axis=3, initial=0) >= -_ROUNDING
    swaps = fits[:, None] & fits.swapaxes(1, 2)[None] & present.swapaxes(0, 1)[:, :, None]
    return np.asarray(swaps.any(axis=3).ravel()[cells])


def _opposite_wishes(wishes: Wishes, standing: Ints, unsettled: Flags) -> tuple[Ints, Ints]:
    """The wishes by their two clusters, and the spans of those that go both ways."""
    k = len(unsettled)
    homes, aways = wishes.labels[wishes.points[standing]].astype(np.int64), wishes.centers[standing]
    wanted = unsettled[homes] | unsettled[aways]
    keys = (homes * k + aways)[wanted].astype(np.min_scalar_type(k * k))  # short keys sort by radix
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))[: len(keys)]
    pairs, ends = keys[starts].astype(np.int64), np.append(starts[1:], len(keys))[: len(starts)]
    home, away = np.divmod(pairs, k)
    back = np.searchsorted(pairs, away * k + home).clip(max=len(pairs) - 1)
    both = (home < away) & (pairs[back] == away * k + home)
    spans = np.column_stack([home, away, starts, ends, starts[back], ends[back]])[both]
    return standing[wanted][order], np.ascontiguousarray(spans)
