"""Share bounds, held as exact fractions."""

import difflib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from fairload.model import checks
from fairload.model.dataset import Dataset
from fairload.model.errors import InputError


@dataclass(frozen=True)
class Share:
    """Explicit bounds on one group's share of every cluster.

    A column of counts has the empty value.
    """

    attribute: str
    value: str
    low: float = 0.0
    high: float = 1.0

    def __post_init__(self) -> None:
        name = group_name(self.attribute, self.value)
        checks.fraction_of_one(self.low, "shares", f"the least share of {name}")
        checks.fraction_of_one(self.high, "shares", f"the greatest share of {name}")
        if self.low > self.high:
            raise InputError(
                f"the share of {name} runs from {self.low} down to {self.high}; swap the two",
                "shares",
            )


@dataclass(frozen=True)
class Group:
    """A group, its size, and the bounds on its share of every cluster."""

    attribute: str
    value: str
    size: float  # an int where all sizes are whole
    low: float
    high: float

    @property
    def name(self) -> str:
        return group_name(self.attribute, self.value)


def group_name(attribute: str, value: str) -> str:
    return f"{attribute}={value}" if value else attribute


def intended_fraction(number: float) -> Fraction:
    """The fraction that a float stands for: 1/5 for 0.2, and 1/3 for the float nearest to it."""
    simple = Fraction(float(number)).limit_denominator(10**8)
    return simple if float(simple) == number else Fraction(repr(float(number)))


def round_up(bound: Fraction, size: int) -> Fraction:
    """The least share at or above `bound` that a cluster of at most `size` points can have."""
    nearest = bound.limit_denominator(size)
    if nearest >= bound:
        return nearest
    # The next fraction c/d after a/b in the Farey sequence is the one with bc - ad = 1 and the
    # largest d.
    a, b = nearest.numerator, nearest.denominator
    d = size - (size + pow(a, -1, b)) % b
    return Fraction((1 + a * d) // b, d)


def share_bounds(
    data: Dataset, delta: float, shares: Sequence[Share]
) -> list[tuple[Group, Fraction, Fraction]]:
    """Every group, with its exact least and greatest share. Those of the attributes come first."""
    held: dict[tuple[str, str], float] = {}
    for attribute in data.attributes:
        sums = np.bincount(attribute.codes, data.row_sizes, len(attribute.values)).tolist()
        held |= {
            (attribute.name, value): size
            for value, size in zip(attribute.values, sums, strict=True)
        }
    held |= {(name, ""): float(counts.sum()) for name, counts in data.counts.items()}
    total = Fraction(data.size if data.row_sizes is None else float(data.row_sizes.sum()))
    explicit, keep, bounds = _by_group(shares, held), 1 - intended_fraction(delta), []
    for key, size in held.items():
        overall = min(Fraction(size) / total, Fraction(1))
        if share := explicit.get(key):
            low, high = intended_fraction(share.low), intended_fraction(share.high)
        else:
            low, high = keep * overall, Fraction(1) if keep <= overall else overall / keep
        bounds.append(
            (Group(*key, checks.amount(size, "sizes"), float(low), float(high)), low, high)
        )
    return bounds


def _by_group(
    shares: Sequence[Share], known: Collection[tuple[str, str]]
) -> dict[tuple[str, str], Share]:
    found: dict[tuple[str, str], Share] = {}
    for share in shares:
        key = share.attribute, share.value
        name = group_name(*key)
        if key not in known:
            close = difflib.get_close_matches(
                name, sorted(group_name(*group) for group in known), n=1, cutoff=0
            )
            way_out = f"did you mean {close[0]!r}?" if close else "name its column as a group first"
            raise InputError(
                f"a share is given for {name!r}, but there is no such group; {way_out}", "shares"
            )
        if key in found:
            raise InputError(f"two shares are given for {name!r}; keep one", "shares")
        found[key] = share
    return found
