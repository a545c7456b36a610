"""The assignment bound of the sparse search."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fairload.model import Centers, Solution
from fairload.model.arrays import Floats, Ints
from fairload.model.compiled import Model
from fairload.model.metrics import Geometry
from fairload.solvers.deadline import Deadline
from fairload.solvers.scaled_costs import ScaledCosts
from fairload.solvers.short_ascent import SMOOTHINGS, STEPS, ShortAscent

_PAIR_SECONDS, _FEATURE_SECONDS, _POINT_SECONDS = 6e-9, 3e-10, 6e-8  # of a full pass, and of a step
_MOST_EXACT_PAIRS = 1_000_000  # NumPy takes thirty times as long as the kernel
_EMBEDDING_ERROR = 1e-14  # of the sphere's radius; places are off by less


def likely_seconds(model: Model) -> float:
    """About how long the bounds for one answer take."""
    width = 0 if model.costs.geometry is None else model.costs.geometry.width
    pair = _PAIR_SECONDS + _FEATURE_SECONDS * width
    each = model.openings.most * pair * (len(SMOOTHINGS) + 1)
    return model.size * (each + _POINT_SECONDS * STEPS * len(SMOOTHINGS))


def assignment_bounds(
    model: Model, answer: Solution, cells: Ints, deadline: Deadline, prices: Floats | None = None
) -> Iterator[float]:
    """Ever better bounds for an answer's centers. Points in near `cells` lie near each other."""
    centers, error = answer.chosen, 0.0
    floors = model.floors_for(centers)
    order = np.argsort(answer.labels if model.costs.geometry is None else cells, kind="stable")
    if model.costs.geometry is not None and model.size * len(centers) > _MOST_EXACT_PAIRS:
        model, centers, error = _relaxed(model, centers)
    scaled = ScaledCosts(model)
    ascent = ShortAscent(scaled, centers, floors, answer.labels, order, prices)
    for _ in ascent.steps(deadline):
        yield max(ascent.bound * scaled.unit - error, 0.0)
    yield max(ascent.bound * scaled.unit - error, 0.0)


def _relaxed(model: Model, centers: Centers) -> tuple[Model, Centers, float]:
    """Without the reach, and with chords for arcs. No load rises by more than the error."""
    costs, (geometry, points) = replace(model.costs, reach=math.inf), model.costs.space
    if geometry.by_feature:
        return replace(model, costs=costs), centers, 0.0
    assert centers.coordinates is not None
    places, sites = geometry.embed(points), model.sites.of(centers)
    error = _EMBEDDING_ERROR * geometry.radius * costs.rates_of().sum()
    error /= costs.divisors(sites).min()
    assert model.sites.coordinates is not None
    embedded_sites = replace(model.sites, coordinates=geometry.embed(model.sites.coordinates))
    costs = replace(costs, geometry=Geometry(places), points=places, sites=embedded_sites)
    return replace(model, costs=costs), Centers(geometry.embed(centers.coordinates), sites), error
