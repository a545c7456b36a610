"""The rule that each cluster holds its even part of some quantity."""

import math
from dataclasses import dataclass

import numpy as np

from fairload.model import checks
from fairload.model.arrays import Floats
from fairload.model.errors import InfeasibleError, InputError
from fairload.model.rules import Rule, RuleKind
from fairload.model.sites import Sites
from fairload.model.words import number

SIZE = "size"  # as a balance's column, it stands for the sizes
DEFAULT_TOLERANCE = 0.1
_ROUNDING = 1e-12  # of the sum, so that 90% of 100 / 9 is not above 10
_LEAST_LEEWAY = 0.01  # of a mean row; sums of decimals could be evened out without end
_MOST_EXCHANGES = 2000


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
) -> tuple[Rule, Rule]:
    """The least and the greatest part of `values`, which `row` adds up from the totals."""
    total, name = float(values.sum()), f"the balance of {balance.column!r}"
    low, high = (1 - balance.tolerance) * total, (1 + balance.tolerance) * total
    if sites.staff is not None:
        # Filling the clusters one after another misses no part by as much as the largest row.
        leeway = _ROUNDING * total + (0.0 if balance.tolerance else values.max() * (1 - 1e-6))
        return (
            Rule(RuleKind.OTHER, name, "balance", row, -leeway, staff_floor=low),
            Rule(RuleKind.OTHER, name, "balance", -row, -leeway, staff_floor=-high),
        )
    low, high = (low / k, high / k) if balance.tolerance else _evenest_range(values, k)
    low, high = low - _ROUNDING * total, high + _ROUNDING * total
    if (values == np.rint(values)).all():
        low, high = math.ceil(low), math.floor(high)
    return Rule(RuleKind.OTHER, name, "balance", row, low), Rule(
        RuleKind.OTHER, name, "balance", -row, -high
    )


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
        way_out = f"raise it to at least {math.ceil(round(needed * 1e4, 6)) / 100:g}%, or " * bool(
            needed <= 1
        )
        raise InfeasibleError(
            f"{balance.column!r} adds up to {number(total)}, so an even part for {k} clusters is "
            f"{'at most ' * (sites.staff is not None)}{number(roomiest)}, but {cause}, which a "
            f"tolerance of {100 * balance.tolerance:g}% does not allow; {way_out}lower k",
            "balance",
        )


def _evenest_range(values: Floats, k: int) -> tuple[float, float]:
    """The least and greatest sum of a split that is as even as exchanges of single rows make it."""
    falling = np.sort(values[values > 0])[::-1]
    turns = np.arange(len(falling)) % (2 * k)  # dealt forth and back
    owners = np.minimum(turns, 2 * k - 1 - turns)
    order = np.argsort(owners[::-1], kind="stable")
    parts = np.split(falling[::-1][order], np.cumsum(np.bincount(owners, minlength=k))[:-1])
    sums, whole = np.array([part.sum() for part in parts]), (values == np.rint(values)).all()
    enough = 1.0 if whole else _LEAST_LEEWAY * float(values.mean())
    for _ in range(_MOST_EXCHANGES):
        ranks = np.argsort(sums, kind="stable").tolist()
        pairs = [(ranks[-1], low) for low in ranks[:-1]] + [
            (high, ranks[0]) for high in ranks[-2:0:-1]
        ]
        if not any(
            sums[high] - sums[low] > enough and _exchange(parts, sums, high, low)
            for high, low in pairs
        ):
            break
    leeway = 0.0 if whole else enough
    return min(sums.min(), sums.mean() - leeway), max(sums.max(), sums.mean() + leeway)


def _exchange(parts: list[Floats], sums: Floats, high: int, low: int) -> bool:
    """Move or swap the rows that bring two sums nearest each other, if any do. Parts are sorted."""
    gap, given, taken = sums[high] - sums[low], parts[high], np.append(0.0, parts[low])
    above = np.searchsorted(taken, given - gap / 2).clip(max=len(taken) - 1)
    choices = np.stack([above, (above - 1).clip(0)])
    gaps = np.abs(gap - 2 * (given - taken[choices]))
    side, giving = np.unravel_index(gaps.argmin(), gaps.shape)
    if gaps[side, giving] >= gap * (1 - 1e-9):
        return False
    taking = int(choices[side, giving])
    parts[high] = np.sort(
        np.append(np.delete(given, giving), taken[taking : taking + bool(taking)])
    )
    parts[low] = np.sort(np.append(np.delete(taken, [0, taking]), given[giving]))
    sums[high], sums[low] = parts[high].sum(), parts[low].sum()
    return True
