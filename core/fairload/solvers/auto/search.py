"""Runs the searches, the proof of the lower bound and the final MILP within the run's budget."""

from collections.abc import Iterator

import numpy as np

from fairload.model import Centers, Phase
from fairload.model.compiled import Model
from fairload.solvers import bounds
from fairload.solvers.any_answer import find_any_answer
from fairload.solvers.auto import sparse
from fairload.solvers.auto.assignment_gap import close_gap
from fairload.solvers.auto.context import SearchContext
from fairload.solvers.auto.tasks import SearchTasks
from fairload.solvers.first_answer import offer_first_answer
from fairload.solvers.run import Run
from fairload.solvers.threads import Threads

_PATIENCE, _QUICK_PATIENCE = 5, 2  # fruitless rounds that end a search without a time limit
_MOST_ROUNDS = 30
_SEARCH_SHARE = 0.88  # of a time limit; the rest closes the gap of the best answer, if it has one
_SHORTEST_ROUND, _LONGEST_ROUND = 0.02, 0.25  # seconds
_ROUND_PART = 0.1  # of the time so far, so that early answers are reported soon
_FIRST_TRIES_TIME, _FEASIBILITY_TIME = 0.2, 0.4  # of the time that is left
_PACKED_CLUSTER, _MOST_PACKED, _PACKING_TIME = 50, 2000, 0.3  # points; a part of the time left
_GAP_ROUNDS = 2  # for given centers, without a time limit


def search(run: Run) -> None:
    _search(run, quick=False)


def quick_search(run: Run) -> None:
    """Find a good answer in a few rounds, for a method that goes on from there."""
    _search(run, quick=True)


def _search(run: Run, quick: bool) -> None:
    resumed = run.best
    if resumed is None:
        offer_first_answer(run)
    if run.over:
        return
    with Threads(run.thread_count) as threads:
        sparse_steps, proof = None, None if quick else bounds.prove(run)
        if sparse.suits(run.model):
            from fairload.solvers.auto.sparse import schedule  # other runs do without its kernels

            run.enter(Phase.SEARCHING)
            if not sparse.works_alone(run.model):
                sparse_steps = schedule.search_ahead(run, resumed, threads, proof)
            elif schedule.search_alone(run, resumed, threads, proof):
                return
        if not run.over:
            _search_densely(run, threads, proof, sparse_steps)


def _search_densely(
    run: Run, threads: Threads, proof: Iterator[None] | None, sparse_steps: Iterator[None] | None
) -> None:
    """The searches that price every pair of point and center, from the best answer on."""
    context, quick = SearchContext(run, threads), proof is None
    if context.given is not None and _assign_given(context, context.given, threads, quick):
        return
    run.enter(Phase.SEARCHING)
    best = None if run.only_dealt else run.best
    start = None if best is None else best.chosen.take(np.unique(best.labels).astype(np.int64))
    tasks = SearchTasks(context, threads, start, proof, sparse_steps)
    tasks.first_answer()
    _until_any_answer(run, tasks)
    if run.best is None:
        find_any_answer(run, run.deadline.part(_FEASIBILITY_TIME))
    if quick or not run.deadline.timed:
        _until_fruitless(run, tasks, _QUICK_PATIENCE if quick else _PATIENCE)
        close_gap(context, threads, rounds=0 if quick else 1)
    else:
        _until_time_is_up(context, tasks, threads)


def _assign_given(context: SearchContext, centers: Centers, threads: Threads, quick: bool) -> bool:
    """Assign to the only centers there are.

    False if a search should look for centers that are better left closed.
    """
    run = context.run
    run.enter(Phase.ASSIGNING)
    assigner = context.assigner(centers, None, run.random(7), threads)
    found = assigner.round(run.options.accepted_gap / 2)
    if found is not None:
        context.offer(found, threads)
    run.raise_lower_bound(min(assigner.bound * context.scaled.unit, run.best_value))
    if run.best is None:
        find_any_answer(run, run.deadline.part(_FEASIBILITY_TIME))
    if run.best is None or (context.closings_matter(assigner.duals) and not run.over):
        return False
    if run.deadline.timed and not quick and _is_packing(run.model):
        _pack(context, threads)
    close_gap(context, threads, rounds=0 if quick else None if run.deadline.timed else _GAP_ROUNDS)
    return True


def _is_packing(model: Model) -> bool:
    """Whether single rows are so large that prices mislead."""
    few = model.size <= _PACKED_CLUSTER * model.center_count
    return model.listed and few and model.size <= _MOST_PACKED and not model.quotas.counts_only


def _pack(context: SearchContext, threads: Threads) -> None:
    """The annealing for zones learns a price for each broken rule, so it finds other packings."""
    run = context.run
    close_gap(context, threads, rounds=1)
    if not run.over:
        from fairload.solvers.zones.search import anneal_until  # other runs do without its kernels

        anneal_until(run, threads, run.deadline.part(_PACKING_TIME))


def _until_any_answer(run: Run, tasks: SearchTasks) -> None:
    """Whole rows may fit only some layouts, and annealing mostly finds those sooner than a MILP."""
    deadline = run.deadline.part(_FIRST_TRIES_TIME)
    for _ in range(0 if run.model.quotas.counts_only and run.model.listed else _PATIENCE):
        if run.best is None and not deadline.passed:
            tasks.run_round(min(_LONGEST_ROUND, deadline.left))


def _until_fruitless(run: Run, tasks: SearchTasks, patience: int) -> None:
    fruitless = 0
    for _ in range(_MOST_ROUNDS):
        if fruitless >= patience or run.over:
            break
        before = run.best_value
        tasks.run_round(_SHORTEST_ROUND)
        fruitless = 0 if run.best_value < before * (1 - run.options.accepted_gap) else fruitless + 1


def _until_time_is_up(context: SearchContext, tasks: SearchTasks, threads: Threads) -> None:
    run = context.run
    while not run.over:
        share = _SEARCH_SHARE if run.deadline.left > _LONGEST_ROUND else 1.0
        closing_time = run.deadline.part(share)
        run.enter(Phase.SEARCHING)
        while not (run.over or closing_time.passed):
            seconds = min(_SHORTEST_ROUND + _ROUND_PART * run.seconds, _LONGEST_ROUND)
            tasks.run_round(min(seconds, closing_time.left))
        if run.has_assignment_gap(run.options.accepted_gap):
            close_gap(context, threads, rounds=None)
