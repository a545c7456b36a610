"""The cycles of the sparse search. Each takes longer than the last, and ends in an answer."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from fairload.model import Centers, Solution
from fairload.model.arrays import Floats, Ints, Labels
from fairload.solvers.auto.context import given_centers
from fairload.solvers.auto.sparse import stages
from fairload.solvers.auto.sparse.bound import assignment_bounds, likely_seconds
from fairload.solvers.auto.sparse.clustering import USUAL_ITEMS, Clustering
from fairload.solvers.auto.sparse.instance import Instance, Items
from fairload.solvers.auto.sparse.start import first_clustering
from fairload.solvers.clock import now
from fairload.solvers.deadline import Deadline
from fairload.solvers.run import Run

_CELLS_PER_CENTER, _LEAST_CELLS = 40, 2000  # more cells gain less than the trials that they cost
# The first cycle's rounds of exploring, sweeps of settling and rounds of polishing. Each later one
# has so many times the rounds, and the root of that times the sweeps.
_ROUNDS, _SWEEPS, _POLISHES, _GROWTH = 11, 50, 8, 2.5
_EXPLORING_TIME, _SETTLING_TIME = 0.55, 0.3  # of the time that is left when each begins
# *Crowding* runs from 0 to 1, as clusters grow to ten times the usual points. Cells then miss more,
# and whole numbers matter less. So there are more cells, and settling takes time from the others.
_CROWDED_CELLS, _CROWDED_EXPLORING, _CROWDED_SETTLING = 2.0, -0.2, 0.3
_BOUND_TIME, _BOUND_MARGIN = 0.25, 1.4  # of the whole time at most; of what a bound takes
_CROWDED_PRICES = 0.5  # from here on, the search's prices are a good start for the bound
_STILL_FALLING = 0.985  # polishing that brings the value below this part is done again
_WORTH_A_REPORT = 0.02  # of the best value


class SparseSearch:
    """With `bounding`, its answers get an assignment bound."""

    def __init__(
        self, run: Run, resumed: Solution | None, deadline: Deadline, bounding: bool = True
    ) -> None:
        self._run, self._deadline, self._bounding = run, deadline, bounding
        self._instance = instance = Instance(run.model)
        count = run.model.openings.most
        self._crowding = min(max(math.log10(run.model.size / count / USUAL_ITEMS), 0), 1)
        each = _CELLS_PER_CENTER * _CROWDED_CELLS**self._crowding
        cells = instance.cells(max(round(each * count), _LEAST_CELLS), deadline)
        self._coarse = first_clustering(instance, cells, resumed, run.random(11), deadline)
        self._prices: Floats | None = None
        self._unbounded: tuple[Solution, Floats | None] | None = None
        self._bound_seconds = likely_seconds(run.model) if bounding else 0.0
        self.successes = self.failures = 0  # a cycle fails if it cannot mend its clusters

    def steps(self, cycles: float) -> Iterator[None]:
        """Offer ever better answers. Of endless cycles, the last takes what time is left."""
        seconds, most_reserve = 0.0, _BOUND_TIME * self._deadline.left
        for cycle in itertools.count():
            reserve = min(_BOUND_MARGIN * self._bound_seconds, most_reserve) * (self.successes > 0)
            began, deadline = now(), replace(self._deadline, end=self._deadline.end - reserve)
            filling = cycles == math.inf and (_GROWTH + _GROWTH**2) * seconds > deadline.left
            yield from self._cycle(math.inf if filling else _GROWTH**cycle, deadline)
            seconds, began = now() - began, now()
            last = (filling and self.successes) or cycle + 1 == cycles or self._deadline.passed
            affordable = cycles == math.inf and seconds > _GROWTH * self._bound_seconds
            if self._unbounded is not None and (last or affordable):
                yield from self._bound(*self._unbounded)
                self._bound_seconds = now() - began
            if last:
                return

    @cached_property
    def _points(self) -> tuple[Items, Ints]:
        """All points, and the cell of each."""
        cells = self._coarse.items
        order = np.argsort(cells.of_points, kind="stable")
        parents = cells.of_points[order]
        return self._instance.points(order, cells.near_sites[parents]), parents

    def _cycle(self, effort: float, deadline: Deadline) -> Iterator[None]:
        crowding = self._crowding
        exploring = deadline.part(_EXPLORING_TIME + _CROWDED_EXPLORING * crowding)
        yield from stages.explore(self._coarse, _ROUNDS * effort, exploring)
        fine = self._coarse.copy_to(*self._points)
        settling = deadline.part(_SETTLING_TIME + _CROWDED_SETTLING * crowding)
        sweeps = _SWEEPS * effort ** ((1 + crowding) / 2) / (1 + crowding)
        yield from stages.settle(fine, sweeps, settling)
        yield from stages.mend(fine, self._deadline)  # without it, the cycle would be lost
        if len(fine.broken()) or not self._run.model.allows(fine.centers, fine.labels):
            self.failures += 1
            return
        self._prices = fine.prices if crowding > _CROWDED_PRICES else None
        before = math.inf
        while fine.value < _STILL_FALLING * before:
            before = fine.value
            yield from self._polish(fine, _POLISHES * effort / (1 + 2 * crowding), deadline)
        self.successes += 1
        yield

    def _polish(self, fine: Clustering, rounds: float, deadline: Deadline) -> Iterator[None]:
        """Offer each answer that is much better than the run's, and at last the best."""
        run, least = self._run, math.inf
        waiting: tuple[Centers, Labels] | None = None
        for _ in itertools.chain([None], stages.polish(fine, rounds, deadline)):
            value = fine.value * self._instance.unit
            if value < min(least, run.best_value) and not len(fine.broken()):
                least, waiting = value, (fine.centers, fine.labels)
            if waiting is not None and least < (1 - _WORTH_A_REPORT) * run.best_value:
                self._offer(*waiting)
                waiting = None
            yield
        if waiting is not None:
            self._offer(*waiting)

    def _offer(self, centers: Centers, labels: Labels) -> None:
        run = self._run
        if not run.model.allows(centers, labels):
            return
        answer = run.offer(centers, labels)
        if answer is run.best and self._bounding:
            self._unbounded = answer, self._prices if answer.chosen.same_as(centers) else None

    def _bound(self, answer: Solution, prices: Floats | None) -> Iterator[None]:
        run, self._unbounded = self._run, None
        given, cells = given_centers(run.model), self._coarse.items.of_points
        for bound in assignment_bounds(run.model, answer, cells, self._deadline, prices):
            if bound > run.assignment_bound:
                run.offer(answer.chosen, answer.labels, bound)
                if given is not None and len(given) == len(answer.loads):
                    run.raise_lower_bound(bound)
            yield
