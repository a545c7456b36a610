"""What a method sees of the outside: the model, the deadline, and a place for answers and bounds."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fairload.container import usable_cores
from fairload.model import (
    Centers,
    Guarantee,
    Options,
    Phase,
    Problem,
    Progress,
    Solution,
    StopReason,
    VerificationError,
    verify,
)
from fairload.model.arrays import Labels
from fairload.solvers.deadline import Deadline, Halt

_ROUNDING = 1e-9  # sums of the same costs in another order may differ by this much


@dataclass(frozen=True)
class Shard:
    """One of `count` parts of a center search. Each part runs as a search of its own."""

    index: int = 0
    count: int = 1


class Control:
    """The caller's handle on a search. Its methods may be called from any thread.

    `on_progress` is called in the thread that called `solve`, at each change and a few times a second besides.
    """

    def __init__(self, on_progress: Callable[[Progress], None] | None = None) -> None:
        self.on_progress = on_progress
        self.halt = Halt()
        self.rival_load = math.inf

    def stop(self) -> None:
        """End the search; `solve` returns its best answer."""
        self.halt.request()

    def share_load(self, load: float) -> None:
        """Tell the search that another shard has an answer with this largest load."""
        self.rival_load = min(self.rival_load, load)


class Run:
    """One search. It keeps the best verified answer and the best bounds, and is safe to use from several threads."""

    def __init__(
        self, problem: Problem, options: Options, control: Control | None = None, shard: Shard | None = None
    ) -> None:
        self.model = problem.model
        self._problem = problem  # for the verifier alone
        self.options = options
        self.shard = shard or Shard()
        self.thread_count = options.threads or usable_cores()
        self.best: Solution | None = None
        self.lower_bound = 0.0
        self.guarantee: Guarantee | None = None
        self.short_of_time = False  # set by a method that ends early because its next step would not fit
        self.changed = threading.Event()
        self._control = control or Control()
        self._phase = Phase.STARTING
        self._warnings: list[str] = []
        self._lock = threading.Lock()
        self._started = time.monotonic()
        self.deadline = Deadline(self._started + (options.time_limit or math.inf), self._control.halt)

    @property
    def best_value(self) -> float:
        best = self.best
        return math.inf if best is None else self.value_of(best)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def cutoff(self) -> float:
        """The load to beat: the best of this search and of the other shards."""
        return min(self.best_value, self._control.rival_load)

    @property
    def proven(self) -> bool:
        """Whether the best answer is within epsilon of the lower bound."""
        return self.best_value <= self.lower_bound * (1 + self.options.accepted_gap)

    @property
    def over(self) -> bool:
        """Whether the search should end now."""
        return self.proven or self.deadline.passed

    def has_assignment_gap(self, gap: float) -> bool:
        """Whether the best answer is more than `gap` above the bound for its own centers."""
        best = self.best
        return best is not None and self.value_of(best) > best.assignment_bound * (1 + gap)

    def value_of(self, answer: Solution) -> float:
        return self.model.ranking.value(answer.loads)

    def random(self, *stream: int) -> np.random.Generator:
        """A generator that depends only on the seed, the shard and these numbers."""
        return np.random.default_rng([self.options.seed, self.shard.index, len(stream), *stream])

    def enter(self, phase: Phase) -> None:
        if phase is not self._phase:
            self._phase = phase
            self.changed.set()

    def warn(self, warning: str) -> None:
        with self._lock:
            if warning not in self._warnings:
                self._warnings.append(warning)

    def offer(self, centers: Centers, labels: Labels, assignment_bound: float = 0.0) -> Solution:
        """Verify an answer and keep it if it is the best so far. The bound is for these centers."""
        answer = verify(self._problem, centers, labels)
        answer = replace(answer, assignment_bound=_below(assignment_bound, answer.max_load))
        with self._lock:
            _below(self.lower_bound, answer.max_load)
            best = self.best
            if best is not None and _same_centers(answer, best):
                better = answer if answer.max_load < best.max_load else best
                bound = max(answer.assignment_bound, best.assignment_bound)
                self.best = replace(better, assignment_bound=_below(bound, better.max_load))
            elif best is None or _rank(answer) < _rank(best):
                self.best = answer
        if self.best is not best:
            self.changed.set()
        return answer

    def raise_lower_bound(self, bound: float) -> None:
        """Record that no answer, with any centers, has a largest load below `bound`."""
        with self._lock:
            if bound > self.lower_bound:
                self.lower_bound = _below(float(bound), self.best_value)
                self.changed.set()

    def progress(self) -> Progress:
        best = self.solution(StopReason.STOPPED)
        bound = self.lower_bound if best is None else best.lower_bound
        return Progress(self._phase, self.seconds, bound, best)

    def solution(self, stop_reason: StopReason) -> Solution | None:
        """The best answer with everything that is known about it."""
        with self._lock:
            if self.best is None:
                return None
            lower_bound = min(self.lower_bound, self.best.max_load)
            return replace(
                self.best,
                assignment_bound=max(self.best.assignment_bound, lower_bound),
                lower_bound=lower_bound,
                method=self.options.method,
                stop_reason=stop_reason,
                guarantee=self.guarantee,
                warnings=tuple(self._warnings),
                seconds=self.seconds,
            )


def _below(bound: float, load: float) -> float:
    if not bound <= load * (1 + _ROUNDING):
        raise VerificationError(
            f"a bound of {bound!r} exceeds a verified load of {load!r}. This is a bug in fairload; please report it"
        )
    return min(float(bound), load)


def _rank(answer: Solution) -> tuple[float, float]:
    return answer.max_load, -answer.assignment_bound


def _same_centers(one: Solution, other: Solution) -> bool:
    if one.center_indices is not None and other.center_indices is not None:
        return np.array_equal(np.sort(one.center_indices), np.sort(other.center_indices))
    return one.centers is not None and other.centers is not None and np.array_equal(one.centers, other.centers)
