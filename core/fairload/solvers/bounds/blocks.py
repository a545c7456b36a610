"""Bounds for any number of points and features: plain k-median bounds of disjoint blocks add up."""

import itertools
import math
from collections.abc import Generator, Iterator

import numpy as np
from scipy.spatial import KDTree

from fairload.model.arrays import Flags, Floats, Ints, Singles
from fairload.model.compiled import Model
from fairload.solvers.bounds import midpoints
from fairload.solvers.bounds.block_duals import WORK_PER_STEP, first_motion, improve_duals
from fairload.solvers.bounds.embedded_points import EmbeddedPoints
from fairload.solvers.bounds.listed import site_costs
from fairload.solvers.kernels.blocks import pair_distances

_MAX_BLOCK_PAIRS = 16_000_000
_LEAST_BLOCK, _GROWTH, _MOST_LEVELS = 32, 3, 8  # points at first, and their growth on each level
_SMOOTHINGS = 0.25, 0.04  # the first and the last of the first level; later levels end lower
_ROUNDS, _ROUNDS_PER_LEVEL = 12, 10
_GOLDEN_RATIO = 0.618
_POINT_WORK, _SITE_WORK = 16, 8  # in pairs of points
_DEAREST = 1e20  # of the greatest cost; it stands for a forbidden pair
_WORTH_PAIRING = 1.03  # in very many dimensions, midpoints prove no more than points
_MORE_ROUNDS = 2  # what midpoints add, over the work without them
_DISTANCE_WORK = 12  # beside the features
_MOST_SORTED_CELLS = 1_000_000  # points × features; more would not fit into a step
_SINGLE_ROUNDING = 1e-6


def block_bounds(
    model: Model, space: EmbeddedPoints | None, random: np.random.Generator
) -> Iterator[float]:
    """Bounds from ever larger blocks.

    With a `space` a block's own points stand in for all centers, else sites do.
    """
    k, count = min(model.openings.most, model.size), model.size
    paired = space is not None and space.norm == 2 and space.medoid_factor > midpoints.FACTOR
    tables = midpoints.TABLES if paired else 1
    most = math.isqrt(_MAX_BLOCK_PAIRS // tables) if space else _MAX_BLOCK_PAIRS // model.site_count
    largest = min(most, count)
    # Steps of the golden ratio spread each block evenly over the input, and need no memory.
    steps = itertools.count(int(_GOLDEN_RATIO * count))
    stride = next(step for step in steps if math.gcd(step, count) == 1)
    start, size = int(random.integers(count)), min(max(3 * k, _LEAST_BLOCK), largest)
    earlier = np.zeros(0)
    if space and size <= k:
        return
    order = _spread_order(space)
    for level in range(_MOST_LEVELS if size else 0):
        rounds = _ROUNDS + _ROUNDS_PER_LEVEL * level
        smoothings = np.geomspace(_SMOOTHINGS[0], _SMOOTHINGS[1] / (1 + level), rounds)
        found = np.zeros(-(-count // size))
        # What smaller blocks proved for the same points.
        padded = np.pad(earlier, (0, _GROWTH * len(found)))[: _GROWTH * len(found)]
        earlier = padded.reshape(-1, _GROWTH).sum(axis=1)
        total, plain_total = float(earlier.sum()), 0.0
        pairs = size * (size + _POINT_WORK if space else _SITE_WORK * model.site_count)
        work = pairs * (rounds + (_DISTANCE_WORK + space.width if space else 0))
        work += paired * int(_MORE_ROUNDS * work + midpoints.midpoint_work(size))
        batch = max(WORK_PER_STEP // work, 1)
        for first in range(0, len(found), batch):
            part = slice(first, min(first + batch, len(found)))
            positions = np.arange(part.start * size, part.stop * size).reshape(-1, size)
            rows = (start + positions * stride) % count
            rows = rows if order is None else order[rows]
            real = positions < count
            plain, bounds = yield from _bound_blocks(model, space, rows, real, smoothings, paired)
            plain_total += plain.sum()
            found[part] = np.maximum(bounds, earlier[part])
            total += float((found[part] - earlier[part]).sum())
            yield model.ranking.even_value(total * (1 - _SINGLE_ROUNDING), k)
        if size >= largest or (size * _GROWTH > largest and largest < count):
            return
        paired = paired and total > _WORTH_PAIRING * plain_total
        size, earlier = min(size * _GROWTH, count), found


def _bound_blocks(
    model: Model,
    space: EmbeddedPoints | None,
    rows: Ints,
    real: Flags,
    smoothings: Floats,
    paired: bool,
) -> Generator[float, None, Floats]:
    """Two bounds on the total cost of each row of points: the second with midpoints, if `paired`.

    Points that are not `real` only fill the last block.
    """
    k = min(model.openings.most, model.size)
    if space is None:
        costs, unit = yield from _listed_costs(model, rows, real)
        plain = yield from improve_duals(costs, first_motion(costs, k), k, smoothings)
        return unit * np.stack([plain, plain])
    places, weights = space.weighted_points(rows.ravel())
    weights = weights.reshape(rows.shape) * real
    heaviest, length = weights.max() or 1.0, np.abs(places - places[0]).max() or 1.0
    distances = yield from _distances(space, places.reshape(*rows.shape, -1), length)
    parts = (weights / heaviest).astype(np.float32)
    costs = distances * parts[:, None]
    motion = first_motion(costs, k)
    plain = bounds = (yield from improve_duals(costs, motion, k, smoothings)) / space.medoid_factor
    if paired:
        del costs
        better = yield from midpoints.midpoint_bounds(distances, parts, motion, k, smoothings)
        bounds = np.maximum(bounds, better)
    rounding = space.rounding(places, weights.sum(axis=1).max())
    return np.asarray(np.stack([plain, bounds]) * heaviest * length - rounding)


def _distances(
    space: EmbeddedPoints, places: Floats, unit: float
) -> Generator[float, None, Singles]:
    """Within each block of `places`, which is blocks × points × features."""
    (blocks, size, width), points = places.shape, np.ascontiguousarray(places.transpose(0, 2, 1))
    distances = np.empty((blocks, size, size), np.float32)
    step = max(WORK_PER_STEP // (blocks * size * (_DISTANCE_WORK + width)), 1)
    for first in range(0, size, step):
        if first:
            yield 0.0
        pair_distances(points, 1 / unit, space.norm, first, min(first + step, size), distances)
    return distances


def _spread_order(space: EmbeddedPoints | None) -> Ints | None:
    """The points along a k-d tree.

    Blocks that take even steps along it are each like the whole, so they gain less by having
    centers of their own.
    """
    if space is None or space.points.size > _MOST_SORTED_CELLS:
        return None
    return np.asarray(KDTree(space.embed(space.points), compact_nodes=False).indices)


def _listed_costs(
    model: Model, rows: Ints, real: Flags
) -> Generator[float, None, tuple[Singles, float]]:
    costs = yield from site_costs(model, np.arange(model.site_count), rows.ravel())
    costs[:, ~real.ravel()] = 0
    unit = float(costs.max(initial=0, where=np.isfinite(costs))) or 1.0
    np.minimum(costs, _DEAREST * unit, out=costs)
    costs /= unit
    by_block = costs.reshape(-1, *rows.shape).transpose(1, 0, 2)
    return np.ascontiguousarray(by_block, np.float32), unit
