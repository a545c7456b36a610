"""Projected L-BFGS that maximises the smoothed priced bound.

`prices` has a column for each center: its weight, then a multiplier for each row of `matrix @
totals >= floors`. The bound is homogeneous in the prices, so a quadratic term in the sum of the
weights stands in for "they sum to k", and only signs are left as constraints. SciPy's L-BFGS-B
holds the GIL and costs more per step than a small pass does.

For the total of the loads, each weight is 1 plus a multiplier for the cap on that load.
"""

import numpy as np

from fairload.model.arrays import Floats, Labels, Singles
from fairload.solvers.kernels import inline, kernel, kernel_caller, subroutine
from fairload.solvers.kernels.prices import (
    ENTROPY,
    HARD,
    LOAD_CURVATURE,
    LOADS,
    TILES,
    TOTALS,
    soft_sums,
)

PAIRS = 10  # remembered steps
# Rows of `memory`. PAIRS steps follow, then their changes of gradient.
ACCEPTED, GRADIENT, NEW_GRADIENT, INVERSE_CURVATURE, DIRECTION, FREE, STEPS = range(7)
MEMORY_ROWS = STEPS + 2 * PAIRS
# Cells of `state`: what the caller sets, then what the ascent keeps.
TEMPERATURE, LOAD, MASS, TOLERANCE, CUTOFF, LEAST_WEIGHT, BY_TOTAL, LOAD_CAP = range(8)
RADIUS, EVALUATIONS, STORED, VALUE, BOUND, STRETCH, CAPPED, STATE_CELLS = range(8, 16)

_NOISE = 3e-7  # of a value that is summed in float32
# Where no point is split the curvature is 0, and a Newton step would have no end. Its least is:
_LEAST_LOAD_CURVATURE = 0.1  # times the load, for a weight
_LEAST_NEAR, _LEAST_SPLIT = 0.002, 0.01  # parts of a cluster taken to be near a tie, and split
# A step is accepted if it gains this part of what its first slope promised (Armijo's rule), or
# if its last slope has not turned by more than this part of the first (Wolfe's).
_SUFFICIENT_GAIN, _MOST_TURN = 0.05, 0.9
_BACKTRACK = 0.1, 0.6  # the least and the greatest part of a refused step that is tried next
_SHRINK, _GROW, _LEAST_RADIUS = 0.6, 2.5, 0.1  # of the trust radius
_STRAIGHT, _STRAIGHT_STRETCH = 0.99, 4  # a step that keeps this much slope is lengthened so
_MOST_FACTOR, _MOST_STRETCH = 1e6, 1e3  # beyond these, float32 sums say nothing
_AT_LEAST = 1e-3  # a weight this near to its least counts as there
_LEAST_KEPT = 0.2  # of a weight, in one step: a center of weight 0 would swallow every point
_TABLE = "f8[:, ::1]"


@inline
def _dot(memory: Floats, one: int, other: int) -> float:
    total = 0.0
    for v in range(memory.shape[1]):
        total += memory[one, v] * memory[other, v] * memory[FREE, v]
    return total


@kernel(f"void({_TABLE}, {_TABLE}, {_TABLE})")
def fill_offsets(prices: Floats, matrix: Floats, offsets: Floats) -> None:
    """What the multipliers add to a priced cost at each center, for each row of the totals."""
    offsets[:] = 0
    for row in range(len(matrix)):
        for kind in range(len(offsets)):
            for i in range(prices.shape[1]):
                offsets[kind, i] -= matrix[row, kind] * prices[row + 1, i]


@subroutine()
def _differentiate(
    sums: Floats, matrix: Floats, floors: Floats, prices: Floats, memory: Floats, state: Floats
) -> float:
    """The objective.

    Its gradient and diagonal curvature go into `memory`, and the hard bound into `state`.
    """
    k, kinds = prices.shape[1], matrix.shape[1]
    load, temperature = state[LOAD], state[TEMPERATURE]
    weight_sum, hard = 0.0, sums[HARD, 0]
    for i in range(k):
        weight_sum += prices[0, i]
    least_curvature = _LEAST_NEAR * (state[MASS] / k) ** 2 / load
    for i in range(k):
        if state[BY_TOTAL]:
            memory[NEW_GRADIENT, i] = max(sums[LOADS, i] - state[LOAD_CAP], -load)
            hard -= state[LOAD_CAP] * (prices[0, i] - 1)
        else:
            memory[NEW_GRADIENT, i] = sums[LOADS, i] - load * weight_sum / k
        memory[INVERSE_CURVATURE, i] = 1 / (
            sums[LOAD_CURVATURE, i] / temperature + _LEAST_LOAD_CURVATURE * load
        )
        for row in range(len(matrix)):
            slack, curvature = -floors[row, i], 0.0
            for kind in range(kinds):
                slack += matrix[row, kind] * sums[TOTALS + kind, i]
                variance = sums[TOTALS + kinds + kind, i] + _LEAST_SPLIT * sums[TOTALS + kind, i]
                curvature += matrix[row, kind] ** 2 * variance
            memory[NEW_GRADIENT, (row + 1) * k + i] = -slack
            memory[INVERSE_CURVATURE, (row + 1) * k + i] = 1 / (
                curvature / temperature + least_curvature
            )
            hard += prices[row + 1, i] * floors[row, i]
    state[BOUND] = max(state[BOUND], hard if state[BY_TOTAL] else hard / weight_sum)
    anchor = 0.0 if state[BY_TOTAL] else load * weight_sum**2 / (2 * k)
    return float(hard - temperature * sums[ENTROPY, 0] - anchor)


@subroutine()
def _accept(trial: Floats, value: float, memory: Floats, state: Floats) -> bool:
    """Accept and remember the step to `trial`, or shorten it.

    Slopes decide, as values drown in rounding.
    """
    before = after = 0.0
    for v in range(len(trial)):
        before += memory[GRADIENT, v] * (trial[v] - memory[ACCEPTED, v])
        after += memory[NEW_GRADIENT, v] * (trial[v] - memory[ACCEPTED, v])
    gain, noise = value - state[VALUE], _NOISE * abs(value)
    if not (
        after >= 0
        or gain > _SUFFICIENT_GAIN * before + noise
        or (gain > -noise and after > -_MOST_TURN * before)
    ):
        keep = before / (before - after) if before > after else 0.0
        keep = min(max(keep, _BACKTRACK[0]), _BACKTRACK[1])
        for v in range(len(trial)):
            trial[v] = memory[ACCEPTED, v] + keep * (trial[v] - memory[ACCEPTED, v])
        state[RADIUS] = max(state[RADIUS] * _SHRINK, _LEAST_RADIUS)
        state[CAPPED] = 0
        return False
    if state[CAPPED] and after > 0.5 * before:
        state[RADIUS] = min(state[RADIUS] * _GROW, _MOST_FACTOR)
    if after > _STRAIGHT * before:
        state[STRETCH] = min(state[STRETCH] * _STRAIGHT_STRETCH, _MOST_FACTOR)
        return True
    slot = STEPS + int(state[STORED]) % PAIRS
    scaled = 0.0
    for v in range(len(trial)):
        memory[slot, v] = trial[v] - memory[ACCEPTED, v]
        memory[slot + PAIRS, v] = memory[GRADIENT, v] - memory[NEW_GRADIENT, v]
        scaled += memory[slot + PAIRS, v] ** 2 * memory[INVERSE_CURVATURE, v] * memory[FREE, v]
    state[STORED] += 1
    if scaled > 0:
        state[STRETCH] = min(max((before - after) / scaled, 1 / _MOST_STRETCH), _MOST_STRETCH)
    return True


@subroutine()
def _direct(memory: Floats, stored: int, stretch: float) -> None:
    """The two-loop recursion, over the free variables."""
    size, count = memory.shape[1], min(stored, PAIRS)
    inverses, parts = np.zeros(PAIRS), np.zeros(PAIRS)
    for v in range(size):
        memory[DIRECTION, v] = memory[GRADIENT, v]
    for age in range(count):
        slot = STEPS + (stored - 1 - age) % PAIRS
        curvature = _dot(memory, slot, slot + PAIRS)
        inverses[age] = 1 / curvature if curvature > 1e-100 else 0.0
        parts[age] = inverses[age] * _dot(memory, slot, DIRECTION)
        for v in range(size):
            memory[DIRECTION, v] -= parts[age] * memory[slot + PAIRS, v]
    for v in range(size):
        memory[DIRECTION, v] *= stretch * memory[INVERSE_CURVATURE, v]
    for age in range(count - 1, -1, -1):
        slot = STEPS + (stored - 1 - age) % PAIRS
        part = parts[age] - inverses[age] * _dot(memory, slot + PAIRS, DIRECTION)
        for v in range(size):
            memory[DIRECTION, v] += part * memory[slot, v]


@subroutine()
def _propose(trial: Floats, k: int, memory: Floats, state: Floats) -> float:
    """Step along the direction, within the trust radius and the signs.

    Returns the gain to first order.
    """
    reach = 1.0
    mean_cost = state[LOAD] * k / state[MASS]
    for v in range(len(trial)):
        here = memory[ACCEPTED, v]
        step = max(memory[DIRECTION, v] * memory[FREE, v], -here)
        reach = max(
            reach, abs(step) / (state[RADIUS] * (max(here, _LEAST_KEPT) if v < k else mean_cost))
        )
    state[CAPPED] = reach > 1
    gain = 0.0
    for v in range(len(trial)):
        here = memory[ACCEPTED, v]
        least = max(_LEAST_KEPT * here, state[LEAST_WEIGHT]) if v < k else 0.0
        trial[v] = max(here + memory[DIRECTION, v] * memory[FREE, v] / reach, least)
        gain += memory[GRADIENT, v] * (trial[v] - here)
    return gain


@kernel(f"b1({_TABLE}, {_TABLE}, {_TABLE}, {_TABLE}, {_TABLE}, f8[::1])")
def advance(
    sums: Floats, matrix: Floats, floors: Floats, prices: Floats, memory: Floats, state: Floats
) -> bool:
    """Take in the sums at `prices` and move them to the next ones to try.

    False means that the ascent is over.
    """
    trial, k = prices.reshape(-1), prices.shape[1]
    value = _differentiate(sums, matrix, floors, prices, memory, state)
    state[EVALUATIONS] += 1
    beaten = state[BOUND] >= state[CUTOFF]
    if state[EVALUATIONS] > 1 and not beaten and not _accept(trial, value, memory, state):
        return True
    state[VALUE] = value
    promise = 0.0
    for v in range(len(trial)):
        slope = memory[NEW_GRADIENT, v]
        memory[ACCEPTED, v], memory[GRADIENT, v] = trial[v], slope
        least = state[LEAST_WEIGHT] if v < k else 0.0
        memory[FREE, v] = slope > 0 or trial[v] > (1 + _AT_LEAST) * least
        promise += slope * max(
            slope * memory[INVERSE_CURVATURE, v], (least - trial[v]) * memory[FREE, v]
        )
    if beaten or not promise > state[TOLERANCE] * state[LOAD] * k:
        return False
    _direct(memory, int(state[STORED]), state[STRETCH])
    if not _propose(trial, k, memory, state) > 1e-3 * promise * min(state[STRETCH], 1) * (
        1 - state[CAPPED]
    ):
        state[STORED], state[STRETCH] = 0, 0.5
        _direct(memory, int(state[STORED]), state[STRETCH])
        _propose(trial, k, memory, state)
    return True


@kernel_caller(f"void({TILES}, {_TABLE}, {_TABLE}, {_TABLE}, {_TABLE}, f8[::1], {_TABLE}, i8)")
def ascend(
    costs: Singles,
    masses: Singles,
    classes: Labels,
    amounts: Singles,
    matrix: Floats,
    floors: Floats,
    prices: Floats,
    memory: Floats,
    state: Floats,
    sums: Floats,
    steps: int,
) -> None:
    """Up to `steps` passes and advances, without going back to Python in between."""
    offsets = np.empty((matrix.shape[1], prices.shape[1]))
    for _ in range(steps):
        fill_offsets(prices, matrix, offsets)
        soft_sums(costs, masses, classes, amounts, prices[0], offsets, state[TEMPERATURE], sums)
        if not advance(sums, matrix, floors, prices, memory, state):
            break
