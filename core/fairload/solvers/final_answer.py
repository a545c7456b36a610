"""The last step of a search: among answers with the same largest load, prefer the short trips."""

import math
from dataclasses import replace

from fairload.model import Centers, Objective, Phase, Solution
from fairload.model.ranking import Ranking
from fairload.solvers import auto
from fairload.solvers.auto import sparse
from fairload.solvers.auto.context import SearchContext
from fairload.solvers.deadline import Deadline
from fairload.solvers.first_answer import compact_answer
from fairload.solvers.prices import bound_for
from fairload.solvers.recenter import recenter
from fairload.solvers.run import Run
from fairload.solvers.scaled_costs import ScaledCosts
from fairload.solvers.threads import Threads
from fairload.solvers.tidy import tidy_labels

_UNEVEN = 0.97  # with a mean load below this part of the largest, a search for the total pays
_MOST_PAIRS = 500_000  # up to here, one more annealing costs next to nothing
_TIME_PART, _LEAST_SECONDS = 0.05, 0.2  # of the search's time, where that was limited
_TIDYING_PART, _TIDYING_SECONDS = 0.1, 5.0  # the same for moves and swaps, which rarely need it
_PAIRS_PER_SECOND = 20_000_000  # with more, not even one assignment would end in time
_GAP = 1e-4
_BELOW_CAP = 1 - 1e-12  # sums of the same decimals in another order may differ by this much


def tidy_best(run: Run) -> None:
    """Replace the run's best answer by a tidy one that is no worse."""
    best, model = run.best, run.model
    assert best is not None
    run.enter(Phase.ASSIGNING)
    zoned = model.graph is not None or model.replanning is not None
    if run.only_dealt and model.costs.geometry is not None and not zoned:
        best = _compact_if_better(run, best)
    if model.zone_rules and not model.listed:
        best = _at_medians_if_better(run, best)
    if not model.ranking.by_total and best.max_load > 0:
        shorter = (_shorter_zones if zoned else _least_total)(run, best, _deadline(run))
        if shorter.total_load < best.total_load or (zoned and shorter is not best):
            same = shorter.chosen.same_as(best.chosen)
            bound = run.assignment_bound if same else _bound(run, shorter.chosen, _deadline(run))
            best = run.replace_best(shorter, bound)
    if zoned and run.assignment_bound == 0:
        run.replace_best(best, _bound(run, best.chosen, _deadline(run)))
    value, deadline = run.value_of(best), _extra_time(run, _TIDYING_PART, _TIDYING_SECONDS)
    for cap in (value, value * _BELOW_CAP):
        labels = tidy_labels(model, best.chosen, best.labels, cap, deadline)
        if deadline.passed:
            run.warn(
                "the time ran out while points were moved to nearer centers, so some still could "
                "be; raise the time limit"
            )
        tidy = best if (labels == best.labels).all() else run.verified(best.chosen, labels)
        if tidy.value <= best.value:
            run.replace_best(tidy, run.assignment_bound)
            return


def _shorter_zones(run: Run, best: Solution, deadline: Deadline) -> Solution:
    from fairload.solvers.zones.shortening import shorten  # other runs do without its kernels

    return shorten(run, best, deadline)


def _deadline(run: Run) -> Deadline:
    """For a step that shortens trips, but that a tidy answer can do without."""
    if run.deadline.halt.requested:  # someone is waiting
        return Deadline.after(_LEAST_SECONDS)
    return replace(_extra_time(run, _TIME_PART, _LEAST_SECONDS), halt=run.deadline.halt)


def _extra_time(run: Run, part: float, least_seconds: float) -> Deadline:
    """A part of the search's time from now on. It has no end where the search had no limit."""
    seconds = max(part * run.seconds, least_seconds) if run.deadline.timed else math.inf
    return Deadline.after(seconds)


def _compact_if_better(run: Run, best: Solution) -> Solution:
    """For points that were only dealt out. Moves and swaps would take long to gather them."""
    counts = run.model.quotas.counts(best.labels, len(best.loads))
    centers, labels = compact_answer(run.model, counts[:, counts.any(axis=0)])
    if not run.model.allows(centers, labels):
        return best
    compact = run.verified(centers, labels)
    return run.replace_best(compact, 0.0) if compact.value < best.value else best


def _at_medians_if_better(run: Run, best: Solution) -> Solution:
    """Annealing moves a center only between sweeps, and may end before it has arrived."""
    moved = run.verified(recenter(run.model, best.chosen, best.labels), best.labels)
    return run.replace_best(moved, 0.0) if moved.value < best.value * (1 - _GAP) else best


def _least_total(run: Run, best: Solution, deadline: Deadline) -> Solution:
    """The answer with the least total that a short search finds under the same largest load."""
    model = run.model
    uneven = best.loads.mean() < _UNEVEN * best.max_load
    pairs = model.size * len(best.loads)
    if sparse.works_alone(model):  # that search counts the total a little all along
        return best
    if pairs > (_PAIRS_PER_SECOND * deadline.left if uneven else _MOST_PAIRS):
        return best
    ranking = Ranking(Objective.TOTAL, best.max_load)
    capped = run.for_model(replace(model, ranking=ranking), deadline)
    capped.replace_best(best, 0.0)
    if uneven:
        auto.quick_search(capped)
    assert capped.best is not None
    if not capped.over:
        context = SearchContext(capped, Threads(1))
        assigner = context.assigner(capped.best.chosen, None, capped.random(9))
        found = assigner.round(_GAP, start=capped.best.labels)
        if found is not None:
            context.offer(found)
    return capped.best


def _bound(run: Run, centers: Centers, deadline: Deadline) -> float:
    scaled = ScaledCosts(run.model)
    with Threads(run.thread_count) as threads:
        return bound_for(scaled, centers, deadline, threads) * scaled.unit
