"""The dual ascent for many centers. Each tile of neighbouring points prices only a short list.

Prices that suit the lists may be poor for a pair that is left out. So only a pass over all pairs
gives a bound, and that pass also renews the lists.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fairload.model import Centers
from fairload.model.arrays import Floats, Ints, Labels, Singles
from fairload.solvers.clock import now
from fairload.solvers.deadline import Deadline
from fairload.solvers.dual_ascent import DualAscent, Duals
from fairload.solvers.kernels.prices import hard_sums
from fairload.solvers.kernels.short_prices import short_soft_sums
from fairload.solvers.prices import bound_from_totals, priced_floors
from fairload.solvers.scaled_costs import ScaledCosts
from fairload.solvers.tiles import Tiles

# A point that travels to another town has an offset of many mean costs, so smoothing starts high.
SMOOTHINGS, STEPS = (3.0, 1.0, 0.3, 0.1, 0.03), 60
_WARM_SMOOTHINGS = SMOOTHINGS[2:]
_LANES = 64  # a narrow tile has few clusters, and so a short list
_SPARE_SLOTS, _SLOTS_PER_CLUSTER, _MOST_SLOTS = 20, 3, 96  # for the clusters that a tile holds
_NEW_PART = 3  # a pass replaces at most one in so many listed centers, or lists would go in circles
_CELLS_PER_BLOCK = 1 << 18  # a block's costs stay in the cache
_STEPS_AT_A_TIME, _TOLERANCE = 20, 1e-5
_PASSES_IN_HAND = 3  # with time for fewer, only the last smoothing gets one
_PASS_MARGIN = 1.3  # of the time of the last pass, that is left for the next


class _ListedAscent(DualAscent):
    _prices_all_pairs = False

    def __init__(self, tiles: Tiles, costs: Singles, lists: Labels, duals: Duals) -> None:
        super().__init__(tiles, costs, duals)
        self._lists = lists

    def _soft_sums(self, duals: Duals) -> Floats:
        prices = duals.weights, duals.offsets, self.temperature
        short_soft_sums(*self.points(), self._lists, *prices, self._sums[0])
        return np.asarray(self._sums[0])


class ShortAscent:
    """`bound` is the best that a full pass has proven, in the unit of the scaled costs."""

    def __init__(
        self,
        scaled: ScaledCosts,
        centers: Centers,
        floors: Floats,
        labels: Labels,
        order: Ints,
        prices: Floats | None = None,
    ) -> None:
        """`labels` are valid, which keeps the prices finite. In `order`, neighbours are close.

        It may start from `prices`, whose multipliers are in the model's own unit.
        """
        quotas = scaled.model.quotas
        by_class = order[np.argsort(quotas.class_of[order].astype(np.int16), kind="stable")]
        members = np.split(by_class, np.cumsum(quotas.class_sizes)[:-1])
        self._tiles, self._scaled = Tiles.of(quotas, members, width=_LANES), scaled
        self._centers, self._labels, self.bound = centers, labels[self._tiles.rows], 0.0
        held = np.count_nonzero(np.diff(np.sort(self._labels, axis=1)), axis=1) + 1
        length = max(_SPARE_SLOTS + _SLOTS_PER_CLUSTER * held.mean(), held.max())
        length = int(min(length, _MOST_SLOTS, len(centers)))
        self._lists = np.full((len(held), length), -1, np.int32)
        costs = np.empty((len(held), length, _LANES), np.float32)
        load = float(scaled.model.costs.loads(centers, labels).mean()) / scaled.unit
        duals = Duals.fresh(quotas.rows[0], priced_floors(quotas, floors), load, scaled.ranking)
        self._smoothings = SMOOTHINGS if prices is None else _WARM_SMOOTHINGS
        if prices is not None:
            duals = replace(duals, prices=np.vstack([prices[:1], prices[1:] / scaled.unit]))
        self._ascent = _ListedAscent(self._tiles, costs, self._lists, duals)

    @property
    def duals(self) -> Duals:
        return self._ascent.duals

    def steps(self, deadline: Deadline) -> Iterator[None]:
        """Ascend at each smoothing, with full passes around them."""
        began = now()
        yield from self._full_pass(deadline)
        reserve = _PASS_MARGIN * (now() - began)
        for smoothing in self._smoothings:
            for _ in range(0, STEPS, _STEPS_AT_A_TIME):
                if deadline.left > reserve:
                    self._ascend(smoothing, deadline)
                    yield
            if smoothing == self._smoothings[-1] or deadline.left > _PASSES_IN_HAND * reserve:
                yield from self._full_pass(deadline)

    def _ascend(self, smoothing: float, deadline: Deadline) -> None:
        """The load stays the given one. A poor early bound would make the temperature too low."""
        ascent, load = self._ascent, self._ascent.duals.load
        ascent.ascend(smoothing, _STEPS_AT_A_TIME, _TOLERANCE, deadline=deadline)
        ascent.duals = replace(ascent.duals, load=load)

    def _full_pass(self, deadline: Deadline) -> Iterator[None]:
        duals, count = self._ascent.duals, len(self._centers)
        weights, offsets = duals.weights, duals.offsets
        totals, dearest = np.zeros(count + 1), 0.0
        step = max(_CELLS_PER_BLOCK // (count * _LANES), 1)
        for first in range(0, len(self._lists), step):
            if deadline.passed:
                return
            block = slice(first, first + step)
            tiles = self._tiles.some(block)
            costs = self._scaled.costs(tiles, self._centers)
            totals += hard_sums(costs, tiles.masses, tiles.classes, tiles.amounts, weights, offsets)
            self._renew_lists(block, self._priced(tiles, costs, weights, offsets))
            listed = costs[np.arange(len(costs))[:, None], self._lists[block]]
            self._ascent.costs[block] = listed
            if listed.min(axis=1).max() > dearest:
                dearest = max(dearest, float(costs.min(axis=1).max()))
            yield
        # Prices may split an outlier among centers, but one of them has to take all of it.
        proven = bound_from_totals(duals, totals, self._scaled.model.quotas)
        self.bound = max(self.bound, proven, dearest)

    def _priced(self, tiles: Tiles, costs: Singles, weights: Floats, offsets: Floats) -> Singles:
        own = offsets.reshape(-1, self._scaled.model.quotas.class_count, len(weights))
        own = own[:, tiles.classes].astype(np.float32)
        priced = costs * weights.astype(np.float32)[:, None]
        priced += own[0, :, :, None]
        for quantity, rates in enumerate(own[1:]):
            priced += rates[:, :, None] * tiles.amounts[:, None, quantity]
        return np.asarray(priced)

    def _renew_lists(self, block: slice, priced: Singles) -> None:
        """List each tile's own clusters, and the centers that come closest to getting a point."""
        lists, tiles = self._lists[block], np.arange(len(priced))[:, None]
        length, first_time = lists.shape[1], lists[0, 0] < 0
        priced -= (priced if first_time else priced[tiles, lists]).min(axis=1, keepdims=True)
        regrets = priced.min(axis=2)
        if not first_time:
            kept = np.argsort(regrets[tiles, lists], axis=1)[:, : length - length // _NEW_PART]
            regrets[tiles, lists[tiles, kept]] = np.finfo(np.float32).min
        regrets[tiles, self._labels[block]] = -np.inf
        lists[:] = np.argpartition(regrets, length - 1, axis=1)[:, :length]
