"""The k-median bound of blocks, in which midpoints of two points stand in for Euclidean centers."""

import math
from collections.abc import Generator

import numpy as np

from fairload.model.arrays import Floats, Ints, Singles
from fairload.solvers.bounds.block_duals import WORK_PER_STEP, improve_duals
from fairload.solvers.kernels.midpoints import HALF, find_partners

FACTOR = math.sqrt(1.5)  # some midpoint serves a cluster for at most this times its least load
# Before all midpoints are tried, the duals are fitted to the best of every so many.
_STRIDES = 12, 4
TABLES = 2 + len(_STRIDES)  # of all pairs of a block, that are held at once
_REHEATING = 2.0  # times the last smoothing
_MIDPOINT_WORK = 1.0  # for a midpoint and a point, in pairs of site and point
# Of float32: in a term of a gain, relative to the dual; in a sum, for each term; and near 0.
_TERM_ROUNDING, _SUM_ROUNDING, _UNDERFLOW = 2e-6, 1.2e-7, 1e-18


def midpoint_work(size: int) -> float:
    """What one block takes."""
    return _MIDPOINT_WORK * size**3 / 2 * (1 + sum(1 / stride for stride in _STRIDES))


def midpoint_bounds(
    distances: Singles, weights: Singles, motion: Singles, k: int, smoothings: Floats
) -> Generator[float, None, Floats]:
    """For each block, a bound on its total cost with any k centers.

    `motion` has point duals that suit centers at the points. No weight or distance is far above 1.
    """
    costs, squares = distances * weights[:, None], np.square(distances)
    again = np.geomspace(_REHEATING * smoothings[-1], smoothings[-1], len(smoothings) // 2)
    for stride in _STRIDES:
        _, partners = yield from _best_midpoints(squares, weights, motion, stride)
        costs = np.hstack([costs, _lengths(squares, partners) * weights[:, None]])
        yield from improve_duals(costs, motion, k, again)
    gains, _ = yield from _best_midpoints(squares, weights, motion, 1)
    # Clusters share no point, so the pairs of k clusters begin with k different points.
    size, totals = gains.shape[1], motion[:, 0].sum(axis=1, dtype=np.float64)
    collected = np.sort(gains, axis=1)[:, -k:].sum(axis=1, dtype=np.float64)
    rounding = size * (_SUM_ROUNDING * collected + _UNDERFLOW) + k * _TERM_ROUNDING * totals
    return np.asarray((totals - collected - rounding) / FACTOR)


def _best_midpoints(
    squares: Singles, weights: Singles, motion: Singles, stride: int
) -> Generator[float, None, tuple[Singles, Ints]]:
    blocks, size = weights.shape
    gains, partners = np.zeros_like(weights), np.tile(np.arange(size), (blocks, 1))
    first = 0
    while first < size:
        if first:
            yield 0.0
        work = _MIDPOINT_WORK * weights.size * (size - first) / stride
        last = min(first + max(int(WORK_PER_STEP / work), 1), size)
        find_partners(squares, weights, motion, first, last, stride, gains, partners)
        first = last
    return gains, partners


def _lengths(squares: Singles, partners: Ints) -> Singles:
    """Blocks × midpoints × points, for the midpoint of each point and its partner."""
    theirs = squares[np.arange(len(squares))[:, None], partners]
    between = np.take_along_axis(squares, partners[:, :, None], axis=2)
    return np.asarray(np.sqrt((HALF * (squares + theirs) - between / 4).clip(0)))
