"""The two full algorithms of section 4: assign to each entry of a list, and keep the best."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

from fairload.model import Phase
from fairload.solvers.any_answer import no_answer_at_all
from fairload.solvers.bounds import prove
from fairload.solvers.fpt.claims import Claims
from fairload.solvers.fpt.euclidean_list import EuclideanList
from fairload.solvers.fpt.evaluator import EntryEvaluator
from fairload.solvers.fpt.metric_list import MetricList
from fairload.solvers.fpt.sampling import CenterList, Promise
from fairload.solvers.run import Run

_SHORT_LIST = 100  # is gone through at once, with no draws before
_PATIENCE = 100  # fruitless draws before a list that can be finished is gone through in order
_DEFAULT_PAIRS = 60_000_000  # of point and center, over all entries, where there is no time limit
_DEFAULT_ENTRIES = 8, 3000
_ENTRIES_PER_BOUND_STEP = 25
_BOUND_STEPS, _FIRST_BOUND_STEPS = 20, 3
_LIST_TIME = 0.9  # of the time limit; the rest is for the last assignment and the bound
_BATCH_GROWTH, _LARGEST_BATCH = 4, 1000
_NEXT_TIME = 1.5  # the next assignment may take this many times as long as the last


def metric_algorithm(run: Run) -> None:
    """The (3 + ε)-approximation for listed centers.

    With ε/5 for list and assignment, (3 + ε/5)(1 + ε/5) ≤ 3 + ε.
    """
    claims, epsilon = Claims(run), run.options.accepted_gap
    _best_of(run, MetricList(run.model, run.options, epsilon / 5), epsilon / 5, claims)


def euclidean_algorithm(run: Run) -> None:
    """The (1 + ε)-approximation for free centers.

    With ε/3 for list and assignment, (1 + ε/3)² ≤ 1 + ε.
    """
    claims, epsilon = Claims(run), run.options.accepted_gap
    _best_of(run, EuclideanList(run.model, run.options, epsilon / 3), epsilon / 3, claims)


def _best_of(run: Run, centers: CenterList, inner: float, claims: Claims) -> None:
    epsilon = run.options.accepted_gap
    # Where the centers are given, the assignment may spend all of epsilon.
    evaluator = EntryEvaluator(run, epsilon if centers.size == 1 else inner, claims)
    proof = prove(run)
    run.enter(Phase.SEARCHING)
    reached_end = _go_through(run, centers, evaluator, proof)
    evaluator.assign_open()
    if reached_end:
        evaluator.settle_open()
        if not evaluator.open:
            _conclude(run, centers.promise(), evaluator, claims)
    _bound(run, proof, _BOUND_STEPS)
    for entry in evaluator.open:
        if entry.found.cost <= run.best_value * (1 + 1e-9) and not run.over:
            evaluator.search_budgets(entry, epsilon)
            break
    if not reached_end:
        until_time_is_up = run.deadline.timed and not run.options.list_limit
        _bound(run, proof, None if until_time_is_up else _BOUND_STEPS)
    claims.count(entry.centers for entry in evaluator.open if entry.found.labels is not None)


def _go_through(
    run: Run, centers: CenterList, evaluator: EntryEvaluator, proof: Iterator[None]
) -> bool:
    """Bound the entries, and assign the best of them in growing batches.

    Says whether the list came to its end.
    """
    shard = run.shard
    own = None if centers.size is None else len(range(shard.index, centers.size, shard.count))
    limit = run.options.list_limit or (math.inf if run.deadline.timed else _default_limit(run))
    draws = limit if own is None or own > limit else 0 if own <= _SHORT_LIST else limit - own
    whole = own is not None and own <= limit
    closing, batch_end, fruitless, random = run.deadline.part(_LIST_TIME), 1, 0, run.random()
    ordered = itertools.islice(centers.entries(), shard.index, None, shard.count)
    for count in itertools.count(1):
        if count <= draws and not (whole and fruitless >= _PATIENCE):
            drawn = centers.draw(evaluator.lead.centers if evaluator.lead else None, random)
            fruitless = 0 if evaluator.add(drawn, must_settle=False) else fruitless + 1
        elif not whole:
            return False
        elif (entry := next(ordered, None)) is None:
            return True
        else:
            evaluator.add(entry, must_settle=True)
        if count >= batch_end:
            evaluator.assign_open()
            batch_end = count + min(_BATCH_GROWTH * count, _LARGEST_BATCH)
        if own == 1:
            continue
        if run.best is not None and (count == 1 or count % _ENTRIES_PER_BOUND_STEP == 0):
            _bound(run, proof, _FIRST_BOUND_STEPS if count == 1 else 1)
        if run.over or closing.left < _NEXT_TIME * evaluator.seconds or closing.passed:
            run.short_of_time = not run.over
            break
    return False


def _default_limit(run: Run) -> int:
    fewest, most = _DEFAULT_ENTRIES
    return min(max(_DEFAULT_PAIRS // (run.model.size * run.model.center_count), fewest), most)


def _bound(run: Run, proof: Iterator[None], steps: int | None) -> None:
    run.enter(Phase.BOUNDING)
    for _ in itertools.count() if steps is None else range(steps):
        if run.over or next(proof, True):
            break
    run.enter(Phase.SEARCHING)


def _conclude(run: Run, promise: Promise, evaluator: EntryEvaluator, claims: Claims) -> None:
    """With every entry settled, claim the factor, and its bound unless it rests on chance."""
    if promise.factor is not None and promise.probability == 1 and run.shard.count == 1:
        if evaluator.least_bound == math.inf:
            raise no_answer_at_all(run)
        run.raise_lower_bound(evaluator.least_bound / promise.factor)
    if promise.factor is not None:
        whole_factor = 3 if promise.factor >= 3 else 1
        promise = replace(promise, factor=whole_factor + run.options.accepted_gap)
    claims.complete(promise)
