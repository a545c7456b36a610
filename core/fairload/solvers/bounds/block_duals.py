"""The point duals of plain k-median, for many blocks of points at once."""

from collections.abc import Generator

import numpy as np

from fairload.model.arrays import Floats, Singles
from fairload.solvers.kernels.blocks import median_bounds

WORK_PER_STEP = 120_000_000  # pairs of point and site, times rounds
_FORBIDDEN = 1e20
_UNDERFLOW = 1e-30  # for costs that float32 rounds up from nearly 0


def first_motion(costs: Singles, k: int) -> Singles:
    """For `costs` of blocks × sites × points: each block's point duals, and their velocity."""
    motion = np.zeros((len(costs), 2, costs.shape[2]), np.float32)
    few = costs[:, :: max(costs.shape[1] // (k + 1), 1)]
    nearest = np.where(few > 0, few, np.inf).min(axis=1)
    motion[:, 0] = np.where(nearest < _FORBIDDEN, nearest, 0)
    return motion


def improve_duals(
    costs: Singles, motion: Singles, k: int, smoothings: Floats
) -> Generator[float, None, Floats]:
    """Take a round for each smoothing. Returns a bound on each block's total cost at k sites."""
    bounds, rounds = np.zeros(len(costs)), max(WORK_PER_STEP // costs.size - 2, 1)
    for first in range(0, len(smoothings), rounds):
        if first:
            yield 0.0
        median_bounds(costs, motion, k, smoothings[first : first + rounds].copy(), bounds)
    return bounds - _UNDERFLOW
