"""Shares the threads among tasks that work in short steps."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from fairload.solvers.clock import now
from fairload.solvers.run import Run
from fairload.solvers.threads import Threads

Find = TypeVar("Find")


@dataclass
class Task(Generic[Find]):
    steps: Iterator[Find | None]
    share: float  # of the time, where there is a time limit
    steps_per_round: int  # where there is none
    seconds: float = 0.0
    done: bool = False


def run_round(run: Run, threads: Threads, tasks: list[Task[Find]], seconds: float) -> list[Find]:
    """Let tasks work side by side, and return what they found in the order of the tasks.

    With a time limit, the tasks that are furthest behind their share work for `seconds`. Without
    one, every task takes its count of steps, so that the outcome does not depend on the clock.
    """
    waiting = [task for task in tasks if not task.done]
    if not run.deadline.timed:
        return [
            find
            for finds in threads.map(
                lambda task: _work(task, task.steps_per_round, lambda: run.deadline.passed), waiting
            )
            for find in finds
        ]
    end = now() + seconds
    chosen = sorted(waiting, key=lambda task: task.seconds / task.share)[: threads.count]
    results = threads.map(lambda task: _work(task, None, lambda: now() > end or run.over), chosen)
    return [find for finds in results for find in finds]


def _work(task: Task[Find], steps: int | None, enough: Callable[[], bool]) -> list[Find]:
    began, finds = now(), []
    for _ in itertools.count() if steps is None else range(steps):
        try:
            find = next(task.steps)
        except StopIteration:
            task.done = True
            break
        if find is not None:
            finds.append(find)
        if enough():
            break
    task.seconds += now() - began
    return finds
