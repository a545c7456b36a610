"""Kernels of the Lagrangian bound for centers that may be anywhere."""

import numba
import numpy as np

from fairload.model.arrays import Floats, Ints
from fairload.solvers.kernels import kernel, subroutine
from fairload.solvers.kernels.lagrangian import (
    HALF_RANGE,
    NO_BUDGET,
    PAID,
    SOFT_ROWS,
    add_cover,
    bonus_of,
    descend_nearby,
    most_cost,
    soften,
    with_amounts,
)
from fairload.solvers.kernels.nearby import (
    COST,
    DEFICIT,
    DISTANCE,
    DUAL,
    HELD,
    LEAST,
    MOST,
    RADIUS,
    SPREAD,
    TREE,
    UNEVEN,
    WEIGHT,
    ItemTree,
    enter_duals,
)

# Cells of the `goal` of `check_boxes`. A box passes if its line is at most LEVEL at the LOAD, and
# lines hold up to the BUDGET. Its duals are improved until its value is ENOUGH. With a deficit up
# to FINE, a box is too small to split; above COARSE, its duals are of no use to its halves.
LOAD, BUDGET, LEVEL, ENOUGH, FINE, COARSE = range(6)
# Columns of a row for a box. Its middle follows, then half of its sides, then its duals.
INTERCEPT, REPAIRED, INHERITS, MIDDLE = range(4)

OVERLAP = 1e-15  # of a coordinate, so that rounded middles leave no gap between boxes

_SMOOTHING = 0.03
_TRUST, _MARGIN = 0.3, 0.08  # of a step of the duals; and for such steps, in a list of items
_HARMLESS = 0.98  # the point duals are scaled so that each center must collect 1
_MOVE_SMOOTHING, _OVER_RELAXATION = 0.03, 1.5  # of Weiszfeld's steps
_REPAIRS = 4  # one is enough for single points; a cell's gain falls slower than its dual
_LOWER, _LEAST_RESTART = 0.9, 0.2  # of the level: what a box pays for its load in a new try
_THOROUGH = 8  # rounds in each of the following
_TRIES, _PROGRESS = 6, 0.9  # at better duals, while each leaves at most this part of the excess
_ROW, _TABLE, _INTS = numba.float64[::1], numba.float64[:, ::1], numba.int64[::1]
_RULES = TREE, _ROW, _TABLE, _ROW


@subroutine(finite=True)
def _fill_gains(tree: ItemTree, matrix: Floats, duals: Floats, gains: Floats) -> float:
    """The most that the real points of each listed item can gain, and the sum of that."""
    listed, starts, held, terms = tree.listed, tree.starts, tree.held, tree.terms
    paid = with_amounts(listed[DUAL], held, starts, matrix, duals, tree.soft[PAID])
    classes, rate, total = len(starts) - 1, duals[-1], 0.0
    for kind in range(classes):
        bonus = bonus_of(matrix, duals, kind)
        for quantity in range(len(held)):  # the limits have served, and now hold these
            tree.limits[quantity] = abs(bonus_of(matrix, duals, quantity * classes + kind))
        for index in range(np.uint64(starts[kind]), np.uint64(starts[kind + 1])):
            gain = paid[index] + bonus * held[0, index] - rate * listed[COST, index]
            gains[index] = max(gain, 0.0)
            if held[0, index] > 1:
                j = np.uint64(tree.items[index])
                spread, span = rate * terms[SPREAD, j], rate * terms[WEIGHT, j] * terms[RADIUS, j]
                for quantity in range(len(held)):
                    pay, holdings = tree.limits[quantity], tree.holdings
                    spread += pay * holdings[UNEVEN, quantity, j]
                    span += pay * (holdings[MOST, quantity, j] - holdings[LEAST, quantity, j])
                gains[index] += spread / 2 * max(1 - abs(gain) / (span + 1e-200), 0.0)
            total += gains[index]
    return total


@subroutine(finite=True)
def _copy_nearest_duals(middle: Floats, known: Floats, duals: Floats) -> None:
    """`known` has a row for each trial center: its place, and then its duals."""
    nearest, least = 0, 1e300
    for site in range(len(known)):
        square = 0.0
        for feature in range(len(middle)):
            square += (known[site, feature] - middle[feature]) * (
                known[site, feature] - middle[feature]
            )
        if square < least:
            nearest, least = site, square
    for row in range(len(duals)):
        duals[row] = known[nearest, len(middle) + row]


@subroutine(finite=True)
def _split(stack: Floats, top: int, width: int) -> None:
    """Cut a box in two across its longest side. The second half goes on top of it."""
    halves, longest = MIDDLE + width, 0
    for feature in range(width):
        if stack[top, halves + feature] > stack[top, halves + longest]:
            longest = feature
    stack[top, halves + longest] /= 2
    for column in range(stack.shape[1]):
        stack[top + 1, column] = stack[top, column]
    stack[top, MIDDLE + longest] -= stack[top, halves + longest]
    stack[top + 1, MIDDLE + longest] += stack[top, halves + longest]
    for row in range(top, top + 2):
        stack[row, halves + longest] += OVERLAP * abs(stack[row, MIDDLE + longest])


@kernel(
    numba.types.UniTuple(numba.int64, 2)(
        *_RULES, _ROW, _TABLE, _TABLE, numba.int64, _TABLE, numba.int64
    ),
    finite=True,
)
def check_boxes(
    tree: ItemTree,
    point_duals: Floats,
    matrix: Floats,
    floors: Floats,
    goal: Floats,
    known: Floats,
    stack: Floats,
    height: int,
    done: Floats,
    work: int,
) -> tuple[int, int]:
    """Move boxes from the `stack` to `done`, each with a line that holds for every center in it.

    A box that does not pass is split. If it is too small for that, the point duals of its items are
    lowered, which leaves all earlier lines valid. After so much `work`, this returns the height of
    the stack and the count of boxes that are done.
    """
    size, width, count, tries = len(point_duals), len(tree.coordinates), 0, 0
    soft, gains = np.empty((SOFT_ROWS, size)), np.empty(size)
    sums, trial = np.empty((3, matrix.shape[1])), np.empty((2, len(matrix) + 1))
    soften(point_duals, tree.holdings[HELD, 0], _SMOOTHING, soft)
    enter_duals(tree, point_duals, soft[HALF_RANGE])
    before = 0.0
    work, most = work + tree.work[0], most_cost(goal[BUDGET])
    while height and count < len(done) and (tries or tree.work[0] < work):
        box = stack[height - 1]
        middle, half = box[MIDDLE : MIDDLE + width], box[MIDDLE + width : MIDDLE + 2 * width]
        duals = box[MIDDLE + 2 * width :]
        if not box[INHERITS]:
            _copy_nearest_duals(middle, known, duals)
        given = tree, point_duals, soft, matrix, floors, middle, half, duals, goal[LOAD], most
        rounds = (_THOROUGH, _THOROUGH) if tries else (0, 1)
        descend_nearby(*given, _TRUST, _MARGIN, *rounds, goal[ENOUGH], sums, trial)
        total, paid, deficit = _fill_gains(tree, matrix, duals, gains), duals[-1] * goal[LOAD], 0.0
        for row in range(len(matrix)):
            paid -= duals[row] * floors[row]
        for index in range(tree.starts[-1]):
            deficit += tree.listed[DEFICIT, index] if gains[index] > 0 else 0.0
        excess, large = paid + total - goal[LEVEL], deficit > goal[FINE] and height < len(stack)
        # Better duals cost nothing, unlike a repair.
        again = not large and excess > 0 and (tries == 0 or excess < _PROGRESS * before)
        if not large and excess > 0 and goal[LOAD] != NO_BUDGET and tries < _TRIES:
            if paid > goal[LEVEL]:  # no repair would help, and a lower rate may show a deficit
                duals[-1] *= max(1 - (paid - _LOWER * goal[LEVEL]) / (duals[-1] * goal[LOAD]), 0.5)
                again = True
            elif tries == 0:  # steps are in proportion to the rate, so a tiny one hardly moves
                duals[-1] = max(duals[-1], _LEAST_RESTART / goal[LOAD])
        before = excess
        box[INHERITS] = again or deficit < goal[COARSE]
        if again and tries < _TRIES:
            tries += 1
        elif large and excess > 0:
            _split(stack, height - 1, width)
            height, tries = height + 1, 0
        else:
            box[REPAIRED] = 0.0
            for _ in range(_REPAIRS):
                if paid + total > goal[LEVEL]:
                    part = min((paid + total - goal[LEVEL]) / (total + 1e-100) + 1e-9, 1.0)
                    for index in range(tree.starts[-1]):
                        tree.listed[DUAL, index] -= part * gains[index]
                        point_duals[tree.items[index]] = tree.listed[DUAL, index]
                    box[REPAIRED] += part * total
                    total = _fill_gains(tree, matrix, duals, gains)
            box[INTERCEPT] = paid + total - duals[-1] * goal[LOAD]
            for column in range(len(box)):
                done[count, column] = box[column]
            height, count, tries = height - 1, count + 1, 0
    return height, count


@kernel(numba.void(*_RULES, numba.float64, _TABLE, _TABLE, _INTS, numba.int64), finite=True)
def move_sites(
    tree: ItemTree,
    point_duals: Floats,
    matrix: Floats,
    floors: Floats,
    budget: float,
    places: Floats,
    duals: Floats,
    sites: Ints,
    moves: int,
) -> None:
    """Move `sites` by Weiszfeld steps towards the items that they take, and fit their duals."""
    size, listed, most = len(point_duals), tree.listed, most_cost(budget)
    soft, taken, nothing = np.empty((SOFT_ROWS, size)), np.empty(size), np.empty(places.shape[1])
    sums, trial = np.empty((3, matrix.shape[1])), np.empty((2, len(matrix) + 1))
    for feature in range(len(nothing)):
        nothing[feature] = 0.0
    soften(point_duals, tree.holdings[HELD, 0], _SMOOTHING, soft)
    enter_duals(tree, point_duals, soft[HALF_RANGE])
    for site in sites:
        own, place = duals[site], places[site]
        for move in range(moves + 1):
            given = tree, point_duals, soft, matrix, floors, place, nothing, own, budget
            descend_nearby(*given, most, _TRUST, _MARGIN, 2, 2, _HARMLESS, sums, trial)
            count = tree.starts[-1]
            if move == moves:
                break
            for index in range(count):
                taken[index] = 0.0
            items = listed[COST], listed[DUAL], tree.soft, tree.held, tree.starts
            add_cover(*items, matrix, own, NO_BUDGET, 1.0, taken)
            mass, load = 1e-100, 1e-100
            for index in range(count):
                load += taken[index] * listed[COST, index]
                taken[index] *= tree.terms[WEIGHT, tree.items[index]]
                mass += taken[index]
            # This lets a site leave the item that it starts on.
            blur = min(_MOVE_SMOOTHING * load / mass, 1.0) + 1e-30
            for feature in range(len(place)):
                column, pull, hold = tree.coordinates[feature], 0.0, 1e-100
                for index in range(count):
                    offset = column[np.uint64(tree.items[index])] - place[feature]
                    length = abs(offset) if tree.norm == 1 else listed[DISTANCE, index]
                    strength = taken[index] / (length + blur)
                    pull += strength * offset
                    hold += strength
                place[feature] += _OVER_RELAXATION * pull / hold


@kernel("void(f8[:, ::1], i8[::1], i8[::1], f8[::1], i8[::1])", finite=True)
def descend_tree(points: Floats, children: Ints, axes: Ints, cuts: Floats, nodes: Ints) -> None:
    """Move each point from its node down to a leaf.

    A node's children are adjacent, and a leaf has the child 0.
    """
    for j in range(len(points)):
        node = nodes[j]
        while children[node]:
            node = children[node] + (points[j, axes[node]] > cuts[node])
        nodes[j] = node
