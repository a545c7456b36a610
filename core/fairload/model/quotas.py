"""Every rule on a cluster's make-up, as linear rows over its totals.

A class is a combination of groups, one from each attribute. A table of totals has a column for each
center. Its first rows count the points of each class: the count table. For each quantity of the
amounts as many rows follow, with what the points of each class hold of it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fairload.model import limits
from fairload.model.amounts import Amounts
from fairload.model.arrays import Flags, Floats, Ints, Labels
from fairload.model.dataset import Attribute, Dataset
from fairload.model.rules import Rule, RuleKind
from fairload.model.shares import Group, Share, round_up, share_bounds
from fairload.model.sites import Sites

# Sums of decimals depend on their order: 0.1 + 0.2 is above 0.3. So a rule over amounts counts as
# met when it is missed by less than this part of all that the points hold.
ALLOWANCE = 1e-12
_SIZE = "size"
_SCALE_SAMPLE = 5000  # points that tell the typical size of a rule's coefficients


@dataclass(frozen=True, eq=False)
class Quotas:
    """The rules of a problem. A cluster without points is closed, and meets them all."""

    groups: tuple[Group, ...]
    class_of: Labels  # for each point
    class_sizes: Ints
    members: Flags  # groups × classes
    # Groups × (numerator, denominator). No denominator is above n, so products with counts are
    # exact, in int64 and in float64. They serve only where each point counts 1.
    lows: Ints
    highs: Ints
    min_size: float
    max_size: float
    amounts: Amounts = field(default_factory=lambda: Amounts.of({}, 0))
    other_rules: tuple[Rule, ...] = ()
    sites: Sites = field(default_factory=lambda: Sites(0, listed=False))
    open_count: int | None = None  # if exactly so many clusters must be open
    start: Labels | None = None  # meets a rule that few splits do, at the largest sites

    @classmethod
    def of(
        cls,
        data: Dataset,
        delta: float,
        shares: Sequence[Share],
        min_size: float,
        max_size: float,
        quantities: Mapping[str, Floats] | None = None,
    ) -> "Quotas":
        """The rules on shares and sizes. `quantities` are what other rules will add up."""
        count = sum(len(attribute.values) for attribute in data.attributes)
        limits.require_at_most(
            count, limits.MAX_GROUPS, "groups", "attributes", "merge rare values or use bands"
        )
        bounds, sizes = share_bounds(data, delta, shares), data.row_sizes
        lows = [round_up(low, data.size).as_integer_ratio() for _, low, _ in bounds]
        highs = [(1 - round_up(1 - high, data.size)).as_integer_ratio() for _, _, high in bounds]
        class_of, members = _classes(data.attributes, data.size)
        columns = (
            {}
            if sizes is None
            else {_SIZE: sizes} | {f"counts {key}": own for key, own in data.counts.items()}
        )
        return cls(
            groups=tuple(group for group, _, _ in bounds),
            class_of=class_of,
            class_sizes=np.bincount(class_of),
            members=np.vstack([members, np.zeros((len(data.counts), members.shape[1]), np.bool_)]),
            lows=np.array(lows, np.int64).reshape(-1, 2),
            highs=np.array(highs, np.int64).reshape(-1, 2),
            min_size=max(min_size, 1) if sizes is None else min_size,
            max_size=min(max_size, data.size if sizes is None else float(sizes.sum())),
            amounts=Amounts.of({**columns, **(quantities or {})}, data.size),
        )

    @property
    def size(self) -> int:
        return len(self.class_of)

    @property
    def class_count(self) -> int:
        return len(self.class_sizes)

    @property
    def counts_only(self) -> bool:
        """Whether the count table alone decides if an assignment is valid."""
        return not len(self.amounts)

    @property
    def sized(self) -> bool:
        """Whether points have sizes of their own, and do not each count 1."""
        return _SIZE in self.amounts.names

    @cached_property
    def total_size(self) -> float:
        return float(self.size_row @ self.grand_totals) if self.sized else self.size

    @property
    def uniform(self) -> bool:
        """Whether every center has the same floors."""
        return all(rule.uniform for rule in self.rules)

    @property
    def floors_depend_on_others(self) -> bool:
        """Whether a center's floors depend on where the other centers are."""
        least, most = self._staff_range
        return least < most and any(rule.staff_floor for rule in self.rules)

    @property
    def most_points(self) -> int:
        """No cluster has more points."""
        return self.size if self.sized else int(self.max_size)

    @property
    def fewest_open(self) -> int:
        """No answer has fewer open clusters."""
        return max(
            math.ceil(self.total_size / self.max_size * (1 - 10 * ALLOWANCE)), self.open_count or 1
        )

    @property
    def size_row(self) -> Floats:
        """The coefficients that add up a cluster's size."""
        return self.quantity(_SIZE if self.sized else None)

    def quantity(self, name: str | None = None) -> Floats:
        """The coefficients that add up a quantity of the amounts, or by default the points."""
        index = 0 if name is None else 1 + self.amounts.names[name]
        coefficients = np.zeros((1 + len(self.amounts), self.class_count))
        coefficients[index] = self.amounts.units[index - 1] if index else 1
        return coefficients.ravel()

    @cached_property
    def group_rows(self) -> Floats:
        """For each group, the coefficients that add up how much of it a cluster holds."""
        rows = np.tile(self.members, 1 + len(self.amounts)) * self.size_row
        for index, group in enumerate(self.groups):
            if f"counts {group.name}" in self.amounts.names:
                rows[index] = self.quantity(f"counts {group.name}")
        return np.asarray(rows)

    @cached_property
    def rules(self) -> tuple[Rule, ...]:
        """The rules that can bind: on shares, on sizes, and then the others."""
        everyone, rules, lows, highs = self.size_row, [], self.lows * 1.0, self.highs * 1.0
        if self.sized:
            lows, highs = np.ones((2, *self.lows.shape))
            lows[:, 0] = [one.low for one in self.groups]
            highs[:, 0] = [one.high for one in self.groups]
        least = self.group_rows * lows[:, 1:] - everyone * lows[:, :1]
        greatest = (everyone * highs[:, :1] - self.group_rows * highs[:, 1:]) * (
            highs[:, :1] < highs[:, 1:]
        )
        for word, rows in (("least", least), ("greatest", greatest)):
            for index in np.flatnonzero(rows.min(axis=1, initial=0) < 0).tolist():
                name = f"the {word} share of {self.groups[index].name!r}"
                rules.append(Rule(RuleKind.SHARE, name, "shares", rows[index], group=index))
        if self.min_size > (0 if self.sized else 1):
            rules.append(Rule(RuleKind.SIZE, "min_size", "min_size", everyone, self.min_size))
        if self.max_size * (1 + ALLOWANCE) < self.total_size:
            rules.append(Rule(RuleKind.SIZE, "max_size", "max_size", -everyone, -self.max_size))
        return (*rules, *self.other_rules)

    def of_kind(self, kind: RuleKind) -> Flags:
        return np.array([rule.kind is kind for rule in self.rules], np.bool_)

    @cached_property
    def matrix(self) -> Floats:
        """The rules' coefficients: rules × rows of the totals."""
        rows = np.array([rule.coefficients for rule in self.rules], np.float64)
        return rows.reshape(len(self.rules), len(self.quantity()))

    @cached_property
    def allowances(self) -> Floats:
        """By how much each rule may be missed. It is 0 where all sums are of whole numbers."""
        whole = (self.matrix == np.rint(self.matrix)).all(axis=1)
        exact = whole & ~self.matrix[:, self.class_count :].any(axis=1)
        return np.where(exact, 0.0, ALLOWANCE * (np.abs(self.matrix) @ self.grand_totals))

    @cached_property
    def scales(self) -> Floats:
        """For each rule, about what moving one point changes."""
        if self.counts_only:
            spans = self.matrix.max(axis=1, initial=0) - self.matrix.min(axis=1, initial=0)
        else:
            some = self.coefficients_of(np.arange(0, self.size, self.size // _SCALE_SAMPLE + 1))
            spans = np.sqrt((some**2).mean(axis=0))
        return np.where(spans > 0, spans, 1.0)

    def floors_at(self, sites: Ints) -> Floats:
        """Rules × centers: the floors of an answer whose centers are at these sites, or at some."""
        if len(sites) != self.open_count:
            return self.lowest_floors_at(sites)
        staff = float(self.sites.staff_at(sites).sum())
        return self.floors_with_staff(sites, staff, staff)

    def lowest_floors_at(self, sites: Ints) -> Floats:
        """Rules × sites: the floors at each of these sites, whatever the other centers are."""
        return self.floors_with_staff(sites, *self._staff_range)

    def floors_with_staff(self, sites: Ints, least: float, most: float) -> Floats:
        """Rules × sites: the floors if all centers together have a staff in this range."""
        staff = self.sites.staff_at(sites)
        floors = np.array(
            [rule.floors_at(sites, staff / most, staff / least) for rule in self.rules], np.float64
        )
        return floors.reshape(len(self.rules), len(sites)) - self.allowances[:, None]

    @cached_property
    def _staff_range(self) -> tuple[float, float]:
        if self.open_count is None or self.sites.staff is None:
            return 1.0, 1.0
        return self.sites.staff_range(self.open_count)

    @cached_property
    def lowest_floors(self) -> Floats:
        """For each rule, the floor that holds for any center."""
        return np.asarray(
            self.lowest_floors_at(
                np.zeros(1, np.int64) if self.uniform else self.sites.possible
            ).min(axis=1)
        )

    def floors_anywhere(self, center_count: int) -> Floats:
        """Rules × centers, for centers whose sites are not known."""
        return np.repeat(self.lowest_floors[:, None], center_count, axis=1)

    @cached_property
    def exact_rows(self) -> tuple[Floats | Ints, Floats | Ints]:
        """The matrix and the floors that hold for any center, as integers if they are whole."""
        if self.allowances.any() or (self.lowest_floors % 1).any():
            return self.matrix, self.lowest_floors
        return self.matrix.astype(np.int64), self.lowest_floors.astype(np.int64)

    @cached_property
    def rows(self) -> tuple[Floats, Floats]:
        """`exact_rows` for numerical solvers, scaled so that a row's slack counts points."""
        return self.matrix / self.scales[:, None], self.lowest_floors / self.scales

    def coefficients_of(self, points: Ints) -> Floats:
        """Points × rules: what each of these points adds to the left side of each rule."""
        by_class = self.matrix.T.reshape(1 + len(self.amounts), self.class_count, len(self.rules))
        classes = self.class_of[points]
        coefficients = by_class[0][classes]
        for index in range(len(self.amounts)):
            coefficients += by_class[1 + index][classes] * self.amounts.values[points, index, None]
        return np.asarray(coefficients)

    def points_by_class(self) -> Ints:
        """The indices of all points, class after class."""
        # NumPy sorts 16-bit keys by radix, and MAX_CLASSES fits them.
        return np.argsort(self.class_of.astype(np.int16), kind="stable")

    def counts(self, labels: Labels, center_count: int) -> Ints:
        """The count table of an assignment."""
        return self.totals(labels, center_count)[: self.class_count].astype(np.int64)

    def totals(self, labels: Labels, center_count: int, points: Ints | None = None) -> Floats:
        """The totals of an assignment of all points, or of these."""
        rows = slice(None) if points is None else points
        cells = self.class_of[rows].astype(np.int64) * center_count + labels
        columns = [None, *(self.amounts.values[rows].T if len(self.amounts) else ())]
        sums = [np.bincount(cells, held, self.class_count * center_count) for held in columns]
        return np.concatenate(sums, dtype=np.float64).reshape(-1, center_count)

    @cached_property
    def grand_totals(self) -> Floats:
        """The totals of all points."""
        if self.counts_only:
            return self.class_sizes.astype(np.float64)
        return self.totals(np.zeros(self.size, np.int32), 1)[:, 0]

    def shortfalls(
        self, totals: Floats | Ints, floors: Floats | None = None, all_open: bool = False
    ) -> Floats:
        """Rules × centers: by how much each cluster misses each rule, or 0.

        `floors` are those at the centers, and by default those that hold for any.
        """
        floors = self.lowest_floors[:, None] if floors is None else floors
        is_open = all_open | totals[: self.class_count].any(axis=0)
        return np.asarray(np.maximum(floors - self.matrix @ totals, 0) * is_open)

    def allows(self, counts: Floats | Ints, floors: Floats | None = None) -> bool:
        """Whether every cluster of a table of totals meets every rule."""
        opened = int(counts[: self.class_count].any(axis=0).sum())
        return self.open_count in (None, opened) and not self.shortfalls(counts, floors).any()

    def count_ranges(self, sizes: Ints) -> tuple[Ints, Ints]:
        """Groups × sizes: the least and the greatest count of a group in a cluster of a size."""
        least = -(-self.lows[:, :1] * sizes // self.lows[:, 1:])
        return least, self.highs[:, :1] * sizes // self.highs[:, 1:]


def _classes(attributes: Sequence[Attribute], size: int) -> tuple[Labels, Flags]:
    class_of = np.zeros(size, np.int32)
    members = np.zeros((0, 1), np.bool_)
    for attribute in attributes:
        width = len(attribute.values)
        pairs = class_of * np.int32(width) + attribute.codes
        present = np.bincount(pairs) > 0
        found = np.flatnonzero(present)
        limits.require_at_most(
            len(found),
            limits.MAX_CLASSES,
            "combinations of groups",
            "attributes",
            "use fewer attributes or values",
        )
        class_of = (np.cumsum(present, dtype=np.int32) - 1)[pairs]
        members = np.vstack(
            [members[:, found // width], np.arange(width)[:, None] == found % width]
        )
    return class_of, members
