"""Kernels that bound plain k-median on many small blocks of points.

Costs are blocks × sites × points.
"""

import math

import numpy as np

from fairload.model.arrays import Floats, Ints, Singles
from fairload.solvers.kernels import kernel, subroutine
from fairload.solvers.kernels.lagrangian import open_softly

_BISECTIONS = 12  # the level need not be exact, as any level gives a bound
_MOMENTUM, _NEIGHBOUR_MOMENTUM = 0.7, 0.8
_LEAST_SCALE = 0.05  # of the mean dual, so that a dual near 0 can still move
_MOST_EXCESS = 2.0  # a point that is covered more often than three times counts as three
_NEGLIGIBLE = 7  # smoothings behind the best site, from where a site counts as closed
_NEIGHBOUR_STEP = 0.3
_SAFETY = 1 - 1e-10


@kernel("void(f8[:, :, ::1], f8, i8, i8, i8, f4[:, :, ::1])", finite=True)
def pair_distances(
    points: Floats, scale: float, norm: int, first: int, last: int, distances: Singles
) -> None:
    """Fill the rows `first:last` of each block. `points` is blocks × features × points."""
    size = points.shape[2]
    total = np.empty(size)
    for block in range(len(points)):
        for site in range(first, last):
            for j in range(size):
                total[j] = 0.0
            for feature in range(points.shape[1]):
                column = points[block, feature]
                at = column[site]
                for j in range(size):
                    offset = abs(column[j] - at)
                    total[j] += offset if norm == 1 else offset * offset
            row = distances[block, site]
            for j in range(size):
                row[j] = scale * (total[j] if norm == 1 else math.sqrt(total[j]))


@subroutine(finite=True)
def _top_sum(gains: Floats, k: int) -> float:
    """At least the sum of the k largest gains: for any level, it is at most k × level and all that
    lies above it.
    """
    low, high, above = 0.0, 0.0, 0.0
    for gain in gains:
        high = max(high, gain)
    for _ in range(_BISECTIONS):
        level, count = (low + high) / 2, 0
        for site in range(len(gains)):
            count += gains[site] > level
        low, high = (level, high) if count > k else (low, level)
    for gain in gains:
        above += max(gain - high, 0.0)
    return k * high + above


@kernel("void(f4[:, :, ::1], f4[:, :, ::1], i8, f8[::1], f8[::1])", finite=True)
def median_bounds(
    costs: Singles, motion: Singles, k: int, smoothings: Floats, bounds: Floats
) -> None:
    """One gradient step on the point duals for each of `smoothings`, and then each block's bound on
    its total cost.

    `motion` has each block's point duals and their velocity. A site gains Σ max(0, dual − cost),
    and no k sites serve the block for less than Σ dual less the k largest gains.
    """
    sites, size, zero = costs.shape[1], costs.shape[2], np.float32(0)
    gains, cover = np.empty(sites), np.empty(size, np.float32)
    for block in range(len(costs)):
        point_duals, velocity = motion[block, 0], motion[block, 1]
        for smoothing in smoothings:
            best, total, mass = 0.0, 1e-30, 0.0
            for j in range(size):
                total += point_duals[j]
                cover[j] = 0
            for site in range(sites):
                row, gain = costs[block, site], zero
                for j in range(size):
                    gain += max(point_duals[j] - row[j], zero)
                gains[site] = gain
                best = max(best, gains[site])
            for site in range(sites):
                behind = (best - gains[site]) * k / (smoothing * total)
                opened = np.float32(math.exp(-behind) if behind < _NEGLIGIBLE else 0.0)
                if opened > 0:
                    mass += float(opened)
                    row = costs[block, site]
                    for j in range(size):
                        cover[j] += opened if point_duals[j] > row[j] else zero
            for j in range(size):
                push = (
                    smoothing
                    * max(1 - cover[j] * k / mass, -_MOST_EXCESS)
                    * (point_duals[j] + _LEAST_SCALE * total / size)
                )
                velocity[j] = _MOMENTUM * velocity[j] + push
                point_duals[j] = min(
                    max(point_duals[j] + _MOMENTUM * velocity[j] + push, 0.0), 1e20
                )
        total = 0.0
        for j in range(size):
            total += point_duals[j]
        for site in range(sites):
            row, exact = costs[block, site], 0.0
            for j in range(size):
                exact += max(np.float64(point_duals[j]) - np.float64(row[j]), 0.0)
            gains[site] = exact
        bounds[block] = total * _SAFETY - _top_sum(gains, k)


@kernel("f8(f8[:, ::1], i8[:, ::1], i8, i8, f8[::1], f8[:, ::1])", finite=True)
def neighbour_bound(
    costs: Floats, near: Ints, sites: int, k: int, smoothings: Floats, motion: Floats
) -> float:
    """Like `median_bounds` for one block in which each point lists its `near` sites, with their
    `costs` in order.
    """
    point_duals, velocity, size, reach = motion[0], motion[1], len(costs), costs.shape[1]
    gains, opened, nothing, level, best = (
        np.empty(sites),
        np.empty(sites),
        np.empty(sites, np.bool_),
        0.3,
        0.0,
    )
    for smoothing in smoothings:
        for site in range(sites):
            gains[site], nothing[site] = 0.0, False
        total = 0.0
        for j in range(size):
            point_duals[j] = min(max(point_duals[j], costs[j, 0]), costs[j, -1])
            total += point_duals[j]
            for rank in range(reach):
                if costs[j, rank] >= point_duals[j]:
                    break
                gains[near[j, rank]] += point_duals[j] - costs[j, rank]
        level = max(
            open_softly(
                gains,
                nothing,
                k,
                1,
                smoothing * (_NEIGHBOUR_STEP * total / k + 1e-30),
                level,
                opened,
            ),
            0.0,
        )
        best = max(best, total * _SAFETY - _top_sum(gains, k))
        for j in range(size):
            cover = 0.0
            for rank in range(reach):
                if costs[j, rank] >= point_duals[j]:
                    break
                cover += opened[near[j, rank]]
            push = (
                _NEIGHBOUR_STEP
                * smoothing
                * max(1 - cover, -_MOST_EXCESS)
                * (point_duals[j] + _LEAST_SCALE * total / size)
            )
            velocity[j] = _NEIGHBOUR_MOMENTUM * velocity[j] + push
            point_duals[j] += _NEIGHBOUR_MOMENTUM * velocity[j] + push
    return best
