"""Gives the sparse search its time, alone or ahead of the dense searches."""

import itertools
import math
from collections import deque
from collections.abc import Iterator

from fairload.model import Solution
from fairload.solvers.auto.scheduler import Task, run_round
from fairload.solvers.auto.sparse.search import SparseSearch
from fairload.solvers.run import Run
from fairload.solvers.threads import Threads

_CYCLES, _QUICK_CYCLES = 3, 2  # without a time limit
_PROOF_STEPS = 60  # the same
_TRIES = 2  # cycles without a valid answer, after which the dense searches take over
_PROVING = 0.2  # beside 1 for the search, where the two share a thread
_PROVING_TIME = 0.7  # of the limit; there the search needs the rest, to end on time with its bound
_SHARED_TIME = 0.8  # of the limit; the dense searches need the rest to bound the last answer
_ROUND_SECONDS = 0.25


def search_alone(
    run: Run, resumed: Solution | None, threads: Threads, proof: Iterator[None] | None
) -> bool:
    """Search, and prove a lower bound. False if it gives up, since it finds no valid answer."""
    proving = run.deadline.part(_PROVING_TIME if threads.count == 1 else 1.0)
    search = SparseSearch(run, resumed, run.deadline)
    steps, first_steps = _steps(run, search, quick=proof is None)
    deque(first_steps, 0)
    if not search.successes:
        return run.over
    if proof is None:
        return True
    bounding: Task[None] = Task(proof, _PROVING, _PROOF_STEPS)
    if run.deadline.timed:
        searching: Task[None] = Task(steps, 1.0, 0)
        while not (run.over or searching.done):
            tasks = [searching] if proving.passed else [searching, bounding]
            run_round(run, threads, tasks, _ROUND_SECONDS)
        while not (run.over or bounding.done):
            run_round(run, threads, [bounding], _ROUND_SECONDS)
        run.short_of_time = True
    else:
        run_round(run, threads, [bounding], _ROUND_SECONDS)
    return True


def search_ahead(
    run: Run, resumed: Solution | None, threads: Threads, proof: Iterator[None] | None
) -> Iterator[None]:
    """Find an answer for the dense searches to start from, and return the steps that are left.

    Meanwhile a second thread begins the `proof`. Without one, the search is a quick one.
    """
    search = SparseSearch(run, resumed, run.deadline.part(_SHARED_TIME), bounding=False)
    steps, first_steps = _steps(run, search, quick=proof is None)
    if proof is not None and run.deadline.timed and threads.count > 1:
        tasks: list[Task[None]] = [Task(first_steps, 1.0, 0), Task(proof, 1.0, 0)]
        while not (run.over or tasks[0].done):
            run_round(run, threads, tasks, _ROUND_SECONDS)
    else:
        deque(first_steps, 0)
    return steps if search.successes else iter(())


def _steps(run: Run, search: SparseSearch, quick: bool) -> tuple[Iterator[None], Iterator[None]]:
    """All steps, and a view of the first. With a time limit, those end when a cycle succeeds.

    Without one they are all, since tasks beside them would see their answers at varying moments.
    """
    timed = run.deadline.timed and not quick
    steps = search.steps(math.inf if timed else _QUICK_CYCLES if quick else _CYCLES)

    def goes_on(_: None) -> bool:
        return not (run.over or (timed if search.successes else search.failures >= _TRIES))

    return steps, itertools.takewhile(goes_on, steps)
