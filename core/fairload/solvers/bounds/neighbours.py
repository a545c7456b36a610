"""The k-median bound for many centers, where only each point's nearest sites matter."""

from collections.abc import Generator, Iterator

import numpy as np
from scipy.spatial import KDTree

from fairload.model.arrays import Floats, Ints
from fairload.solvers.bounds.embedded_points import EmbeddedPoints
from fairload.solvers.bounds.lagrangian import SAFETY
from fairload.solvers.kernels.blocks import neighbour_bound

_MAX_PAIRS = 5_000_000
_PAIRS_PER_QUERY = 150_000
_PAIRS_PER_STEP = 10_000_000
_REACH = 3  # a point's sites, in multiples of the number of sites for each center
_LEVELS = (4, 30), (12, 50), (40, 100)  # points for each center in a block, and rounds
_SITE_ROUNDS, _FIRST_SMOOTHING = 200, 0.2
_LEAST_DUAL = 0.05  # at the start, of the cost of a point's last site
_SITE_WORK = 50  # in pairs


def neighbour_bounds(space: EmbeddedPoints) -> Iterator[float]:
    """Bounds from ever larger blocks with centers at their own points, and last from the sites."""
    model = space.model
    k = min(model.openings.most, model.size)
    for per_center, rounds in _LEVELS:
        count, total = max(model.size // (per_center * k), 1), 0.0
        for block in range(count):
            places, weights = space.weighted_points(slice(block, None, count))
            total += yield from _total_cost(space, places, weights, places, k, rounds)
            per_step = max(_PAIRS_PER_QUERY // (len(places) * _REACH * per_center), 1)
            if (count - 1 - block) % per_step == 0:
                yield model.ranking.even_value(total / space.medoid_factor, k)
        if count == 1:
            break
    if model.listed and _REACH * model.size * model.site_count <= _MAX_PAIRS * k:
        assert model.sites.coordinates is not None
        places, weights = space.weighted_points(slice(None))
        sites = space.embed(model.sites.coordinates)
        total = yield from _total_cost(space, places, weights, sites, k, _SITE_ROUNDS)
        yield model.ranking.even_value(total, k)


def _total_cost(
    space: EmbeddedPoints, places: Floats, weights: Floats, sites: Floats, k: int, rounds: int
) -> Generator[float, None, float]:
    """No k of the sites serve the places for less.

    A dual stays below the cost of the farthest listed site.
    """
    reach = min(_REACH * len(sites) // k + 2, len(sites), max(_MAX_PAIRS // len(places), 2))
    costs, near = yield from _nearest(space, places, sites, reach)
    costs *= weights[:, None]
    motion = np.zeros((2, len(places)))  # the point duals, and their velocity
    motion[0] = costs[:, (reach - 1) // _REACH] + _LEAST_DUAL * costs[:, -1]
    unit = float(motion[0].sum()) / k
    if unit == 0:
        return 0.0
    costs /= unit
    motion /= unit
    smoothings, best = np.geomspace(_FIRST_SMOOTHING, 1 / rounds, rounds), 0.0
    step = max(_PAIRS_PER_STEP // (costs.size + _SITE_WORK * len(sites)), 1)
    for first in range(0, rounds, step):
        if first:
            yield 0.0
        some = smoothings[first : first + step].copy()
        best = max(best, neighbour_bound(costs, near, len(sites), k, some, motion))
    return max(best * unit * SAFETY - space.rounding(places, weights.sum()), 0.0)


def _nearest(
    space: EmbeddedPoints, places: Floats, sites: Floats, reach: int
) -> Generator[float, None, tuple[Floats, Ints]]:
    tree, step = KDTree(sites), max(_PAIRS_PER_QUERY // (reach * max(space.width**2 // 8, 1)), 1)
    costs, near = np.empty((len(places), reach)), np.empty((len(places), reach), np.int64)
    for first in range(0, len(places), step):
        if first:
            yield 0.0
        part = slice(first, first + step)
        costs[part], near[part] = tree.query(places[part], np.arange(1, reach + 1), p=space.norm)
    return costs, near
