"""The assignment bound of the sparse search, from an ascent that starts at its prices."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fairload.model import Centers, Solution
from fairload.model.arrays import Floats
from fairload.model.compiled import Model
from fairload.model.metrics import Geometry
from fairload.solvers.auto.sparse.clustering import Clustering
from fairload.solvers.deadline import Deadline
from fairload.solvers.dual_ascent import LEAST_LOAD, Duals
from fairload.solvers.prices import if_closed_too
from fairload.solvers.scaled_costs import ScaledCosts
from fairload.solvers.short_ascent import ShortAscent

# The search's prices are far from the best ones, so the ascent begins with much smoothing.
_SMOOTHINGS, _STEPS = [0.3, 0.1, 0.03, 0.01], 60
_MOST_EXACT_PAIRS = 1_000_000  # NumPy takes thirty times as long as the kernel
_EMBEDDING_ERROR = 1e-14  # of the sphere's radius; places are off by less


def prices_of(clustering: Clustering) -> Floats:
    """As `Duals` holds them, but in the unit of the model's costs."""
    prices = np.zeros((1 + len(clustering.model.quotas.rules), clustering.count))
    prices[0] = clustering.weights + clustering.least_weight
    prices[1 + clustering.instance.rules] = clustering.multipliers.T * clustering.instance.unit
    return prices


def assignment_bounds(
    clustering: Clustering, answer: Solution, prices: Floats, deadline: Deadline
) -> Iterator[float]:
    """Ever better bounds for an answer's centers. `prices` has a column for each of those."""
    model, centers, quotas, error = clustering.model, answer.chosen, clustering.model.quotas, 0.0
    floors = model.floors_for(centers) / quotas.scales[:, None]
    if (floors.sum(axis=1) > quotas.rows[0] @ quotas.grand_totals).any():  # a kept one is empty
        floors = if_closed_too(floors)
    order = np.argsort(
        answer.labels if model.costs.geometry is None else clustering.items.of_points
    )
    if model.costs.geometry is not None and model.size * len(centers) > _MOST_EXACT_PAIRS:
        model, centers, error = _relaxed(model, centers)
    scaled = ScaledCosts(model)
    prices = np.ascontiguousarray(np.vstack([prices[:1], prices[1:] / scaled.unit]))
    load = max(float(answer.loads.mean()) / scaled.unit, LEAST_LOAD)
    duals = Duals(quotas.rows[0], np.ascontiguousarray(floors), prices, load, scaled.ranking)
    ascent = ShortAscent(scaled, centers, answer.labels, order, duals)
    for _ in ascent.steps(_SMOOTHINGS, _STEPS, deadline):
        yield max(ascent.bound * scaled.unit - error, 0.0)
    yield max(ascent.bound * scaled.unit - error, 0.0)


def _relaxed(model: Model, centers: Centers) -> tuple[Model, Centers, float]:
    """Without the reach, and with chords for arcs. No load rises by more than the error."""
    costs, (geometry, points) = replace(model.costs, reach=math.inf), model.costs.space
    if geometry.by_feature:
        return replace(model, costs=costs), centers, 0.0
    assert centers.coordinates is not None
    places, sites = geometry.embed(points), model.sites.of(centers)
    error = (
        _EMBEDDING_ERROR * geometry.radius * costs.rates_of().sum() / costs.divisors(sites).min()
    )
    costs = replace(costs, geometry=Geometry(places), points=places)
    assert model.sites.coordinates is not None
    costs = replace(
        costs, sites=replace(model.sites, coordinates=geometry.embed(model.sites.coordinates))
    )
    return replace(model, costs=costs), Centers(geometry.embed(centers.coordinates), sites), error
