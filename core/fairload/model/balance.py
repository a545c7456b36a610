"""The rule that each cluster holds its even part of some quantity."""

import math
from dataclasses import dataclass

import numpy as np

from fairload.model import checks
from fairload.model.arrays import Floats, Labels
from fairload.model.errors import InfeasibleError, InputError
from fairload.model.even_split import even_split
from fairload.model.rules import Rule, RuleKind
from fairload.model.sites import Sites
from fairload.model.words import number

SIZE = "size"  # as a balance's column, it stands for the sizes
DEFAULT_TOLERANCE = 0.1
_ROUNDING = 1e-12  # of the sum, so that 90% of 100 / 9 is not above 10
# Of a mean row. Thousands of rows could be evened out to the last digit, but no search for short
# trips would find such a split again.
_LEAST_LEEWAY = 0.05


@dataclass(frozen=True)
class Balance:
    """All k clusters are open, and each holds its even part of a column, within `tolerance` of it.

    `column` names one of the data's quantities, or is "size". With a tolerance of 0, the parts are
    as equal as whole rows allow.
    """

    column: str
    tolerance: float = DEFAULT_TOLERANCE

    def __post_init__(self) -> None:
        if not isinstance(self.column, str):
            raise InputError(
                f"a balance is given for {self.column!r}; name a column, or 'size'", "balance"
            )
        checks.fraction_of_one(
            self.tolerance, "balance", f"the tolerance of the balance of {self.column!r}"
        )


@dataclass(frozen=True, eq=False)
class Balanced:
    """What each cluster holds of a balanced column, beside its even part."""

    column: str
    tolerance: float
    sums: Floats
    even_parts: Floats


def balance_rules(
    balance: Balance, values: Floats, row: Floats, sites: Sites, k: int
) -> tuple[list[Rule], Labels | None]:
    """The least and the greatest part of `values`, which `row` adds up from the totals.

    A tolerance of 0 allows what some split reaches. Its labels, for the largest sites, come too.
    """
    total, whole = float(values.sum()), bool((values == np.rint(values)).all())
    staff, labels = sites.staff_at(sites.possible), None
    alike, below, above = staff.min() == staff.max(), _ROUNDING * total, _ROUNDING * total
    if not balance.tolerance:
        parts = sites.staff_at(sites.largest_choice(k))
        leeway = _LEAST_LEEWAY * float(values.mean())
        labels = even_split(values, parts, max(leeway, whole))
        misses = np.bincount(labels, values, k) - total * parts / parts.sum()
        if not alike and k < sites.count:  # other sites have other parts, as far from whole rows
            leeway = max(leeway, float(values[values > 0].min(initial=total)) * (1 - 1e-6))
        below, above = below + max(leeway, -misses.min()), above + max(leeway, misses.max())
    low, high = (1 - balance.tolerance) * total, (1 + balance.tolerance) * total
    floors = [(-below, low), (-above, -high)]  # each is a constant, and a part by the staff
    if alike:
        floors = [(floor + part / k, 0.0) for floor, part in floors]
        floors = [(math.ceil(floor) if whole else floor, 0.0) for floor, _ in floors]
    name = f"the balance of {balance.column!r}"
    rules = [
        Rule(RuleKind.OTHER, name, "balance", sign * row, floor, staff_floor=part)
        for sign, (floor, part) in zip((1, -1), floors, strict=True)
    ]
    return rules, labels


def check_balance(balance: Balance, values: Floats, sites: Sites, k: int, largest_row: str) -> None:
    """Raise InfeasibleError where counting shows that the parts cannot be so even."""
    total, largest = float(values.sum()), float(values.max())
    if not (balance.tolerance and total):
        return
    even, staff = total / k, sites.staff_at(sites.possible)
    roomiest = total * staff.max() / max(sites.staff_range(k)[0], staff.max())
    needs = [(largest / roomiest - 1, f"{largest_row} alone holds {number(largest)}")]
    if (holders := int(np.count_nonzero(values))) < k:
        needs.append((1.0, f"only {holders:,} rows hold any of it"))
    if sites.staff is None and (values == np.rint(values)).all():
        whole = max(1 - math.floor(even) / even, math.ceil(even) / even - 1)
        needs.append((whole, "it comes in whole numbers"))
    needed, cause = max(needs)
    if needed > balance.tolerance + _ROUNDING * k:
        percent = math.ceil(round(needed * 1e4, 6)) / 100
        way_out = f"raise it to at least {percent:g}%, or " if needed <= 1 else ""
        raise InfeasibleError(
            f"{balance.column!r} adds up to {number(total)}, so an even part for {k} clusters is "
            f"{'at most ' * (sites.staff is not None)}{number(roomiest)}, but {cause}, which a "
            f"tolerance of {100 * balance.tolerance:g}% does not allow; {way_out}lower k",
            "balance",
        )
