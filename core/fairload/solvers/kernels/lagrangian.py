"""Kernels of the Lagrangian bound: how much of the point duals a cluster at one site can collect.

Items are points or cells of points, sorted by class; class g is `starts[g]:starts[g + 1]`.
`holdings` has a row with each item's count of points, and one for each quantity of the amounts.
`matrix` and `floors` are the rules over their totals. A site's `duals` are a multiplier for each
rule and, last, the rate: the multiplier of the budget for its load. Costs are finite. For a
bound on the total, the budget is NO_BUDGET: loads are not limited, and all sites keep one rate.
"""

import math

import numba
import numpy as np

from fairload.model.arrays import Flags, Floats, Ints
from fairload.solvers.kernels import inline, kernel, subroutine
from fairload.solvers.kernels.nearby import (
    COST,
    DEFICIT,
    DUAL,
    TREE,
    ItemTree,
    enter_duals,
    list_items,
)

# Rows of the table that `soften` fills. The last is scratch space for `with_amounts`.
SLOPE, HALF_RANGE, SCALE, PAID, SOFT_ROWS = range(5)
# Rows of `sums`: the totals of what a site takes, and their slopes in the bonus and in the rate.
_TAKEN, _BY_BONUS, _BY_RATE = range(3)
# Rows of `lines`, which has a column for each site.
RATE, INTERCEPT, OPENED = range(3)
NO_BUDGET = 0.0
FIRST_RATE = 0.7  # a center collects 1 with a load near 1, and most of it is for the load

_MOMENTUM = 0.9
_SHARPNESS = 0.2  # of the choice of sites, relative to that of the choice of items
_FULL_PASS_EVERY = 6  # rounds; between them, only sites near the edge are looked at
_NEAR_EDGE, _AT_EDGE = 16 * _SHARPNESS, 4 * _SHARPNESS  # times the smoothing
_LEAST_OPENED = 2e-4
_MAX_DUAL = 100.0  # a cluster collects about 1, which must not drown in larger numbers' rounding
_MIN_POINT_DUAL = -1e3  # for the same reason; only a rule can make a point's dual negative
_MAX_BUDGET = 1e20
_SWEEPS = 4  # of coordinate steps in one Newton step
_UNSETTLED = 1.5  # a center must collect 1, so a value above this is far from settled
_DAMPING = 0.2
_MOST_TRUST, _TRUST_GROWTH, _BACKTRACK = 0.6, 1.5, 0.3
_SETTLED_GAIN = 0.01  # times the trust
_LEAST_SCALE = 0.1  # of the mean dual, so that a dual near 0 can still move
_FASTEST = 0.1  # of its scale, that a dual's velocity may be
_MOST_EXCESS = 2.0  # an item that is covered more often than three times counts as three
_BUDGET_STEP = 0.3
_LISTS = 3  # of items for one box; the last is for its final duals
_MOST_MARGIN, _MOST_FALL = 0.1, 0.5  # of the rate: for the steps on one list, and between two
_DESCENT_WORK, _RULE_CELL_WORK = 3000, 200  # beside the items, in the units of the tree
_REAL, _TABLE, _INTS = numba.float64, numba.float64[:, ::1], numba.int64[::1]


@inline
def most_cost(budget: float) -> float:
    """No point of a cluster costs more."""
    return 1e200 if budget == NO_BUDGET else budget


@inline
def bonus_of(matrix: Floats, duals: Floats, column: int) -> float:
    """What the rules' multipliers pay for one unit of a row of the totals."""
    bonus = 0.0
    for row in range(len(matrix)):
        bonus += duals[row] * matrix[row, column]
    return bonus


@subroutine(finite=True)
def with_amounts(
    point_duals: Floats, holdings: Floats, starts: Ints, matrix: Floats, duals: Floats, out: Floats
) -> Floats:
    """Each item's dual, plus what the multipliers pay for its amounts."""
    if len(holdings) == 1:
        return point_duals
    for j in range(starts[-1]):
        out[j] = point_duals[j]
    for quantity in range(1, len(holdings)):
        for kind in range(len(starts) - 1):
            bonus = bonus_of(matrix, duals, quantity * (len(starts) - 1) + kind)
            for j in range(np.uint64(starts[kind]), np.uint64(starts[kind + 1])):
                out[j] += bonus * holdings[quantity, j]
    return out


@subroutine(finite=True)
def _newton_step(
    duals: Floats,
    matrix: Floats,
    floors: Floats,
    sums: Floats,
    spare: float,
    curvature: float,
    trust: float,
    damping: float,
) -> None:
    """Coordinate steps on a quadratic model. `spare` and `curvature` are the rate's."""
    columns = sums.shape[1]
    low, high = max(duals[-1] * (1 - trust), min(duals[-1], 1e-9)), duals[-1] * (1 + trust)
    for column in range(columns):
        sums[_BY_BONUS, column] += damping  # without near ties, a step would have no end
    for _ in range(_SWEEPS if len(matrix) else 1):
        change = min(max(duals[-1] - spare / (curvature + 1e-30), low), high) - duals[-1]
        duals[-1] += change
        spare += change * curvature
        for column in range(columns):
            sums[_TAKEN, column] -= change * sums[_BY_RATE, column]
        for row in range(len(matrix)):
            slack, curve = -floors[row], 1e-30
            for column in range(columns):
                slack += matrix[row, column] * sums[_TAKEN, column]
                curve += matrix[row, column] ** 2 * sums[_BY_BONUS, column]
            change = max(min(-slack / curve, _MAX_DUAL - duals[row]), -duals[row])
            duals[row] += change
            for column in range(columns):
                sums[_TAKEN, column] += change * matrix[row, column] * sums[_BY_BONUS, column]
                spare -= change * matrix[row, column] * sums[_BY_RATE, column]


@subroutine(finite=True)
def _evaluate(
    costs: Floats,
    point_duals: Floats,
    soft: Floats,
    holdings: Floats,
    starts: Ints,
    matrix: Floats,
    floors: Floats,
    duals: Floats,
    budget: float,
    trust: float,
    sums: Floats,
) -> tuple[float, float]:
    """The intercept of the site's line and its smoothed value. The duals then take a Newton step.

    An item is taken in part while its gain is within its half range of 0.
    """
    rate, classes, counts, slopes = duals[-1], len(starts) - 1, holdings[0], soft[SLOPE]
    paid = with_amounts(point_duals, holdings, starts, matrix, duals, soft[PAID])
    intercept, size, most = 0.0, 0.0, most_cost(budget)
    for row in range(len(matrix)):
        intercept -= duals[row] * floors[row]
        size = max(size, floors[row])
    smooth, load, curvature, width, taken = intercept + rate * budget, 0.0, 0.0, 0.0, 0.0
    for kind in range(classes):
        bonus, items = (
            bonus_of(matrix, duals, kind),
            (np.uint64(starts[kind]), np.uint64(starts[kind + 1])),
        )
        count, by_bonus, by_rate = 0.0, 0.0, 0.0
        for j in range(items[0], items[1]):
            gain = paid[j] + bonus * counts[j] - rate * costs[j]
            gain = gain if costs[j] <= most * counts[j] else -1e30
            part = min(max(0.5 + gain * slopes[j], 0.0), 1.0)
            slope = slopes[j] if abs(gain * slopes[j]) < 0.5 else 0.0
            intercept += max(gain, 0.0)
            smooth += part * (gain + (1 - part) * soft[HALF_RANGE, j])
            load += part * costs[j]
            count += part * counts[j]
            width += part * soft[SCALE, j]
            curvature += slope * costs[j] * costs[j]
            by_bonus += slope * counts[j] * counts[j]
            by_rate += slope * counts[j] * costs[j]
        sums[_TAKEN, kind], sums[_BY_BONUS, kind], sums[_BY_RATE, kind] = count, by_bonus, by_rate
        taken += count
        for quantity in range(1, len(holdings)):
            held, count, by_bonus, by_rate = holdings[quantity], 0.0, 0.0, 0.0
            for j in range(items[0], items[1]):
                gain = paid[j] + bonus * counts[j] - rate * costs[j]
                gain = gain if costs[j] <= most * counts[j] else -1e30
                slope = slopes[j] if abs(gain * slopes[j]) < 0.5 else 0.0
                count += min(max(0.5 + gain * slopes[j], 0.0), 1.0) * held[j]
                by_bonus += slope * held[j] * held[j]
                by_rate += slope * held[j] * costs[j]
            column = quantity * classes + kind
            sums[_TAKEN, column], sums[_BY_BONUS, column] = count, by_bonus
            sums[_BY_RATE, column] = by_rate
    damping = _DAMPING * max(size, taken, 1.0) ** 2 / (max(width, _LEAST_SCALE) * trust * classes)
    _newton_step(
        duals,
        matrix,
        floors,
        sums,
        budget - load,
        curvature,
        trust * (budget != NO_BUDGET),
        damping,
    )
    return intercept, smooth


@subroutine(finite=True)
def descend(
    costs: Floats,
    point_duals: Floats,
    soft: Floats,
    holdings: Floats,
    starts: Ints,
    matrix: Floats,
    floors: Floats,
    duals: Floats,
    budget: float,
    trust: float,
    least_rounds: int,
    rounds: int,
    enough: float,
    sums: Floats,
    trial: Floats,
) -> float:
    """Improve a site's duals, never making them worse, and return the intercept of their line.

    It gets the `least_rounds`, and while its value is above `enough`, up to four times the
    `rounds`. `sums` and `trial` are scratch space: 3 × rows of the totals, and 2 × duals.
    """
    tried, ahead, best, kept = trial[0], trial[1], 1e300, 0.0
    most_trust, site = min(2 * trust, _MOST_TRUST), (costs, point_duals, soft, holdings, starts)
    for row in range(len(duals)):
        ahead[row] = duals[row]
    for turn in range(4 * rounds + 1):
        for row in range(len(duals)):
            tried[row] = ahead[row]
        intercept, value = _evaluate(*site, matrix, floors, ahead, budget, trust, sums)
        gained = best - value
        if gained > 0:
            best, kept, trust = value, intercept, min(_TRUST_GROWTH * trust, most_trust)
        else:
            trust /= 2
        for row in range(len(duals)):
            if gained > 0:
                duals[row] = tried[row]
            else:
                ahead[row] = duals[row] + _BACKTRACK * (tried[row] - duals[row])
        if turn == 4 * rounds - 1 and best > _UNSETTLED and len(matrix):  # a last try, afresh
            for row in range(len(matrix)):
                ahead[row] = 0.0
            ahead[-1] = duals[-1] if budget == NO_BUDGET else FIRST_RATE / budget
        if best < 0:  # no valid cluster fits the budget, and the duals would grow for ever
            break
        low_enough = gained > 0 and duals[-1] * budget + kept < enough
        if turn >= least_rounds and (low_enough or abs(gained) < _SETTLED_GAIN * trust):
            break
    return kept


@subroutine(finite=True)
def _widen(tree: ItemTree, matrix: Floats, duals: Floats, margin: float, afresh: bool) -> bool:
    """Whether the tree's list is incomplete for these duals. If so, its limits take them in."""
    limits, beyond = tree.limits, afresh or duals[-1] < tree.limits[-1]
    for column in range(matrix.shape[1]):
        beyond |= bonus_of(matrix, duals, column) > limits[column]
    if beyond:
        rate = duals[-1] * (1 - margin)
        limits[-1] = rate if afresh else min(rate, limits[-1])
        for column in range(matrix.shape[1]):
            bonus = bonus_of(matrix, duals, column) + margin * tree.typical[0] * bool(len(matrix))
            limits[column] = bonus if afresh else max(bonus, limits[column])
    return beyond


@subroutine(finite=True)
def descend_nearby(
    tree: ItemTree,
    point_duals: Floats,
    soft: Floats,
    matrix: Floats,
    floors: Floats,
    middle: Floats,
    half: Floats,
    duals: Floats,
    budget: float,
    most: float,
    trust: float,
    margin: float,
    least_rounds: int,
    rounds: int,
    enough: float,
    sums: Floats,
    trial: Floats,
) -> float:
    """Like `descend`, for a box. The tree then lists all items that gain under the new duals."""
    costs, counts, intercept = tree.listed[COST], tree.held[0], 0.0
    items = costs, tree.listed[DUAL], tree.soft, tree.held, tree.starts, matrix, floors
    for turn in range(_LISTS):
        if turn:  # on an incomplete list the rate can fall too far to come back
            duals[-1] = max(duals[-1], _MOST_FALL * tree.limits[-1])
        if not _widen(tree, matrix, duals, margin, turn == 0):
            break
        list_items(tree, point_duals, soft, middle, half, most)
        for index in range(tree.starts[-1]):  # `descend` would leave out those that cost more
            costs[index] = min(costs[index], most_cost(budget) * counts[index])
        steps = (least_rounds if turn == 0 else 0), (rounds if turn < _LISTS - 1 else 0)
        tree.work[0] += _DESCENT_WORK + _RULE_CELL_WORK * matrix.size
        intercept = descend(*items, duals, budget, trust, *steps, enough, sums, trial)
    return intercept


@subroutine(finite=True)
def soften(point_duals: Floats, counts: Floats, smoothing: float, soft: Floats) -> None:
    """Each item is taken in part over a range of gains. Fill in that range."""
    total, size = 1e-30, 0.0
    for j in range(len(point_duals)):
        total += abs(point_duals[j])
        size += counts[j]
    for j in range(len(point_duals)):
        soft[SCALE, j] = abs(point_duals[j]) + _LEAST_SCALE * total / size * counts[j]
        soft[HALF_RANGE, j] = smoothing * soft[SCALE, j]
        soft[SLOPE, j] = 0.5 / soft[HALF_RANGE, j]


@subroutine(finite=True)
def open_softly(
    values: Floats,
    forced: Flags,
    slots: float,
    copies: float,
    smoothing: float,
    level: float,
    opened: Floats,
) -> float:
    """Spread `slots` centers over the most valuable sites, at most `copies` on each.

    Returns the value at the edge, which Newton's steps find from `level`, guarded by bisection.
    """
    low, high = -1.0, 1e3
    for _ in range(60):
        total, slope = 0.0, 1e-30
        for site in range(len(values)):
            excess = (values[site] - level) / smoothing
            part = 1 / (1 + math.exp(-excess)) if excess > -20 else 0.0
            opened[site] = 1.0 if forced[site] else copies * part
            if not forced[site]:
                total += copies * part
                slope += copies * part * (1 - part) / smoothing
        if abs(total - slots) < 1e-3:
            break
        low, high = (level, high) if total > slots else (low, level)
        level += math.log((total + 1e-30) / (slots + 1e-30)) * total / slope
        if not low < level < high:
            level = (low + high) / 2
    return level


@subroutine(finite=True)
def add_cover(
    costs: Floats,
    point_duals: Floats,
    soft: Floats,
    holdings: Floats,
    starts: Ints,
    matrix: Floats,
    duals: Floats,
    budget: float,
    opened: float,
    cover: Floats,
) -> None:
    """Add to each item's cover the part of it that a site takes, times how far the site is open."""
    paid = with_amounts(point_duals, holdings, starts, matrix, duals, soft[PAID])
    counts, slopes, rate, most = holdings[0], soft[SLOPE], duals[-1], most_cost(budget)
    for kind in range(len(starts) - 1):
        bonus = bonus_of(matrix, duals, kind)
        for j in range(np.uint64(starts[kind]), np.uint64(starts[kind + 1])):
            gain = paid[j] + bonus * counts[j] - rate * costs[j]
            part = min(max(0.5 + gain * slopes[j], 0.0), 1.0)
            cover[j] += opened * part if costs[j] <= most * counts[j] else 0.0


@subroutine(finite=True)
def _add_cover_nearby(
    tree: ItemTree,
    point_duals: Floats,
    soft: Floats,
    matrix: Floats,
    place: Floats,
    nothing: Floats,
    duals: Floats,
    budget: float,
    opened: float,
    cover: Floats,
) -> None:
    _widen(tree, matrix, duals, 0.0, True)
    list_items(tree, point_duals, soft, place, nothing, most_cost(budget))
    listed, taken = tree.listed, tree.listed[DEFICIT]  # which is 0 for a box without a size
    items = listed[COST], listed[DUAL], tree.soft, tree.held, tree.starts
    add_cover(*items, matrix, duals, NO_BUDGET, opened, taken)
    for index in range(tree.starts[-1]):
        cover[np.uint64(tree.items[index])] += taken[index]


@inline
def _step(motion: Floats, soft: Floats, cover: Floats, least: float) -> float:
    """Raise the duals of items that are covered less than once, and lower the others."""
    total = 1e-30
    for j in range(len(cover)):
        push = _SHARPNESS * max(1 - cover[j], -_MOST_EXCESS) * soft[HALF_RANGE, j]
        fastest = _FASTEST * soft[SCALE, j]
        motion[1, j] = min(max(_MOMENTUM * motion[1, j] + push, -fastest), fastest)
        motion[0, j] = max(motion[0, j] + _MOMENTUM * motion[1, j] + push, least)
        total += motion[0, j]
    return total


@kernel(
    _REAL(
        *(TREE, _TABLE, _TABLE, _INTS, _TABLE, _TABLE, _INTS, numba.boolean[::1], _REAL, _REAL),
        *(_TABLE, _TABLE, _TABLE, _REAL, _REAL, numba.boolean, numba.int64),
    ),
    finite=True,
)
def ascend(
    tree: ItemTree,
    costs: Floats,
    holdings: Floats,
    starts: Ints,
    matrix: Floats,
    floors: Floats,
    sites: Ints,
    forced: Flags,
    slots: float,
    copies: float,
    motion: Floats,
    duals: Floats,
    lines: Floats,
    budget: float,
    smoothing: float,
    follow: bool,
    rounds: int,
) -> float:
    """Gradient steps with momentum on the point duals, which `motion` holds with their velocity.

    `costs`, `floors` and `duals` have a row for each site; with a `tree`, its place stands for its
    costs. With `follow`, the budget tracks the bound. Returns the budget at which the `lines` of
    `sites` hold for the final duals.
    """
    point_duals, counts, size = motion[0], holdings[0], holdings.shape[1]
    soft, cover = np.empty((SOFT_ROWS, size)), np.empty(size)
    sums, trial = np.empty((3, matrix.shape[1])), np.empty((2, len(matrix) + 1))
    values, level, centers = np.empty(len(sites)), 1.0, slots
    items = point_duals, soft, holdings, starts, matrix
    nearby, nothing = len(tree.nodes) > 0, np.empty(len(tree.coordinates))
    for feature in range(len(nothing)):
        nothing[feature] = 0.0
    for index in range(len(sites)):
        centers += forced[index]
    for turn in range(rounds + 1):
        soften(point_duals, counts, smoothing, soft)
        if nearby:
            enter_duals(tree, point_duals, soft[HALF_RANGE])
        for index, site in enumerate(sites):
            near = forced[index] or values[index] > level - _NEAR_EDGE * smoothing
            if turn % _FULL_PASS_EVERY == 0 or turn == rounds or near:
                given = costs[site], *items, floors[site], duals[site], budget, smoothing
                enough = level - _AT_EDGE * smoothing
                if nearby:
                    box = tree, point_duals, soft, matrix, floors[site], costs[site], nothing
                    limits = budget, most_cost(budget), smoothing, min(smoothing, _MOST_MARGIN)
                    lines[INTERCEPT, index] = descend_nearby(
                        *box, duals[site], *limits, 1, 1, enough, sums, trial
                    )
                    lines[RATE, index] = duals[site, -1]
                elif len(matrix):  # a step on a multiplier can draw in a crowd, so it is checked
                    lines[INTERCEPT, index] = descend(*given, 1, 1, enough, sums, trial)
                    lines[RATE, index] = duals[site, -1]
                else:
                    lines[RATE, index] = duals[site, -1]
                    lines[INTERCEPT, index] = _evaluate(*given, sums)[0]
                values[index] = max(lines[RATE, index] * budget + lines[INTERCEPT, index], 0.0)
        softness = _SHARPNESS * smoothing
        level = open_softly(values, forced, slots, copies, softness, level, lines[OPENED])
        if turn == rounds:
            break
        for j in range(size):
            cover[j] = 0.0
        surplus, rates = 0.0, 1e-30
        for index, site in enumerate(sites):
            opened, rate = lines[OPENED, index], duals[site, -1]
            # Where centers can pile up, a site that hardly depends on the budget has little say.
            say = opened * (min(4 * rate * budget, 1.0) if copies > 1 else 1.0)
            surplus += say * (1 - min(values[index], _UNSETTLED if copies > 1 else 1e30))
            rates += say * min(rate, 2 / most_cost(budget))
            if opened > _LEAST_OPENED and values[index] > 0:
                taken = duals[site], budget, opened, cover
                if nearby:
                    _add_cover_nearby(tree, point_duals, soft, matrix, costs[site], nothing, *taken)
                else:
                    add_cover(costs[site], *items, *taken)
        total = _step(motion, soft, cover, _MIN_POINT_DUAL if len(matrix) else 0.0)
        factor = centers / max(total, 0.5 * centers)
        if budget == NO_BUDGET:  # the bound is the same for any multiple of all duals
            factor = factor if 1 / _MAX_BUDGET < factor * duals[0, -1] < _MAX_BUDGET else 1.0
            for site in range(len(duals)):
                for row in range(duals.shape[1]):
                    duals[site, row] *= factor
        for j in range(size):
            point_duals[j] *= factor
            if copies > 1 and counts[j] == 1:  # a remote point's dual would else swing widely
                point_duals[j] = min(point_duals[j], 1 + 2 * smoothing)
        if follow and budget != NO_BUDGET:
            change = min(max(surplus / (rates * budget), -smoothing), smoothing)
            budget = min(max(budget * (1 + _BUDGET_STEP * change), 1 / _MAX_BUDGET), _MAX_BUDGET)
    return budget
