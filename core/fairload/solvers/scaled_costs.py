"""A model's costs in the unit and the layout of the kernels."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from fairload.model import Centers
from fairload.model.arrays import Singles
from fairload.model.compiled import Model
from fairload.solvers.kernels.geometry import safe_costs
from fairload.solvers.threads import ONE_THREAD, Threads, parts
from fairload.solvers.tiles import Tiles

LARGEST_COST = 1024.0  # in units; far from both ends of float32's range
_ABOVE_CAP = 1 + 2e-7
_CELLS_PER_BLOCK = 1 << 20


def cost_unit(largest: float) -> float:
    """A unit for costs up to `largest`. It is a power of two, so that dividing by it is exact."""
    return math.ldexp(1.0, math.frexp(largest / LARGEST_COST)[1]) if largest > 0 else 1.0


def forbidden_cost(size: int) -> float:
    """What stands in for a forbidden pair among `size` points: more than any valid load."""
    return 4 * LARGEST_COST * size


class ScaledCosts:
    """Costs are in multiples of `unit`, so an answer's quality does not depend on the scale."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.largest_rate = float(model.costs.rates_of().max()) or 1.0
        self.unit = cost_unit(model.costs.largest())
        self.forbidden = forbidden_cost(model.size)
        # The answer that sets a cap must stay under it in float32 too.
        cap = model.ranking.load_cap / self.unit * _ABOVE_CAP
        self.ranking = replace(model.ranking, load_cap=cap)

    @cached_property
    def whole(self) -> Tiles:
        return Tiles.whole(self.model.quotas)

    def costs(self, tiles: Tiles, centers: Centers, threads: Threads = ONE_THREAD) -> Singles:
        """Tiles × centers × lanes, never above the true costs."""
        count, width = tiles.rows.shape
        source, costs = self.model.costs, np.empty((count, len(centers), width), np.float32)
        step = max(_CELLS_PER_BLOCK // (len(centers) * width), 1)

        by_feature = source.geometry is not None and source.geometry.by_feature

        def fill(part: slice) -> None:
            for start in range(part.start, part.stop, step):
                block = slice(start, min(start + step, part.stop))
                if by_feature and not source.has_forbidden_pairs:
                    self._fill_by_kernel(tiles, block, centers, costs[block])
                else:
                    exact = source.to(centers, tiles.rows[block].ravel())
                    costs[block] = tiles.lay_costs(exact / self.unit, self.forbidden)

        threads.map(fill, parts(count, costs.size))
        return costs

    def _fill_by_kernel(self, tiles: Tiles, block: slice, centers: Centers, costs: Singles) -> None:
        source, rows = self.model.costs, tiles.rows[block]
        geometry, points = source.space
        coordinates = np.array(centers.coordinates, np.float64, order="C")
        terms = source.rates_of(rows) / self.unit, source.fixed_of(rows) / self.unit
        factors, scales = 1 / source.divisors(source.sites.of(centers)), 1 / geometry.units
        safe_costs(points, rows, *terms, coordinates, factors, scales, geometry.norm, costs)
