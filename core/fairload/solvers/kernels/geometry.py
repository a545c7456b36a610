"""Distances from tiles of points to centers, and the pull of the points on the centers.

`norm` and `radius` are those of the `Geometry`. A cost is (rate × distance + fixed) × the center's
factor. In the search, the `limit` on distances is a penalty: from its START on it grows as a square
with its STIFFNESS, and after its SPAN as a line.
"""

import numpy as np

from fairload.model.arrays import Floats, Ints, Labels, Singles
from fairload.solvers.kernels import kernel
from fairload.solvers.kernels.prices import PRICES, TILES, soften
from fairload.solvers.kernels.vectormath import arcsine, f32

ROUND_DOWN = 1 - 2.0**-23  # keeps a float32 cost below the true one, so that bounds from it hold
TINY = 1e-30  # smaller costs become 0: float32 could round them up
START, SPAN, STIFFNESS = range(3)
_LEAST_SINC = 0.05  # keeps the pull of a point at the antipode finite


@kernel(
    "void(f4[:, :, ::1], f4[:, ::1], f4[:, ::1], f8[:, ::1], f8[::1], i8, f8, f8[::1], "
    "f4[:, :, ::1], f4[:, :, ::1])",
    finite=True,
)
def rough_costs(
    places: Singles,
    rates: Singles,
    fixed: Singles,
    centers: Floats,
    factors: Floats,
    norm: int,
    radius: float,
    limit: Floats,
    distances: Singles,
    costs: Singles,
) -> None:
    """Distances and costs in float32, for the search, from `places[tile, feature, lane]`."""
    tiles, features, width = places.shape
    diameter = f32(2 * radius)
    start, span, stiffness = f32(limit[START]), f32(limit[SPAN]), f32(limit[STIFFNESS])
    for tile in range(tiles):
        for i in range(len(centers)):
            for lane in range(width):
                distances[tile, i, lane] = f32(0)
            for feature in range(features):
                center = f32(centers[i, feature])
                for lane in range(width):
                    offset = places[tile, feature, lane] - center
                    distances[tile, i, lane] += abs(offset) if norm == 1 else offset * offset
            for lane in range(width if norm == 2 else 0):
                distances[tile, i, lane] = np.sqrt(distances[tile, i, lane])
            for lane in range(width if radius > 0 else 0):
                distances[tile, i, lane] = diameter * arcsine(distances[tile, i, lane] / diameter)
            factor = f32(factors[i])
            for lane in range(width):
                costs[tile, i, lane] = factor * (
                    rates[tile, lane] * distances[tile, i, lane] + fixed[tile, lane]
                )
            for lane in range(width if stiffness > 0 else 0):
                excess = max(distances[tile, i, lane] - start, f32(0))
                curved = min(excess, span)
                costs[tile, i, lane] += stiffness * curved * (excess - f32(0.5) * curved)


@kernel(
    "void(Array(f8, 2, 'C', True), i8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[::1], "
    "f8[::1], i8, f4[:, :, ::1])"
)
def safe_costs(
    points: Floats,
    rows: Ints,
    rates: Floats,
    fixed: Floats,
    centers: Floats,
    factors: Floats,
    scales: Floats,
    norm: int,
    costs: Singles,
) -> None:
    """Costs in float64 from coordinates whose differences times `scales` give the distance.

    They are rounded down to float32.
    """
    tiles, width = rows.shape
    places, totals = np.empty((points.shape[1], width)), np.empty(width)
    for tile in range(tiles):
        for lane in range(width):
            for feature in range(len(places)):
                places[feature, lane] = points[rows[tile, lane], feature]
        for i in range(len(centers)):
            for lane in range(width):
                totals[lane] = 0.0
            for feature in range(len(places)):
                center, scale = centers[i, feature], scales[feature]
                for lane in range(width):
                    offset = abs(places[feature, lane] - center) * scale
                    totals[lane] += offset if norm == 1 else offset * offset
            for lane in range(width):
                distance = totals[lane] if norm == 1 else np.sqrt(totals[lane])
                cost = (distance * rates[tile, lane] + fixed[tile, lane]) * factors[i]
                costs[tile, i, lane] = min(cost * ROUND_DOWN, 1 / TINY) if cost > TINY else 0.0


@kernel(
    f"f8[:, :, ::1]({TILES}, {PRICES}, f8, f4[:, :, ::1], f4[:, ::1], f4[:, :, ::1], f8[:, ::1], "
    "i8, f8, f8[::1], f8)",
    finite=True,
)
def pulls(
    costs: Singles,
    masses: Singles,
    classes: Labels,
    amounts: Singles,
    weights: Floats,
    offsets: Floats,
    temperature: float,
    places: Singles,
    rates: Singles,
    distances: Singles,
    centers: Floats,
    norm: int,
    radius: float,
    limit: Floats,
    nearest: float,
) -> Floats:
    """The two sums whose quotient is Weiszfeld's step, for each center and feature.

    Points count by the soft assignment. None counts as closer than `nearest`, or a center would
    stick to a point that it sits on.
    """
    tiles, k, width = costs.shape
    sums = np.zeros((2, k, places.shape[1]))
    scratch, factors = np.empty((k + 2, width), np.float32), np.empty(width, np.float32)
    near, curvature = f32(nearest), f32(1 / radius**2 if radius > 0 else 0)
    start, span, stiffness = f32(limit[START]), f32(limit[SPAN]), f32(limit[STIFFNESS])
    for tile in range(tiles):
        soften(costs, amounts, tile, classes[tile], weights, offsets, temperature, scratch)
        for lane in range(width):
            scratch[k, lane] = masses[tile, lane] / scratch[k + 1, lane]
        for i in range(k):
            total = resistance = f32(0)
            for lane in range(width):
                distance = max(distances[tile, i, lane], near)
                # On a sphere the divisor is the sine of the angle, here from its series.
                angle2 = distance * distance * curvature
                sinc = f32(1) - angle2 * (
                    f32(1 / 6) - angle2 * (f32(1 / 120) - angle2 * f32(1 / 5560))
                )
                divisor = f32(1) if norm == 1 else distance * max(sinc, f32(_LEAST_SINC))
                mass, excess = scratch[i, lane] * scratch[k, lane], max(distance - start, f32(0))
                factors[lane] = mass * (rates[tile, lane] + stiffness * min(excess, span)) / divisor
                resistance += mass * stiffness if 0 < excess < span else f32(0)
                total += factors[lane]
            for feature in range(places.shape[1] if total > 0 else 0):
                center, pull = f32(centers[i, feature]), f32(0)
                if norm == 1:
                    total = f32(0)
                    for lane in range(width):
                        offset = places[tile, feature, lane] - center
                        factor = factors[lane] / max(abs(offset), near)
                        pull += factor * offset
                        total += factor
                else:
                    for lane in range(width):
                        pull += factors[lane] * (places[tile, feature, lane] - center)
                sums[0, i, feature] += pull
                sums[1, i, feature] += total + resistance
    return sums
