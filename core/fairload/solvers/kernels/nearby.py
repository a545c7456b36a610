"""Lists the items that a center in a box could take, so that no pass has to look at all of them.

The costs are for a center that is its cluster's median. They hold for a cluster's sum, though not
for each point. docs/methods.md proves this under "A box of centers", and has the terms of a cell.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np

from fairload.model.arrays import Floats, Ints
from fairload.solvers.kernels import subroutine

Index = Any  # unsigned, so that no check for a negative one keeps a loop from vectorising

# Rows of `terms`, and of `holdings` for each quantity, the count of points first.
WEIGHT, RADIUS, SPREAD, TERMS = range(4)
HELD, MOST, LEAST, UNEVEN, HOLDING_TERMS = range(5)
# Columns of `nodes`. A node's items are FIRST:END, and NEXT is the node after its descendants.
FIRST, END, NEXT, KIND = range(4)
# Rows of `scratch`, by item.
_DISTANCE, _DEFICIT, _COST, _GAIN, _PAY, SCRATCH_ROWS = range(6)
# Rows of `listed`. The DEFICIT is what the size of the box takes from the cost.
COST, DUAL, DISTANCE, DEFICIT, LISTED_ROWS = range(5)
# What a point counts jumps at the edge of a box, so rounding must never put it outside.
WIDER = 1 + 1e-9
LIGHTEST = 1e-100  # stands for the weight 0 in a quotient
_NODE_WORK, _ITEM_WORK, _LISTED_WORK = 40, 6, 30  # in passes over one feature of one item


class ItemTree(NamedTuple):
    """A k-d tree of items for each class, and the last list that was made from it."""

    coordinates: Floats  # features × items
    extents: Floats  # the same: how far the points of a cell are from its mean, at most
    terms: Floats
    holdings: Floats  # terms × quantities × items
    nodes: Ints  # each before its descendants
    corners: Floats  # nodes × (low, high) × features, around the points of the items
    densities: Floats  # nodes × (least, most) × quantities: what a point holds for each weight
    top_duals: Floats  # for each node, the most dual for each weight
    typical: Floats  # one cell: the mean dual of a point, which sets the scale of bonuses
    scratch: Floats
    runs: Ints  # rows of FIRST and END
    items: Ints  # those that are listed; the next four arrays are in this order
    listed: Floats
    soft: Floats
    held: Floats
    starts: Ints
    limits: Floats  # the list is complete up to these bonuses, and down to this rate (the last)
    work: Ints  # one cell, which counts
    norm: int


_REALS = {dimensions: numba.types.Array(numba.float64, dimensions, "C") for dimensions in (1, 2, 3)}
_TYPES = {
    _REALS[1]: ("top_duals", "typical", "limits"),
    _REALS[3]: ("holdings", "corners", "densities"),
    numba.int64[::1]: ("items", "starts", "work"),
    numba.int64[:, ::1]: ("nodes", "runs"),
    numba.int64: ("norm",),
}
_FIELDS = dict.fromkeys(ItemTree._fields, _REALS[2])
_FIELDS |= {name: kind for kind, names in _TYPES.items() for name in names}
TREE = numba.types.NamedTuple(list(_FIELDS.values()), ItemTree)
NO_TREE = ItemTree._make(
    2 if kind is numba.int64 else np.zeros([0] * kind.ndim, str(kind.dtype))
    for kind in _FIELDS.values()
)


@subroutine(finite=True)
def enter_duals(tree: ItemTree, point_duals: Floats, margins: Floats) -> None:
    """Call this before listing, and again whenever a point dual has risen."""
    nodes, tops, weights, pay = tree.nodes, tree.top_duals, tree.terms[WEIGHT], tree.scratch[_PAY]
    total, count, counts = 0.0, 0.0, tree.holdings[HELD, 0]
    for j in range(len(pay)):
        pay[j] = point_duals[j] + margins[j]
        total += abs(point_duals[j])
        count += counts[j]
    tree.typical[0] = total / count
    for node in range(len(nodes) - 1, -1, -1):
        top = -1e300
        if nodes[node, NEXT] > node + 1:
            top = max(tops[node + 1], tops[nodes[node + 1, NEXT]])
        else:
            for j in range(np.uint64(nodes[node, FIRST]), np.uint64(nodes[node, END])):
                top = max(top, pay[j] / max(weights[j], LIGHTEST))
        tops[node] = top


@subroutine(finite=True)
def _find_runs(tree: ItemTree, middle: Floats, half: Floats, radius: float, root: int) -> int:
    """Enter the leaves under `root` in which some point might gain. Returns the count of runs."""
    nodes, corners, limits, runs = tree.nodes, tree.corners, tree.limits, tree.runs
    classes, node, count, visits = len(tree.starts) - 1, root, 0, 0
    while node < nodes[root, NEXT]:
        length, pay = 0.0, tree.top_duals[node]
        for feature in range(len(middle)):
            at = middle[feature]
            gap = max(corners[node, 0, feature] - at, at - corners[node, 1, feature], 0.0)
            if tree.norm == 1:
                length += gap if gap > WIDER * half[feature] else -WIDER * half[feature]
            else:
                length += gap * gap
        if tree.norm == 2:
            length = math.sqrt(max(length - radius * radius, 0.0))
        for quantity in range(tree.densities.shape[2]):
            bonus = limits[quantity * classes + nodes[root, KIND]]
            pay += bonus * tree.densities[node, np.int64(bonus > 0), quantity]
        visits += 1
        if length > 0 and pay <= limits[-1] * length:
            node = nodes[node, NEXT]
            continue
        if nodes[node, NEXT] == node + 1:
            if count == 0 or runs[count - 1, END] < nodes[node, FIRST]:
                runs[count, FIRST] = nodes[node, FIRST]
                count += 1
            runs[count - 1, END] = nodes[node, END]
        node += 1
    tree.work[0] += _NODE_WORK * visits
    return count


@subroutine(finite=True)
def _measure(
    tree: ItemTree, middle: Floats, half: Floats, radius: float, first: Index, end: Index
) -> None:
    """Each item's distance to the middle, and the most by which one of its points counts less."""
    distances, deficits, radii = tree.scratch[_DISTANCE], tree.scratch[_DEFICIT], tree.terms[RADIUS]
    for j in range(first, end):
        distances[j], deficits[j] = 0.0, 0.0
    for feature in range(len(middle)):
        column, at, reach = tree.coordinates[feature], middle[feature], WIDER * half[feature]
        if tree.norm == 1:
            extents = tree.extents[feature]
            for j in range(first, end):
                offset = abs(column[j] - at)
                distances[j] += offset
                inside = offset - extents[j] <= reach
                deficits[j] += 2 * min(reach, offset + extents[j]) if inside else 0.0
        else:
            for j in range(first, end):
                distances[j] += (column[j] - at) * (column[j] - at)
    if tree.norm == 2:
        for j in range(first, end):
            distances[j] = math.sqrt(distances[j])
        for j in range(first, end if radius > 0 else first):
            near = distances[j] - radii[j]
            outside = near - math.sqrt(max((near - radius) * (near + radius), 0.0))
            deficits[j] = outside if near > radius else 2 * min(radius, distances[j] + radii[j])


@subroutine(finite=True)
def _choose(
    tree: ItemTree, kind: int, radius: float, most: float, first: Index, end: Index, count: int
) -> int:
    """Add the items of a run that might gain to the `count` that are listed; return their count."""
    weights, radii, limits = tree.terms[WEIGHT], tree.terms[RADIUS], tree.limits
    distances, deficits = tree.scratch[_DISTANCE], tree.scratch[_DEFICIT]
    costs, gains, pay = tree.scratch[_COST], tree.scratch[_GAIN], tree.scratch[_PAY]
    # A cell weighs this many times as much as its lightest point.
    multiples, rate, items = tree.holdings[MOST, 0], limits[-1], tree.items
    for j in range(first, end):
        costs[j] = weights[j] * (distances[j] - deficits[j])
        least = costs[j] - weights[j] * radii[j]
        gain = pay[j] - rate * least if least >= 0 else 1e200
        too_far = weights[j] * (distances[j] - radius - radii[j]) > most * multiples[j]
        gains[j] = -1e200 if too_far else gain
    for quantity in range(tree.holdings.shape[1]):
        bonus = limits[quantity * (len(tree.starts) - 1) + kind]
        held = tree.holdings[MOST if bonus > 0 else LEAST, quantity]
        for j in range(first, end if bonus else first):
            gains[j] += bonus * held[j]
    for j in range(first, end):
        items[np.uint64(count)] = j
        count += gains[j] > 0
    return count


@subroutine(finite=True)
def list_items(
    tree: ItemTree, point_duals: Floats, soft: Floats, middle: Floats, half: Floats, most: float
) -> None:
    """List each item that gains under some duals within the `limits`, by class.

    No point of a cluster costs more than `most`.
    """
    radius, root, count = 0.0, 0, 0
    for reach in half:
        radius += reach if tree.norm == 1 else reach * reach
    radius = WIDER * (radius if tree.norm == 1 else math.sqrt(radius))
    for kind in range(len(tree.starts) - 1):
        if root < len(tree.nodes) and tree.nodes[root, KIND] == kind:
            for run in range(_find_runs(tree, middle, half, radius, root)):
                first, end = np.uint64(tree.runs[run, FIRST]), np.uint64(tree.runs[run, END])
                _measure(tree, middle, half, radius, first, end)
                count = _choose(tree, kind, radius, most, first, end, count)
                tree.work[0] += (_ITEM_WORK + len(middle)) * np.int64(end - first)
            root = tree.nodes[root, NEXT]
        tree.starts[kind + 1] = count
    listed, scratch, items, weights = tree.listed, tree.scratch, tree.items, tree.terms[WEIGHT]
    own_soft, held, holdings = tree.soft, tree.held, tree.holdings[HELD]
    for index in range(count):
        j = np.uint64(items[index])
        listed[COST, index], listed[DUAL, index] = scratch[_COST, j], point_duals[j]
        listed[DISTANCE, index] = scratch[_DISTANCE, j]
        listed[DEFICIT, index] = weights[j] * scratch[_DEFICIT, j]
    for row in range(len(soft) - 1):  # the last is scratch space
        for index in range(count):
            own_soft[row, index] = soft[row, np.uint64(items[index])]
    for row in range(len(held)):
        for index in range(count):
            held[row, index] = holdings[row, np.uint64(items[index])]
    tree.work[0] += _LISTED_WORK * len(held) * count
