"""The Lagrangian bound for points with coordinates: search with trial centers, then check all of
space or all the sites.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fairload.model.arrays import Floats
from fairload.solvers.bounds.boxes import check_space
from fairload.solvers.bounds.cells import gather
from fairload.solvers.bounds.embedded_points import EmbeddedPoints
from fairload.solvers.bounds.lagrangian import falling_smoothings, kept_and_slots
from fairload.solvers.bounds.trial_centers import WORK_PER_STEP, TrialCenters

_MAX_TRIAL_PAIRS = 6_000_000
_FIRST_SMOOTHING = 0.25
_RENEWAL_WORK = 400_000  # what renewing costs beside its pairs
_HUGE = 500_000  # points; to gather them costs more than the first level saves
_ROUNDS = 4
# If the places from a check take the trial centers' bound below this part of it, the search goes
# on.
_HOLE = 0.98


class _Level(NamedTuple):
    cells: int
    places_per_center: int
    renewals: int
    last_smoothing: float
    check_steps: int


_LEVELS = (
    _Level(1500, 20, 12, 0.04, 7),
    _Level(5000, 25, 9, 0.025, 40),
    _Level(16000, 35, 10, 0.012, 1000),
)


def spatial_bounds(
    space: EmbeddedPoints, sites: Floats | None, random: np.random.Generator, keep: bool = True
) -> Iterator[float]:
    """Bounds for centers at distinct `sites`, or anywhere if there are none,
    in ever finer levels.
    """
    model = space.model
    kept, slots = kept_and_slots(model, keep)
    assert model.sites.coordinates is not None
    fixed = space.embed(model.sites.coordinates[kept])
    sites = None if sites is None else np.delete(sites, kept, axis=0)
    trials = None
    for level in _LEVELS[model.size > _HUGE :]:
        count = min(
            level.places_per_center * max(slots, 10),
            _MAX_TRIAL_PAIRS // min(model.size, _LEVELS[0].cells),
        )
        cells = yield from gather(space, min(level.cells, _MAX_TRIAL_PAIRS // count), random)
        if sites is None:
            places = cells.means[
                random.integers(0, len(cells.means), min(count, 10 * len(cells.means)))
            ]
        else:
            places = sites[random.permutation(len(sites))[:count]]
        coarser, trials = (
            trials,
            TrialCenters(space, cells, np.vstack([fixed, places]), len(kept), slots, sites),
        )
        if coarser is not None:
            trials.learn_from(coarser)
            del coarser
        rounding = space.rounding(np.vstack([cells.low, cells.high, fixed]), cells.weights.sum())
        for bound in _search_and_check(trials, level, random):
            yield bound * trials.unit - rounding


def _search_and_check(
    trials: TrialCenters, level: _Level, random: np.random.Generator
) -> Iterator[float]:
    yield from trials.fill()
    yield from _search(
        trials,
        falling_smoothings(
            trials.lagrangian,
            3 * level.last_smoothing if trials.warm else _FIRST_SMOOTHING,
            level.last_smoothing,
            level.renewals,
        ),
        random,
    )
    for _ in range(3):
        trials.trim(level.last_smoothing)
        hoped = trials.lagrangian.bound()
        if trials.sites is None:
            yield from check_space(trials, level.check_steps, random)
        else:
            yield from _check_sites(trials, trials.sites)
        trials.ascend(level.last_smoothing, 0)
        if trials.lagrangian.bound() >= _HOLE * hoped or not trials.movable:
            return
        yield from _search(
            trials,
            falling_smoothings(
                trials.lagrangian, 1.5 * level.last_smoothing, level.last_smoothing, 5
            ),
            random,
        )


def _search(
    trials: TrialCenters, smoothings: Iterator[float], random: np.random.Generator
) -> Iterator[float]:
    work = 0
    for stage, smoothing in enumerate(smoothings):
        for turn in range(3):
            if trials.movable and stage and not turn:
                trials.renew(random)
                work += (trials.lagrangian.work + _RENEWAL_WORK) * (4 + trials.space.width)
            trials.ascend(smoothing, _ROUNDS)
            work += 4 * _ROUNDS * trials.lagrangian.work
            if work >= WORK_PER_STEP:
                work = 0
                yield 0.0


def _check_sites(trials: TrialCenters, sites: Floats) -> Iterator[float]:
    """The bound from every site's own line. The best sites then join the trial centers."""
    places, lagrangian = np.vstack([trials.places[: trials.kept], sites]), trials.lagrangian
    duals, intercepts = np.empty((len(places), lagrangian.duals.shape[1])), np.empty(len(places))
    tree, step = KDTree(trials.places), max(trials.boxes_per_step // 2, 1)
    for part in (slice(first, first + step) for first in range(0, len(places), step)):
        duals[part] = lagrangian.duals[tree.query(places[part])[1]]
        intercepts[part] = trials.lines(places[part], places[part] * 0, duals[part], 3)[1]
        yield 0.0
    yield lagrangian.bound_from(duals[:, -1], intercepts, np.arange(len(places)) < trials.kept, 1)
    if trials.movable:
        best = np.argsort(-duals[:, -1] * lagrangian.budget - intercepts, kind="stable")[
            : len(trials.places) // 6
        ]
        trials.admit(places[best], duals[best], 0)
