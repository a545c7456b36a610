"""Checks point duals against every center: those in space by boxes, or else each of the sites."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from fairload.model.arrays import Floats, Ints
from fairload.solvers.bounds.lagrangian import SAFETY, Lagrangian
from fairload.solvers.bounds.trial_centers import WORK_PER_STEP, TrialCenters
from fairload.solvers.kernels.boxes import BUDGET, INTERCEPT, MIDDLE, OVERLAP, REPAIRED, check_boxes
from fairload.solvers.kernels.lagrangian import NO_BUDGET

_HALVINGS = 120  # of each side, at most
_BOXES_PER_STEP, _MOST_BOXES = 20_000, 600_000
_OPEN = 0.2  # of the mean; trial centers that are less open say little of what the duals prove
# In tolerances: how far the goal's load is below the one that the trial centers promise, what part
# of the point duals is set aside for repairs, and the deficit of a box that is too small to split.
_LOWER_LOAD, _RESERVE, _FINE = 2.0, 0.8, 0.25
_LEAST_STEEPNESS = 1e-6
_COARSE = 0.3  # of a load
# Cells are worth a check if they promise this part of what they would with all points at their
# means. Beyond a few features a check takes longer than the search with finer cells.
_WORTH_A_CHECK, _WORTH_A_LONG_CHECK, _FEW_FEATURES = 0.7, 0.95, 3
_NEAR_LEVEL = 0.15  # a center collects about 1


@dataclass(frozen=True, eq=False)
class Check:
    bound: float
    repaired: float  # how much the point duals had to be lowered, over the reserve for that
    places: Floats  # where they had to be, the worst place first
    duals: Floats  # of those places
    work: int


def check_centers(
    trials: TrialCenters, tolerance: float, most_work: float = math.inf, last: bool = True
) -> Generator[float, None, Check | None]:
    """A bound that gives away about `tolerance` of what the trial centers promise.

    It is None if that takes more than `most_work`, or if cells but the `last` are far too wide.
    """
    lagrangian, width, began = trials.lagrangian, trials.space.width, trials.work
    point_duals = lagrangian.point_duals.copy()
    open_enough = lagrangian.opened >= _OPEN * lagrangian.opened.mean()
    used = np.flatnonzero(lagrangian.forced | open_enough)
    lines = yield from _own_lines(trials, trials.places[used])
    promised = _promised_load(lagrangian, lines[:, -1], lines[:, INTERCEPT], used)
    hoped = _promised_load(lagrangian, lagrangian.slopes[used], lagrangian.intercepts[used], used)
    worth = _WORTH_A_CHECK if width <= _FEW_FEATURES else _WORTH_A_LONG_CHECK
    if promised < worth * hoped and not last:
        return None
    kept = lines[: trials.kept]
    # A lower load makes room for the reserve only as far as the lines depend on the load.
    steepness = promised * np.average(lines[:, -1], weights=lagrangian.opened[used] + 1e-100)
    reserve = _RESERVE * tolerance * float(np.clip(steepness, _LEAST_STEEPNESS, 1.0))
    goal = _goal(trials, kept, promised or 1.0, tolerance, reserve)
    if trials.sites is None:
        low, high = trials.cells.low, trials.cells.high
        overlap = OVERLAP * (abs(low) + abs(high))
        boxes = _rows(trials, (high + low)[None] / 2, (high - low)[None] / 2 + overlap)
    else:
        boxes = _rows(trials, trials.sites, 0.0)
    done = yield from _check(trials, point_duals, boxes, goal, most_work)
    if done is None:
        return None
    lines = np.vstack([kept, done])
    forced = np.arange(len(lines)) < trials.kept
    copies = max(lagrangian.slots, 1) if trials.sites is None else 1
    bound = lagrangian.bound_from(point_duals, lines[:, -1], lines[:, INTERCEPT], forced, copies)
    if not lagrangian.by_total:
        bound = min(bound, SAFETY * float(goal[BUDGET]))
    holes = done[np.argsort(-done[:, REPAIRED], kind="stable")[: (done[:, REPAIRED] > 0).sum()]]
    return Check(
        bound,
        float(holes[:, REPAIRED].sum()) / (reserve * (lagrangian.slots + trials.kept)),
        holes[:, MIDDLE : MIDDLE + width],
        holes[:, MIDDLE + 2 * width :],
        trials.work - began,
    )


def _own_lines(trials: TrialCenters, places: Floats) -> Generator[float, None, Floats]:
    """A row for each place, whose line is about the best there is."""
    budget = trials.lagrangian.budget
    goal = np.array([budget, budget, 1e300, -1e300, 0, 0])
    rows = yield from _check(trials, trials.lagrangian.point_duals, _rows(trials, places, 0), goal)
    assert rows is not None
    return rows


def _promised_load(lagrangian: Lagrangian, slopes: Floats, intercepts: Floats, used: Ints) -> float:
    """The load at which some trial centers, as far as they are open, collect all point duals."""
    opened, centers = lagrangian.opened[used], lagrangian.slots + lagrangian.forced.sum()
    if opened.sum() > centers / 2:
        opened = opened * centers / opened.sum()
    load = max(float((lagrangian.total - opened @ intercepts) / (opened @ slopes + 1e-100)), 0.0)
    return load if lagrangian.by_total else min(load, lagrangian.budget)


def _goal(
    trials: TrialCenters, kept: Floats, promised: float, tolerance: float, reserve: float
) -> Floats:
    """What each box has to meet, given the rows of the `kept` centers."""
    lagrangian, load = trials.lagrangian, promised / (1 + _LOWER_LOAD * tolerance)
    left = lagrangian.total / (1 + reserve)
    left -= (kept[:, -1] * load + kept[:, INTERCEPT]).clip(0).sum()
    level = left / max(lagrangian.slots, 1)
    at = load
    if lagrangian.by_total:  # no load is limited, so lines are compared at 0
        at, level = NO_BUDGET, level - lagrangian.rate * load
    level = max(level, 0.0)
    # Only the best sites count, each once, so all that are near the level need their best lines.
    enough = level if trials.sites is None else level - _NEAR_LEVEL
    level = level if trials.movable else 1e300
    # The search often ends just below a budget at which more points come within reach, so the lines
    # of boxes are made for a lower one.
    budget = at * (1 + tolerance) if trials.sites is None else lagrangian.budget
    return np.array([at, budget, level, enough, _FINE * tolerance * load, _COARSE * load])


def _rows(trials: TrialCenters, middles: Floats, halves: Floats | float) -> Floats:
    width = middles.shape[1]
    rows = np.zeros((len(middles), MIDDLE + 2 * width + trials.lagrangian.duals.shape[1]))
    rows[:, MIDDLE : MIDDLE + width], rows[:, MIDDLE + width : MIDDLE + 2 * width] = middles, halves
    return rows


def _check(
    trials: TrialCenters,
    point_duals: Floats,
    boxes: Floats,
    goal: Floats,
    most_work: float = math.inf,
) -> Generator[float, None, Floats | None]:
    """Rows with lines that cover these boxes; in their order, if none is split."""
    lagrangian, height, began = trials.lagrangian, len(boxes), trials.work
    stack = np.vstack([boxes[::-1], np.empty((_HALVINGS * trials.space.width, boxes.shape[1]))])
    given = trials.tree, point_duals, lagrangian.items.rules.matrix, lagrangian.floors[0], goal
    known, done = np.hstack([trials.places, lagrangian.duals]), [boxes[:0]]
    rows = np.empty((_BOXES_PER_STEP, boxes.shape[1]))
    while height:
        if trials.work - began > most_work or sum(map(len, done)) > _MOST_BOXES + len(boxes):
            return None
        height, count = check_boxes(*given, known, stack, height, rows, WORK_PER_STEP)
        done.append(rows[:count].copy())
        if height:
            yield 0.0
    return np.vstack(done)
