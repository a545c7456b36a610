"""What a method sees of the outside: the model, the deadline, and where answers and bounds go."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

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
from fairload.model.arrays import Ints, Labels
from fairload.model.compiled import Model
from fairload.solvers.clock import now
from fairload.solvers.deadline import Deadline, Halt

_ROUNDING = 1e-9  # sums of the same costs in another order may differ by this much


@dataclass(frozen=True)
class Shard:
    """One of `count` parts of a center search. Each part runs as a search of its own."""

    index: int = 0
    count: int = 1


class Control:
    """The caller's handle on a search. Its methods may be called from any thread.

    `on_progress` is called in the thread that called `solve`, at each change and a few times a
    second besides.
    """

    def __init__(self, on_progress: Callable[[Progress], None] | None = None) -> None:
        self.on_progress = on_progress
        self.halt = Halt()
        self.rival_load = math.inf

    def stop(self) -> None:
        """End the search; `solve` returns its best answer."""
        self.halt.request()

    def share_load(self, load: float) -> None:
        """Tell the search that another shard has an answer with this value."""
        self.rival_load = min(self.rival_load, load)


class Run:
    """One search, with its best verified answer and bounds. Several threads may use it."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        control: Control | None = None,
        shard: Shard | None = None,
    ) -> None:
        self.model = problem.model
        self._problem = problem  # for the verifier alone
        self.options = options
        self.shard = shard or Shard()
        self.thread_count = options.threads or usable_cores()
        self.best: Solution | None = None
        self.lower_bound = 0.0  # on the value of any answer
        self.assignment_bound = 0.0  # on the value of any answer with the best one's centers
        self.nearest_miss: tuple[float, str] | None = None  # see `note_miss`
        self.fewest_moves = math.inf  # see `note_moves`
        self._worth_moving = math.inf  # an answer with a higher value does not replace today's plan
        self.history: list[tuple[float, float]] = []  # the seconds and the value of each best
        self.dealt: Solution | None = None  # the first answer, if it ignores the distances
        self._closed = False
        self.guarantee: Guarantee | None = None
        self.short_of_time = False  # set by a method that ends since its next step would not fit
        self.changed = threading.Event()
        self._control = control or Control()
        self._phase = Phase.STARTING
        self._warnings: list[str] = []
        self._lock = threading.Lock()
        self._started = now()
        end = self._started + (options.time_limit or math.inf)
        self.deadline = Deadline(end, self._control.halt)

    @property
    def best_value(self) -> float:
        best = self.best
        return math.inf if best is None else self.value_of(best)

    @property
    def seconds(self) -> float:
        return now() - self._started

    @property
    def cutoff(self) -> float:
        """The value to beat: the best of this search and of the other shards."""
        return min(self.best_value, self._control.rival_load)

    @property
    def proven(self) -> bool:
        """Whether the best answer is within epsilon of the lower bound."""
        return self.best_value <= self.lower_bound * (1 + self.options.accepted_gap)

    @property
    def over(self) -> bool:
        """Whether the search should end now."""
        return self.proven or self.deadline.passed

    @property
    def only_dealt(self) -> bool:
        """Whether no search has had its say on the first answer."""
        return self.best is not None and self.best is self.dealt and self.assignment_bound == 0

    def has_assignment_gap(self, gap: float) -> bool:
        """Whether the best answer is more than `gap` above the bound for its own centers."""
        best = self.best
        return best is not None and self.value_of(best) > self.assignment_bound * (1 + gap)

    def value_of(self, answer: Solution) -> float:
        staff = 1.0 if answer.staff is None or self.model.costs.per_staff else answer.staff
        return self.model.ranking.value(answer.loads * staff)

    def for_model(self, model: Model, deadline: Deadline) -> "Run":
        """A search of its own for the same problem, which ranks answers as `model` does."""
        other = Run(self._problem, self.options, shard=self.shard)
        other.model, other.deadline = model, deadline
        return other

    def relaxed(self, deadline: Deadline, keep: Ints, replanning: bool = False) -> "Run":
        """A search of its own in which clusters need not be connected, and these sites are kept.

        Unless `replanning`, it knows no current plan and no locks either.
        """
        changes: dict[str, Any] = {"connected": False, "keep": keep.tolist()}
        if not replanning:
            data = replace(self._problem.data, current=None, locks=None)
            changes |= {"data": data, "max_moves": None}
        other = Run(replace(self._problem, **changes), self.options, shard=self.shard)
        other.deadline = deadline
        return other

    def start_from_today(self, centers: Centers, labels: Labels) -> None:
        """Offer today's plan. Only an answer that gains half of epsilon will take its place."""
        today = self.value_of(self.offer(centers, labels))
        self._worth_moving = today / (1 + self.options.accepted_gap / 2)

    def note_moves(self, centers: Centers, labels: Labels) -> None:
        """Record the moves of an answer, if it meets every rule but the limit on them."""
        plan = self.model.replanning
        assert plan is not None
        unlimited = replace(self.model, replanning=replace(plan, max_moves=math.inf))
        if unlimited.allows(centers, labels):
            moved = plan.moved(plan.name_clusters(self.model.sites.of(centers), labels), labels)
            self.fewest_moves = min(self.fewest_moves, moved)

    def note_miss(self, rule: str, points: float) -> None:
        """Record that an attempt was about so many points from valid, mostly by this rule."""
        self.nearest_miss = min((points, rule), self.nearest_miss or (math.inf, ""))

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

    def verified(self, centers: Centers, labels: Labels) -> Solution:
        return verify(self._problem, centers, labels)

    def offer(self, centers: Centers, labels: Labels, assignment_bound: float = 0.0) -> Solution:
        """Verify an answer and keep it if it is the best so far. The bound is for these centers."""
        answer = self.verified(centers, labels)
        if answer.moved and self.value_of(answer) < self.best_value:
            answer = self._with_fewer_moves(answer)
        value = self.value_of(answer)
        bound = _below(assignment_bound, value)
        with self._lock:
            _below(self.lower_bound, value)
            if self._closed or value == math.inf or value > self._worth_moving:
                return answer
            if self.best is not None and _same_centers(answer, self.best):
                better = answer if value < self.best_value else self.best
                self._keep(better, max(bound, self.assignment_bound))
            elif (value, -bound) < (self.best_value, -self.assignment_bound):
                self._keep(answer, bound)
        return answer

    def _with_fewer_moves(self, answer: Solution) -> Solution:
        """Undo the moves that nobody would notice, for at most a quarter of epsilon."""
        from fairload.solvers.tidy import send_back  # `fpt` does without its kernels

        most = self.value_of(answer) * (1 + self.options.accepted_gap / 4)
        most = min(most, max(self._worth_moving, self.value_of(answer)))
        labels = send_back(self.model, answer.chosen, answer.labels, most * (1 - _ROUNDING))
        return answer if (labels == answer.labels).all() else self.verified(answer.chosen, labels)

    def close(self) -> None:
        """Take no more offers, from a method that may still be winding up."""
        with self._lock:
            self._closed = True

    def replace_best(self, answer: Solution, assignment_bound: float) -> Solution:
        """Put a verified answer in the place of the best one, though its value may be no lower."""
        with self._lock:
            _below(self.lower_bound, self.value_of(answer))
            self._keep(answer, assignment_bound)
        return answer

    def _keep(self, answer: Solution, assignment_bound: float) -> None:
        self.assignment_bound = _below(assignment_bound, self.value_of(answer))
        self.history.append((self.seconds, self.value_of(answer)))
        self.best = answer
        self.changed.set()

    def raise_lower_bound(self, bound: float) -> None:
        """Record that no answer, with any centers, has a value below `bound`."""
        with self._lock:
            if bound > self.lower_bound:
                self.lower_bound = _below(float(bound), self.best_value)
                self.changed.set()

    def progress(self) -> Progress:
        best = self.solution(StopReason.STOPPED)
        if best is not None:
            return Progress(self._phase, self.seconds, best.lower_bound, best, best.total_bound)
        bound = self.lower_bound
        if self.model.ranking.by_total:
            return Progress(self._phase, self.seconds, bound / self.model.most_staff, None, bound)
        return Progress(self._phase, self.seconds, bound, None, 0.0)

    def solution(self, stop_reason: StopReason) -> Solution | None:
        """The best answer with everything that is known about it."""
        with self._lock:
            if self.best is None:
                return None
            best, total_bound = self.best, 0.0
            lower_bound, own = min(self.lower_bound, best.value), self.assignment_bound
            if self.model.ranking.by_total:  # the largest load is at least the mean one
                staff = len(best.loads) if best.staff is None else best.staff.sum()
                total_bound = lower_bound
                lower_bound, own = total_bound / self.model.most_staff, own / staff
            return replace(
                best,
                assignment_bound=min(max(own, lower_bound), best.max_load),
                lower_bound=min(lower_bound, best.max_load),
                total_bound=total_bound,
                method=self.options.method,
                stop_reason=stop_reason,
                guarantee=self.guarantee,
                warnings=tuple(self._warnings),
                seconds=self.seconds,
            )


def _below(bound: float, load: float) -> float:
    if not bound <= load * (1 + _ROUNDING):
        raise VerificationError(
            f"a bound of {bound!r} exceeds a verified load of {load!r}. This is a bug in "
            "fairload; please report it"
        )
    return min(float(bound), load)


def _same_centers(one: Solution, other: Solution) -> bool:
    if one.center_indices is not None and other.center_indices is not None:
        return np.array_equal(np.sort(one.center_indices), np.sort(other.center_indices))
    return (
        one.centers is not None
        and other.centers is not None
        and np.array_equal(one.centers, other.centers)
    )
