"""Prices for fixed centers, and the ascent that improves them.

Take weights w_i >= 0, and a multiplier >= 0 for each rule and center. The multipliers add up to an
offset p_ij for what point j holds. Then Σ_j min_i (w_i cost_ij + p_ij), plus the multipliers times
the rules' floors, is at most Σ_i w_i times the largest load of any valid assignment. That holds for
any prices, so the ascent may be rough. With weights of 1, the same sum bounds the total of the
loads.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fairload.model.arrays import Floats, Ints, Labels, Singles
from fairload.model.ranking import Ranking
from fairload.solvers.deadline import NEVER, Deadline
from fairload.solvers.kernels import lbfgs
from fairload.solvers.kernels.prices import FAR, LOADS, TOTALS, hard_sums, soft_sums
from fairload.solvers.scaled_costs import forbidden_cost
from fairload.solvers.threads import ONE_THREAD, Threads, parts
from fairload.solvers.tiles import Tiles

LEAST_LOAD = 1e-12  # costs are scaled to about 1, and a temperature must stay above 0
# A center with load to spare tends to weight 0, where it no longer prefers near points.
_LEAST_WEIGHT = 0.25  # times the smoothing
_FIRST_STRETCH = _FIRST_RADIUS = 0.5  # half steps, until the curvature is known
_FALL, _RISE = 3, 10  # how far one ascent may change the estimate of the load


@dataclass(frozen=True, eq=False)
class Duals:
    """The rules `matrix @ totals[:, i] >= floors[:, i]`, and the prices so far."""

    matrix: Floats  # rules × rows of the totals
    floors: Floats  # rules × centers
    prices: Floats  # (1 + rules) × centers: weights, which average 1, then multipliers
    load: float  # an estimate of a load, which sets the scale of steps and temperatures
    ranking: Ranking

    @classmethod
    def fresh(cls, matrix: Floats, floors: Floats, load: float, ranking: Ranking) -> "Duals":
        prices = np.zeros((1 + len(matrix), floors.shape[1]))
        prices[0] = 1
        return cls(matrix, floors, prices, max(load, LEAST_LOAD), ranking)

    def take(self, centers: Ints) -> "Duals":
        floors, prices = (table.take(centers, axis=1) for table in (self.floors, self.prices))
        return replace(self, floors=floors, prices=prices)

    @property
    def weights(self) -> Floats:
        return np.asarray(self.prices[0])

    @property
    def multipliers(self) -> Floats:
        return self.prices[1:]

    def bound_from(self, priced: Any, weight: Any = None) -> Any:
        """The bound from a sum of priced costs and floors, with the sum of the centers' weights."""
        if not self.ranking.by_total:
            return priced / (self.weights.sum() if weight is None else weight)
        cap = self.ranking.load_cap
        return priced - (cap * (self.weights - 1).sum() if cap < math.inf else 0.0)

    @property
    def offsets(self) -> Floats:
        offsets = np.empty((self.matrix.shape[1], self.prices.shape[1]))
        lbfgs.fill_offsets(self.prices, self.matrix, offsets)
        return offsets


class DualAscent:
    """Points, their costs to some centers, and prices. The owner may change `costs` at any time."""

    _prices_all_pairs = True

    def __init__(
        self, tiles: Tiles, costs: Singles, duals: Duals, threads: Threads = ONE_THREAD
    ) -> None:
        self.tiles, self.costs, self.threads = tiles, costs, threads
        self.duals, self._count = duals, len(duals.weights)
        self.parts = parts(len(costs), costs.size)
        self.temperature = 1.0
        self._smoothing = math.inf
        self._memory = np.zeros((lbfgs.MEMORY_ROWS, duals.prices.size))
        self._state = np.zeros(lbfgs.STATE_CELLS)
        self._sums = np.zeros((len(self.parts), TOTALS + 2 * duals.matrix.shape[1], self._count))

    @property
    def mean_cost(self) -> float:
        return float(self.duals.load * self._count / self.tiles.mass)

    def points(self, part: slice = slice(None)) -> tuple[Singles, Singles, Labels, Singles]:
        """Some tiles, as the kernels take them."""
        tiles = self.tiles
        return self.costs[part], tiles.masses[part], tiles.classes[part], tiles.amounts[part]

    def ascend(
        self,
        smoothing: float,
        steps: int,
        tolerance: float,
        cutoff: float = math.inf,
        deadline: Deadline = NEVER,
    ) -> float:
        """Improve the prices, with a soft minimum as wide as `smoothing` times the mean cost.

        Returns the best bound on the way, in float32 and so only fit to compare centers. It stops
        at `cutoff`, or when less than `tolerance` of the bound seems left to gain.
        """
        duals, state, memory = self.duals, self._state, self._memory
        # Where no assignment meets the rules, the prices would grow without end.
        impossible = 2 * self._count * forbidden_cost(self.tiles.mass)
        self._prepare(smoothing, tolerance, min(cutoff, impossible))
        prices = duals.prices.copy()
        np.maximum(prices[0], state[lbfgs.LEAST_WEIGHT], out=prices[0])
        given = duals.matrix, duals.floors, prices, memory, state
        if len(self.parts) == 1 and self._prices_all_pairs:
            lbfgs.ascend(*self.points(), *given, self._sums[0], steps)
        else:
            for _ in range(steps):
                sums = self._soft_sums(replace(duals, prices=prices))
                if not lbfgs.advance(sums, *given) or deadline.passed:
                    break
        accepted = memory[lbfgs.ACCEPTED].reshape(prices.shape)
        bound = max(float(state[lbfgs.BOUND]), 0.0)
        if duals.ranking.by_total:
            load, scale = bound / prices.shape[1], 1.0
        else:
            load, scale = bound, accepted[0].mean()
        load = min(max(load, duals.load / _FALL, LEAST_LOAD), duals.load * _RISE, impossible)
        self.duals = replace(duals, prices=accepted / scale, load=load)
        return bound

    def soft_assignment(self) -> tuple[Floats, Floats]:
        """The loads and the totals of the soft assignment."""
        sums = self._soft_sums(self.duals)
        return sums[LOADS], sums[TOTALS : TOTALS + self.duals.matrix.shape[1]]

    def priced_totals(self) -> Floats:
        """In float64: the sum of least priced costs without each center, and last with all."""
        prices = self.duals.weights, self.duals.offsets
        totals = self.threads.map(lambda part: hard_sums(*self.points(part), *prices), self.parts)
        return np.asarray(np.sum(totals, axis=0))

    def _prepare(self, smoothing: float, tolerance: float, cutoff: float) -> None:
        state = self._state
        if smoothing != self._smoothing:
            state[lbfgs.STORED] = 0
            state[lbfgs.STRETCH], state[lbfgs.RADIUS] = _FIRST_STRETCH, _FIRST_RADIUS
        self._smoothing, self.temperature = smoothing, smoothing * self.mean_cost
        state[lbfgs.TEMPERATURE], state[lbfgs.LOAD] = self.temperature, self.duals.load
        ranking = self.duals.ranking
        state[lbfgs.BY_TOTAL], state[lbfgs.LOAD_CAP] = ranking.by_total, min(ranking.load_cap, FAR)
        state[lbfgs.MASS] = self.tiles.mass
        state[lbfgs.LEAST_WEIGHT] = 1.0 if ranking.by_total else _LEAST_WEIGHT * smoothing
        state[lbfgs.TOLERANCE], state[lbfgs.CUTOFF] = tolerance, cutoff
        state[lbfgs.EVALUATIONS], state[lbfgs.BOUND] = 0, -math.inf

    def _soft_sums(self, duals: Duals) -> Floats:
        prices = duals.weights, duals.offsets, self.temperature

        def add_up(index: int) -> None:
            soft_sums(*self.points(self.parts[index]), *prices, self._sums[index])

        self.threads.map(add_up, range(len(self.parts)))
        return np.asarray(self._sums.sum(axis=0))
