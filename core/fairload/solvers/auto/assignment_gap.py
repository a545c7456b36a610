"""Closes the gap between the best answer and the bound for its own centers."""

import itertools

import numpy as np

from fairload.model import Centers, Phase, Solution
from fairload.model.arrays import Labels
from fairload.solvers.auto.context import SearchContext
from fairload.solvers.threads import Threads

_FIRST_CHOICES, _MOST_CHOICES = 150, 200_000
_FIRST_NODES, _FIRST_EFFORT = 30, 4  # each round has four times the nodes, and twice the effort
_MOST_DOUBLINGS = 8
_BREADTHS = 0.25, 0.12, 0.5
_ANNEALING_GAP, _MILP_GAP = 0.05, 0.5  # parts of epsilon
# Without a time limit only nodes can be counted, and one node of a large MILP can take minutes.
_SMALL_TABLE, _SMALL_PROBLEM = 40, 1000


def close_gap(context: SearchContext, threads: Threads, rounds: int | None) -> None:
    """Anneal for longer, and widen the MILP over the near ties, while the gap is above epsilon."""
    run, model = context.run, context.model
    best, gap = run.best, run.options.accepted_gap
    if best is None or rounds == 0 or run.over:
        return
    if context.given is None and not run.has_assignment_gap(gap):
        return
    run.enter(Phase.ASSIGNING)
    centers, labels = _with_all_given(best, context.given)
    assigner = context.assigner(centers, None, run.random(6), threads)
    cells, pairs = model.quotas.class_count * len(centers), model.size * len(centers)
    milp_fits = run.deadline.timed or cells <= _SMALL_TABLE or pairs <= _SMALL_PROBLEM
    for turn in itertools.count() if rounds is None else range(rounds):
        doublings = min(turn, _MOST_DOUBLINGS)
        found, complete, effort = None, False, _FIRST_EFFORT * 2**doublings / len(_BREADTHS)
        for breadth in _BREADTHS:
            found = assigner.round(_ANNEALING_GAP * gap, effort, labels, breadth) or found
            labels = labels if found is None else found.labels
        if milp_fits and found is not None and found.value > found.bound * (1 + gap):
            choices = min(_FIRST_CHOICES * 2**turn, _MOST_CHOICES)
            nodes = _FIRST_NODES * 4**doublings
            found, complete = assigner.tighten(found.labels, choices, _MILP_GAP * gap, nodes)
        if found is None:
            return
        labels = found.labels
        run.offer(centers, labels, found.bound * context.scaled.unit)
        if context.given is not None:
            run.raise_lower_bound(found.bound * context.scaled.unit)
        if complete or found.value <= found.bound * (1 + gap) or run.over:
            return


def _with_all_given(best: Solution, given: Centers | None) -> tuple[Centers, Labels]:
    """An answer leaves out unused centers, but a lower bound must allow for all that are given."""
    if given is None or given.indices is None or best.center_indices is None:
        return best.chosen, best.labels
    return given, np.searchsorted(given.indices, best.center_indices).astype(np.int32)[best.labels]
