"""Centers, labels and multipliers under the sparse search, with the steps that change them."""

from typing import NamedTuple

import numpy as np

from fairload.model import Centers
from fairload.model.arrays import Flags, Floats, Ints, Labels
from fairload.solvers.auto.sparse.instance import Instance, Items
from fairload.solvers.auto.sparse.tables import chains_for, empty_state
from fairload.solvers.kernels import sparse_state as at
from fairload.solvers.kernels.sparse_chains import Chains
from fairload.solvers.kernels.sparse_moves import measure_all
from fairload.solvers.kernels.sparse_state import NOBODY, Indices
from fairload.solvers.kernels.sparse_trials import Trials, improve

_NO_COST = 1e-14  # in units; a lower mean cost is rounding
_STAND_IN = 1e-3  # for such a cost, which would leave prices no scale to grow from
_TARGET_STEPS = 4  # of Newton's method, which starts from the target of the sweep before
_NO_TARGET = 1e9  # in units; no load is as high
_LEAST_GAIN = 1e-5  # mean costs; smaller gains may be rounding
_FIRST_URGENCY, _URGING = 10, 1.2  # in mean costs, and its growth in a sweep out of reach
_LEAST_WEIGHT = 0.02  # beside a mean of 1; it keeps the clusters compact whose loads do not bind
_LEAK = 0.01  # of a weight's distance from the mean, in each update
# A rule's stiffness follows what a point costs its cluster, in which multipliers count this much.
_OFFSETS_FACTOR = 1.8
# With more items in a cluster, softer rules are stiff enough: by these powers, up to so many and
# beyond. Stiffer ones would keep points from trading places over long distances.
USUAL_ITEMS, _FINENESS = 100, (0.3, 1.1)
_TREND_STEP, _TREND_GAIN = 0.25, 1.8  # a steady multiplier takes steps of up to 1 + this gain
_LONGEST_STEP = 0.4  # of what a point costs the cluster
_NO_CLUSTERS = np.zeros(0, np.int32)
_NO_TRIALS = Trials(np.zeros((0, 2), np.int32), np.zeros(0), np.zeros((0, 2)), 0, 0.0, 0.0, False)


class Stiffness(NamedTuple):
    """How fast prices rise. Stiff ones keep the clusters near valid, but hinder each move."""

    load: float  # of a load's price, for an excess as large as the target
    rules: float  # of a rule's price, for a shortfall of one item, as a part of what an item costs
    penalty: float = 0.0  # in mean costs, for a shortfall of one point


class Clustering:
    """Centers and labels that need not be valid. The multipliers lead them there."""

    def __init__(
        self,
        instance: Instance,
        items: Items,
        centers: Centers,
        labels: Indices,
        near: Indices,
        random: np.random.Generator,
    ) -> None:
        self.model, self.instance, self.items = instance.model, instance, items
        self.count, self.random, self._first = len(centers), random, centers
        self.state = empty_state(instance, items, self.count, labels, near)
        self.clusters = self.state.clusters[: self.count]
        self.rules = self.state.rules[: self.count]
        self.chains = chains_for(self.state)
        self._all = np.arange(self.count, dtype=np.int32)
        self._trends = np.zeros((self.count, len(instance.rules)))
        self._products = items.coefficients.T @ items.coefficients  # of two rules, over all items
        self._staff = 0.0
        self._enter(centers)
        self.mean_cost = self._usable(float(self.loads.sum()) / self.model.size)
        self.state.controls[at.TARGET] = self.mean_load
        self.state.terms[:, at.URGENCY] = _FIRST_URGENCY * self.mean_load / self.items_each
        measure_all(self.state, self._all, 1.0)

    @property
    def loads(self) -> Floats:
        return self.clusters[:, at.LOAD]

    @property
    def weights(self) -> Floats:
        """The multipliers of the loads, without the least weight that each has anyway."""
        return self.clusters[:, at.WEIGHT]

    @property
    def multipliers(self) -> Floats:
        return self.rules[:, at.MULTIPLIER]

    @property
    def least_weight(self) -> float:
        return 1.0 if self.model.ranking.by_total else _LEAST_WEIGHT

    @property
    def prices(self) -> Floats:
        """As those of `Duals`, with multipliers in the model's own unit."""
        prices = np.zeros((1 + len(self.model.quotas.rules), self.count))
        prices[0] = self.weights + self.least_weight
        prices[1 + self.instance.rules] = self.multipliers.T * self.instance.unit
        return np.asarray(prices / prices[0].mean())

    @property
    def sites(self) -> Ints:
        return self.clusters[:, at.SITE].astype(np.int64)

    @property
    def target(self) -> float:
        return float(self.state.controls[at.TARGET])

    @property
    def mean_load(self) -> float:
        return self.mean_cost * self.model.size / self.count

    @property
    def items_each(self) -> float:
        return len(self.items) / self.count

    @property
    def value(self) -> float:
        return self.model.ranking.value(self.loads)

    @property
    def shortfall(self) -> float:
        """By about how many points all clusters together miss their rules."""
        return float(np.maximum(-self.rules[:, at.SLACK], 0).sum())

    @property
    def centers(self) -> Centers:
        if self.model.listed:
            return self.model.centers_at(self.sites)
        places = self.instance.unscaled(self.state.positions[: self.count])
        coordinates, kept = self.model.costs.space[0].coordinates(places), self.sites >= 0
        assert self._first.coordinates is not None
        coordinates[kept] = self._first.coordinates[kept]
        return Centers(coordinates)

    @property
    def labels(self) -> Labels:
        """By point."""
        return self.state.labels[self.items.of_points].astype(np.int32)

    def copy_to(self, items: Items, parents: Ints) -> "Clustering":
        """The same clusters over other items, each of which is a part of its parent here."""
        labels, near = self.state.labels[parents], self.state.near[parents]
        other = Clustering(self.instance, items, self.centers, labels, near, self.random)
        other.weights[:], other.multipliers[:] = self.weights, self.multipliers
        parts = np.bincount(parents)[parents]
        other.state.terms[:, at.URGENCY] = self.state.terms[parents, at.URGENCY] / parts
        other.state.controls[:], other.mean_cost = self.state.controls, self.mean_cost
        measure_all(other.state, other._all, 1.0)
        return other

    def broken(self) -> Ints:
        """The clusters that break a rule, or do not reach a point."""
        short = (self.rules[:, at.SLACK] < 0).any(axis=1)
        if self.model.quotas.open_count is None:
            short &= self.state.marks[:, at.SIZE] > 0
        return np.flatnonzero(short | self._out_of_reach())

    def stiffen(self, stiffness: Stiffness) -> None:
        """Set the energy for the steps to come."""
        controls, size = self.state.controls, self.model.size
        if self.model.ranking.by_total:
            target, slope, typical = _NO_TARGET, 1.0, float(self.loads.mean())
        else:
            slope = stiffness.load / self.mean_load
            typical = target = self._balanced_target(slope)
        self.mean_cost = self._usable(typical * self.count / size)
        controls[at.TARGET], controls[at.LEAST_WEIGHT] = target, self.least_weight
        controls[at.LOAD_STIFFNESS], controls[at.LOAD_GIVE] = slope, 0.5 / slope
        controls[at.PENALTY] = stiffness.penalty * self.mean_cost
        controls[at.LEAST_GAIN] = _LEAST_GAIN * self.mean_cost
        slopes = stiffness.rules * self._scales() * size / (self._products.trace() or 1)
        slopes *= (USUAL_ITEMS / self.items_each) ** _FINENESS[self.items_each > USUAL_ITEMS]
        self.clusters[:, at.RULE_STIFFNESS] = slopes
        self.clusters[:, at.RULE_GIVE] = 0.5 / slopes
        measure_all(self.state, _NO_CLUSTERS, 1.0)

    def sweep(self, swaps: int = 0) -> None:
        """Visit every cluster, and try so many swaps in each."""
        state, counters = self.state, self.state.counters
        state.queue[:], state.marks[:, at.QUEUED] = self._all, 1
        counters[at.HEAD], counters[at.WAITING] = 0, self.count
        self.improve(self.chains, swaps=swaps)

    def improve(
        self,
        chains: Chains,
        broken: Ints | Labels = _NO_CLUSTERS,
        trials: Trials = _NO_TRIALS,
        swaps: int = 0,
    ) -> None:
        """Mend some clusters by chains, and run some trials."""
        self.state.counters[at.SWAPS] = swaps
        improve(self.state, chains, broken.astype(np.int32), trials)
        if self.model.quotas.floors_depend_on_others:
            self._follow_staff()

    def update_weights(self, step: float, most_factor: float) -> None:
        """Move each a part of the way to its price.

        A load answers to the ratio of weights, so a high weight goes further, up to that factor.
        """
        weights = self.weights
        steps = step * np.clip(weights, 1, most_factor)
        weights += steps * (np.maximum(self.clusters[:, at.LOAD_PRICE], 0) - weights)
        np.maximum(weights, 0, out=weights)
        # Else one load that cannot fall would draw all weight to itself.
        weights += _LEAK * (weights.mean() - weights)

    def update_multipliers(self, step: float) -> None:
        """The same for the rules, and further for a multiplier that keeps going one way."""
        multipliers, slacks = self.multipliers, self.rules[:, at.SLACK]
        rises = np.maximum(-self.clusters[:, at.RULE_STIFFNESS, None] * slacks, -multipliers)
        self._trends += _TREND_STEP * (np.sign(rises) - self._trends)
        rises *= step * (1 + _TREND_GAIN * np.maximum(self._trends * np.sign(rises), 0) ** 2)
        # Points follow with a delay, during which a large shortfall would wind a multiplier up.
        most = _LONGEST_STEP * self._scales()[:, None]
        multipliers[:] = np.maximum(multipliers + np.clip(rises, -most, most), 0)
        if self.model.costs.has_forbidden_pairs:
            measure_all(self.state, self._all[self._out_of_reach()], _URGING)

    def _usable(self, mean_cost: float) -> float:
        return mean_cost if mean_cost > _NO_COST else _STAND_IN / self.count

    def _scales(self) -> Floats:
        """For each cluster, about what a point costs it, with what the rules add."""
        multipliers = self.multipliers
        squares = ((multipliers @ self._products) * multipliers).sum(axis=1)
        offsets = np.sqrt(np.abs(squares) * len(self.items)) / self.model.size
        # A multiplier of a rule that cannot be met grows without end.
        return np.asarray(self.mean_cost + np.minimum(_OFFSETS_FACTOR * offsets, _NO_TARGET))

    def _balanced_target(self, slope: float) -> float:
        """The target at which the prices of the loads average 1."""
        target, levels = self.target, self.loads + self.weights / slope
        for _ in range(_TARGET_STEPS):
            priced = levels[levels >= min(target, levels.max())]
            target = float(priced.mean()) - self.count / slope / len(priced)
        return max(target, float(self.loads.mean()) / 2)

    def _out_of_reach(self) -> Flags:
        return self.clusters[:, at.BEYOND] > _LEAST_GAIN * self.mean_cost

    def _enter(self, centers: Centers) -> None:
        model, state, sites = self.model, self.state, self.model.sites.of(centers)
        state.positions[: self.count] = self.instance.positions_of(centers)
        self.clusters[:, at.SITE], self.weights[:] = sites, not model.ranking.by_total
        self.clusters[:, at.FACTOR] = 1 / model.costs.divisors(sites)
        has_choice = not model.listed or self.count < model.site_count
        state.marks[:, at.MOVABLE] = ~np.isin(sites, model.keep) & has_choice
        if model.listed:
            state.owners[sites] = self._all
        state.counters[at.RANDOM] = self.random.integers(2**62)
        state.counters[at.CLOSED] = NOBODY
        self._follow_staff()
        measure_all(state, self._all, 1.0)

    def _follow_staff(self) -> None:
        """Set the floors, which under a balance depend on the staff of all centers together."""
        instance, state, sites = self.instance, self.state, self.sites
        staff = float(self.model.sites.staff_at(sites).sum())
        if staff == self._staff:
            return
        self._staff = staff
        state.site_floors[:] = instance.floors(np.arange(len(state.site_floors)), staff)
        for rule, floors in enumerate(instance.floors(sites, staff).T):
            held = np.bincount(state.labels, state.coefficients[:, rule], self.count)
            self.rules[:, at.SLACK, rule] = held - floors
