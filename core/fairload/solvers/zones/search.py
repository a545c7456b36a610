"""Runs the local searches for zones and the proofs of the lower bound within the run's budget."""

import itertools
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

import numpy as np

from fairload.model import InfeasibleError, Phase
from fairload.model.features import Feature
from fairload.model.words import at_most, number
from fairload.solvers import auto, bounds
from fairload.solvers.any_answer import find_any_answer, moves_that_work
from fairload.solvers.auto.scheduler import Task, run_round
from fairload.solvers.deadline import Deadline
from fairload.solvers.run import Run
from fairload.solvers.textbook import solve_textbook
from fairload.solvers.threads import Threads
from fairload.solvers.zones import bound
from fairload.solvers.zones.local_search import FEWEST_MOVES, LEAST_MAX, LEAST_TOTAL, LocalSearch
from fairload.solvers.zones.plans import Plan, Planner

Result = TypeVar("Result")

_SEARCHES = 2  # without a time limit, where their number must not depend on the machine
# Without a time limit, the search ends after so many cycles without a gain,
_PATIENCE, _QUICK_PATIENCE = 20, 12
_VISITS, _LEAST_VISITS = 120_000, 5_000_000  # or after so many visits times the root of its points
_MOST_RELAXED_PAIRS = 200_000  # of point and center
_STEPS, _PROOF_STEPS = 8, 2  # in a round without a time limit
_ROUND_SECONDS = 0.2
_PROVING = 0.15  # each proof's share of the time, beside 1 for all searches together
_MOST_MILP_PAIRS, _MILP_NODES = 3000, 1000
_ROUNDING = 1e-9
# Parts of the time that is left:
_RELAXED_TIME, _FIRST_TRIES_TIME, _FEASIBILITY_TIME, _MILP_TIME = 0.15, 0.3, 0.3, 0.35


def search(run: Run) -> None:
    with Threads(run.thread_count) as threads:
        _Search(run, threads, proving=True).until_done(_PATIENCE, run.deadline)


def quick_search(run: Run) -> None:
    """Find a good answer in a few cycles, for a method that goes on from there."""
    with Threads(run.thread_count) as threads:
        _Search(run, threads, proving=False).until_done(_QUICK_PATIENCE, None)


def anneal_until(run: Run, threads: Threads, deadline: Deadline) -> None:
    """Only anneal, from the best answer on. The problem needs no rule of zones."""
    search = _Search(run, threads, proving=False)
    search.begin()
    while not (run.over or deadline.passed):
        search.run_round()


class _Search:
    def __init__(self, run: Run, threads: Threads, proving: bool) -> None:
        self._run, self._threads, self._proving = run, threads, proving
        self._planner = Planner(run.model)
        count = threads.count if run.deadline.timed else _SEARCHES
        goal = LEAST_TOTAL if run.model.ranking.by_total else LEAST_MAX
        self._searches = [LocalSearch(run, self._planner, goal, index) for index in range(count)]
        self._tasks = [Task(search.steps(), 1 / count, _STEPS) for search in self._searches]

    def begin(self) -> None:
        self._run.enter(Phase.SEARCHING)
        if (best := self._run.best) is not None:
            self._start_from(self._planner.plan_of(best.chosen, best.labels), 0)

    def until_done(self, patience: int, deadline: Deadline | None) -> None:
        """Search until the deadline if that is a time, and else until cycles gain no more."""
        run, model = self._run, self._run.model
        self.begin()
        while not run.over and run.best is None and not all(one.cycles for one in self._searches):
            self.run_round()
        # For connected clusters it only helps to choose sites, or to prove that nothing is valid.
        few_pairs = model.size * model.center_count <= _MOST_RELAXED_PAIRS
        helps = model.graph is None or (few_pairs and (model.listed or run.best is None))
        if helps and not run.over:
            self._relax()
        if self._proving:
            self._tasks.append(Task(bounds.prove(run), _PROVING, _PROOF_STEPS))
        if run.best is None:
            self._any_answer(patience)
        if bound.applies(run.model):
            self._tasks.append(Task(self._prove_with_moves(), _PROVING, _PROOF_STEPS))
        if deadline is None or not deadline.timed:
            self._until_fruitless(patience)
        else:
            self._bound_by_milp()
            while not run.over:
                self.run_round()

    def _start_from(self, plan: Plan, search: int) -> None:
        self._searches[search].waiting.append(plan)

    def _relax(self) -> None:
        """Solve without the rules of zones. That gives a bound and a start, or even the answer."""
        run = self._run
        relaxed = run.relaxed(run.deadline.part(_RELAXED_TIME), self._planner.required)
        auto.quick_search(relaxed)
        self._take_from(relaxed)

    def _bound_by_milp(self) -> None:
        """Whole rows tighten the bound, and on a small problem the first cuts of a MILP show it."""
        run, model, target = self._run, self._run.model, self._run.best_value
        few_pairs = model.listed and model.size * model.site_count <= _MOST_MILP_PAIRS
        if few_pairs and 0 < target < math.inf and not run.over:
            sites, required = np.arange(model.site_count), self._planner.required
            relaxed = run.relaxed(run.deadline.part(_MILP_TIME), required, replanning=True)
            costs = model.costs.to(model.centers_at(sites)) / target
            costs[costs > 1 + _ROUNDING] = np.inf
            forced, most = np.isin(sites, required), model.center_count
            given = relaxed, sites, forced, most, costs, target, _MILP_NODES
            least, _ = self._beside_annealing(partial(solve_textbook, *given))
            relaxed.raise_lower_bound(least if least < target else 0.0)
            self._take_from(relaxed)

    def _beside_annealing(self, work: Callable[[], Result]) -> Result:
        """The work takes one thread, and the searches go on with the others."""
        if self._threads.count == 1:
            return work()
        with ThreadPoolExecutor(1) as own, Threads(self._threads.count - 1) as others:
            outcome = own.submit(work)
            while not (outcome.done() or self._run.over):
                self.run_round(others)
            return outcome.result()

    def _take_from(self, relaxed: Run) -> None:
        run = self._run
        run.raise_lower_bound(relaxed.lower_bound)
        if (best := relaxed.best) is not None:
            if run.model.allows(best.chosen, best.labels):
                run.offer(best.chosen, best.labels, relaxed.assignment_bound)
            self._start_from(self._planner.plan_of(best.chosen, best.labels), -1)

    def run_round(self, threads: Threads | None = None) -> None:
        run = self._run
        seconds = min(_ROUND_SECONDS, run.deadline.left)
        for plan in run_round(run, threads or self._threads, self._tasks, seconds):
            self._offer(plan)

    def _offer(self, plan: Plan) -> None:
        run, model, centers = self._run, self._run.model, self._planner.centers_of(plan)
        value = model.ranking.value(model.costs.loads(centers, plan.labels))
        if value < run.best_value and model.allows(centers, plan.labels):
            run.offer(centers, plan.labels)

    def _cycles(self) -> int:
        return sum(search.cycles for search in self._searches)

    def _visits(self) -> int:
        return sum(search.visits for search in self._searches)

    def _until_fruitless(self, patience: int, deadline: Deadline | None = None) -> None:
        """With a deadline, only until then or until there is any answer."""
        run, first = self._run, self._cycles()
        last_gain, value = first, run.best_value
        most = self._visits() + max(_VISITS * math.sqrt(run.model.size), _LEAST_VISITS)
        while not run.over and (deadline is None or not (run.best or deadline.passed)):
            self.run_round()
            if run.best_value < value * (1 - run.options.accepted_gap):
                last_gain, value = self._cycles(), run.best_value
            if self._cycles() >= last_gain + patience or self._visits() >= most:
                return

    def _any_answer(self, patience: int) -> None:
        """Look for any answer, or else for the reason why there is none."""
        run = self._run
        if Feature.MOVES in run.model.features:
            mending = LocalSearch(run, self._planner, FEWEST_MOVES, 0, 0)
            self._tasks.append(Task(self._count_moves(mending), 1.0, _STEPS))
        self._until_fruitless(patience, run.deadline.part(_FIRST_TRIES_TIME))
        if run.best is None and bound.applies(run.model):
            self._check_moves(run.deadline.part(_FEASIBILITY_TIME))
        if run.best is None:
            find_any_answer(run, run.deadline.part(_FEASIBILITY_TIME))
        self.begin()

    def _count_moves(self, mending: LocalSearch) -> Iterator[Plan | None]:
        """Until there is an answer, find out how few moves would do."""
        run = self._run
        for plan in itertools.takewhile(lambda _: run.best is None, mending.steps()):
            if plan is not None:
                run.note_moves(self._planner.centers_of(plan), plan.labels)
            yield plan

    def _check_moves(self, deadline: Deadline) -> None:
        run, plan = self._run, self._run.model.replanning
        assert plan is not None
        steps = itertools.takewhile(lambda _: not deadline.passed, bound.move_bounds(run.model))
        if plan.most_moves < (least := max(steps, default=0.0)) <= plan.move_sizes.sum():
            least = math.ceil(least) if not (plan.move_sizes % 1).any() else least
            raise InfeasibleError(
                f"max_moves allows {number(plan.max_moves)}, but it is proven that meeting the "
                f"rules moves at least {at_most(least)}; "
                + (moves_that_work(run) or "raise max_moves, or loosen the rules"),
                "max_moves",
            )

    def _prove_with_moves(self) -> Iterator[None]:
        while self._run.best is None:  # if there is none, the bound would only grow for ever
            yield
        for value in bound.value_bounds(self._run.model):
            self._run.raise_lower_bound(value)
            yield
