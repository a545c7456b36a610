"""How many clusters the quotas allow to be open, and which constraint is the cause."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fairload.model.arrays import Flags, Ints
from fairload.model.errors import InfeasibleError
from fairload.model.quotas import ALLOWANCE, Quotas
from fairload.model.shares import Group
from fairload.model.words import counted, number

_MOST_NAMED = 4  # groups
_CELLS_PER_SCAN = 1 << 18


@dataclass(frozen=True)
class Openings:
    """Limits that every valid answer obeys. They are necessary, and not always sufficient."""

    fewest: int
    most: int
    least_size: int  # of an open cluster, in points
    greatest_size: int
    cause: str = ""  # why `most` is below the number of centers on offer, with the way out


class Ceiling(NamedTuple):
    """An upper limit on the number of open clusters."""

    most: int
    cause: str


def count_openings(quotas: Quotas, center_count: int, ceilings: Sequence[Ceiling] = ()) -> Openings:
    """The limits for at most `center_count` centers.

    Raises InfeasibleError where they leave no answer.

    For points with sizes of their own, the caller gives the `ceilings`.
    """
    _check_overall_shares(quotas)
    openings = (
        _by_sizes(quotas, center_count, ceilings)
        if quotas.sized
        else _by_counts(quotas, center_count)
    )
    if quotas.open_count is None:
        return openings
    if openings.most < quotas.open_count:
        raise InfeasibleError(
            f"a balance opens all {quotas.open_count} clusters, but {openings.cause}, or lower k "
            f"to {openings.most}",
            "balance",
        )
    return replace(openings, fewest=quotas.open_count)


def _by_sizes(quotas: Quotas, center_count: int, ceilings: Sequence[Ceiling]) -> Openings:
    most, cause = min(
        [Ceiling(min(center_count, quotas.size), ""), *ceilings], key=lambda ceiling: ceiling.most
    )
    if quotas.open_count is None and most < quotas.fewest_open:
        raise InfeasibleError(
            f"with max_size {number(quotas.max_size)}, {quotas.fewest_open} clusters are needed, "
            f"but {cause}",
            "max_size",
        )
    return Openings(quotas.fewest_open, most, 1, quotas.size, cause)


def _by_counts(quotas: Quotas, center_count: int) -> Openings:
    _check_sizes(quotas, center_count)
    least = _first_fair_size(quotas, int(quotas.min_size), quotas.size)
    if least > quotas.max_size:
        raise InfeasibleError(
            f"no cluster of {quotas.min_size:,} to {quotas.max_size:,} points can meet the share "
            f"bounds in whole numbers; the next size that can is {least:,}, so raise max_size to "
            "at least that or widen the bounds",
            "max_size",
        )
    greatest = _first_fair_size(quotas, int(quotas.max_size), least)
    fewest = -(-quotas.size // greatest)
    most, cause = min(_ceilings(quotas, least, center_count), key=lambda ceiling: ceiling[0])
    if fewest > min(most, center_count):
        reason = cause if most < center_count else f"there are only {center_count} centers"
        needed = _first_fair_size(quotas, -(-quotas.size // min(most, center_count)), quotas.size)
        raise InfeasibleError(
            f"with max_size {quotas.max_size:,} and the share bounds, {fewest} clusters are "
            f"needed, but {reason}; else max_size must be at least {needed:,}",
            "max_size",
        )
    limited = most < min(center_count, quotas.size)
    return Openings(fewest, min(most, center_count), least, greatest, cause if limited else "")


def _check_overall_shares(quotas: Quotas) -> None:
    total = quotas.total_size
    least, greatest = (
        counts[:, 0] * 1.0 for counts in quotas.count_ranges(np.array([quotas.size]))
    )
    if quotas.sized:
        least = np.array([(group.low - ALLOWANCE) * total for group in quotas.groups])
        greatest = np.array([(group.high + ALLOWANCE) * total for group in quotas.groups])
    for group, low, high in zip(quotas.groups, least, greatest, strict=True):
        if low <= group.size <= high:
            continue
        # Rounded outwards, so that the value on offer works as printed.
        way_out = (
            f"lower its minimum to {group.size * 10**6 // total / 10**6:g} or less"
            if group.size < low
            else f"raise its maximum to {-(-group.size * 10**6 // total) / 10**6:g} or more"
        )
        whole = "the whole" if quotas.sized else "all points"
        raise InfeasibleError(
            f"group {group.name!r} is {100 * group.size / total:.4g}% of {whole}, but must be "
            f"{100 * group.low:.4g}% to {100 * group.high:.4g}% of every cluster; {way_out}",
            "shares",
        )


def _check_sizes(quotas: Quotas, center_count: int) -> None:
    size, least, greatest = quotas.size, int(quotas.min_size), int(quotas.max_size)
    if least > size:
        raise InfeasibleError(
            f"min_size is {least:,}, but there are only {size:,} points; lower it to {size:,} or "
            f"less ({max(size // center_count, 1):,} lets every center open)",
            "min_size",
        )
    fewest = -(-size // greatest)
    if fewest > center_count:
        raise InfeasibleError(
            f"{center_count} clusters with max_size {greatest:,} hold {center_count * greatest:,} "
            f"of the {size:,} points; raise max_size to {-(-size // center_count):,} or allow "
            f"{fewest:,} centers",
            "max_size",
        )
    if fewest * least > size:
        raise InfeasibleError(
            f"{size:,} points cannot be split into clusters of {least:,} to {greatest:,}; lower "
            f"min_size to {size // fewest:,} or raise max_size to "
            f"{math.ceil(size / (size // least)):,}",
            "min_size",
        )


def _fair_sizes(quotas: Quotas, sizes: Ints) -> Flags:
    """Which sizes leave each attribute a whole-number count for each of its groups."""
    least, greatest = quotas.count_ranges(sizes)
    fair: Flags = np.asarray((least <= greatest).all(axis=0))
    attributes = np.array([group.attribute for group in quotas.groups], object)
    for attribute in set(attributes):
        own = attributes == attribute
        fair &= (least[own].sum(axis=0) <= sizes) & (sizes <= greatest[own].sum(axis=0))
    return fair


def _first_fair_size(quotas: Quotas, start: int, end: int) -> int:
    """The first fair size on the way from `start` to `end`, which must itself be fair."""
    step, length = 1 if start <= end else -1, 64
    while True:
        sizes = start + step * np.arange(min(length, abs(end - start) + 1))
        fair = _fair_sizes(quotas, sizes)
        if fair.any():
            return int(sizes[fair.argmax()])
        start = int(sizes[-1]) + step
        length = min(2 * length, _CELLS_PER_SCAN // len(quotas.groups))


def group_ceilings(
    groups: Sequence[Group], holders: Sequence[tuple[int, int]], center_count: int, spare: int = 0
) -> list[Ceiling]:
    """The limits from groups that every cluster must hold some of, or must not consist of alone.

    `holders` counts, for each group, the points that hold some of it and those that hold anything
    else. `spare` clusters can open without either.
    """
    needs = [
        (count, group, f"group {group.name!r} has only {counted(count, 'point')}")
        for group, (count, _) in zip(groups, holders, strict=True)
        if group.low > 0
    ]
    needs += [
        (count, group, f"group {group.name!r} leaves only {counted(count, 'point')} for others")
        for group, (_, count) in zip(groups, holders, strict=True)
        if group.high < 1
    ]
    binding = [
        *dict.fromkeys(group.name for count, group, _ in needs if count + spare < center_count)
    ]
    way_out = (
        f"give the share{'s' * (len(binding) > 1)} "
        f"{' and '.join(f'{name}:0:1' for name in binding)}"
    )
    if len(binding) > _MOST_NAMED:
        way_out = f"leave out that column, as {len(binding):,} groups are too small"
    return [
        Ceiling(
            count + spare,
            f"{who} and every cluster needs one, so at most {count + spare} can open; {way_out}, "
            "or merge small groups, to lift this limit",
        )
        for count, _, who in needs
    ]


def _ceilings(quotas: Quotas, least_size: int, center_count: int) -> list[Ceiling]:
    """Upper limits on the number of open clusters with their causes.

    Of equal limits, the first tells most.
    """
    holders = [(int(group.size), quotas.size - int(group.size)) for group in quotas.groups]
    ceilings = group_ceilings(quotas.groups, holders, center_count)
    least, _ = quotas.count_ranges(np.array([least_size]))
    most = quotas.size // least_size
    if least_size == quotas.min_size:
        rule, way_out = f"min_size is {least_size:,}", "lower it"
    else:
        rule = f"the share bounds need clusters of {least_size:,} points or more"
        way_out = "widen them (raise delta)"
    ceilings.append(
        Ceiling(int(most), f"{rule}, so at most {most} can open; {way_out} to lift this limit")
    )
    for group, count in zip(quotas.groups, least[:, 0].tolist(), strict=True):
        if count > 1:
            most = group.size // count
            need = f"each with {count} of the {group.size:,} points of group {group.name!r}"
            ceilings.append(
                Ceiling(
                    int(most),
                    f"{rule}, {need}, so at most {most} can open; {way_out} to lift this limit",
                )
            )
    return ceilings
