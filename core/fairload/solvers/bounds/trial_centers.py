"""The search for point duals when there are too many possible centers to look at each in every
round.

Some trial centers stand in for them. That proves nothing: the point duals that it finds are checked
against all centers.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fairload.model.arrays import Floats, Ints
from fairload.solvers.bounds.cells import Cells
from fairload.solvers.bounds.embedded_points import EmbeddedPoints
from fairload.solvers.bounds.lagrangian import Lagrangian, first_point_duals
from fairload.solvers.kernels.boxes import FADE, SPREAD, WEIGHT, bound_boxes, move_sites

WORK_PER_STEP = 80_000_000  # pairs of place and cell, times the work for each
_BOX_WORK, _RULE_WORK, _BOX_OVERHEAD = 12, 6, 300  # in features for each cell, and in cells
_RENEWED_PART = 0.15
_USAGE_MEMORY, _NEW_USAGE = 0.8, 0.25  # of the usage before; of the mean, for a new place
_NEIGHBOURS = 4
_GUARDED_GAP = 0.1  # a neighbourhood's best place is kept while it is about this near to the best
_LEAST_MASS = 0.01  # of the mean weight


class TrialCenters:
    """`places` begins with the `kept` ones.

    If there are `sites`, a new place is always one of them.
    """

    def __init__(
        self,
        space: EmbeddedPoints,
        cells: Cells,
        places: Floats,
        kept: int,
        slots: int,
        sites: Floats | None,
    ) -> None:
        self.space, self.cells, self.places, self.kept, self.sites = (
            space,
            cells,
            places,
            kept,
            sites,
        )
        self.coordinates = np.ascontiguousarray(cells.means.T)
        self._terms, wide = np.zeros((3, len(cells.means))), cells.weights * cells.radii
        self._terms[WEIGHT], self._terms[SPREAD] = cells.weights, cells.spreads / 2
        np.divide(cells.spreads / 2, wide, out=self._terms[FADE], where=wide > 0)
        # In units of a typical load, which the first point duals tell.
        some = places[:: max(len(places) // (3 * (kept + slots)), 1)]
        typical = cells.weights * cdist(some, cells.means, "minkowski", p=space.norm)
        point_duals = first_point_duals(typical, kept + slots)
        self.unit = 0.5 * float(point_duals.sum()) / (kept + slots)
        self._terms[[WEIGHT, SPREAD]] /= self.unit
        costs, forced = np.empty((len(places), len(cells.means))), np.arange(len(places)) < kept
        fixed = sites is not None and len(places) >= len(sites)
        self.lagrangian = Lagrangian(
            costs,
            cells.items,
            cells.items.rules.floors(),
            forced,
            slots,
            1 if fixed else max(slots, 1),
            point_duals,
            space.model.ranking.by_total,
        )
        self.movable = not fixed and slots > 0
        self.usage, self.warm = np.zeros(len(places)), False
        work = space.width + _BOX_WORK + _RULE_WORK * bool(len(cells.items.rules.matrix))
        self.boxes_per_step = max(WORK_PER_STEP // ((len(cells.means) + _BOX_OVERHEAD) * work), 2)

    def learn_from(self, coarser: "TrialCenters") -> None:
        """Start from the places, duals and point duals that a search with other cells found."""
        old, new, lagrangian = coarser.cells, self.cells, self.lagrangian
        if not np.array_equal(old.items.rules.used, new.items.rules.used):
            return
        count = min(len(self.places), len(coarser.places))
        if self.movable:
            self.places[:count] = coarser.places[:count]
        lagrangian.duals[:] = coarser.lagrangian.duals[KDTree(coarser.places).query(self.places)[1]]
        lagrangian.duals[:, -1] *= self.unit / coarser.unit
        lagrangian.budget = coarser.lagrangian.budget * coarser.unit / self.unit
        density = coarser.lagrangian.point_duals / _masses(old)
        for was, now in zip(
            *(map(slice, cells.items.starts, cells.items.starts[1:]) for cells in (old, new)),
            strict=True,
        ):
            lagrangian.motion[0, now] = (
                density[was][KDTree(old.means[was]).query(new.means[now])[1]] * _masses(new)[now]
            )
        self.warm = True

    def fill(self) -> Iterator[float]:
        """Work out the costs of the first places, a part in each step."""
        for first in range(0, len(self.places), self.boxes_per_step):
            if first:
                yield 0.0
            self._move(np.arange(first, min(first + self.boxes_per_step, len(self.places))), 0)

    def ascend(self, smoothing: float, rounds: int) -> None:
        self.lagrangian.ascend(smoothing, rounds)
        self.usage = _USAGE_MEMORY * self.usage + self.lagrangian.opened

    def trim(self, smoothing: float) -> None:
        """Keep each point's dual below one center's part, or all centers could collect it on the
        spot, for free.
        """
        lagrangian = self.lagrangian
        if lagrangian.copies > 1:
            np.minimum(
                lagrangian.point_duals,
                np.where(self.cells.items.counts == 1, 1 - 2 * smoothing, np.inf),
                out=lagrangian.point_duals,
            )
        lagrangian.ascend(smoothing, 0)

    def renew(self, random: np.random.Generator) -> None:
        """Replace the least used places by improved copies of used ones, and of random cells."""
        count = max(int(_RENEWED_PART * len(self.places)), 2)
        use = self.usage[self.kept :] + 1e-12
        parents = self.kept + random.choice(len(use), count, p=use / use.sum())
        starts = self.places[parents]
        fresh = count // 2
        starts[:fresh] = self.cells.means[self._high_dual_cells(fresh, random)]
        parents[:fresh] = KDTree(self.places).query(starts[:fresh])[1]
        self.admit(starts, self.lagrangian.duals[parents], 2)

    def admit(self, places: Floats, duals: Floats, moves: int) -> None:
        """Put these places, after `moves` steps downhill, in the stead of the least used ones."""
        slots = self.kept + np.argsort(self._worth(), kind="stable")[: len(places)]
        self.places[slots], self.lagrangian.duals[slots] = places[: len(slots)], duals[: len(slots)]
        self.usage[slots] = self.usage[self.kept :].mean() * _NEW_USAGE
        self._move(slots, moves)
        if moves and self.sites is not None:
            self.places[slots] = self.sites[
                cdist(self.places[slots], self.sites, "sqeuclidean").argmin(axis=1)
            ]
            self._move(slots, 0)

    def _high_dual_cells(self, count: int, random: np.random.Generator) -> Ints:
        """Random cells.

        A dual grows for as long as no place serves its cell, so high ones are favoured.
        """
        chances = self.lagrangian.point_duals**2 + 1e-300
        return random.choice(
            len(chances), count, p=(chances / chances.sum() + 1 / len(chances)) / 2
        )

    def _worth(self) -> Floats:
        """Use, with a bonus for the best place of each neighbourhood: without it, point duals there
        would grow unchecked.
        """
        places, values = self.places[self.kept :], self.lagrangian.values[self.kept :]
        neighbours = KDTree(places).query(places, np.arange(1, min(_NEIGHBOURS, len(places)) + 1))[
            1
        ]
        peaks = values >= values[neighbours].max(axis=1)
        return np.asarray(
            self.usage[self.kept :]
            + peaks * np.exp(np.minimum(values - values.max(), 0) / _GUARDED_GAP)
        )

    def lines(
        self, middles: Floats, halves: Floats, duals: Floats, rounds: int
    ) -> tuple[Floats, Floats]:
        """For each box, the slope and intercept of a line that holds for all centers in it.

        Improves `duals`.
        """
        intercepts = np.empty(len(middles))
        if self.lagrangian.by_total:
            duals[:, -1] = self.lagrangian.rate
        bound_boxes(*self._items(), middles, halves, duals, rounds, intercepts)
        return duals[:, -1].copy(), intercepts

    def _move(self, slots: Ints, moves: int) -> None:
        move_sites(
            *self._items(), self.places, self.lagrangian.duals, slots, moves, self.lagrangian.costs
        )

    def _items(self) -> tuple[Floats, Floats, int, Floats, Floats, Ints, Floats, Floats, float]:
        items, lagrangian = self.cells.items, self.lagrangian
        return (
            self.coordinates,
            self._terms,
            self.space.norm,
            lagrangian.point_duals,
            items.holdings,
            items.starts,
            items.rules.matrix,
            lagrangian.floors[0],
            lagrangian.budget,
        )


def _masses(cells: Cells) -> Floats:
    """What a cell's dual is about in proportion to.

    A point of weight 0 still counts for the rules.
    """
    return np.asarray(
        cells.weights
        + _LEAST_MASS * (cells.weights.sum() or 1.0) * cells.items.counts / cells.items.counts.sum()
    )
