"""An assignment in the making, and the points in it whose choice is nearly tied."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fairload.model import Quotas
from fairload.model.arrays import Floats, Ints, Labels
from fairload.solvers.assignment.annealer import FixedTotals
from fairload.solvers.dual_ascent import DualAscent
from fairload.solvers.kernels.rounding import draw_labels, tally
from fairload.solvers.tiles import NEARLY_ALL

_WAYS = 4  # into and out of each cell of the count table
_JITTER = 3  # temperatures; it mixes crowds of equal margins, so that near ties come from all


@dataclass(frozen=True, eq=False)
class NearTies:
    """Some points of a draft, with what the others put into each cluster."""

    lanes: Ints
    points: Ints
    costs: Floats  # points × centers
    extras: Floats  # priced costs above each point's least
    classes: Labels
    labels: Labels
    others: FixedTotals


class Draft:
    """A label for each lane of an ascent over all points. It need not be valid."""

    def __init__(
        self, ascent: DualAscent, quotas: Quotas, floors: Floats, random: np.random.Generator
    ) -> None:
        """Round the soft assignment. `floors` are those of the model's rules at the centers."""
        self.ascent, self.quotas, self.floors = ascent, quotas, floors
        self._weights, self._offsets = ascent.duals.weights, ascent.duals.offsets
        self.labels, self._cheapest = np.empty((2, *ascent.tiles.rows.shape), np.int32)
        margins = np.empty(self.labels.shape, np.float32)
        ways = np.full((2, quotas.class_count, len(self._weights), _WAYS), -1)
        given = *ascent.points(), self._weights, self._offsets, ascent.temperature
        draw_labels(*given, self.labels, self._cheapest, margins, ways[0], ways[1])
        self._margins = margins.ravel()
        jitter = np.float32(_JITTER * ascent.temperature) * random.random(margins.size, np.float32)
        self._ranks = self._margins + jitter
        self._ways = ways[ways >= 0]
        self.adopted = False

    def adopt(self, labels: Labels) -> Self:
        """Take over labels that are given by point."""
        self.labels = labels[self.ascent.tiles.rows].astype(np.int32)
        self.adopted = True
        return self

    def adopt_cheapest(self) -> Self:
        self.labels = self._cheapest.copy()
        return self

    def by_point(self) -> Labels:
        tiles = self.ascent.tiles
        labels = np.empty(tiles.size, np.int32)
        real = tiles.masses > 0
        labels[tiles.rows[real]] = self.labels[real]
        return labels

    def totals(self) -> tuple[Floats, Floats]:
        """The loads and the table of totals."""
        loads, totals = np.zeros(len(self._weights)), np.zeros(self._offsets.shape)
        tiles, amounts = self.ascent.tiles, self.quotas.amounts.values
        given = self.ascent.costs, tiles.masses, tiles.classes, tiles.rows, amounts
        tally(*given, self.labels, loads, totals)
        return loads, totals

    def counts(self) -> Ints:
        return self.totals()[1][: self.quotas.class_count].astype(np.int64)

    def shortfalls(self) -> Floats:
        """Rules × centers: by how much each cluster misses each rule."""
        all_open = self.quotas.open_count is not None
        return self.quotas.shortfalls(self.totals()[1], self.floors, all_open=all_open)

    def closest(self, count: int) -> Ints:
        """The lanes of about `count` near ties, and of a few ways into and out of each cell."""
        if NEARLY_ALL * count >= self.ascent.tiles.size:
            return np.flatnonzero(self.ascent.tiles.masses)
        return np.union1d(np.argpartition(self._ranks, count)[:count], self._ways)

    def least_extra_beside(self, lanes: Ints) -> float:
        """The least extra priced cost of giving any point outside `lanes` another center."""
        margins = self._margins.copy()
        margins[lanes] = np.inf
        return float(margins.min())

    def off_price(self) -> Ints:
        """The lanes whose label is not the cheapest at the draft's prices."""
        return np.flatnonzero((self.labels != self._cheapest) & (self.ascent.tiles.masses > 0))

    def cheapest_to_leave(self, kind: int, center: int, count: int) -> Ints:
        tiles = self.ascent.tiles
        in_class = (tiles.classes == kind)[:, None] & (tiles.masses > 0)
        inside = np.flatnonzero((self.labels == center) & in_class)
        return inside[np.argpartition(self._ranks[inside], count - 1)[:count]]

    def near_ties(self, lanes: Ints) -> NearTies:
        tiles, quotas, k = self.ascent.tiles, self.quotas, len(self._weights)
        tile, lane = np.divmod(lanes, self.labels.shape[1])
        costs = self.ascent.costs[tile, :, lane].astype(np.float64)
        points, labels = tiles.rows[tile, lane], self.labels[tile, lane]
        classes = tiles.classes[tile]
        offsets = self._offsets.reshape(-1, quotas.class_count, k)
        priced = costs * self._weights + offsets[0][classes]
        for index, own in enumerate(offsets[1:]):
            priced += own[classes] * tiles.amounts[tile, index, lane, None]
        loads, totals = self.totals()
        totals -= quotas.totals(labels, k, points)
        loads -= np.bincount(labels, costs[np.arange(len(lanes)), labels], k)
        sizes = totals[: quotas.class_count].sum(axis=0)
        others = FixedTotals(loads * (sizes > 0), totals * (sizes > 0), sizes)
        extras = priced - priced.min(axis=1, keepdims=True)
        return NearTies(lanes, points, costs, extras, classes, labels, others)

    def relabel(self, ties: NearTies, labels: Labels) -> None:
        self.labels.reshape(-1)[ties.lanes] = labels
