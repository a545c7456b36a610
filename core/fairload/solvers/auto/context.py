"""What all local searches of one run share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fairload.model import Centers
from fairload.model.arrays import Floats, Ints
from fairload.model.centers import NO_SITE
from fairload.model.compiled import Model
from fairload.solvers.assignment import Assigner, Assignment
from fairload.solvers.assignment.priced_rules import PricedRules
from fairload.solvers.auto.layout import Layout
from fairload.solvers.deadline import Deadline
from fairload.solvers.dual_ascent import Duals
from fairload.solvers.prices import bound_for
from fairload.solvers.run import Run
from fairload.solvers.scaled_costs import ScaledCosts
from fairload.solvers.threads import ONE_THREAD, Threads
from fairload.solvers.tiles import NEARLY_ALL, Sampler, Tiles

_LEAST_SAMPLE, _SAMPLE_PER_CENTER = 4000, 100  # points; enough to tell layouts 0.2% apart
_ROUGH_CENTERS = 12  # that tell the sampler which points cost much
_SHARED_CELLS = 1_200_000  # above this many pairs, all threads work on one assignment at a time
_CLOSING_CHANCE, _GROWING_CHANCE = 0.15, 0.45  # of a shake, where the count of centers may change
_ROUNDING = 1e-9


class SearchContext:
    """The model with its scaled costs, priced rules and samples. Local searches only read it."""

    def __init__(self, run: Run, threads: Threads) -> None:
        model = run.model
        self.run, self.model, self.open_count = run, model, model.openings.most
        self.scaled, self.rules = ScaledCosts(model), PricedRules.of(model)
        self.deadline: Deadline = run.deadline
        self.sample_size = max(_LEAST_SAMPLE, _SAMPLE_PER_CENTER * self.open_count)
        self.large = model.size * self.open_count > _SHARED_CELLS
        self.given = given_centers(model)
        sampled = model.size > NEARLY_ALL * self.sample_size
        self._sampler = self._rough_sampler(threads) if sampled else None

    @property
    def value_to_beat(self) -> float:
        return self.run.cutoff / self.scaled.unit

    def closings_matter(self, duals: Duals) -> bool:
        """Whether some center is open only because it has to be, or some has to stay closed."""
        if self.model.quotas.open_count is not None:
            return False
        pays_to_be_open = bool((duals.multipliers * duals.floors > 0).any())
        return pays_to_be_open or len(duals.weights) != self.model.center_count

    def sample(self, size: int, random: np.random.Generator) -> Tiles:
        return self.scaled.whole if self._sampler is None else self._sampler.draw(size, random)

    def assigner(
        self,
        centers: Centers,
        duals: Duals | None,
        random: np.random.Generator,
        threads: Threads = ONE_THREAD,
    ) -> Assigner:
        on_miss = self.run.note_miss
        return Assigner(
            self.scaled, self.rules, centers, duals, random, self.deadline, threads, on_miss
        )

    def fresh_duals(self, sites: Ints, load: float) -> Duals:
        floors = self.rules.floors_at(sites)
        return Duals.fresh(self.rules.matrix, floors, load, self.scaled.ranking)

    def first_kept(self, random: np.random.Generator) -> Ints:
        """For each center of a new layout, the kept site that it is, or NO_SITE."""
        kept = random.permutation(np.array(self.model.keep, np.int64))[: self.open_count]
        return np.append(kept, np.full(self.open_count - len(kept), NO_SITE))

    def shake(
        self,
        layout: Layout,
        spot: Any,
        like: int,
        position_of: Callable[[int], Any],
        random: np.random.Generator,
        losses: Floats | None = None,
    ) -> Layout:
        """A neighbouring layout: mostly one center moved to `spot`, at times one more or fewer.

        `spot` may be None. A new center starts with the prices of the center `like`. Given the
        `losses` from each center's leaving, it is the one with the least that leaves.
        """
        count, model, closing = len(layout.kept), self.model, self.closings_matter(layout.duals)
        leavers = np.arange(count) if closing else np.flatnonzero(layout.kept < 0)
        leaver, dice = int(random.choice(leavers)) if len(leavers) else -1, random.random()
        if losses is not None and len(leavers):
            leaver = int(leavers[losses[leavers].argmin()])
        if closing and dice < _CLOSING_CHANCE and count > model.openings.fewest:
            return layout.without(leaver)
        growing = count < self.open_count and dice < _CLOSING_CHANCE + _GROWING_CHANCE
        free = int((layout.kept < 0).sum()) - int(not growing and layout.kept[leaver] < 0)
        entrants = [site for site in model.keep if site not in layout.kept]
        entrants += [NO_SITE] if spot is not None and free < model.k - len(model.keep) else []
        if not entrants:
            return layout
        entrant = int(random.choice(entrants))
        grown = layout.plus(spot if entrant == NO_SITE else position_of(entrant), entrant, like)
        return grown if growing else grown.without(leaver)

    def offer(self, found: Assignment, threads: Threads = ONE_THREAD) -> None:
        """Hand an assignment that may be the best to the run, with the kept sites that it lacks."""
        if found.value * self.scaled.unit > self.run.best_value * (1 + _ROUNDING):
            return
        centers, bound = found.centers, found.bound
        idle = np.setdiff1d(self.model.keep, self.model.sites.kept_among(centers))
        if len(idle):
            more = self.model.centers_at(idle)
            coordinates = _joined(centers.coordinates, more.coordinates)
            centers = Centers(coordinates, _joined(centers.indices, more.indices))
            bound = bound_for(self.scaled, centers, self.deadline, threads)
        self.run.offer(centers, found.labels, bound * self.scaled.unit)

    def _rough_sampler(self, threads: Threads) -> Sampler:
        model, whole, random = self.model, self.scaled.whole, self.run.random(0)
        count = min(self.open_count, _ROUGH_CENTERS)
        if model.costs.geometry is None:
            centers = model.centers_at(random.choice(model.site_count, count, replace=False))
        else:
            centers = Centers(model.costs.space[1][random.choice(model.size, count)])
        costs = self.scaled.costs(whole, centers, threads)
        return Sampler(model.quotas, whole, costs, self.scaled.forbidden)


def given_centers(model: Model) -> Centers | None:
    """The centers, if the model leaves no choice of them."""
    if len(model.keep) == model.k:
        centers = model.centers_at(np.sort(model.keep))
        return centers if model.listed else Centers(centers.coordinates)
    if model.listed and model.center_count == model.site_count:
        return model.centers_at(np.arange(model.site_count))
    return None


def _joined(first: Any, second: Any) -> Any:
    return None if first is None else np.concatenate([first, second])
