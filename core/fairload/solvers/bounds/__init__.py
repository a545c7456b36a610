"""Lower bounds on the value, for every choice of centers. docs/methods.md has the arguments."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fairload.model.compiled import Model
from fairload.model.features import Feature
from fairload.model.ranking import Objective, Ranking
from fairload.solvers.bounds import embedded_points, listed
from fairload.solvers.bounds.blocks import block_bounds
from fairload.solvers.bounds.embedded_points import EmbeddedPoints
from fairload.solvers.bounds.lagrangian import SAFETY
from fairload.solvers.bounds.listed import MAX_PAIRS, listed_bounds
from fairload.solvers.bounds.medians import MAX_POINTS, partition_bounds, single_center_bounds
from fairload.solvers.bounds.neighbours import neighbour_bounds
from fairload.solvers.bounds.spatial import spatial_bounds
from fairload.solvers.run import Run

__all__ = ["lower_bounds", "prove"]

# Where each way to a bound stops paying for its time:
_MAX_BOX_FEATURES, _MAX_CELL_FEATURES = 8, 5  # boxes, over single points and over cells of them
_EASY_FEATURES = 3  # up to here, boxes beat every other way
_MAX_TRIAL_FEATURES, _MAX_TRIAL_CENTERS = 64, 1500  # the search with trial centers
_MAX_BLOCK_SITES = 500  # blocks that look at every site
_MAX_CHECKED_SITES = 10_000  # a line for every site
_MAX_DENSE_CENTERS = 60  # blocks with all pairs, against lists of neighbours
_SHORTEST = 1e-70  # of all distances; below it, the allowance for rounding leaves no bound
_LEADER_STEPS, _LATE_STEPS = 3, 10  # for one of each other way; the latter until it has a bound
_EARLY_TURNS = 10  # by then the quick ways have most of what they will prove
_UNTIMED_HASTE = 3  # a run without a time limit may end after ten steps

Bounds = Iterator[float]


def prove(run: Run) -> Iterator[None]:
    """Raise the run's lower bound.

    Each step is a short, repeatable piece of work; the steps end when no more helps.
    """
    random = np.random.default_rng([run.options.seed, run.shard.index])
    haste = 1 if run.deadline.timed else _UNTIMED_HASTE
    for bound in lower_bounds(run.model, run.best_value, random, haste):
        run.raise_lower_bound(bound)
        yield
        if run.lower_bound >= run.best_value:
            return


def lower_bounds(
    model: Model, guess: float, random: np.random.Generator, haste: int = 1
) -> Iterator[float]:
    """The best bound so far after each step.

    `guess` is the value of some answer, or infinite; it only sets units.

    The methods take turns, and the one that is ahead gets most steps. Until the likely best has a
    bound, it takes `haste` steps in one. In few dimensions the slow ways end far ahead, so later
    each leads until it has a bound.
    """
    methods, likely_best = _methods(model, guess, random)
    reached = dict.fromkeys(methods, 0.0)
    geometry = model.costs.geometry
    boxes_pay = geometry is not None and geometry.width <= _MAX_CELL_FEATURES
    for turn in itertools.count():
        if not methods:
            return
        late = boxes_pay and turn >= _EARLY_TURNS
        waiting = [one for one in methods if not reached[one] and (late or one is likely_best)]
        leader = waiting[-1] if waiting else max(methods, key=reached.__getitem__)
        steps = _LATE_STEPS if late and waiting else _LEADER_STEPS
        for method in [*methods, *[leader] * (steps - 1)]:
            bound = next(method, None)
            for _ in range(haste - 1 if method is likely_best and not reached[method] else 0):
                bound = next(method, None) if bound == 0 else bound
            if bound is not None:
                reached[method] = max(reached[method], bound)
                yield max(reached.values())
            elif method in methods:
                methods.remove(method)


def _travel_bounds(model: Model, random: np.random.Generator) -> Bounds:
    """All fixed costs and the least total of travel, spread over the most staff there can be."""
    travel = replace(model, costs=model.costs.travel_only(), ranking=Ranking(Objective.TOTAL))
    fixed = SAFETY * float(model.costs.fixed_of().sum())
    staff = 1.0 if model.ranking.by_total else model.most_staff
    for bound in itertools.chain([0.0], lower_bounds(travel, math.inf, random)):
        yield (fixed + bound) / staff


def _methods(
    model: Model, guess: float, random: np.random.Generator
) -> tuple[list[Bounds], Bounds | None]:
    """The ways to a bound that suit the model, and the one to favour until it has a bound."""
    by_sites = model.fits(listed.SUPPORTED)
    if by_sites and model.size * model.site_count <= MAX_PAIRS:
        whole = listed_bounds(model, guess)
        return [whole], whole
    beyond_travel = model.features.keys() & {Feature.FIXED_COSTS, Feature.STAFF}
    if model.costs.geometry is not None and beyond_travel:
        by_travel = _travel_bounds(model, random)
        return [by_travel], by_travel
    on_places = model.fits(embedded_points.SUPPORTED) and model.costs.longest_distance() > _SHORTEST
    space = EmbeddedPoints(model) if on_places else None
    if space is None and not by_sites:
        return [], None
    if space is not None:
        if not model.listed and model.size <= MAX_POINTS and space.width <= _MAX_BOX_FEATURES:
            tiny = partition_bounds(space)
            return [tiny], tiny
        if model.openings.most == 1 and model.sites.coordinates is space.points and not model.keep:
            single = single_center_bounds(space)
            return [single], single
    few_sites = by_sites and model.site_count <= _MAX_BLOCK_SITES
    blocks = block_bounds(model, None if few_sites else space, random)
    if space is None or space.width > _MAX_TRIAL_FEATURES:
        return [blocks], blocks
    many = model.openings.most > _MAX_DENSE_CENTERS and not few_sites
    methods, small = [neighbour_bounds(space) if many else blocks], model.size <= _MAX_CHECKED_SITES
    if model.openings.most > _MAX_TRIAL_CENTERS:
        return methods, methods[0]
    assert model.sites.coordinates is not None
    if model.listed and model.site_count <= _MAX_CHECKED_SITES:
        methods.append(spatial_bounds(space, space.embed(model.sites.coordinates), random))
    else:
        # Listed centers are one choice of free centers.
        if space.width <= (_MAX_BOX_FEATURES if small else _MAX_CELL_FEATURES):
            methods.append(spatial_bounds(space, None, random))
        if space.width > _EASY_FEATURES and small:
            at_points = spatial_bounds(space, space.embed(space.points), random, keep=False)
            methods.append(bound / space.medoid_factor for bound in at_points)
    return methods, methods[-1 if space.width <= _EASY_FEATURES and not many else 0]
