"""The Lagrangian bound: the least load at which k clusters can collect the duals of all points.

Each point has a dual for the rule that it is in one cluster. At a site, a valid cluster of load B
or less collects at most rate × B + intercept of them, a line that follows from any multipliers for
the budget and the rules. So the bound is valid whatever the numerical search does. For the total of
the loads, all sites share one rate, and no single load is limited.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fairload.model import Quotas
from fairload.model.arrays import Flags, Floats, Ints
from fairload.model.compiled import Model
from fairload.solvers.kernels.lagrangian import (
    FIRST_RATE,
    INTERCEPT,
    NO_BUDGET,
    OPENED,
    RATE,
    ascend,
)
from fairload.solvers.kernels.nearby import NO_TREE, ItemTree

FAR = 1e30  # stands for a forbidden pair, in units near the bound
ROUNDING = 1e-10  # more than the relative error of a sum of gains
SAFETY = 1 - 10 * ROUNDING
_MAX_RULE_CELLS = 600  # beyond, a site's Newton step costs more than its pass over the items
_SITE_WORK, _RULE_CELL_WORK = 100, 20  # in pairs of site and item
_SAMPLE_PAIRS = 500_000
_LEAST_DUAL = 0.05  # of the mean, at the start
_MAX_HELD, _STEADY = 25, 0.2  # stages; and the budget's change, as a part of the smoothing


@dataclass(frozen=True, eq=False)
class BoundRules:
    """The rules that a bound uses. Leaving rules out only weakens it."""

    quotas: Quotas
    used: Flags  # which of the model's rules
    classes: Ints  # the bound's class for each of the model's
    quantities: Ints  # those of the amounts that the used rules add up
    matrix: Floats  # over the totals of these classes and quantities

    @classmethod
    def of(cls, quotas: Quotas) -> "BoundRules":
        shape = len(quotas.rules), 1 + len(quotas.amounts), quotas.class_count
        matrix, classes = quotas.rows[0].reshape(shape), np.arange(quotas.class_count)
        used = np.ones(len(matrix), bool)
        classless = (matrix == matrix[:, :, :1]).all(axis=(1, 2))
        if classless.all() or matrix.size > _MAX_RULE_CELLS:
            used, matrix, classes = classless, matrix[:, :, :1], classes * 0
        quantities = np.flatnonzero(matrix[used, 1:].any(axis=(0, 2)))
        matrix = matrix[used][:, np.append(0, 1 + quantities)]
        flat = matrix.reshape(len(matrix), matrix.shape[1] * matrix.shape[2])
        return cls(quotas, used, classes, quantities, np.ascontiguousarray(flat))

    @property
    def summed(self) -> Flags:
        """For the count of points and each quantity, whether a rule adds it up."""
        shape = len(self.matrix), 1 + len(self.quantities), self.classes.max() + 1
        return np.asarray(self.matrix.reshape(shape).any(axis=(0, 2)))

    def holdings(self, points: Ints | slice) -> Floats:
        """A row of ones, and one for each quantity, with a column for each of these points."""
        held = self.quotas.amounts.values[points][:, self.quantities]
        return np.ascontiguousarray(np.vstack([np.ones(len(held)), held.T]))

    def floors(self, sites: Ints | None = None) -> Floats:
        """Sites × rules, for any answer with a center there. By default one row, for any center."""
        quotas = self.quotas
        floors = quotas.floors_anywhere(1) if sites is None else quotas.lowest_floors_at(sites)
        return np.ascontiguousarray((floors / quotas.scales[:, None])[self.used].T)


@dataclass(frozen=True, eq=False)
class Items:
    """Points, or cells of them, in the order of their classes."""

    holdings: Floats  # each item's count of points, and what it holds of each quantity
    starts: Ints  # of each class, and the end
    rules: BoundRules

    @classmethod
    def of(cls, classes: Ints, holdings: Floats, rules: BoundRules) -> "Items":
        starts = np.searchsorted(classes, np.arange(rules.classes.max() + 2))
        return cls(np.ascontiguousarray(holdings), starts, rules)

    @property
    def counts(self) -> Floats:
        return np.asarray(self.holdings[0])


def kept_and_slots(model: Model, keep: bool = True) -> tuple[Ints, int]:
    """Sites that are centers for sure, and how many more clusters can open.

    Too few openings free the kept sites.
    """
    kept, most = np.array(model.keep, np.int64), model.openings.most
    if most < model.center_count or not (keep and len(kept)):
        return kept[:0], min(most, model.size)
    return kept, most - len(kept)


class Lagrangian:
    """The search for good point duals.

    `costs` is sites × items, in units near the bound, with FAR for infinity. With a `tree` of the
    items, it has the place of each site instead.

    The `forced` ones of `sites` are centers, and `slots` more go to the others, at most `copies` to
    each.
    """

    def __init__(
        self,
        costs: Floats,
        items: Items,
        floors: Floats,
        forced: Flags,
        slots: int,
        copies: int,
        point_duals: Floats,
        by_total: bool,
        tree: ItemTree = NO_TREE,
    ) -> None:
        self.costs, self.items, self.tree = costs, items, tree
        self.forced, self.slots, self.copies = forced, slots, copies
        self.sites = np.arange(len(costs))
        self.floors = np.array(np.broadcast_to(floors, (len(costs), floors.shape[1])), order="C")
        self.motion = np.zeros((2, len(point_duals)))  # the point duals, and their velocity
        self.motion[0] = point_duals * ((slots + forced.sum()) / point_duals.sum())
        self.duals = np.zeros((len(costs), floors.shape[1] + 1))
        self.duals[:, -1] = FIRST_RATE
        self.lines = np.zeros((3, len(costs)))
        self.by_total, self.budget = by_total, NO_BUDGET if by_total else 1.0

    @property
    def point_duals(self) -> Floats:
        return np.asarray(self.motion[0])

    @property
    def total(self) -> float:
        return _safe_sum(self.point_duals)

    @property
    def slopes(self) -> Floats:
        """Of the line of each of `sites`."""
        return np.asarray(self.lines[RATE])

    @property
    def intercepts(self) -> Floats:
        return np.asarray(self.lines[INTERCEPT])

    @property
    def opened(self) -> Floats:
        """How far each of `sites` is a center in the relaxed answer."""
        return np.asarray(self.lines[OPENED])

    @property
    def work(self) -> int:
        """About what one round costs, in pairs of site and item. Rules take a second pass."""
        matrix = self.items.rules.matrix
        passes = len(self.items.holdings) + bool(len(matrix))
        per_site = _SITE_WORK + _RULE_CELL_WORK * matrix.size
        return self.costs.size * passes + len(self.costs) * per_site

    @property
    def values(self) -> Floats:
        """The most that each of `sites` can collect within the budget, if it opens."""
        return self.slopes * self.budget + self.intercepts

    @property
    def rate(self) -> float:
        """The rate that all sites share in a bound on the total."""
        return float(self.duals[0, -1])

    @property
    def estimate(self) -> float:
        """A number that follows the bound."""
        return 1 / self.rate if self.by_total else self.budget

    def add_rules(self, rows: Floats) -> None:
        """Further rules over the same totals. The caller fills in their `floors`."""
        rules, count = self.items.rules, len(rows)
        more = replace(rules, matrix=np.vstack([rules.matrix, rows]))
        self.items = replace(self.items, rules=more)
        self.floors = np.pad(self.floors, ((0, 0), (0, count)))
        self.duals = np.insert(self.duals, [-1] * count, 0.0, axis=1)

    def aim_at(self, value: float) -> None:
        """Make the `values` those of clusters in an answer with at most this value."""
        self.budget = NO_BUDGET if self.by_total else value

    def to_collect(self, value: float) -> float:
        """What the `values` of such an answer's centers must add up to."""
        return self.total - (self.rate * value if self.by_total else 0.0)

    def gains(self) -> tuple[Floats, Floats]:
        """Sites × items: what an item adds under the present duals. Also the sites' values."""
        items, costs, duals = self.items, self.costs[self.sites], self.duals[self.sites]
        bonuses, rates = np.einsum("sr,rg->sg", duals[:, :-1], items.rules.matrix), duals[:, -1]
        gains = self.point_duals - rates[:, None] * costs
        for held, own in zip(items.holdings, np.hsplit(bonuses, len(items.holdings)), strict=True):
            gains += own.repeat(np.diff(items.starts), axis=1) * held
        owed = np.einsum("sr,sr->s", duals[:, :-1], self.floors[self.sites])
        gains[costs > (FAR / 2 if self.by_total else self.budget)] = -np.inf
        return gains, rates * self.budget + gains.clip(0).sum(axis=1) - owed

    def ascend(self, smoothing: float, rounds: int, follow: bool = True) -> None:
        """Improve the point duals.

        Lower smoothing is more exact and slower. With `follow` the budget tracks the bound.
        """
        items, self.lines = self.items, np.empty((3, len(self.sites)))
        given = self.tree, self.costs, items.holdings, items.starts, items.rules.matrix, self.floors
        choice = self.sites, self.forced, self.slots, self.copies
        state = self.motion, self.duals, self.lines
        self.budget = ascend(*given, *choice, *state, self.budget, smoothing, follow, rounds)

    def bound(self) -> float:
        """What the present point duals prove, if the items are points and no site is left out."""
        lines = self.slopes, self.intercepts
        return self.bound_from(self.point_duals, *lines, self.forced, self.copies)

    def bound_from(
        self, point_duals: Floats, slopes: Floats, intercepts: Floats, forced: Flags, copies: int
    ) -> float:
        """What these lines prove, which hold for these point duals and up to the present budget."""
        total = _safe_sum(point_duals)
        if self.by_total:
            others = np.sort(intercepts[~forced].clip(0))[::-1][: -(-self.slots // copies)]
            others = others.repeat(copies)[: self.slots]
            left = float(total - intercepts[forced].clip(0).sum() - others.sum())
            return max(left / slopes.max() * SAFETY, 0.0)
        least = _least_load(slopes, intercepts, forced, self.slots, copies, total)
        return min(self.budget, least) * SAFETY


def _safe_sum(point_duals: Floats) -> float:
    """Less an allowance for rounding."""
    return float(point_duals.sum() - ROUNDING * np.abs(point_duals).sum())


def _least_load(
    slopes: Floats, intercepts: Floats, forced: Flags, slots: int, copies: int, total: float
) -> float:
    """The least load at which the best choice of sites with these lines collects `total`."""
    others = np.flatnonzero(~forced)
    wanted = min(-(-slots // copies), len(others))
    # Any choice of sites collects enough at its own crossing, and the best choice there crosses no
    # later.
    load = float(np.max((abs(total) - intercepts) / slopes))
    while load > 0:
        values = slopes * load + intercepts
        uses = forced.astype(np.float64)
        if wanted:
            uses[others[np.argpartition(-values[others], wanted - 1)[:wanted]]] = copies
        uses[values <= 0] = 0
        crossing = float((total - uses @ intercepts) / (uses @ slopes)) if uses.any() else 0.0
        if not crossing < load * (1 - ROUNDING):
            return min(crossing, load)
        load = crossing
    return 0.0


def first_point_duals(costs: Floats, centers: int) -> Floats:
    """About what each item would cost, if the centers were spread evenly over the sites."""
    sample = costs[:: max(costs.size // _SAMPLE_PAIRS, 1)]
    rank = min(max(len(sample) // centers, 1), len(sample) - 1)
    nearest = np.partition(sample, rank, axis=0)[: rank + 1]
    return first_duals_from(np.where(np.isfinite(nearest), nearest, 0).max(axis=0), centers)


def first_duals_from(point_duals: Floats, centers: int) -> Floats:
    """Positive point duals, from a cost at which each item might be served."""
    # A remote item can have a center of its own, so no dual needs more than one center's part.
    rests = np.sort(point_duals).cumsum()[::-1][:centers]
    parts = rests / (centers - np.arange(len(rests)))
    point_duals = point_duals.clip(max=parts.min(where=parts > 0, initial=np.inf))
    return np.asarray(point_duals + (_LEAST_DUAL * point_duals.mean() or 1.0))


def falling_smoothings(
    lagrangian: Lagrangian, first: float, last: float, stages: int
) -> Iterator[float]:
    """The first is held while the bound still moves fast, as it does where rules cost much."""
    for _ in range(_MAX_HELD):
        before = lagrangian.estimate
        yield first
        if abs(lagrangian.estimate / before - 1) < _STEADY * first:
            break
    yield from np.geomspace(first, last, stages)[1:].tolist()
