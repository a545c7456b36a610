"""Bounds for any number of points and features: plain k-median bounds of disjoint blocks add up."""

import math
from collections.abc import Generator, Iterator

import numpy as np

from fairload.model.arrays import Flags, Floats, Ints, Singles
from fairload.model.compiled import Model
from fairload.solvers.bounds.embedded_points import EmbeddedPoints
from fairload.solvers.bounds.listed import site_costs
from fairload.solvers.kernels.blocks import median_bounds, pair_costs

_WORK_PER_STEP = 120_000_000  # pairs of point and site, times rounds
_MAX_BLOCK_PAIRS = 16_000_000
_GROWTH = 3
_SINGLE_ROUNDING = 1e-6


def block_bounds(
    model: Model, space: EmbeddedPoints | None, random: np.random.Generator
) -> Iterator[float]:
    """Bounds from ever larger blocks.

    With a `space` a block's own points stand in for all centers, else sites do.
    """
    k, count = min(model.openings.most, model.size), model.size
    largest = min(
        math.isqrt(_MAX_BLOCK_PAIRS) if space else _MAX_BLOCK_PAIRS // model.site_count, count
    )
    # Steps of the golden ratio spread each block evenly over the input, and need no memory.
    stride = next(
        step for step in range(int(0.618 * count), 2 * count + 1) if math.gcd(step, count) == 1
    )
    start, size, earlier = (
        int(random.integers(count)),
        min(max(3 * k, 32), largest),
        np.zeros(count // 32 + 2),
    )
    if space and size <= k:
        return
    for level in range(8 if size else 0):
        smoothings = np.geomspace(0.25, 0.04 / (1 + level), 12 + 10 * level)
        found = np.zeros(-(-count // size))
        # What smaller blocks proved for the same points.
        earlier = (
            np.pad(earlier, (0, _GROWTH * len(found)))[: _GROWTH * len(found)]
            .reshape(-1, _GROWTH)
            .sum(axis=1)
        )
        total = float(earlier.sum())
        pairs = size * (size + 16 if space else 8 * model.site_count)
        batch = max(
            _WORK_PER_STEP // (pairs * (len(smoothings) + (12 + space.width if space else 0))), 1
        )
        for first in range(0, len(found), batch):
            part = slice(first, min(first + batch, len(found)))
            positions = np.arange(part.start * size, part.stop * size).reshape(-1, size)
            bounds = yield from _bound_blocks(
                model, space, (start + positions * stride) % count, positions < count, smoothings
            )
            found[part] = np.maximum(bounds, earlier[part])
            total += float((found[part] - earlier[part]).sum())
            yield model.ranking.even_value(total * (1 - _SINGLE_ROUNDING), k)
        if size >= largest or (size * _GROWTH > largest and largest < count):
            return
        size, earlier = min(size * _GROWTH, count), found


def _bound_blocks(
    model: Model, space: EmbeddedPoints | None, rows: Ints, real: Flags, smoothings: Floats
) -> Generator[float, None, Floats]:
    """A bound on the total cost of each row of points.

    Points that are not `real` only fill the last block.
    """
    if space:
        costs, unit, rounding = yield from _own_costs(space, rows, real)
    else:
        costs, unit, rounding = yield from _listed_costs(model, rows, real)
    k = min(model.openings.most, model.size)
    motion, bounds = np.zeros((len(rows), 2, rows.shape[1]), np.float32), np.zeros(len(rows))
    few = costs[:, :: max(costs.shape[1] // (k + 1), 1)]
    motion[:, 0] = np.minimum(np.where(few > 0, few, np.inf).min(axis=1), 1e20) * (
        few.max(axis=1) > 0
    )
    motion[motion >= 1e20] = 0
    rounds = max(_WORK_PER_STEP // costs.size - 2, 1)
    for first in range(0, len(smoothings), rounds):
        if first:
            yield 0.0
        median_bounds(costs, motion, k, smoothings[first : first + rounds].copy(), bounds)
    return (bounds - 1e-30) * unit - rounding


def _own_costs(
    space: EmbeddedPoints, rows: Ints, real: Flags
) -> Generator[float, None, tuple[Singles, float, float]]:
    places, weights = space.weighted_points(rows.ravel())
    weights = weights.reshape(rows.shape) * real
    unit = float(weights.max() * np.abs(places - places[0]).max()) or 1.0
    points = np.ascontiguousarray(places.reshape(*rows.shape, -1).transpose(0, 2, 1))
    costs = np.empty((*rows.shape, rows.shape[1]), np.float32)
    step = max(_WORK_PER_STEP // (rows.size * (12 + space.width)), 1)
    for first in range(0, rows.shape[1], step):
        if first:
            yield 0.0
        pair_costs(
            points, weights / unit, space.norm, first, min(first + step, rows.shape[1]), costs
        )
    return costs, unit / space.medoid_factor, space.rounding(places, weights.sum(axis=1).max())


def _listed_costs(
    model: Model, rows: Ints, real: Flags
) -> Generator[float, None, tuple[Singles, float, float]]:
    costs = yield from site_costs(model, np.arange(model.site_count), rows.ravel())
    costs[:, ~real.ravel()] = 0
    unit = float(costs.max(initial=0, where=np.isfinite(costs))) or 1.0
    np.minimum(costs, 1e20 * unit, out=costs)
    costs /= unit
    return (
        np.ascontiguousarray(costs.reshape(-1, *rows.shape).transpose(1, 0, 2), np.float32),
        unit,
        0.0,
    )
