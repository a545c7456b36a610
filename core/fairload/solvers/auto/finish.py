"""Turns a promising layout into an assignment of all points."""

import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import replace

from fairload.model import Centers
from fairload.solvers.assignment import Assignment
from fairload.solvers.auto.context import SearchContext
from fairload.solvers.auto.layout import Layout
from fairload.solvers.auto.refinement import Refinement
from fairload.solvers.auto.snap import snap
from fairload.solvers.dual_ascent import Duals
from fairload.solvers.recenter import pull_into_reach, recenter
from fairload.solvers.threads import ONE_THREAD, Threads

_GOAL = 0.1  # of epsilon, for the gap that rounding leaves
_SINGLE_ROUNDING = 1e-6
_LEAST_GAP = 2e-6  # float32 costs allow no smaller one
_FIRST_EFFORT, _MOST_EFFORT = 3, 16
_LEAST_BREADTH = 0.12  # the best one differs from input to input, so it is drawn
_IDLE_SECONDS = 0.005  # spinning would hold the GIL
_MOST_FOR_MEDIANS = 50_000  # points; beyond, whole numbers hardly move a median
_MOST_COORDINATES = 1_000_000  # beyond, medians take longer than a new layout
_POLISH_GAP = 3e-4  # above this gap to the bound, medians of the whole-numbered clusters pay off
_POLISH_ROUNDS, _LEAST_POLISH_GAIN = 8, 1e-4
_POLISH_OUTLOOK = 3  # all rounds to come are taken to gain at most this many times the last one


class Finisher:
    """Finishes layouts, and remembers enough of them to skip those that are no news."""

    def __init__(self, context: SearchContext, refinement: Refinement | None, stream: int) -> None:
        self._context, self._refinement = context, refinement
        self._random = context.run.random(2, stream)
        self._values: dict[int, list[float]] = {}
        self._gap = 0.0  # between the value and the priced bound of the best assignment so far
        self._best = math.inf
        self._goal = _GOAL * context.run.options.accepted_gap
        size, geometry = context.model.size, context.model.costs.geometry
        coordinates = 0 if geometry is None else size * geometry.width
        self._medians_pay = size <= _MOST_FOR_MEDIANS and coordinates <= _MOST_COORDINATES

    def finish(self, layout: Layout, threads: Threads = ONE_THREAD) -> Assignment | None:
        context, model = self._context, self._context.model
        if layout.positions.ndim == 1:
            centers, duals = model.centers_at(layout.positions), layout.duals
        else:
            assert self._refinement is not None
            refined = self._refinement.refine(layout, self._values, self._gap, threads)
            if refined is None:
                return None
            centers, duals = self._centers(refined), refined.duals
            if model.listed:
                centers, duals = snap(context, centers, refined, self._random, threads)
            else:
                centers = pull_into_reach(model, centers)
        assigner = context.assigner(centers, duals, self._random, threads)
        if assigner.estimate >= min(self._best, context.value_to_beat):
            return None
        found = assigner.round(self._goal)
        if found is None:
            return None
        if found.value > assigner.estimate * (1 + _POLISH_GAP) and self._medians_pay:
            found = self._polish(found, assigner.duals, threads, self._goal)
        if found.value < self._best:
            self._best = found.value
            self._gap = max(found.value / max(assigner.estimate, 1e-300) - 1, 0)
        return found

    def complete(self, found: Assignment) -> Assignment | None:
        """Give an assignment from annealing its bound, and better centers where they are free."""
        context = self._context
        if context.model.listed and found.value >= context.value_to_beat * (1 - _SINGLE_ROUNDING):
            return None
        assigner = context.assigner(found.centers, None, self._random)
        if not context.model.allows(found.centers, found.labels):  # floors move with the centers
            return assigner.round(self._goal)
        found = replace(found, bound=min(assigner.bound, found.value * (1 - _SINGLE_ROUNDING)))
        return self._polish(found, assigner.duals, ONE_THREAD, self._goal)

    def reround_best(self) -> Iterator[Assignment | None]:
        """Round the best answer's centers again and again, with ever more effort."""
        context, centers, effort = self._context, None, _FIRST_EFFORT
        for attempt in itertools.count():
            best = context.run.best
            if best is None or not context.run.has_assignment_gap(_LEAST_GAP):
                time.sleep(_IDLE_SECONDS)
                yield None
                continue
            if centers is None or not centers.same_as(best.chosen):
                centers, assigner = best.chosen, context.assigner(best.chosen, None, self._random)
                assigner.sharpen()
                yield None
            breadth = _LEAST_BREADTH ** self._random.random()
            start = None if attempt % 2 else best.labels
            found = assigner.round(_LEAST_GAP, effort, start, breadth)
            if found is not None and self._medians_pay:
                yield found
                found = self._polish(found, assigner.duals, ONE_THREAD, _LEAST_GAP, effort / 2)
            yield found
            effort = min(effort + 1, _MOST_EFFORT)

    def _polish(
        self, found: Assignment, duals: Duals, threads: Threads, gap: float, effort: float = 1.0
    ) -> Assignment:
        """Move free centers to their clusters' medians and reassign, while that helps."""
        context = self._context
        for _ in range(0 if context.model.listed else _POLISH_ROUNDS):
            if context.deadline.passed:
                break
            centers = recenter(context.model, found.centers, found.labels)
            assigner = context.assigner(centers, duals, self._random, threads)
            again = assigner.round(gap, effort, found.labels)
            if again is None or again.value >= found.value:
                break
            gain, found, duals = found.value - again.value, again, assigner.duals
            hopeless = found.value - _POLISH_OUTLOOK * gain > context.value_to_beat
            if hopeless or gain < _LEAST_POLISH_GAIN * found.value:
                break
        return found

    def _centers(self, layout: Layout) -> Centers:
        assert self._refinement is not None
        coordinates = self._refinement.embedding.coordinates(layout.positions)
        kept = layout.kept >= 0
        coordinates[kept] = self._context.model.centers_at(layout.kept[kept]).coordinates
        return Centers(coordinates)
