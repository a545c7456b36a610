"""An iterated local search: anneal a plan, change it, anneal again, and go on from the better."""

import math
from collections.abc import Iterator

import numpy as np

from fairload.solvers.kernels.zone_state import BY_ENERGY, BY_MAX, BY_TOTAL
from fairload.solvers.run import Run
from fairload.solvers.zones.annealing import Cycle, Goal, Outcome, Schedule
from fairload.solvers.zones.plans import Plan, Planner
from fairload.solvers.zones.starts import Starts

# Without a price on borders, clusters grow long arms to save a trifle.
LEAST_MAX = Goal(BY_MAX, max_price=0.95, total_price=0.05, border_price=3.0, move_price=0.01)
LEAST_TOTAL = Goal(BY_TOTAL, border_price=0.1)
FEWEST_MOVES = Goal(BY_ENERGY, total_price=1e-4, move_price=0.5, limit_moves=False)

_FIRST_SWEEPS, _MORE_SWEEPS, _MOST_SWEEPS = 80, 1.15, 1500  # short cycles give early answers
_HEATS = 0.3, 3.0
_COARSEST = 5.0, 60.0  # nodes for each cluster
_RESTART_CHANCE, _RELOCATION_CHANCE, _RESIZING_CHANCE = 0.15, 0.3, 0.1
_EXPLORING = 10  # cycles, during which restarts are more likely
_SETBACK = 1.002  # a search goes on from a plan that is this much worse
_PATIENCE = 12  # cycles without a gain, after which it goes on from a worse plan still


class LocalSearch:
    def __init__(self, run: Run, planner: Planner, goal: Goal, *stream: int) -> None:
        self._run, self._planner, self._goal, self._model = run, planner, goal, run.model
        self._random = run.random(11, *stream)
        self._starts = Starts(planner, self._random)
        self._current: Outcome | None = None
        self.waiting: list[Plan] = []  # starts from elsewhere, which go first
        self.cycles = self.visits = 0  # of the cycles that have ended

    def steps(self) -> Iterator[Plan | None]:
        """Yields valid plans that are its best so far, and None between steps."""
        best, sweeps, fruitless = math.inf, float(_FIRST_SWEEPS), 0
        while True:
            start, heat = self._next_start()
            if start is not None:
                schedule = Schedule(heat, int(sweeps), self._draw(_COARSEST))
                cycle = Cycle(self._planner, start, self._goal, self._random)
                for outcome in cycle.run(schedule, self._run.deadline.part(0.95)):
                    better = outcome is not None and outcome.score < best
                    yield outcome.plan if outcome is not None and better else None
                    best = outcome.score if outcome is not None and better else best
                assert outcome is not None
                self.visits += cycle.visits
                fruitless = 0 if self._go_on_from(outcome, fruitless) else fruitless + 1
                sweeps = min(sweeps * _MORE_SWEEPS, _MOST_SWEEPS)
            self.cycles += 1
            yield None

    def _go_on_from(self, outcome: Outcome, fruitless: int) -> bool:
        """Take the outcome if it is good enough, and say whether it is a gain."""
        current = self._current
        if outcome.score == math.inf:
            self._run.note_miss(outcome.rule, outcome.shortfall)
        rank = outcome.score, outcome.shortfall
        if current is None or rank < (current.score, current.shortfall):
            self._current = outcome
            return True
        if outcome.score <= current.score * _SETBACK ** (1 + fruitless // _PATIENCE):
            self._current = outcome
        return False

    def _next_start(self) -> tuple[Plan | None, float]:
        starts, openings, heat = self._starts, self._model.openings, self._draw(_HEATS)
        if self.waiting:
            return starts.resized(starts.mended(self.waiting.pop()), self._count()), _HEATS[0]
        dice = self._random.random() * min((self.cycles / _EXPLORING) ** 2, 1)
        if self._current is None or dice < _RESTART_CHANCE:
            today = self._model.replanning
            near_today = today is not None and today.has_current
            if today is not None and today.max_moves == math.inf and self.cycles:
                near_today &= self._random.random() < 0.5
            start = starts.today(self._count()) if near_today else None
            return start or starts.fresh(self._count()), heat if self.cycles else 1.0
        plan = self._current.plan
        dice -= _RESTART_CHANCE
        if dice < _RELOCATION_CHANCE:
            return starts.relocated(plan), heat
        if dice < _RELOCATION_CHANCE + _RESIZING_CHANCE:
            count = len(plan) + self._random.choice([-1, 1])
            return starts.resized(plan, np.clip(count, openings.fewest, openings.most)), heat
        return plan, heat

    def _count(self) -> int:
        """Mostly all clusters that can open. While nothing is valid, fewer may be the way."""
        openings, stuck = self._model.openings, self._current is None or self._current.shortfall > 0
        if not (self.cycles and stuck) or self._random.random() < 0.5:
            return openings.most
        fewer = int(self._draw((1, openings.most - openings.fewest + 2))) - 1
        return max(openings.most - max(fewer, 1), openings.fewest)

    def _draw(self, ends: tuple[float, float]) -> float:
        return math.exp(self._random.uniform(*np.log(ends)))
