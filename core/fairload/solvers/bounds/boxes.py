"""Checks point duals against every center in space, by branch and bound over boxes."""

from collections.abc import Iterator

import numpy as np

from fairload.model.arrays import Floats, Ints
from fairload.solvers.bounds.lagrangian import SAFETY
from fairload.solvers.bounds.trial_centers import TrialCenters
from fairload.solvers.kernels.lagrangian import FIRST_RATE

_MAX_BOXES = 200_000
_BOXES_PER_CELL = 500
_CLOSE_ENOUGH = 0.996


class Boxes:
    """Boxes that cover the points' bounding box, in which free centers are best.

    Each has a bound on the load.

    The bound holds if the free center that collects most lies in that box.
    """

    def __init__(self, trials: TrialCenters) -> None:
        self.trials, cells, kept = trials, trials.cells, trials.places[: trials.kept]
        slopes, intercepts = trials.lines(
            kept, kept * 0, trials.lagrangian.duals[: trials.kept].copy(), 0
        )
        # A cluster may close, and then collects 0, which a line with a negative intercept would
        # miss.
        self._kept_slope, self._wanted = (
            slopes.sum(),
            trials.lagrangian.total - intercepts.clip(0).sum(),
        )
        self.middles, self.halves = (
            (cells.high + cells.low)[None] / 2,
            (cells.high - cells.low)[None] / 2,
        )
        self.duals, self.loads = (
            np.append(np.zeros(len(cells.items.rules.matrix)), FIRST_RATE)[None],
            np.zeros(1),
        )

    @property
    def bound(self) -> float:
        lagrangian = self.trials.lagrangian
        return (
            min(float(self.loads.min()), np.inf if lagrangian.by_total else lagrangian.budget)
            * SAFETY
        )

    def lowest(self, count: int, below: float = np.inf) -> Ints:
        found = np.flatnonzero(self.loads < below)
        if len(found) > count:
            found = found[np.argpartition(self.loads[found], count)[:count]]
        return found[np.argsort(self.loads[found], kind="stable")]

    def split(self, which: Ints) -> None:
        """Cut each of these boxes in two across its longest side."""
        middles, halves = self.middles[which], self.halves[which]
        shift = np.where(
            np.arange(halves.shape[1]) == halves.argmax(axis=1)[:, None], halves / 2, 0
        )
        middles, halves = (
            np.vstack([middles - shift, middles + shift]),
            np.tile(halves - shift, (2, 1)),
        )
        duals = np.tile(self.duals[which], (2, 1))
        loads = np.maximum(self._loads(middles, halves, duals, 1), np.tile(self.loads[which], 2))
        for name, new in (
            ("middles", middles),
            ("halves", halves),
            ("duals", duals),
            ("loads", loads),
        ):
            getattr(self, name)[which] = new[: len(which)]
            setattr(self, name, np.concatenate([getattr(self, name), new[len(which) :]]))

    def is_settled(self, box: int) -> bool:
        """Whether the box's bound is about that of its middle, so that splitting gains no more."""
        middle = self.middles[[box]]
        at_middle = self._loads(middle, middle * 0, self.duals[[box]], 4)[0]
        return bool(0 < at_middle * _CLOSE_ENOUGH <= self.loads[box] <= at_middle / _CLOSE_ENOUGH)

    def _loads(self, middles: Floats, halves: Floats, duals: Floats, rounds: int) -> Floats:
        slopes, intercepts = self.trials.lines(middles, halves, duals, rounds)
        if self.trials.lagrangian.by_total:
            return np.asarray(
                (self._wanted - self.trials.lagrangian.slots * intercepts.clip(0)) / slopes
            )
        slots, floor = self.trials.lagrangian.slots, 0 if self.trials.kept else -np.inf
        return np.asarray(
            (self._wanted - slots * intercepts.clip(floor)) / (self._kept_slope + slots * slopes)
        )


def check_space(trials: TrialCenters, steps: int, random: np.random.Generator) -> Iterator[float]:
    """The bound after each of at most `steps` steps.

    If it settles by then, the weakest places join the trial centers.
    """
    boxes, batch, goal, work = (
        Boxes(trials),
        trials.boxes_per_step,
        trials.lagrangian.bound() * _CLOSE_ENOUGH,
        0,
    )
    while len(lowest := boxes.lowest(min(batch // 2, max(len(boxes.loads) // 8, 32)), goal)):
        if boxes.is_settled(int(lowest[0])):
            break
        boxes.split(lowest)
        before, work = (
            work,
            work + max(2 * len(lowest), batch // 40, batch * len(boxes.loads) // (4 * _MAX_BOXES)),
        )
        if work // batch > before // batch:
            yield boxes.bound
        if work >= steps * batch or len(boxes.loads) > min(
            _MAX_BOXES, _BOXES_PER_CELL * len(trials.cells.means)
        ):
            yield boxes.bound
            return
    yield boxes.bound
    weak = boxes.lowest(2 * len(trials.places), goal)
    if trials.movable and len(weak):
        chosen = np.append(weak[0], random.permutation(weak)[: len(trials.places) // 8])
        trials.admit(boxes.middles[chosen], boxes.duals[chosen], 2)
