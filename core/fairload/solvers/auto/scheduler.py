"""Shares the threads among tasks that work in short steps."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

from fairload.solvers.clock import now
from fairload.solvers.run import Run
from fairload.solvers.threads import Threads

Find = TypeVar("Find")

# A search has stalled once the later half of its time has gained less than this part of its value.
_LEAST_GAIN, _EARLIEST_STALL = 0.002, 3.0  # and not before so many seconds
_SHORT_STEP = 0.15  # seconds


@dataclass(eq=False)
class Task(Generic[Find]):
    steps: Iterator[Find | None]
    share: float  # of the time, where there is a time limit
    steps_per_round: int  # where there is none
    seconds: float = 0.0
    done: bool = False
    last_step: float = 0.0  # in seconds
    stalled_share: float | None = None  # in the place of `share`, while the search has stalled
    last_gain: tuple[float, float] = (math.inf, 0.0)  # the run's value and seconds

    def charge(self, run: Run, seconds: float) -> None:
        if run.best_value < self.last_gain[0] * (1 - _LEAST_GAIN):
            self.last_gain = run.best_value, run.seconds
        stalled = run.best is not None and run.seconds > max(2 * self.last_gain[1], _EARLIEST_STALL)
        share = self.stalled_share if stalled and self.stalled_share else self.share
        self.seconds += seconds * (self.share / share)


def run_round(run: Run, threads: Threads, tasks: list[Task[Find]], seconds: float) -> list[Find]:
    """Let tasks work side by side, and return what they found in the order of the tasks.

    With a time limit, the tasks that are furthest behind their share work for `seconds`. Without
    one, every task takes its count of steps, so that the outcome does not depend on the clock.
    """
    waiting = [task for task in tasks if not task.done]
    if run.deadline.timed:
        chosen = sorted(waiting, key=lambda task: task.seconds / task.share)[: threads.count]
        results = threads.map(partial(_work_until, run, now() + seconds, set()), chosen)
    else:
        results = threads.map(partial(_take_steps, run), waiting)
    return [find for finds in results for find in finds]


def _take_steps(run: Run, task: Task[Find]) -> list[Find]:
    counted = itertools.count(1)
    return _work(run, task, lambda: next(counted) >= task.steps_per_round or run.deadline.passed)


def _work_until(run: Run, end: float, unfinished: set[Task[Find]], task: Task[Find]) -> list[Find]:
    """A task with short steps goes on while another is in a long one, or its thread would idle."""

    def enough() -> bool:
        if now() <= end:
            return run.over
        unfinished.discard(task)
        waits = [max(other.last_step / 2, _SHORT_STEP) for other in unfinished.copy()]
        return run.over or task.last_step >= max(waits, default=0.0)

    unfinished.add(task)
    try:
        return _work(run, task, enough)
    finally:
        unfinished.discard(task)


def _work(run: Run, task: Task[Find], enough: Callable[[], bool]) -> list[Find]:
    began = before = now()
    finds = []
    for find in task.steps:
        if find is not None:
            finds.append(find)
        task.last_step, before = now() - before, now()
        if enough():
            break
    else:
        task.done = True
    task.charge(run, now() - began)
    return finds
