"""A lower bound that knows the locks and the limit on moves, where sites name the clusters.

It is the dual of the relaxed assignment to all sites at once. docs/zones.md has the argument.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fairload.model.arrays import Floats, blocks
from fairload.model.compiled import Model
from fairload.model.features import Feature
from fairload.model.replanning import NO_NAME

_MOST_PAIRS = 5_000_000
_SMOOTHINGS = 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4, 1e-4  # of a point's mean weighted cost
_ITERATIONS = 150  # for each smoothing
_STEP_PAIRS, _LEAST_ITERATIONS = 2_000_000, 4  # so that one step takes little time
_ROUNDING = 1e-12  # of the sum of all terms' sizes
_LARGEST_PRICE = 1e6  # without an answer, the prices would grow for ever


def applies(model: Model) -> bool:
    return (
        model.replanning is not None
        and model.replanning.by_site
        and bool(model.features.keys() & {Feature.MOVES, Feature.LOCKS})
        and model.size * model.site_count <= _MOST_PAIRS
    )


def value_bounds(model: Model) -> Iterator[float]:
    """Ever better bounds on the value of any answer."""
    assert model.replanning is not None
    costs, moves = _pairs(model)
    unit = float(costs.min(axis=1).mean()) or float(costs[np.isfinite(costs)].mean())
    if 0 < unit < math.inf:
        limit = model.replanning.most_moves
        dual = _Dual.of(model, costs / unit, model.ranking.by_total, moves, limit)
        yield from (unit * bound for bound in dual.bounds())


def move_bounds(model: Model) -> Iterator[float]:
    """Ever better bounds on the size that any answer moves, if it may move all it likes."""
    costs, moves = _pairs(model)
    if (unit := float(moves.mean())) > 0:
        sizes = np.where(np.isinf(costs), np.inf, moves / unit)
        dual = _Dual.of(model, sizes, True, moves, math.inf)
        yield from (unit * bound for bound in dual.bounds())


def _pairs(model: Model) -> tuple[Floats, Floats]:
    """Points × sites: the cost, infinite where a lock forbids it too, and the size that moves."""
    plan, sites = model.replanning, np.arange(model.site_count)
    assert plan is not None
    costs = model.costs.to(model.centers_at(sites))
    costs[(plan.locks != NO_NAME)[:, None] & (plan.locks[:, None] != plan.name_of_site)] = np.inf
    return costs, plan.move_sizes[:, None] * (plan.current[:, None] != plan.name_of_site)


@dataclass(frozen=True)
class _Dual:
    """Its prices: a weight for each load, and multipliers for each site's rules and the moves."""

    costs: Floats
    by_total: bool
    coefficients: Floats  # points × rules
    floors: Floats  # rules × sites
    moves: Floats
    most_moves: float

    @classmethod
    def of(
        cls, model: Model, costs: Floats, by_total: bool, moves: Floats, limit: float
    ) -> "_Dual":
        quotas, scale = model.quotas, float(moves.max()) or 1.0
        floors = quotas.lowest_floors_at(np.arange(model.site_count))
        if quotas.open_count != model.site_count:  # a closed site holds nothing
            floors = np.minimum(floors, 0)
        coefficients = quotas.coefficients_of(np.arange(model.size)) / quotas.scales
        limit = min(limit, float(moves.max(axis=1).sum()))
        floors = floors / quotas.scales[:, None]
        return cls(costs, by_total, coefficients, floors, moves / scale, limit / scale)

    def bounds(self) -> Iterator[float]:
        from scipy.optimize import minimize  # takes a third of a second to import

        sites = self.costs.shape[1]
        prices = np.append(np.ones(sites), np.zeros(self.floors.size + 1))
        ranges = [(1.0, 1.0) if self.by_total else (0.0, math.inf)] * sites
        ranges += [(0, _LARGEST_PRICE)] * (len(prices) - sites)
        each = min(max(_STEP_PAIRS // self.costs.size, _LEAST_ITERATIONS), _ITERATIONS)
        for smoothing in np.repeat(_SMOOTHINGS, _ITERATIONS // each):
            options = {"maxiter": each, "maxfun": 2 * each, "ftol": 1e-14, "gtol": 1e-9}
            prices = minimize(
                self._loss, prices, (smoothing,), "L-BFGS-B", True, bounds=ranges, options=options
            ).x
            yield self._bound(np.maximum(prices, 0))

    def _split(self, prices: Floats) -> tuple[Floats, Floats, float]:
        sites = self.costs.shape[1]
        return prices[:sites], prices[sites:-1].reshape(self.floors.shape), float(prices[-1])

    def _priced(self, prices: Floats, rows: slice) -> tuple[Floats, Floats]:
        """The priced costs of some points, and their costs with 0 for a forbidden pair."""
        weights, multipliers, move_price = self._split(prices)
        forbidden = np.isinf(self.costs[rows])
        costs = np.where(forbidden, 0, self.costs[rows])
        priced = costs * weights - self.coefficients[rows] @ multipliers
        return np.where(forbidden, np.inf, priced + move_price * self.moves[rows]), costs

    def _bound(self, prices: Floats) -> float:
        weights, multipliers, move_price = self._split(prices)
        least = self._priced(prices, slice(None))[0].min(axis=1)
        owed = (multipliers * self.floors).ravel()
        terms = np.concatenate([least, owed, [-move_price * self.most_moves]])
        offsets = (np.abs(self.coefficients) @ multipliers).max(axis=1).sum()
        value = math.fsum(terms) - _ROUNDING * float(np.abs(terms).sum() + 2 * offsets)
        return value if self.by_total else value / weights.sum() if weights.any() else 0.0

    def _loss(self, prices: Floats, smoothing: float) -> tuple[float, Floats]:
        """The negated dual with soft minima, and its gradient, for each point."""
        (weights, multipliers, move_price), (size, sites) = self._split(prices), self.costs.shape
        value = float((multipliers * self.floors).sum()) - move_price * self.most_moves
        loads, slacks, moved = np.zeros(sites), -self.floors, -self.most_moves
        for rows in blocks(size, sites):
            priced, costs = self._priced(prices, rows)
            least = priced.min(axis=1, keepdims=True)
            parts = np.exp((least - priced) / smoothing)
            sums = parts.sum(axis=1, keepdims=True)
            value += float((least - smoothing * np.log(sums)).sum())
            parts /= sums
            loads += (parts * costs).sum(axis=0)
            slacks = slacks + self.coefficients[rows].T @ parts
            moved += float((parts * self.moves[rows]).sum())
        if not self.by_total:  # the bound is the same for any multiple, and this term picks one
            value -= size * float(weights.mean()) ** 2 / 2
            loads -= size * weights.mean() / sites
        return -value / size, -np.concatenate([loads, -slacks.ravel(), [moved]]) / size
