"""Passes over points × centers at given prices.

Points come in tiles of one class each: `costs[tile, center, lane]`, `masses[tile, lane]`,
`classes[tile]` and `amounts[tile, quantity, lane]`. `offsets` has a row for each row of the totals.
A point's priced cost at center i is `weights[i] * cost`, plus the offset of its class, plus each of
its amounts times the offset of that quantity and class. Inner loops run over the lanes.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fairload.model.arrays import Floats, Labels, Singles
from fairload.solvers.kernels import inline, kernel
from fairload.solvers.kernels.vectormath import LOG2_E, exp2, f32, log

# Rows of the table that `soft_sums` fills. The totals follow, and then their curvatures.
HARD, ENTROPY, LOADS, LOAD_CURVATURE, TOTALS = range(5)
FAR = 1e37

TILES = "f4[:, :, ::1], f4[:, ::1], i4[::1], f4[:, :, ::1]"
PRICES = "f8[::1], f8[:, ::1]"


@inline
def total_row(offsets: Floats, amounts: Singles, quantity: int, kind: int) -> int:
    """The row of the totals for what a class holds of a quantity."""
    return int((1 + quantity) * (len(offsets) // (1 + amounts.shape[1])) + kind)


@inline
def add_amount_prices(
    amounts: Singles,
    tile: int,
    kind: int,
    offsets: Floats,
    center: int,
    priced: NDArray[Any],
    row: int,
) -> None:
    """Add to a row of `priced` what each lane pays for its amounts at a center."""
    for quantity in range(amounts.shape[1]):
        offset = priced.dtype.type(offsets[total_row(offsets, amounts, quantity, kind), center])
        for lane in range(amounts.shape[2]):
            priced[row, lane] += offset * amounts[tile, quantity, lane]


@inline
def soften(
    costs: Singles,
    amounts: Singles,
    tile: int,
    kind: int,
    weights: Floats,
    offsets: Floats,
    temperature: float,
    scratch: Singles,
) -> None:
    """Fill `scratch`: row i with center i's odds, then the least priced cost, then all odds."""
    _, k, width = costs.shape
    sharpness = f32(LOG2_E / temperature)
    for lane in range(width):
        scratch[k, lane] = f32(FAR)
        scratch[k + 1, lane] = f32(0)
    for i in range(k):
        weight, offset = f32(weights[i]), f32(offsets[kind, i])
        if amounts.shape[1]:
            for lane in range(width):
                scratch[i, lane] = weight * costs[tile, i, lane] + offset
            add_amount_prices(amounts, tile, kind, offsets, i, scratch, i)
            for lane in range(width):
                scratch[k, lane] = min(scratch[k, lane], scratch[i, lane])
        else:
            for lane in range(width):
                priced = weight * costs[tile, i, lane] + offset
                scratch[i, lane], scratch[k, lane] = priced, min(scratch[k, lane], priced)
    for i in range(k):
        for lane in range(width):
            odds = exp2((scratch[k, lane] - scratch[i, lane]) * sharpness)
            scratch[i, lane] = odds
            scratch[k + 1, lane] += odds
    for lane in range(width):
        scratch[k + 1, lane] = max(scratch[k + 1, lane], f32(1))


@kernel(f"void({TILES}, {PRICES}, f8, f8[:, ::1])", finite=True)
def soft_sums(
    costs: Singles,
    masses: Singles,
    classes: Labels,
    amounts: Singles,
    weights: Floats,
    offsets: Floats,
    temperature: float,
    sums: Floats,
) -> None:
    """Spread each point over the centers by a soft minimum, and add up what they get."""
    tiles, k, width = costs.shape
    scratch = np.empty((k + 2, width), np.float32)
    sums[:] = 0
    for tile in range(tiles):
        kind = classes[tile]
        soften(costs, amounts, tile, kind, weights, offsets, temperature, scratch)
        hard = entropy = f32(0)
        for lane in range(width):
            hard += masses[tile, lane] * scratch[k, lane]
            entropy += masses[tile, lane] * log(scratch[k + 1, lane])
        for lane in range(width):
            scratch[k + 1, lane] = f32(1) / scratch[k + 1, lane]
        sums[HARD, 0] += hard
        sums[ENTROPY, 0] += entropy
        for i in range(k):
            load = count = load_curvature = count_curvature = f32(0)
            for lane in range(width):
                part, cost = scratch[i, lane] * scratch[k + 1, lane], costs[tile, i, lane]
                mass = part * masses[tile, lane]
                variance = mass - mass * part
                count += mass
                load += mass * cost
                count_curvature += variance
                load_curvature += variance * cost * cost
            sums[LOADS, i] += load
            sums[LOAD_CURVATURE, i] += load_curvature
            sums[TOTALS + kind, i] += count
            sums[TOTALS + len(offsets) + kind, i] += count_curvature
            for quantity in range(amounts.shape[1] if count > 0 else 0):
                held = curvature = f32(0)
                for lane in range(width):
                    part = scratch[i, lane] * scratch[k + 1, lane]
                    amount = part * masses[tile, lane] * amounts[tile, quantity, lane]
                    held += amount
                    curvature += (amount - amount * part) * amounts[tile, quantity, lane]
                row = TOTALS + total_row(offsets, amounts, quantity, kind)
                sums[row, i] += held
                sums[row + len(offsets), i] += curvature


@kernel(f"f8[::1]({TILES}, {PRICES})", finite=True)
def hard_sums(
    costs: Singles,
    masses: Singles,
    classes: Labels,
    amounts: Singles,
    weights: Floats,
    offsets: Floats,
) -> Floats:
    """In float64: the sum of least priced costs without each center in turn, and last with all."""
    tiles, k, width = costs.shape
    sums, priced = np.zeros(k + 1), np.empty((1, width))
    least, second, owner = np.empty(width), np.empty(width), np.empty(width, np.int64)
    for tile in range(tiles):
        for lane in range(width):
            least[lane] = second[lane] = FAR
            owner[lane] = 0
        for i in range(k):
            weight, offset = weights[i], offsets[classes[tile], i]
            for lane in range(width):
                priced[0, lane] = weight * costs[tile, i, lane] + offset
            add_amount_prices(amounts, tile, classes[tile], offsets, i, priced, 0)
            for lane in range(width):
                owner[lane] = i if priced[0, lane] < least[lane] else owner[lane]
                second[lane] = min(second[lane], max(priced[0, lane], least[lane]))
                least[lane] = min(least[lane], priced[0, lane])
        total = 0.0
        for lane in range(width):
            total += masses[tile, lane] * least[lane]
            sums[owner[lane]] += masses[tile, lane] * (second[lane] - least[lane])
        sums[k] += total
    for i in range(k):
        sums[i] += sums[k]
    return sums


@kernel(f"f8[::1]({TILES}, {PRICES}, i8, f4[:, :, ::1])", finite=True)
def swap_sums(
    costs: Singles,
    masses: Singles,
    classes: Labels,
    amounts: Singles,
    weights: Floats,
    offsets: Floats,
    center: int,
    sites: Singles,
) -> Floats:
    """For each of `sites[tile, site, lane]`: the sum of least priced costs with `center` there."""
    tiles, k, width = costs.shape
    sums = np.zeros(sites.shape[1])
    others, paid = np.empty(width, np.float32), np.empty((1, width), np.float32)
    for tile in range(tiles):
        for lane in range(width):
            others[lane] = f32(FAR)
        for turn in range(1, k + 1):  # the center comes last, so that `paid` stays its own
            i = (center + turn) % k
            weight, offset = f32(weights[i]), f32(offsets[classes[tile], i])
            for lane in range(width):
                paid[0, lane] = offset
            add_amount_prices(amounts, tile, classes[tile], offsets, i, paid, 0)
            for lane in range(width if i != center else 0):
                others[lane] = min(others[lane], weight * costs[tile, i, lane] + paid[0, lane])
        weight = f32(weights[center])
        for site in range(len(sums)):
            total = f32(0)
            for lane in range(width):
                priced = weight * sites[tile, site, lane] + paid[0, lane]
                total += masses[tile, lane] * min(others[lane], priced)
            sums[site] += total
    return sums
