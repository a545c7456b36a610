"""Under the same largest load: shorter trips, shorter borders and fewer moves."""

import math
from dataclasses import replace

import numpy as np

from fairload.model import Solution
from fairload.solvers.deadline import Deadline
from fairload.solvers.kernels.zone_state import BY_ENERGY
from fairload.solvers.run import Run
from fairload.solvers.tidy import NOTICEABLE
from fairload.solvers.zones.annealing import Cycle, Goal, Schedule
from fairload.solvers.zones.plans import Planner

_GOAL = Goal(BY_ENERGY, border_price=2.0, move_price=NOTICEABLE)
_HEATS = 1.0, 0.5, 1.0, 0.5, 0.2, 0.02
_VISITS, _LEAST_SWEEPS, _MOST_SWEEPS = 300_000, 8, 300  # visits of a point in one cycle
_AT_THE_CAP = 1e-9  # a load within this part of the largest may exceed it by a rounding error
_MOST_POINTS = 200_000  # with more, a sweep takes too long, and tidying alone must do


def shorten(run: Run, best: Solution, deadline: Deadline) -> Solution:
    """The best such answer that a short annealing finds, which may be `best` itself."""
    model, random = run.model, run.random(12)
    if model.size > _MOST_POINTS:
        return best
    planner = Planner(model)
    sweeps = int(np.clip(_VISITS // model.size, _LEAST_SWEEPS, _MOST_SWEEPS))
    goal = replace(_GOAL, load_cap=best.max_load * (1 + _AT_THE_CAP))
    for heat in _HEATS[-math.ceil(len(_HEATS) * sweeps / _MOST_SWEEPS) :]:
        if deadline.passed:
            break
        start = planner.plan_of(best.chosen, best.labels)
        used = np.unique(best.labels).astype(np.int64)
        cycle = Cycle(planner, start, goal, random)
        cycle.pinned |= best.loads[used] > best.max_load * (1 - _AT_THE_CAP)
        *_, outcome = cycle.run(Schedule(heat, sweeps), deadline.part(0.5))
        if outcome is None or outcome.score == math.inf:
            continue
        centers, labels = planner.centers_of(outcome.plan), outcome.plan.labels
        if centers.coordinates is not None and best.centers is not None:
            # The way to places and back rounds, and so would the largest load.
            centers.coordinates[np.flatnonzero(cycle.pinned)] = best.centers[used[cycle.pinned]]
        if model.allows(centers, labels):
            shorter = run.verified(centers, labels)
            best = shorter if shorter.max_load <= best.max_load else best
    return best
