"""The Lagrangian bound on coordinates: search with trial centers, then check all centers."""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from fairload.model.arrays import Floats
from fairload.solvers.bounds.boxes import check_centers
from fairload.solvers.bounds.cells import gather
from fairload.solvers.bounds.embedded_points import EmbeddedPoints
from fairload.solvers.bounds.lagrangian import falling_smoothings, kept_and_slots
from fairload.solvers.bounds.trial_centers import WORK_PER_STEP, TrialCenters, most_cells

_FIRST_SMOOTHING, _SMOOTHING_PER_TOLERANCE = 0.25, 0.25
_HUGE = 500_000  # points; to gather them costs more than the first level saves
_MANY_CELLS = 10_000  # to sort them is a step of its own
_ROUNDS = 4
_NEARLY_SINGLE = 1.7  # points for each cell; fewer save too little for what cells lose
_FEW_CENTERS = 10  # the sizes of a level are for this many centers, or fewer
_LEAST_PLACES = 10  # for each further center
# After a check: its repairs bring one new place for so many, and a short search follows.
_PLACES_PER_HOLE, _REHEATING, _MORE_RENEWALS = 8, 1.5, 5
_PATIENCE = 10  # a check is given up after this many times the work that it may be expected to take
_MOST_WIDENING = 1.5  # of the tolerance, after a check whose repairs exceeded their reserve
# The count of boxes goes with the tolerance to the power of minus half the dimensions.
_FIRST_BOXES, _MORE_BOXES = 100.0, 3.0
_SLOWNESS = {1: 1.5, 2: 1.0}  # by norm: cells make Manhattan boxes err as if in more dimensions
_FIRST_TOLERANCES = 0.03, 0.25  # the least and the most


class _Level(NamedTuple):
    cells: int
    cells_per_center: int
    places: int
    renewals: int
    last_smoothing: float
    checks: int
    check_work: float  # no check is begun that would take more, over the work of the search
    least_tolerance: float

    def smoothing_for(self, tolerance: float) -> float:
        """A rough check gains nothing from exact point duals."""
        return max(self.last_smoothing, _SMOOTHING_PER_TOLERANCE * tolerance)


_LEVELS = (
    _Level(1500, 40, 200, 12, 0.04, 3, 0.7, 0.01),
    _Level(6000, 100, 250, 9, 0.025, 4, 1, 0.005),
    _Level(50_000, 300, 300, 8, 0.012, 16, 200, 0.001),
)


def spatial_bounds(
    space: EmbeddedPoints, sites: Floats | None, random: np.random.Generator, keep: bool = True
) -> Iterator[float]:
    """Bounds in ever finer levels, for centers at distinct `sites`, or anywhere without those."""
    model = space.model
    kept, slots = kept_and_slots(model, keep)
    assert model.sites.coordinates is not None
    fixed = space.embed(model.sites.coordinates[kept])
    sites = None if sites is None else np.delete(sites, kept, axis=0)
    dimensions = 2 if sites is not None else max(space.dimensions, 2) * _SLOWNESS[space.norm]
    trials, tolerance = None, float(np.clip(_FIRST_BOXES ** (-2 / dimensions), *_FIRST_TOLERANCES))
    for level in _LEVELS[model.size > _HUGE :]:
        count = level.places + _LEAST_PLACES * max(slots - _FEW_CENTERS, 0)
        wanted = max(level.cells, level.cells_per_center * slots)
        wanted = model.size if model.size <= _NEARLY_SINGLE * wanted else wanted
        cells = yield from gather(space, min(wanted, most_cells(space, count)), random)
        if len(cells.means) > _MANY_CELLS:
            yield 0.0
        if sites is None:
            count = min(count, _LEAST_PLACES * len(cells.means))
            places = cells.means[random.integers(0, len(cells.means), count)]
        else:
            places = sites[random.permutation(len(sites))[:count]]
        coarser = trials
        trials = TrialCenters(space, cells, np.vstack([fixed, places]), len(kept), slots, sites)
        if coarser is not None:
            trials.learn_from(coarser)
            del coarser
        yield from trials.fill()
        smoothing = level.smoothing_for(tolerance)
        renewals = int(level.renewals * level.last_smoothing / smoothing)
        first = 3 * smoothing if trials.warm else _FIRST_SMOOTHING
        yield from _search(trials, first, smoothing, renewals, random)
        tolerance = yield from _check(trials, level, tolerance, dimensions, random)


def _check(
    trials: TrialCenters,
    level: _Level,
    tolerance: float,
    dimensions: float,
    random: np.random.Generator,
) -> Generator[float, None, float]:
    """Bounds from checks with a falling tolerance. Returns the one to go on with.

    Where a check has to repair much, its places join the trial centers and the search goes on.
    """
    cells = trials.cells
    corners = np.vstack([cells.low, cells.high, trials.places[: trials.kept]])
    rounding = trials.space.rounding(corners, cells.weights.sum())
    most_work = level.check_work * trials.work
    last, finer = level is _LEVELS[-1], _MORE_BOXES ** (-2 / dimensions)
    for turn in range(1, level.checks + 1):
        trials.trim(max(level.last_smoothing, tolerance))
        check = yield from check_centers(trials, tolerance, _PATIENCE * most_work, last)
        if check is None:  # with more cells, a rough check costs nearly as much as a finer one
            return tolerance * math.sqrt(finer) if turn == 1 else tolerance
        yield check.bound * trials.unit - rounding
        # The reserve for repairs is in proportion to the tolerance.
        wanted = tolerance * min(max(check.repaired, finer), _MOST_WIDENING)
        tolerance = min(max(wanted, level.least_tolerance), _FIRST_TOLERANCES[1])
        if not trials.movable or turn == level.checks or _MORE_BOXES * check.work > most_work:
            break
        if check.repaired > finer or wanted < tolerance:
            count = len(trials.places) // _PLACES_PER_HOLE
            smoothing = level.smoothing_for(tolerance)
            trials.admit(check.places[:count], check.duals[:count], 2)
            yield from _search(trials, _REHEATING * smoothing, smoothing, _MORE_RENEWALS, random)
    return tolerance


def _search(
    trials: TrialCenters, first: float, last: float, renewals: int, random: np.random.Generator
) -> Iterator[float]:
    """Improve the point duals and the trial centers, from the `first` smoothing to the `last`."""
    began = trials.work
    for stage, smoothing in enumerate(falling_smoothings(trials.lagrangian, first, last, renewals)):
        for turn in range(3):
            if trials.movable and stage and not turn:
                trials.renew(random)
            trials.ascend(smoothing, _ROUNDS)
            if trials.work - began >= WORK_PER_STEP:
                began = trials.work
                yield 0.0
