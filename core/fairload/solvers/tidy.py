"""Makes an assignment tidy: no point can go to a nearer center, and no two can swap so that both
do.

That is, not without breaking a rule or raising a load above the cap.
"""

import math
from collections.abc import Iterator

import numpy as np

from fairload.model import Centers
from fairload.model.arrays import Flags, Floats, Ints, Labels, blocks
from fairload.model.compiled import Model
from fairload.solvers.kernels.tidy import Wishes, list_nearer, move_points, swap_points

_MOST_WISHES = 10_000_000  # at a time; only a very poor answer has more, and each takes 50 bytes
_NO_CAP = 1e300


def tidy_labels(model: Model, centers: Centers, labels: Labels, cap: float = math.inf) -> Labels:
    """Tidy labels from valid ones, whose loads are at most `cap`."""
    labels, unchanged, batches = labels.copy(), 0, math.inf
    while unchanged < batches:
        batches = 0
        for points, nearer in _wishes(model, centers, labels):
            batches += 1
            unchanged = (
                0 if _grant_all(model, centers, labels, cap, points, nearer) else unchanged + 1
            )
        if batches == 1:  # points only move nearer, so one list of all wishes stays complete
            break
    return labels


def _wishes(model: Model, centers: Centers, labels: Labels) -> Iterator[tuple[Ints, Labels]]:
    """Pairs of a point and a center that may be nearer than its own, in one batch if they fit."""
    costs, k, count = model.costs, len(centers), 0
    batch: list[tuple[Ints, Labels]] = []
    for block in blocks(
        model.size, max(k, 1 if costs.geometry is None else costs.geometry.width) // 4
    ):
        own = labels[block]
        if costs.geometry is None:
            distances = costs.distances(centers, np.arange(block.start, block.start + len(own)))
            points, columns = np.nonzero(
                distances < np.take_along_axis(distances, own[:, None], axis=1)
            )
            nearer = columns.astype(np.int32)
        else:
            geometry, coordinates = costs.space
            assert centers.coordinates is not None
            places = np.ascontiguousarray(geometry.embed(coordinates[block]))
            points, nearer = np.empty(len(own) * k, np.int64), np.empty(len(own) * k, np.int32)
            there = np.ascontiguousarray(geometry.embed(centers.coordinates).T)
            found = list_nearer(places, there, own, geometry.norm, points, nearer)
            points, nearer = points[:found], nearer[:found].copy()
        batch.append((block.start + points, nearer))
        count += len(points)
        if count > _MOST_WISHES or block.stop >= model.size:
            yield (
                np.concatenate([one for one, _ in batch]),
                np.concatenate([one for _, one in batch]),
            )
            batch, count = [], 0


def _grant_all(
    model: Model, centers: Centers, labels: Labels, cap: float, points: Ints, nearer: Labels
) -> bool:
    """Move and swap until no wish can be granted. Says whether any label changed."""
    if not len(points):
        return False
    costs, quotas, k = model.costs, model.quotas, len(centers)
    rows, row_of = np.unique(points, return_inverse=True)
    distances = costs.assigned_distances(centers, nearer, points)
    own_distances = costs.assigned_distances(centers, labels[rows], rows)
    wishes = Wishes(
        points=row_of,
        centers=nearer,
        distances=distances,
        costs=costs.of_distances(distances.copy(), centers, nearer, points),
        labels=labels[rows],
        own_distances=own_distances,
        own_costs=costs.of_distances(own_distances.copy(), centers, labels[rows], rows),
        coefficients=np.ascontiguousarray(quotas.coefficients_of(rows)),
        slacks=_slacks(model, centers, labels, cap),
        sizes=np.bincount(labels, minlength=k),
        may_close=quotas.open_count is None,
    )
    # Wishes that are alike lie side by side, so that one box rules many of them out.
    alike = np.lexsort((wishes.costs, quotas.class_of[points].astype(np.int16)))
    unsettled = np.ones(k, np.bool_)
    while unsettled.any():
        changed = np.zeros(k, np.bool_)
        while move_points(wishes, changed):
            pass
        alike = alike[distances[alike] < own_distances[row_of[alike]]]
        order, spans = _opposite_wishes(wishes, alike, unsettled | changed)
        longest = int((spans[:, 5] - spans[:, 4]).max(initial=0))
        unsettled = np.zeros(k, np.bool_)
        swap_points(
            wishes, order, spans, np.empty((2 * longest + 2, 2 * wishes.slacks.shape[1])), unsettled
        )
    moved = bool((labels[rows] != wishes.labels).any())
    labels[rows] = wishes.labels
    return moved


def _slacks(model: Model, centers: Centers, labels: Labels, cap: float) -> Floats:
    quotas, k = model.quotas, len(centers)
    totals = quotas.totals(labels, k)
    slacks = (quotas.matrix @ totals - model.floors_for(centers)).T
    # Half of each allowance is held back for the rounding of many moves.
    is_open = totals[: quotas.class_count].sum(axis=0)[:, None] > 0
    slacks = np.maximum(slacks - quotas.allowances / 2, np.where(is_open, 0, -np.inf))
    room = (
        np.full(k, _NO_CAP)
        if cap == math.inf
        else np.maximum(cap - model.costs.loads(centers, labels), 0)
    )
    return np.ascontiguousarray(np.column_stack([room, slacks]))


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
