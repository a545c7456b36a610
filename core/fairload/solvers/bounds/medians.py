"""Bounds from clusters' medians, for one cluster and for a handful of points."""

import itertools
from collections.abc import Iterator

import numpy as np

from fairload.model.arrays import Floats, Ints
from fairload.solvers.bounds.embedded_points import CELLS_PER_STEP, EmbeddedPoints
from fairload.solvers.bounds.lagrangian import SAFETY

MAX_POINTS = 11  # the pairs of disjoint subsets are 3 to this power
_PASSES = 80  # of Weiszfeld's steps; by then their smoothing is at its least
_CELLS_PER_PASS = 10_000  # what a pass costs beside its numbers


def single_center_bounds(space: EmbeddedPoints) -> Iterator[float]:
    """Bounds for one cluster, whose load is a convex function of its center."""
    places, weights = space.weighted_points(slice(None))
    steps = space.geometry.median_steps(places, weights, np.zeros(len(places), np.int32), 1)
    rounding = space.rounding(places, weights.sum())
    bounds = (max(found.bounds[0] - rounding, 0.0) for found in itertools.islice(steps, _PASSES))
    per_step = CELLS_PER_STEP // (places.size + _CELLS_PER_PASS) + 1
    while some := list(itertools.islice(bounds, per_step)):
        yield float(some[-1])


def partition_bounds(space: EmbeddedPoints) -> Iterator[float]:
    """The best of all partitions, by a bound for each subset."""
    model, quotas = space.model, space.model.quotas
    members = np.arange(1 << model.size)[:, None] >> np.arange(model.size) & 1
    sums = members @ quotas.coefficients_of(np.arange(model.size))
    valid = (sums >= quotas.lowest_floors - quotas.allowances).all(axis=1) | ~members.any(axis=1)
    costs = model.costs.to(model.centers_at(np.array(model.keep, np.int64)))
    kept = np.where(members[:, :, None], costs, 0).sum(axis=1) * SAFETY
    free = np.zeros(len(members))
    free[valid] = _median_bounds(space, members[valid])
    covered, added = _disjoint_pairs(model.size)
    best = np.where(members.any(axis=1), np.inf, 0.0)  # by the points that are served so far
    join = np.add if model.ranking.by_total else np.maximum
    for loads in [*kept.T, *[free] * min(model.k - len(model.keep), model.size)]:
        joined = join(best[covered], np.where(valid, loads, np.inf)[added])
        np.minimum.at(best, covered | added, joined)
    if best[-1] < np.inf:
        yield float(best[-1])


def _median_bounds(space: EmbeddedPoints, members: Ints) -> Floats:
    """For each subset, a bound on its load at any center."""
    subsets, points = np.nonzero(members)
    if not len(points):
        return np.zeros(len(members))
    places, weights = space.weighted_points(points)
    steps = space.geometry.median_steps(places, weights, subsets.astype(np.int32), len(members))
    *_, last = itertools.islice(steps, _PASSES)
    masses = np.bincount(subsets, weights, len(members))
    return np.maximum(last.bounds - masses * space.rounding(places, 1.0), 0.0)


def _disjoint_pairs(size: int) -> tuple[Ints, Ints]:
    """Every pair of disjoint subsets, as bit masks."""
    first = second = np.zeros(1, np.int64)
    for bit in 1 << np.arange(size):
        first = np.concatenate([first, first | bit, first])
        second = np.concatenate([second, second, second | bit])
    return first, second
