"""Kernels of the Lagrangian bound for centers that may be anywhere.

Coordinates are features × items.
"""

import math

import numpy as np

from fairload.model.arrays import Floats, Ints
from fairload.solvers.kernels import inline, kernel, subroutine
from fairload.solvers.kernels.lagrangian import (
    NO_BUDGET,
    PAID,
    SOFT_ROWS,
    add_cover,
    bonus_of,
    descend,
    most_cost,
    soften,
    with_amounts,
)

_SMOOTHING = 0.05
_TRUST = 0.3
_HARMLESS = 0.98  # the point duals are scaled so that each center must collect 1
_MIDDLE = 0.7  # a box's duals are fitted to distances this near to those of its middle
_TANGENT_BIAS = (
    0.6  # towards the near side, in the choice of the tangent plane or the least distance
)
_MOVE_SMOOTHING, _OVER_RELAXATION = 0.03, 1.5  # of Weiszfeld's steps
# Rows of `cells`. An item's excess over the gain at its mean starts at SPREAD and falls by FADE.
WEIGHT, SPREAD, FADE = range(3)
_ITEMS = "f8[:, ::1], f8[:, ::1], i8, f8[::1], f8[:, ::1], i8[::1], f8[:, ::1], f8[::1], f8"


@subroutine(finite=True)
def _measure(coordinates: Floats, norm: int, middle: Floats, half: Floats, found: Floats) -> None:
    """Each item's distance to the middle of a box, its least distance, and how far its tangent
    plane swings there.
    """
    distance, least, swing = found[0], found[1], found[2]
    for j in range(len(distance)):
        distance[j], least[j], swing[j] = 0.0, 0.0, 0.0
    for feature in range(len(middle)):
        column, at, reach = coordinates[feature], middle[feature], half[feature]
        for j in range(len(distance)):
            offset = abs(at - column[j])
            outside = max(offset - reach, 0.0)
            distance[j] += offset if norm == 1 else offset * offset
            least[j] += outside if norm == 1 else outside * outside
            swing[j] += reach if norm == 1 else reach * offset
    if norm == 2:
        for j in range(len(distance)):
            distance[j], least[j] = math.sqrt(distance[j]), math.sqrt(least[j])
            swing[j] /= distance[j] + 1e-100


@inline
def _cell_gain(gain: float, spread: float, fade: float) -> float:
    """The most that the points of a cell can gain, if all of them together gain `gain` when put at
    its mean.
    """
    return max(gain, 0.0) + max(spread - fade * abs(gain), 0.0)


@kernel(f"void({_ITEMS}, f8[:, ::1], f8[:, ::1], f8[:, ::1], i8, f8[::1])", finite=True)
def bound_boxes(
    coordinates: Floats,
    cells: Floats,
    norm: int,
    point_duals: Floats,
    holdings: Floats,
    starts: Ints,
    matrix: Floats,
    floors: Floats,
    budget: float,
    middles: Floats,
    halves: Floats,
    duals: Floats,
    rounds: int,
    intercepts: Floats,
) -> None:
    """A line for each box that holds for every center in it; its slope is the last of the box's
    improved `duals`.

    A distance lies above its tangent plane, and a gain below its chord, so the sum is bounded by a
    linear function of the center, whose terms mostly cancel.
    """
    counts, weights, spreads, fades, size = (
        holdings[0],
        cells[WEIGHT],
        cells[SPREAD],
        cells[FADE],
        len(point_duals),
    )
    found, costs, pulls = np.empty((3, size)), np.empty(size), np.empty(size)
    soft = np.empty((SOFT_ROWS, size))
    items = point_duals, soft, holdings, starts, matrix, floors
    sums, trial = np.empty((3, matrix.shape[1])), np.empty((2, len(matrix) + 1))
    distance, least, swing = found[0], found[1], found[2]
    soften(point_duals, counts, _SMOOTHING, soft)
    for box in range(len(middles)):
        own = duals[box]
        _measure(coordinates, norm, middles[box], halves[box], found)
        for j in range(size):
            costs[j] = weights[j] * (_MIDDLE * distance[j] + (1 - _MIDDLE) * least[j])
        descend(costs, *items, own, budget, _TRUST, rounds, _HARMLESS, sums, trial)
        rate, total = own[-1], 0.0
        paid = with_amounts(point_duals, holdings, starts, matrix, own, soft[PAID])
        for kind in range(len(starts) - 1):
            bonus = bonus_of(matrix, own, kind)
            for j in range(np.uint64(starts[kind]), np.uint64(starts[kind + 1])):
                pay, price, spread = (
                    paid[j] + bonus * counts[j],
                    rate * weights[j],
                    rate * spreads[j],
                )
                flat = _cell_gain(pay - price * least[j], spread, fades[j])
                flat = 0.0 if counts[j] == 1 and weights[j] * least[j] > most_cost(budget) else flat
                near = _cell_gain(pay - price * (distance[j] - swing[j]), spread, fades[j])
                far = _cell_gain(pay - price * (distance[j] + swing[j]), spread, fades[j])
                tilted = _TANGENT_BIAS * near + (1 - _TANGENT_BIAS) * far < flat
                total += 0.5 * (near + far) if tilted else flat
                run = 2 * swing[j] * (1.0 if norm == 1 else distance[j]) + 1e-100
                pulls[j] = (near - far) / run if tilted else 0.0
        for feature in range(len(coordinates)):
            column, at, pull = coordinates[feature], middles[box, feature], 0.0
            for j in range(size):
                offset = at - column[j]
                pull += pulls[j] * (math.copysign(1.0, offset) if norm == 1 else offset)
            total += abs(pull) * halves[box, feature]
        for row in range(len(matrix)):
            total -= own[row] * floors[row]
        intercepts[box] = total


@kernel(f"void({_ITEMS}, f8[:, ::1], f8[:, ::1], i8[::1], i8, f8[:, ::1])", finite=True)
def move_sites(
    coordinates: Floats,
    cells: Floats,
    norm: int,
    point_duals: Floats,
    holdings: Floats,
    starts: Ints,
    matrix: Floats,
    floors: Floats,
    budget: float,
    places: Floats,
    duals: Floats,
    sites: Ints,
    moves: int,
    costs: Floats,
) -> None:
    """Move `sites` by Weiszfeld steps towards the items that they would take, and fill their rows
    of `costs`.
    """
    counts, weights, size = holdings[0], cells[WEIGHT], len(point_duals)
    found, taken, nothing = np.empty((3, size)), np.empty(size), np.empty(len(coordinates))
    soft = np.empty((SOFT_ROWS, size))
    items = point_duals, soft, holdings, starts, matrix, floors
    sums, trial = np.empty((3, matrix.shape[1])), np.empty((2, len(matrix) + 1))
    distance = found[0]
    for feature in range(len(nothing)):
        nothing[feature] = 0.0
    soften(point_duals, counts, _SMOOTHING, soft)
    for site in sites:
        own, row, place = duals[site], costs[site], places[site]
        for move in range(moves + 1):
            _measure(coordinates, norm, place, nothing, found)
            for j in range(size):
                row[j] = weights[j] * distance[j]
            descend(row, *items, own, budget, _TRUST, 2, _HARMLESS, sums, trial)
            if move == moves:
                break
            for j in range(size):
                taken[j] = 0.0
            add_cover(row, *items, own, NO_BUDGET, 1.0, taken)
            mass, load = 1e-100, 1e-100
            for j in range(size):
                load += taken[j] * row[j]
                taken[j] *= weights[j]
                mass += taken[j]
            blur = (
                min(_MOVE_SMOOTHING * load / mass, 1.0) + 1e-30
            )  # lets a site leave the item that it starts on
            for feature in range(len(place)):
                column, at, pull, hold = coordinates[feature], place[feature], 0.0, 1e-100
                for j in range(size):
                    strength = taken[j] / (
                        (abs(column[j] - at) if norm == 1 else distance[j]) + blur
                    )
                    pull += strength * (column[j] - at)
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
