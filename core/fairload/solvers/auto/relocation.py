"""The search for small clusters, where prices say little: anneal labels and centers together."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fairload.model import Centers
from fairload.model.arrays import Ints, Labels
from fairload.solvers.assignment import Assignment
from fairload.solvers.assignment.annealer import Annealer, Schedule, cool, nearest, ranked
from fairload.solvers.auto.context import SearchContext
from fairload.solvers.auto.swaps import some_sites
from fairload.solvers.first_answer import arbitrary_centers

_MOST_PAIRS = 20_000_000
_MOST_SITES = 2000
_FIRST_MOVES_PER_POINT, _LEAST_POINTS = 100, 20
_MOST_DOUBLINGS = 12
_ANNEALING_TIME = 0.9  # of the time that is left
# Points in a cluster. Up to the first, prices say little; beyond the last, annealing is too slow.
_SMALL_PLAIN, _SMALL, _LARGEST_LISTED = 25, 30, 150
_SHARES, _PLAIN_SHARES = (0.5, 0.2), (0.9, 0.3)  # of the time, for small and for larger clusters
_LEAST_NEAR_SITES, _NEAR_CENTERS, _NEAR_CLUSTERS = 16, 10, 3  # how far lists of neighbours reach
# Moving a center costs as much as its cluster has points, so it is tried that much less often.
_RELOCATING, _MOST_RELOCATING = 2.5, 0.2
_SCHEDULE = Schedule(
    temperature=(0.75, 0.15), stiffness=(1.5, 10), step=1.5, bound=0.0, ambition=0.003
)
# A total has no target to hold loads down, so it must end much colder.
_TOTAL_SCHEDULE = replace(_SCHEDULE, temperature=(0.4, 0.04))


def relocation_share(context: SearchContext) -> float:
    """The part of the search's time that this search deserves."""
    model = context.model
    cluster_size = model.size / context.open_count
    sites = model.site_count if model.costs.matrix is not None else 2 * model.center_count
    largest = _LARGEST_LISTED if model.listed else _SMALL
    if model.size * sites > _MOST_PAIRS or cluster_size > largest:
        return 0.0
    if not model.listed or model.quotas.rules:
        return _SHARES[cluster_size > _SMALL]
    return _PLAIN_SHARES[cluster_size > _SMALL_PLAIN]


class RelocationSearch:
    def __init__(self, context: SearchContext, stream: int) -> None:
        self._context, self._random = context, context.run.random(5, stream)

    def steps(self) -> Iterator[Assignment | None]:
        """Anneals from the best answer again and again, each time for longer."""
        most = _MOST_DOUBLINGS if self._context.deadline.timed else 1
        moves = _FIRST_MOVES_PER_POINT * max(self._context.model.size, _LEAST_POINTS)
        for attempt in itertools.count():
            yield from self._anneal(moves * 2 ** min(attempt, most))

    def _anneal(self, moves: int) -> Iterator[Assignment | None]:
        context, model, best = self._context, self._context.model, self._context.run.best
        centers, labels = self._any_start() if best is None else (best.chosen, best.labels)
        places, sites, labels = self._start(centers, labels)
        costs = np.minimum(model.costs.to(places), context.scaled.forbidden * context.scaled.unit)
        own = costs[np.arange(model.size), sites[labels]]
        loads = np.bincount(labels, np.where(own < costs.max(), own, 0) if best is None else own)
        load = loads.mean() if model.ranking.by_total else loads.max()
        mean = load * len(loads) / model.size or 1.0
        scaled = (costs / mean).astype(np.float32)
        site_count = max(_LEAST_NEAR_SITES, _NEAR_CENTERS * len(places) // len(sites))
        near_sites = nearest(scaled, site_count)
        near_points = nearest(scaled.T, _NEAR_CLUSTERS * model.size // len(centers) + 4)
        site_of = model.sites.of(places)
        staff = float(model.sites.staff_at(site_of[sites]).sum())
        floors = model.quotas.floors_with_staff(site_of, staff, staff)
        points = np.arange(model.size)
        annealer = Annealer(model.quotas, points, scaled, floors, near_sites, near_points)
        state = annealer.start(labels, sites, len(model.keep), np.ones(len(sites)), self._random)
        schedule = replace(
            _TOTAL_SCHEDULE if model.ranking.by_total else _SCHEDULE,
            goal=context.run.lower_bound * (1 + context.run.options.accepted_gap) / mean,
            strict=context.rules.rigid and best is not None,
            relocating=min(_MOST_RELOCATING, _RELOCATING * len(sites) / model.size),
        )
        schedule = ranked(schedule, context.scaled.ranking, mean / context.scaled.unit, True)
        value = math.inf
        for reached in cool(state, schedule, moves, context.deadline.part(_ANNEALING_TIME)):
            value = reached * mean / context.scaled.unit
            yield None
        if value < context.scaled.forbidden / 2:
            chosen = places.take(state.best_sites.astype(np.int64))
            yield Assignment(chosen, state.best_labels, value, 0.0)

    def _any_start(self) -> tuple[Centers, Labels]:
        model = self._context.model
        centers = arbitrary_centers(model, model.openings.most, self._random)
        return centers, model.costs.distances(centers).argmin(axis=1).astype(np.int32)

    def _start(self, centers: Centers, labels: Labels) -> tuple[Centers, Ints, Labels]:
        """The places on offer, the columns of all k centers with the kept first, and labels."""
        context, model = self._context, self._context.model
        most = max(min(_MOST_PAIRS // model.size, _MOST_SITES), 2 * model.center_count)
        if centers.indices is not None:
            listed = some_sites(context, centers.indices, most, self._random)
            places, columns = model.centers_at(listed), np.searchsorted(listed, centers.indices)
        else:
            assert centers.coordinates is not None
            drawn = model.costs.space[1][self._random.permutation(model.size)[:most]]
            places = Centers(np.vstack([centers.coordinates, drawn]))
            columns = np.arange(len(centers))
        order = np.argsort(model.sites.kept_among(centers) < 0, kind="stable")
        spare = self._random.permutation(np.setdiff1d(np.arange(len(places)), columns))
        sites = np.append(columns[order], spare[: model.center_count - len(columns)])
        return places, sites, np.argsort(order).astype(np.int32)[labels]
