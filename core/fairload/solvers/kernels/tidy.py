"""Moves and swaps that shorten every trip in them, break no rule and keep each load under a cap.

A *wish* is a point with a center that was nearer than its own when the list was made. Slacks are by
how much each cluster exceeds what it must have: first the cap over its load, then each rule. The
*budgets* are what all clusters together may still spend: of the moves, and of the total.
"""

from typing import NamedTuple

import numba
import numpy as np

from fairload.model.arrays import Flags, Floats, Ints, Labels
from fairload.solvers.kernels import kernel, part
from fairload.solvers.kernels.pieces import LINKS, Links, stays_whole, touches

_BITS = 3  # a box holds two to this power of wishes, or of smaller boxes
MOST_LEVELS = 16
_ROUNDING = 1e-9  # the places give distances only to about this


class Wishes(NamedTuple):
    points: Ints  # for each wish, a row of the arrays of points below
    centers: Labels
    distances: Floats
    costs: Floats
    labels: Labels  # for each point
    own_distances: Floats
    own_costs: Floats
    coefficients: Floats  # points × rules
    slacks: Floats  # clusters × (1 + rules)
    sizes: Ints  # of the clusters, in points
    may_close: bool
    spendings: Floats  # wishes × budgets
    own_spendings: Floats  # points × budgets
    budgets: Floats
    links: Links  # of the whole problem; without points, clusters need not be connected
    rows: Ints  # for each point, its place in that graph
    all_labels: Labels


_REALS, _TABLE = numba.float64[::1], numba.float64[:, ::1]
_INTS, _LABELS = numba.int64[::1], numba.int32[::1]
_WISHES = numba.types.NamedTuple(
    [
        *(_INTS, _LABELS, _REALS, _REALS, _LABELS, _REALS, _REALS, _TABLE, _TABLE, _INTS),
        *(numba.boolean, _TABLE, _TABLE, _REALS, LINKS, _INTS, _LABELS),
    ],
    Wishes,
)


@kernel("i8(f8[:, ::1], f8[:, ::1], i4[::1], i8, i8[::1], i4[::1])", finite=True)
def list_nearer(
    places: Floats, centers: Floats, labels: Labels, norm: int, points: Ints, found: Labels
) -> int:
    """List each center that may be nearer to a place than its own. `centers` is features × k."""
    lengths, count = np.empty(centers.shape[1]), 0
    for point in range(len(places)):
        for i in range(len(lengths)):
            lengths[i] = 0.0
        for feature in range(places.shape[1]):
            for i in range(len(lengths)):
                offset = abs(places[point, feature] - centers[feature, i])
                lengths[i] += offset if norm == 1 else offset * offset
        own = lengths[labels[point]] * (1 + _ROUNDING)
        for i in range(len(lengths)):
            if lengths[i] <= own and i != labels[point]:
                points[count], found[count] = point, i
                count += 1
    return count


@part
def _stands(wishes: Wishes, wish: int) -> bool:
    return bool(wishes.distances[wish] < wishes.own_distances[wishes.points[wish]])


@part
def _gain(wishes: Wishes, wish: int, side: int) -> float:
    """What granting a wish adds to a slack: of the new cluster, of the old one, or to a budget."""
    point, width = wishes.points[wish], wishes.slacks.shape[1]
    if side >= 2 * width:
        budget = side - 2 * width
        return float(wishes.own_spendings[point, budget] - wishes.spendings[wish, budget])
    if side < width:
        return float(wishes.coefficients[point, side - 1] if side else -wishes.costs[wish])
    return float(
        -wishes.coefficients[point, side - width - 1] if side > width else wishes.own_costs[point]
    )


@part
def _grant(wishes: Wishes, wish: int) -> None:
    point, width = wishes.points[wish], wishes.slacks.shape[1]
    home, away = wishes.labels[point], wishes.centers[wish]
    for side in range(width):
        wishes.slacks[away, side] += _gain(wishes, wish, side)
        wishes.slacks[home, side] += _gain(wishes, wish, width + side)
    for budget in range(len(wishes.budgets)):
        wishes.budgets[budget] += _gain(wishes, wish, 2 * width + budget)
        wishes.own_spendings[point, budget] = wishes.spendings[wish, budget]
    wishes.sizes[home] -= 1
    wishes.sizes[away] += 1
    wishes.labels[point] = wishes.all_labels[wishes.rows[point]] = away
    wishes.own_distances[point], wishes.own_costs[point] = (
        wishes.distances[wish],
        wishes.costs[wish],
    )


@part
def _replaces(wishes: Wishes, entering: int, leaving: int, cluster: int) -> bool:
    """Whether a cluster is whole after one point enters and one leaves. Either may be -1."""
    links, labels = wishes.links, wishes.all_labels
    if len(links.starts) == 1 or wishes.sizes[cluster] == (leaving >= 0):
        return True
    if entering >= 0 and not touches(links, labels, wishes.rows[entering], cluster):
        return False
    if leaving < 0:
        return True
    changed = wishes.rows[leaving if entering < 0 else entering]
    before, labels[changed] = labels[changed], cluster
    whole = stays_whole(links, labels, wishes.rows[leaving], cluster, len(labels))
    labels[changed] = before
    return whole


@kernel(numba.int64(_WISHES, numba.boolean[::1]))
def move_points(wishes: Wishes, changed: Flags) -> int:
    """Grant each wish that fits on its own, mark the clusters that change, and count the moves."""
    width, moves = wishes.slacks.shape[1], 0
    for wish in range(len(wishes.points)):
        home, away = wishes.labels[wishes.points[wish]], wishes.centers[wish]
        closing = wishes.sizes[home] == 1
        fits = _stands(wishes, wish) and (wishes.may_close or not closing)
        for side in range(width if fits else 0):
            fits &= wishes.slacks[away, side] + _gain(wishes, wish, side) >= 0
            fits &= closing or wishes.slacks[home, side] + _gain(wishes, wish, width + side) >= 0
        for budget in range(len(wishes.budgets) if fits else 0):
            fits &= wishes.budgets[budget] + _gain(wishes, wish, 2 * width + budget) >= 0
        point = wishes.points[wish]
        if fits and _replaces(wishes, point, -1, away) and _replaces(wishes, -1, point, home):
            _grant(wishes, wish)
            changed[home] = changed[away] = True
            moves += 1
    return moves


@part
def _reaches(boxes: Floats, box: int, needs: Floats) -> bool:
    for side in range(len(needs)):  # noqa: SIM110 - numba has no `all` over a generator
        if boxes[box, side] < needs[side]:
            return False
    return True


@part
def _box(count: int, level: int, index: int) -> int:
    """The row of the box on a level that holds one of `count` wishes. Level 0 has single wishes."""
    return 2 * count - (2 * count >> level) + level + (index >> _BITS * level)


@part
def _fill_boxes(wishes: Wishes, partners: Ints, boxes: Floats) -> int:
    """Each wish's gains, then the greatest gains of ever larger boxes. Returns the top level."""
    count, sides, level = len(partners), boxes.shape[1], 0
    for index in range(count):
        for side in range(sides):
            boxes[index, side] = _gain(wishes, partners[index], side)
    while 1 << _BITS * level < count:
        for index in range(0, count, 1 << _BITS * level):
            inner, outer = _box(count, level, index), _box(count, level + 1, index)
            opens = index % (1 << _BITS * (level + 1)) == 0
            for side in range(sides):
                gain = boxes[inner, side]
                boxes[outer, side] = gain if opens else max(boxes[outer, side], gain)
        level += 1
    return level


@part
def _find_partner(
    wishes: Wishes, partners: Ints, boxes: Floats, top: int, needs: Floats, home: int, first: int
) -> int:
    """A partner still in the cluster `home` whose gains reach the needs, from `first` on, or -1."""
    index, level = first, top
    while index < len(partners):
        reaches = _reaches(boxes, _box(len(partners), level, index), needs)
        if reaches and level:
            level -= 1
        elif reaches and wishes.labels[wishes.points[partners[index]]] == home:
            return index
        else:
            index = (index | (1 << _BITS * level) - 1) + 1
            while level < top and index & (1 << _BITS * (level + 1)) - 1 == 0:
                level += 1
    return -1


@kernel(numba.int64(_WISHES, _INTS, numba.int64[:, ::1], _TABLE, numba.boolean[::1]))
def swap_points(wishes: Wishes, order: Ints, spans: Ints, boxes: Floats, changed: Flags) -> int:
    """Grant pairs of opposite wishes, mark the clusters that change, and count the swaps.

    A row of `spans` has two clusters, and the ranges of `order` with the wishes from the first to
    the second and back. `boxes` is scratch space.
    """
    width, swaps = wishes.slacks.shape[1], 0
    needs = np.empty(boxes.shape[1])
    for span in range(len(spans)):
        home, away, partners = (
            spans[span, 0],
            spans[span, 1],
            order[spans[span, 4] : spans[span, 5]],
        )
        top = _fill_boxes(wishes, partners, boxes)
        last = 0  # those before the last partner are mostly gone
        for wish in order[spans[span, 2] : spans[span, 3]]:
            if wishes.labels[wishes.points[wish]] != home:
                continue
            for side in range(width):
                needs[side] = -wishes.slacks[home, side] - _gain(wishes, wish, width + side)
                needs[width + side] = -wishes.slacks[away, side] - _gain(wishes, wish, side)
            for side in range(2 * width, len(needs)):
                needs[side] = -wishes.budgets[side - 2 * width] - _gain(wishes, wish, side)
            found, point = last - 1, wishes.points[wish]
            while True:
                found = _find_partner(wishes, partners, boxes, top, needs, away, found + 1)
                other = wishes.points[partners[found]]
                if found < 0 or (
                    _replaces(wishes, point, other, away) and _replaces(wishes, other, point, home)
                ):
                    break
            if found >= 0:
                _grant(wishes, wish)
                _grant(wishes, partners[found])
                changed[home] = changed[away] = True
                swaps, last = swaps + 1, found
    return swaps
