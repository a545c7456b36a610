"""The tasks of one run: which searches there are, their shares of the time, and their finishing."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from fairload.model import Centers
from fairload.solvers.assignment import Assignment
from fairload.solvers.auto.context import SearchContext
from fairload.solvers.auto.embedding import Embedding
from fairload.solvers.auto.finish import Finisher
from fairload.solvers.auto.free import FreeSearch
from fairload.solvers.auto.layout import Layout
from fairload.solvers.auto.refinement import Refinement
from fairload.solvers.auto.relocation import RelocationSearch, relocation_share
from fairload.solvers.auto.scheduler import Task, run_round
from fairload.solvers.auto.swaps import MOST_SITES, SiteCosts, SwapSearch
from fairload.solvers.threads import ONE_THREAD, Threads

Find = Layout | Assignment

# Shares of the time, beside 1 for all searches together.
_PROVING, _REROUNDING, _SPARSE = 0.25, 0.3, 1.0
_MANY_CENTERS = 50  # with fewer, the sparse search rarely improves on the dense ones
_HEAD_START = 0.4  # seconds for the proof, which is of little use before it has had them
_HEAD_START_PART = 0.1  # of the time limit, at most
_SNAPPING = 0.7  # of the local searches' time, where free centers stand in for many sites
_FREE_STEPS, _SWAP_STEPS, _ANNEALING_STEPS = 3, 12, 50  # in a round without a time limit
# The share of the proof while the searches gain nothing: on one thread, and enough for one of two.
_STALLED_PROVING = 0.8, 1.4
_TINY = 30  # points
_FEW_POINTS, _FEWER_STEPS = 12, 4  # a quick search among so few has seen all layouts much sooner
_SEARCHES = 2  # of each kind without a time limit, where the machine must not matter


class SearchTasks:
    def __init__(
        self,
        context: SearchContext,
        threads: Threads,
        start: Centers | None,
        proof: Iterator[None] | None,
        sparse_steps: Iterator[None] | None,
    ) -> None:
        self._context, self._threads, self._run = context, threads, context.run
        model = context.model
        moving = model.costs.matrix is None and (not model.listed or model.site_count > MOST_SITES)
        self._refinement = Refinement(context, Embedding(context.scaled)) if moving else None
        self._streams = itertools.count()
        self._finisher = self._new_finisher()
        self._count = threads.count if self._run.deadline.timed else _SEARCHES
        self._relocating = relocation_share(context)
        searches = self._searches(start)
        self._first_search = searches[0].steps
        self._tasks: list[Task[Find]] = [] if proof is None else [self._proving(proof)]
        self._tasks += [
            Task(self._finishing(search.steps), search.share, search.steps_per_round)
            for search in searches
        ]
        if self._relocating:
            share = self._relocating / self._count
            steps = round(_ANNEALING_STEPS * self._relocating)
            self._tasks += [Task(self._annealing(i), share, steps) for i in range(self._count)]
        if proof is None and max(model.size, model.site_count) <= _FEW_POINTS:
            for task in self._tasks:
                task.steps_per_round = math.ceil(task.steps_per_round / _FEWER_STEPS)
        if proof is not None and self._run.deadline.timed:
            if sparse_steps is not None:
                share = _SPARSE * min(context.open_count / _MANY_CENTERS, 1) ** 2
                self._tasks.append(Task(sparse_steps, share, 0))
            share = _REROUNDING * (1 - self._relocating)
            self._tasks.append(Task(self._new_finisher().reround_best(), share, 0))

    def first_answer(self) -> None:
        """Put all threads on the first layout, before any other task gets its turn."""
        for layout in self._first_search:
            if layout is not None:
                self._deliver(layout)
            if layout is not None or self._run.over:
                return

    def run_round(self, seconds: float) -> None:
        for find in run_round(self._run, self._threads, self._tasks, seconds):
            if isinstance(find, Assignment) or not self._run.over:
                self._deliver(find)

    def _deliver(self, find: Find) -> None:
        found = self._finisher.finish(find, self._threads) if isinstance(find, Layout) else find
        if found is not None:
            self._context.offer(found, self._threads)

    def _proving(self, proof: Iterator[None]) -> Task[Find]:
        steps = 1 + (self._context.model.size > _TINY) + self._context.large
        head_start = min(_HEAD_START, _HEAD_START_PART * self._run.deadline.left)
        stalled = _STALLED_PROVING[self._threads.count > 1]
        return Task(proof, _PROVING, steps, seconds=-head_start, stalled_share=stalled)

    def _searches(self, start: Centers | None) -> list[Task[Layout]]:
        """The first search of each kind goes on from `start`."""
        context, share, tasks = self._context, (1 - self._relocating) / self._count, []
        if self._refinement is not None:
            free_share = share * (_SNAPPING if context.model.listed else 1)
            for index in range(self._count):
                search = FreeSearch(context, self._refinement.search_embedding, index)
                own_start, threads = (None, ONE_THREAD) if index else (start, self._threads)
                steps = search.steps(own_start, threads)
                tasks.append(Task(steps, free_share, 1 if context.large else _FREE_STEPS))
        if context.model.listed:
            share *= 1 - _SNAPPING if tasks else 1
            tasks += [
                Task(self._swaps(index, None if index else start), share, _SWAP_STEPS)
                for index in range(self._count)
            ]
        return tasks

    def _swaps(self, index: int, start: Centers | None) -> Iterator[Layout | None]:
        sites = None if start is None else start.indices
        wanted = np.zeros(0, np.int64) if sites is None else sites
        table = SiteCosts.of(self._context, wanted, self._run.random(8, index))
        yield from SwapSearch(self._context, table, index).steps(sites)

    def _finishing(self, layouts: Iterator[Layout | None]) -> Iterator[Find | None]:
        """A search finishes its own layouts, unless that needs all the memory and threads."""
        finisher = self._new_finisher()
        return (
            layout if layout is None or self._context.large else finisher.finish(layout)
            for layout in layouts
        )

    def _annealing(self, index: int) -> Iterator[Find | None]:
        finisher, finds = self._new_finisher(), RelocationSearch(self._context, index).steps()
        return (None if found is None else finisher.complete(found) for found in finds)

    def _new_finisher(self) -> Finisher:
        return Finisher(self._context, self._refinement, next(self._streams))
