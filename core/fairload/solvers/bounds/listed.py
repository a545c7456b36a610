"""Bounds from the whole matrix of costs between points and sites."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from fairload.model.arrays import Floats, Ints
from fairload.model.compiled import Model
from fairload.model.features import COST_FEATURES, RULE_FEATURES, Feature
from fairload.solvers.bounds.lagrangian import (
    FAR,
    SAFETY,
    BoundRules,
    Items,
    Lagrangian,
    falling_smoothings,
    first_point_duals,
    kept_and_slots,
)

SUPPORTED = RULE_FEATURES | COST_FEATURES | {Feature.TOTAL}
MAX_PAIRS = 8_000_000
_PAIRS_PER_STEP = 30_000_000
_CELLS_PER_STEP = 1_500_000
_LARGEST_WHOLE = 2.0**50
# First and last smoothing, and rounds: a quick fall for an early bound, then two slower ones.
_PHASES = (0.3, 0.01, 240), (0.1, 0.002, 1200), (0.01, 0.0003, 2400)
_ROUNDS_PER_STEP, _ROUNDS_PER_BOUND, _LEAST_STAGES = (2, 120), 24, 4


def site_costs(model: Model, sites: Ints, points: Ints) -> Generator[float, None, Floats]:
    """Sites × points, a part in each step."""
    costs = np.empty((len(sites), len(points)))
    width = 1 if model.costs.geometry is None else model.costs.geometry.width
    step = max(_CELLS_PER_STEP // (len(points) * width), 1)
    for first in range(0, len(sites), step):
        if first:
            yield 0.0
        part = slice(first, first + step)
        costs[part] = model.costs.to(model.centers_at(sites[part]), points).T
    return costs


@dataclass(frozen=True, eq=False)
class SiteBound:
    """A search for point duals in which every site may be a center."""

    lagrangian: Lagrangian
    unit: float  # of the Lagrangian's costs
    order: Ints  # the point that each item is
    whole: bool  # whether every cost, and so every load, is a whole number

    def in_real_units(self, bound: float) -> float:
        bound *= self.unit
        return float(math.ceil(bound)) if self.whole and bound < _LARGEST_WHOLE else bound


def site_bound(model: Model, guess: float) -> Generator[float, None, SiteBound]:
    """The search at its start. `guess` is the value of some answer, or infinite."""
    rules = BoundRules.of(model.quotas)
    classes = rules.classes[model.quotas.class_of]
    order = np.argsort(classes, kind="stable")
    costs = yield from site_costs(model, np.arange(model.site_count), order)
    parts = np.array_split(costs, len(costs) // 64 + 1)  # to spare a copy of the whole table
    whole = all((part == np.rint(part)).all() for part in parts)
    kept, slots = kept_and_slots(model)
    point_duals = first_point_duals(costs, model.openings.most)
    unit = float(point_duals.sum()) / model.openings.most
    guess /= model.ranking.even_value(model.openings.most, model.openings.most)  # of one load
    unit = min(unit, guess) if guess > 0 else unit
    np.minimum(costs, FAR * unit, out=costs)
    costs /= unit
    sites, by_total = np.arange(len(costs)), model.ranking.by_total
    items = Items.of(classes[order], rules.holdings(order), rules)
    forced, floors = np.isin(sites, kept), rules.floors(sites)
    lagrangian = Lagrangian(costs, items, floors, forced, slots, 1, point_duals, by_total)
    return SiteBound(lagrangian, unit, order, whole)


def converging_bounds(lagrangian: Lagrangian) -> Iterator[float]:
    """The Lagrangian's bound after each step."""
    rounds = int(np.clip(_PAIRS_PER_STEP // lagrangian.work, *_ROUNDS_PER_STEP))
    for first, last, total in _PHASES:
        stages = max(total // rounds, _LEAST_STAGES)
        for smoothing in falling_smoothings(lagrangian, first, last, stages):
            best = 0.0
            for _ in range(max(rounds // _ROUNDS_PER_BOUND, 1)):
                lagrangian.ascend(smoothing, min(rounds, _ROUNDS_PER_BOUND))
                best = max(best, lagrangian.bound())
            yield best


def listed_bounds(model: Model, guess: float) -> Iterator[float]:
    """Bounds for centers at the sites."""
    search = yield from site_bound(model, guess)
    nearest = search.lagrangian.costs.min(axis=0)
    even = model.ranking.even_value(nearest.sum(), model.openings.most)
    yield search.in_real_units(SAFETY * float(max(nearest.max(), even)))
    yield from map(search.in_real_units, converging_bounds(search.lagrangian))
