"""Rules that hold because points are whole, which the Lagrangian bound would else split.

A small cluster can have few counts of each class: they must meet the rules, and the cheapest points
with those counts must fit under the target. Any linear bound on those counts is a further rule.
"""

import itertools
import math

import numpy as np

from fairload.model.arrays import Floats
from fairload.solvers.bounds.lagrangian import ROUNDING, Lagrangian

_MOST_CLASSES = 4  # the cuts are 3 to this power
_MOST_CELLS = 300_000  # sites times vectors of counts
_MOST_POINTS_PER_CENTER = 30  # in larger clusters one point matters too little
_TOLERANCE = 1e-6  # in points; counts that miss a rule by less are kept, which only weakens a cut


class CountCuts:
    """A rule for each sum and difference of the classes' counts, with a floor for each site."""

    def __init__(self, lagrangian: Lagrangian) -> None:
        starts, matrix = lagrangian.items.starts, lagrangian.items.rules.matrix
        classes = len(starts) - 1
        counts = np.indices((np.diff(starts) + 1).tolist()).reshape(classes, -1)[:, 1:]
        counting = ~matrix[:, classes:].any(axis=1)
        sums, floors = matrix[counting, :classes] @ counts, lagrangian.floors[:, counting]
        self._loads = np.zeros((len(floors), counts.shape[1]))  # the least, at each site
        for own, costs in zip(counts, np.hsplit(lagrangian.costs, starts[1:-1]), strict=True):
            self._loads += np.pad(np.sort(costs).cumsum(axis=1), ((0, 0), (1, 0)))[:, own]
        for row, floor in zip(sums, floors.T, strict=True):
            self._loads[row < floor[:, None] - _TOLERANCE] = np.inf
        rows = np.array([row for row in itertools.product((-1, 0, 1), repeat=classes) if any(row)])
        self._sums, self._lagrangian, self._target = rows @ counts, lagrangian, math.inf
        lagrangian.add_rules(np.pad(rows, ((0, 0), (0, matrix.shape[1] - classes))))

    @staticmethod
    def suit(lagrangian: Lagrangian) -> bool:
        sizes = np.diff(lagrangian.items.starts)
        centers = lagrangian.slots + lagrangian.forced.sum()
        return bool(
            len(sizes) <= _MOST_CLASSES
            and sizes.sum() <= _MOST_POINTS_PER_CENTER * centers
            and len(lagrangian.costs) * math.prod((sizes + 1).tolist()) <= _MOST_CELLS
        )

    def aim_at(self, target: float) -> None:
        """Set the floors for clusters whose load is at most `target`, in the Lagrangian's units."""
        if target != self._target:
            self._target = target
            self._lagrangian.floors[:, -len(self._sums) :] = self._floors(target)

    def _floors(self, target: float) -> Floats:
        """Sites × cuts. A site with no cluster at all gets floors that none can meet."""
        possible = self._loads <= target * (1 + ROUNDING)
        return np.array(
            [self._sums[:, own].min(axis=1, initial=self._sums.max()) for own in possible]
        )
