"""The search for point duals, where there are too many possible centers to look at each.

Some trial centers stand in for them. That proves nothing: the point duals that it finds are checked
against all centers.
"""

import functools
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fairload.model.arrays import Floats, Ints
from fairload.solvers.bounds.cells import Cells
from fairload.solvers.bounds.embedded_points import EmbeddedPoints
from fairload.solvers.bounds.item_tree import item_tree
from fairload.solvers.bounds.lagrangian import Lagrangian, first_duals_from
from fairload.solvers.kernels.boxes import move_sites
from fairload.solvers.kernels.nearby import NO_TREE

WORK_PER_STEP = 90_000_000  # in passes over one feature of one item
_PAIR_WORK = 4  # for a stored cost in one round
_RENEWAL_WORK, _PLACE_WORK = 3_000_000, 10_000  # beside the passes
# With more features, or fewer centers for each, a tree skips so little that costs are stored.
_MOST_TREE_FEATURES, _CENTERS_PER_FEATURE = 8, 8
_MOST_STORED_PAIRS = 12_000_000
_PLACES_PER_STEP = 2000
_MOST_COPIES = 10  # centers at one place; more would let it draw them from all other regions
_FIRST_RANK = 4  # an item's first dual is its cost at this rank, among as many places per center
_RENEWED_PART = 0.15
_USAGE_MEMORY, _NEW_USAGE = 0.8, 0.25  # of the usage before; of the mean, for a new place
_NEIGHBOURS = 4
_GUARDED_GAP = 0.1  # a neighbourhood's best place is kept while it is about this near to the best
_LEAST_MASS = 0.01  # of the mean weight


def most_cells(space: EmbeddedPoints, places: int) -> int:
    """How many cells a search with this many trial centers can take."""
    return _MOST_STORED_PAIRS // places if _stores_costs(space) else space.model.size


def _stores_costs(space: EmbeddedPoints) -> bool:
    few_centers = space.model.openings.most <= _CENTERS_PER_FEATURE * space.dimensions
    return few_centers or space.width > _MOST_TREE_FEATURES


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
        self.space, self.cells = space, cells
        self.places, self.kept, self.sites = places, kept, sites
        # In units of a typical load, which the first point duals tell.
        some = places[:: max(len(places) // (_FIRST_RANK * (kept + slots)), 1)]
        lengths = KDTree(some).query(cells.means, [min(_FIRST_RANK, len(some))], p=space.norm)[0]
        point_duals = first_duals_from(cells.weights * lengths[:, 0], kept + slots)
        self.unit = 0.5 * float(point_duals.sum()) / (kept + slots)
        self.tree = item_tree(cells, space.norm, self.unit)
        self._stored = _stores_costs(space)
        fixed = sites is not None and len(places) >= len(sites) + kept
        self.lagrangian = Lagrangian(
            np.empty((len(places), len(cells.means))) if self._stored else places,
            cells.items,
            cells.items.rules.floors(),
            np.arange(len(places)) < kept,
            slots,
            1 if fixed else min(max(slots, 1), _MOST_COPIES),
            point_duals,
            space.model.ranking.by_total,
            NO_TREE if self._stored else self.tree,
        )
        self.movable = not fixed and slots > 0
        self.usage, self.warm = np.zeros(len(places)), False

    @property
    def work(self) -> int:
        """All that has been done with these cells."""
        return int(self.tree.work[0])

    def learn_from(self, coarser: "TrialCenters") -> None:
        """Start from the places, duals and point duals that a search with other cells found."""
        old, new, lagrangian = coarser.cells, self.cells, self.lagrangian
        count = min(len(self.places), len(coarser.places))
        if self.movable:
            self.places[:count] = coarser.places[:count]
        lagrangian.duals[:] = coarser.lagrangian.duals[KDTree(coarser.places).query(self.places)[1]]
        lagrangian.duals[:, -1] *= self.unit / coarser.unit
        lagrangian.budget = coarser.lagrangian.budget * coarser.unit / self.unit
        density = coarser.lagrangian.point_duals / _masses(old)
        for kind in range(len(new.items.starts) - 1):
            was, now = (slice(*cells.items.starts[kind : kind + 2]) for cells in (old, new))
            nearest = KDTree(old.means[was]).query(new.means[now])[1]
            lagrangian.motion[0, now] = density[was][nearest] * _masses(new)[now]
        self.warm = True

    def fill(self) -> Iterator[float]:
        """Work out the costs of the first places, a part in each step."""
        step = min(WORK_PER_STEP // self.cells.means.size + 1, _PLACES_PER_STEP)
        for first in range(0, len(self.places), step):
            if first:
                yield 0.0
            self._move(np.arange(first, min(first + step, len(self.places))), 0)

    def ascend(self, smoothing: float, rounds: int) -> None:
        self.lagrangian.ascend(smoothing, rounds)
        self.usage = _USAGE_MEMORY * self.usage + self.lagrangian.opened
        self.tree.work[0] += _PAIR_WORK * rounds * self.lagrangian.work * self._stored

    def trim(self, smoothing: float) -> None:
        """Keep each point's dual below one center's part, or all centers could get it for free."""
        duals, single = self.lagrangian.point_duals, self.cells.items.counts == 1
        if self.lagrangian.copies > 1 and (duals[single] > 1 - smoothing).any():
            duals[single] = duals[single].clip(max=1 - smoothing)
            self.lagrangian.ascend(smoothing, 0)

    def renew(self, random: np.random.Generator) -> None:
        """Replace the least used places by improved copies of used ones, and of random cells."""
        self.tree.work[0] += _RENEWAL_WORK + _PLACE_WORK * len(self.places)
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
            self.places[slots] = self.sites[self._site_tree.query(self.places[slots])[1]]
            self._move(slots, 0)

    @functools.cached_property
    def _site_tree(self) -> KDTree:
        return KDTree(self.sites)

    def _high_dual_cells(self, count: int, random: np.random.Generator) -> Ints:
        """Random cells.

        A dual grows for as long as no place serves its cell, so high ones are favoured.
        """
        chances = self.lagrangian.point_duals**2 + 1e-300
        chances = (chances / chances.sum() + 1 / len(chances)) / 2
        return random.choice(len(chances), count, p=chances)

    def _worth(self) -> Floats:
        """Each place's usage, with a bonus for the best of each neighbourhood.

        Without that place, the point duals there would grow unchecked.
        """
        places, values = self.places[self.kept :], self.lagrangian.values[self.kept :]
        ranks = np.arange(1, min(_NEIGHBOURS, len(places)) + 1)
        peaks = values >= values[KDTree(places).query(places, ranks)[1]].max(axis=1)
        bonuses = peaks * np.exp(np.minimum(values - values.max(), 0) / _GUARDED_GAP)
        return np.asarray(self.usage[self.kept :] + bonuses)

    def _move(self, slots: Ints, moves: int) -> None:
        lagrangian, cells = self.lagrangian, self.cells
        given = lagrangian.point_duals, cells.items.rules.matrix, lagrangian.floors[0]
        move_sites(
            self.tree, *given, lagrangian.budget, self.places, lagrangian.duals, slots, moves
        )
        if self._stored:
            metric = "cityblock" if self.space.norm == 1 else "euclidean"
            lengths = cdist(self.places[slots], cells.means, metric)
            lagrangian.costs[slots] = lengths * (cells.weights / self.unit)


def _masses(cells: Cells) -> Floats:
    """What a cell's dual is about in proportion to.

    A point of weight 0 still counts for the rules.
    """
    counts, total = cells.items.counts, cells.weights.sum() or 1.0
    return np.asarray(cells.weights + _LEAST_MASS * total * counts / counts.sum())
