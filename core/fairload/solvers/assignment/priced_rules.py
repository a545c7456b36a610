"""The rows that prices are put on when every center is meant to be open."""

from dataclasses import dataclass, replace

import numpy as np

from fairload.model import Quotas
from fairload.model.arrays import Flags, Floats, Ints
from fairload.model.compiled import Model
from fairload.model.rules import RuleKind
from fairload.solvers.dual_ascent import Duals

_FEW = 12  # points of a group in each cluster, below which whole numbers matter
_LEAST_ROOM = 2.5  # points by which some group's count must be free to vary
_TINY = 30  # points; annealing reaches every state of such a problem
_FEW_GROUPS = 8  # with more, rows for those that are not scarce cost more time than they are worth
_SIZE_JITTER = 0.03  # so that each pinning tries other whole numbers


@dataclass(frozen=True, eq=False)
class PricedRules:
    """The model's rules, and then rows that follow from them in whole numbers.

    An open cluster holds at least one point of a required group, and has a size that fair shares
    allow. With fractions of a scarce group, clusters get sizes that no real one can have, so its
    counts can be pinned to whole numbers.
    """

    quotas: Quotas
    matrix: Floats
    stated: Flags  # which of the model's rules have a row; the added ones replace those on size
    added_floors: Floats
    scarce: Ints  # groups
    scarce_rows: Ints  # those that count them
    scarce_shares: Ints  # those of their share bounds
    size_rows: Ints  # of the least and the greatest size; there are both if a group is scarce
    rigid: bool  # so few make-ups of a cluster are valid that moving single points cannot mend one

    @classmethod
    def of(cls, model: Model) -> "PricedRules":
        quotas, openings = model.quotas, model.openings
        stated, everyone = ~quotas.of_kind(RuleKind.SIZE) | quotas.sized, quotas.quantity()
        sizes = quotas.members @ quotas.class_sizes
        least = quotas.count_ranges(np.array([openings.least_size]))[0][:, 0] * (not quotas.sized)
        is_scarce = (least > 0) & (sizes < _FEW * openings.most) & (sizes * _FEW < quotas.size)
        is_counted = (least > 0) & (sizes < quotas.size) & (len(sizes) <= _FEW_GROUPS)
        scarce = np.flatnonzero(is_scarce)
        counted = np.append(scarce, np.flatnonzero(is_counted & ~is_scarce))
        added = [(quotas.group_rows[group], least[group]) for group in counted]
        if openings.least_size > 1:
            added.append((everyone, openings.least_size))
        if quotas.most_points < quotas.size or len(scarce):
            added.append((-everyone, -openings.greatest_size))
        groups = [rule.group for rule, own in zip(quotas.rules, stated, strict=True) if own]
        return cls(
            quotas,
            matrix=np.vstack([quotas.rows[0][stated], *(row for row, _ in added)]),
            stated=stated,
            added_floors=np.array([floor for _, floor in added], np.float64),
            scarce=scarce,
            scarce_rows=len(groups) + np.arange(len(scarce)),
            scarce_shares=np.flatnonzero([group in scarce for group in groups]),
            size_rows=len(groups) + np.arange(len(counted), len(added)),
            rigid=_is_rigid(model),
        )

    def floors_at(self, sites: Ints) -> Floats:
        """Rows × centers, for centers at these sites."""
        return self._with_added(self.quotas.floors_at(sites))

    def _with_added(self, floors: Floats) -> Floats:
        stated = (floors / self.quotas.scales[:, None])[self.stated]
        return np.vstack([stated, np.repeat(self.added_floors[:, None], floors.shape[1], axis=1)])

    def floor_changes(self, sites: Ints) -> Floats | None:
        """`floors_at` for sites that a center could move to, or None if a move changes no floor."""
        if self.quotas.uniform:
            return None
        return self._with_added(self.quotas.lowest_floors_at(sites))

    def stated_multipliers(self, duals: Duals) -> Floats:
        """The multipliers of the model's rules, or 0 for one that has no row."""
        multipliers = np.zeros((len(self.stated), len(duals.weights)))
        multipliers[self.stated] = duals.multipliers[: self.stated.sum()]
        return multipliers

    def lacks(self, floors: Floats) -> Floats:
        """For each row, how much more its floors ask than all points hold, or less than 0."""
        return np.asarray(floors.sum(axis=1) - self.matrix @ self.quotas.grand_totals)

    def at(self, duals: Duals, sites: Ints) -> Duals:
        """The same prices for centers at these sites, with nothing pinned."""
        return replace(duals, floors=self.floors_at(sites))

    def pin(self, duals: Duals, totals: Floats, random: np.random.Generator) -> Duals:
        """Duals that hold each scarce group to whole numbers near these totals. They prove nothing.

        Its share bounds then act as size bounds. Without such numbers, the duals stay as they are.
        """
        quotas, rows = self.quotas, self.quotas.group_rows[self.scarce]
        everywhere, least = rows @ quotas.grand_totals, duals.floors[self.scarce_rows, 0]
        sizes = quotas.quantity() @ totals
        sizes *= random.uniform(1 - _SIZE_JITTER, 1 + _SIZE_JITTER, len(sizes))
        smallest, largest = np.abs(duals.floors[self.size_rows, 0])
        highs, lows = quotas.highs[self.scarce], quotas.lows[self.scarce]
        for wanted in (rows @ totals, np.outer(everywhere, sizes / sizes.sum())):
            whole = np.array(
                [_apportion(*own) for own in zip(wanted, everywhere, least, strict=True)]
            )
            low = (-(-whole * highs[:, 1:] // highs[:, :1])).max(axis=0).clip(smallest)
            high = (whole * lows[:, 1:] // lows[:, :1]).min(axis=0).clip(0, largest)
            if (low <= high).all() and low.sum() <= quotas.size <= high.sum():
                floors, prices = duals.floors.copy(), duals.prices.copy()
                floors[self.scarce_rows], floors[self.size_rows] = whole, (low, -high)
                floors[self.scarce_shares], prices[1 + self.scarce_shares] = -quotas.size, 0
                return replace(duals, floors=floors, prices=prices)
        return duals


def _is_rigid(model: Model) -> bool:
    """Whether, in clusters of the mean size, no group's count can vary by much over a point."""
    quotas = model.quotas
    if not quotas.of_kind(RuleKind.SHARE).any() or model.size <= _TINY or not quotas.counts_only:
        return False
    room = max(group.high - group.low for group in quotas.groups) * model.size / model.openings.most
    return room < _LEAST_ROOM


def _apportion(wanted: Floats, total: float, least: float) -> Ints:
    """Whole numbers of at least `least` that sum to `total`, as near to `wanted` as can be."""
    whole = np.maximum(np.rint(wanted), least).astype(np.int64)
    for _ in range(int(total) - whole.sum()):
        whole[(wanted - whole).argmax()] += 1
    for _ in range(whole.sum() - int(total)):
        whole[np.where(whole > least, wanted - whole, np.inf).argmin()] -= 1
    return whole
