"""Proven bounds from prices, and prices for use outside the solver."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fairload.model import Centers, Quotas
from fairload.model.arrays import Floats, Labels, Singles
from fairload.model.compiled import Model
from fairload.model.ranking import Ranking
from fairload.solvers.deadline import NEVER, Deadline
from fairload.solvers.dual_ascent import DualAscent, Duals
from fairload.solvers.scaled_costs import LARGEST_COST, ScaledCosts, cost_unit, forbidden_cost
from fairload.solvers.threads import ONE_THREAD, Threads
from fairload.solvers.tiles import Tiles

# Each ascent starts near the optimum of the one before, so all take few steps.
_SMOOTHINGS = (0.3, 0.1, 0.03, 0.01, 0.003, 0.001)
_STEPS_PER_SMOOTHING = 80
_TOLERANCE = 1e-3  # times the square of the smoothing, which is about the error that it causes
_RESCALINGS = 4  # ascents at one smoothing, while the estimate of the load is still far off
_ROUNDING = 1e-13  # of float64 sums whose terms cancel
_SINGLE_ROUNDING = 2.0**-23  # of an amount in float32
_BEYOND_CUTOFF = 1 + 1e-5  # so that the bound in float64 reaches the cutoff too
_WORTH_AN_ASCENT = 1e-4  # of the bound
_MOST_CASES = 20  # closed centers that get an ascent each
_MANY_CENTERS, _MANY_PAIRS = 128, 20_000_000  # hundreds of passes would take longer than a search
_GUESS_TILES = 64
_GUESS_PART = 0.02  # of the cost to any center, for a point that sits on one


@dataclass(frozen=True, eq=False)
class Prices:
    """A point belongs to the center i with the least `weights[i] * cost` plus offsets.

    `offsets` has a row for each row of the totals. A point pays those of its class.
    """

    weights: Floats
    offsets: Floats


class _Cases(NamedTuple):
    """The bounds that some prices prove, by which centers are open."""

    any_open: float
    all_open: float
    without: Floats  # each center in turn


def learn_prices(model: Model, centers: Centers, labels: Labels | None = None) -> Prices:
    """Prices under which nearly every point's cheapest center is that of a best assignment.

    With valid `labels`, very many pairs get rougher prices from short lists.
    """
    scaled, floors = ScaledCosts(model), model.floors_for(centers)
    many = len(centers) > _MANY_CENTERS and model.size * len(centers) > _MANY_PAIRS
    if many and labels is not None:
        from fairload.solvers.short_ascent import ShortAscent  # it builds on this module

        order = np.argsort(labels, kind="stable")
        short = ShortAscent(scaled, centers, floors, labels, order)
        for _ in short.steps(NEVER):
            pass
        return Prices(short.duals.weights, short.duals.offsets * scaled.unit)
    costs = scaled.costs(scaled.whole, centers)
    ascent = _start_afresh(scaled.whole, costs, model.quotas, floors, scaled.ranking)
    converge(ascent)
    return Prices(ascent.duals.weights, ascent.duals.offsets * scaled.unit)


def priced_bound(
    costs: Floats, quotas: Quotas, cutoff: float = math.inf, deadline: Deadline = NEVER
) -> float:
    """No valid assignment with these costs (points × centers) has a lower largest load.

    It stops early at `cutoff`.
    """
    unit = cost_unit(float(costs.max(where=np.isfinite(costs), initial=0.0)))
    tiles = Tiles.whole(quotas)
    laid = tiles.lay_costs(costs[tiles.rows.ravel()] / unit, forbidden_cost(quotas.size))
    ascent = _start_afresh(tiles, laid, quotas, quotas.floors_anywhere(costs.shape[1]), Ranking())
    converge(ascent, cutoff=cutoff / unit * _BEYOND_CUTOFF, deadline=deadline)
    return unit * proven_bound(ascent, quotas, deadline)


def bound_for(scaled: ScaledCosts, centers: Centers, deadline: Deadline, threads: Threads) -> float:
    """No valid assignment to these centers has a lower value, in the unit of the scaled costs."""
    quotas, floors = scaled.model.quotas, scaled.model.floors_for(centers)
    costs = scaled.costs(scaled.whole, centers, threads)
    ascent = _start_afresh(scaled.whole, costs, quotas, floors, scaled.ranking, threads)
    converge(ascent, deadline=deadline)
    return proven_bound(ascent, quotas, deadline)


def _start_afresh(
    tiles: Tiles,
    costs: Singles,
    quotas: Quotas,
    floors: Floats,
    ranking: Ranking,
    threads: Threads = ONE_THREAD,
) -> DualAscent:
    matrix = quotas.rows[0]
    return start_ascent(tiles, costs, matrix, priced_floors(quotas, floors), ranking, threads)


def priced_floors(quotas: Quotas, floors: Floats) -> Floats:
    """The model's floors in the scale of `Quotas.rows`, and relaxed if not all can be open."""
    floors = np.ascontiguousarray(floors / quotas.scales[:, None])
    too_high = (floors.sum(axis=1) > quotas.rows[0] @ quotas.grand_totals).any()
    return if_closed_too(floors) if too_high else floors


def if_closed_too(floors: Floats) -> Floats:
    """Floors that a closed cluster meets as well, whose totals are all 0."""
    return np.minimum(floors, 0)


def start_ascent(
    tiles: Tiles,
    costs: Singles,
    matrix: Floats,
    floors: Floats,
    ranking: Ranking,
    threads: Threads = ONE_THREAD,
) -> DualAscent:
    """An ascent from even prices."""
    duals = Duals.fresh(matrix, floors, rough_load(tiles, costs), ranking)
    return DualAscent(tiles, costs, duals, threads)


def rough_load(tiles: Tiles, costs: Singles) -> float:
    """A first guess at the largest load."""
    some = slice(None, None, max(len(costs) // _GUESS_TILES, 1))
    # Where the nearest center costs nothing, rules can still cost much; any other hints at that.
    least, others = costs[some].min(axis=1), costs[some, 0] + costs[some, -1]
    typical = least + _GUESS_PART * np.minimum(others, LARGEST_COST) * (least == 0)
    mean = float(np.average(typical, weights=tiles.masses[some]))
    return mean * tiles.mass / int(costs.shape[1])


def converge(
    ascent: DualAscent,
    first: float = _SMOOTHINGS[0],
    last: float = _SMOOTHINGS[-1],
    cutoff: float = math.inf,
    deadline: Deadline = NEVER,
) -> float:
    """Ascend with ever less smoothing, from `first` to `last`. Returns the last rough bound."""
    bound = 0.0
    for smoothing in (value for value in _SMOOTHINGS if last <= value <= max(first, last)):
        tolerance = _TOLERANCE * smoothing**2
        for _ in range(_RESCALINGS):
            scale = ascent.duals.load
            bound = ascent.ascend(smoothing, _STEPS_PER_SMOOTHING, tolerance, cutoff, deadline)
            if bound >= cutoff or deadline.passed:
                return bound
            if 0.5 < ascent.duals.load / scale < 2:  # else the temperature was not the one meant
                break
    return bound


def proven_bound(ascent: DualAscent, quotas: Quotas, deadline: Deadline = NEVER) -> float:
    """What the prices prove over all points. Their floors must hold for every open cluster."""
    # Prices may split an outlier among centers, but one of them has to take all of it.
    return max(_bound_by_cases(ascent, quotas, deadline), float(ascent.costs.min(axis=1).max()))


def bound_for_any_opening(ascent: DualAscent, quotas: Quotas) -> float:
    """What these very prices prove without telling cases apart. It may be negative."""
    return _cases(ascent.duals, ascent.priced_totals(), quotas).any_open


def bound_from_totals(duals: Duals, totals: Floats, quotas: Quotas) -> float:
    """What these very prices prove, given their `DualAscent.priced_totals` over all pairs."""
    any_open, all_open, without = _cases(duals, totals, quotas)
    return max(any_open, min(all_open, float(without.min())))


def _bound_by_cases(ascent: DualAscent, quotas: Quotas, deadline: Deadline) -> float:
    """A closed cluster need not meet its floors. Either all centers are open, or one is closed."""
    any_open, bound, without = _cases(ascent.duals, ascent.priced_totals(), quotas)
    if bound - any_open <= _WORTH_AN_ASCENT * abs(bound):
        return max(any_open, 0.0)
    if (without < bound).sum() > _MOST_CASES:
        relaxed = _bound_without(ascent, quotas, [], math.inf, deadline)
        return max(relaxed, any_open, float(min(without.min(), bound)))
    for center in np.argsort(without):
        if without[center] < bound and not deadline.passed:
            own = _bound_without(ascent, quotas, [center], bound, deadline)
            without[center] = max(without[center], own)
        bound = min(bound, float(without[center]))
    return max(bound, any_open, 0.0)


def _cases(duals: Duals, totals: Floats, quotas: Quotas) -> _Cases:
    weights, multipliers = duals.weights, duals.multipliers
    always = (multipliers * if_closed_too(duals.floors)).sum(axis=0)
    if_open = (multipliers * duals.floors).sum(axis=0) - always
    errors = quotas.grand_totals * _ROUNDING
    errors[quotas.class_count :] *= _SINGLE_ROUNDING / _ROUNDING
    # Each row's amounts may go to the center at which an error in them counts most.
    sure = always.sum() - errors @ (np.abs(duals.matrix).T @ multipliers).max(axis=1)
    return _Cases(
        float(duals.bound_from(totals[-1] + sure + np.sort(if_open)[: quotas.fewest_open].sum())),
        float(duals.bound_from(totals[-1] + sure + if_open.sum())),
        duals.bound_from(totals[:-1] + sure - always, np.maximum(weights.sum() - weights, 1e-12)),
    )


def _bound_without(
    ascent: DualAscent, quotas: Quotas, closed: list[int], cutoff: float, deadline: Deadline
) -> float:
    """The bound without these centers, and without the floors that a closed one would break."""
    others = np.delete(np.arange(ascent.costs.shape[1]), closed)
    duals = ascent.duals.take(others)
    duals = replace(duals, floors=if_closed_too(duals.floors))
    smaller = DualAscent(ascent.tiles, ascent.costs.take(others, axis=1), duals, ascent.threads)
    converge(smaller, 0.1, 0.03, cutoff * _BEYOND_CUTOFF, deadline)
    return proven_bound(smaller, quotas)
