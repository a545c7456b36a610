"""Rules that name groups and sites as people type them."""

from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from fractions import Fraction
from typing import Any

import numpy as np

from fairload.files import names
from fairload.files.reading import Reading
from fairload.model import Balance, Dataset, InputError, Problem, Share
from fairload.model.balance import SIZE
from fairload.model.shares import group_name

_NAMING_RULES = ("data", "k", "shares", "keep", "balance", "service")
# These name nothing in the data, so they go from the user to Problem as they are.
PLAIN_RULES = tuple(
    one.name for one in fields(Problem) if one.init and one.name not in _NAMING_RULES
)


def parse_share(text: str) -> Share:
    """COLUMN=VALUE:LOW:HIGH, or COLUMN:LOW:HIGH for counts. A bound is 0.4, 40% or 2/5."""
    try:
        group, low, high = text.rsplit(":", 2)
        bounds = [_fraction(end) for end in (low, high)]
    except (ValueError, ArithmeticError):
        raise InputError(
            f"share is {text!r}; write COLUMN=VALUE:LOW:HIGH, such as sex=F:0.4:0.6", "share"
        ) from None
    return share_of(group, *bounds)


def share_of(group: str, low: float, high: float) -> Share:
    """Bounds for COLUMN=VALUE, or for a COLUMN of counts."""
    column, _, value = group.partition("=")
    return Share(column, value, low, high)


def parse_balance(text: str, columns: Sequence[str]) -> Balance:
    """COLUMN or COLUMN:P%. The whole text goes first, as one of the `columns` may hold a colon."""
    column, colon, part = text.rpartition(":")
    if not colon or names.matches(text, columns) or text.endswith('"'):
        return Balance(text)
    try:
        tolerance = _fraction(part.replace(",", "."))
    except (ValueError, ArithmeticError):
        if not names.matches(column, [*columns, SIZE]):
            return Balance(text)  # and refused as a column, with the closest name
        tolerance = -1.0
    # A bare 1 may be meant as 1% or as 100%.
    if not 0 <= tolerance <= 1 or (tolerance == 1 and "%" not in part):
        way_out = f"write COLUMN:P% with P from 0 to 100, such as {column}:5%"
        raise InputError(f"balance is {text!r}; {way_out}", "balance")
    return Balance(column.strip(), tolerance)


def _fraction(text: str) -> float:
    text = text.strip()
    return float(Fraction(text.removesuffix("%").strip()) / (100 if text.endswith("%") else 1))


def whole_if_it_is(value: Any) -> Any:
    """2.0 as 2, since a count often comes from a division or from np.ceil."""
    return int(value) if isinstance(value, float | np.floating) and value.is_integer() else value


def make_problem(
    reading: Reading,
    k: int,
    *,
    shares: Iterable[Share] = (),
    keep: Iterable[str | int] = (),
    **rules: Any,
) -> Problem:
    """The problem on a reading's data.

    `keep` holds names, or input rows as integers; `rules` go to Problem.
    """
    data = reading.data
    rules["metric"] = reading.metric if rules.get("metric") is None else rules["metric"]
    rules |= {name: whole_if_it_is(rules.get(name)) for name in ("min_size", "max_size")}
    rules.setdefault("balance", reading.balance)
    kept = tuple(_site(reading, site) for site in keep)
    named_shares = tuple(_as_in_data(share, data) for share in shares)
    return Problem(data, k, shares=named_shares, keep=kept, **rules)


def _as_in_data(share: Share, data: Dataset) -> Share:
    counted = list(data.counts)
    if found := names.matches(group_name(share.attribute, share.value), counted):
        return replace(share, attribute=counted[found[0]], value="")
    found = names.matches(share.attribute, [attribute.name for attribute in data.attributes])
    if not found:
        fact, way_out = "no group column", "add it with --group"
        if names.matches(share.attribute, counted):
            fact, way_out = "a column of counts", f"leave out {'=' + share.value!r}"
        elif not share.value:
            fact = "no column of counts"
            way_out = "add it with --counts, or name a group: COLUMN=VALUE"
        given = f"a share is given for {share.attribute!r}"
        raise InputError(f"{given}, which is {fact}; {way_out}", "share")
    attribute = data.attributes[found[0]]
    if not share.value:
        raise InputError(
            f"a share is given for {share.attribute!r}, which holds several groups; write "
            f"COLUMN=VALUE, such as {group_name(attribute.name, attribute.values[0])}",
            "share",
        )
    column = f"column {attribute.name!r}"
    value = names.find(share.value, attribute.values, "group", column, "share")
    return replace(share, attribute=attribute.name, value=attribute.values[value])


def _site(reading: Reading, site: str | int) -> int:
    data = reading.data
    what = "candidate" if data.candidate_count else "point"
    known = data.candidate_names if data.candidate_count else data.point_names
    if isinstance(site, str) and len(known):
        return names.find(site, known, what, "the input", "keep")
    rows = reading.site_rows
    found = np.flatnonzero(rows == int(site)) if str(site).isdecimal() else rows[:0]
    if not len(found):
        raise InputError(
            f"keep is {site!r}, which is no {what}; give a row number from 0 to {rows[-1]}, or "
            "name the rows with --id",
            "keep",
        )
    return int(found[0])
