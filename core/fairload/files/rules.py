"""Rules that name groups and sites as people type them."""

from collections.abc import Iterable
from dataclasses import fields, replace
from fractions import Fraction
from typing import Any

import numpy as np

from fairload.files import names
from fairload.files.reading import Reading
from fairload.model import Dataset, InputError, Problem, Share

_NAMING_RULES = ("data", "k", "shares", "keep")
# These name nothing in the data, so they go from the user to Problem as they are.
PLAIN_RULES = tuple(one.name for one in fields(Problem) if one.init and one.name not in _NAMING_RULES)


def parse_share(text: str) -> Share:
    """COLUMN=VALUE:LOW:HIGH, where a bound is written as 0.4, 40% or 2/5."""
    try:
        group, low, high = text.rsplit(":", 2)
        column, value = group.split("=", 1)
        bounds = [float(Fraction(end.removesuffix("%")) / (100 if end.endswith("%") else 1)) for end in (low, high)]
    except (ValueError, ArithmeticError):
        raise InputError(f"share is {text!r}; write COLUMN=VALUE:LOW:HIGH, such as sex=F:0.4:0.6", "share") from None
    return Share(column, value, *bounds)


def make_problem(
    reading: Reading, k: int, *, shares: Iterable[Share] = (), keep: Iterable[str | int] = (), **rules: Any
) -> Problem:
    """The problem on a reading's data. `keep` holds names, or input rows as integers; `rules` go to Problem."""
    data = reading.data
    rules["metric"] = reading.metric if rules.get("metric") is None else rules["metric"]
    kept = tuple(_site(reading, site) for site in keep)
    return Problem(data, k, shares=tuple(_as_in_data(share, data) for share in shares), keep=kept, **rules)


def _as_in_data(share: Share, data: Dataset) -> Share:
    found = names.matches(share.attribute, [attribute.name for attribute in data.attributes])
    if not found:
        raise InputError(
            f"a share is given for {share.attribute!r}, which is no group column; add it with --group", "share"
        )
    attribute = data.attributes[found[0]]
    value = names.find(share.value, attribute.values, "group", f"column {attribute.name!r}", "share")
    return replace(share, attribute=attribute.name, value=attribute.values[value])


def _site(reading: Reading, site: str | int) -> int:
    data = reading.data
    what, known = ("candidate", data.candidate_names) if data.candidate_count else ("point", data.point_names)
    if isinstance(site, str) and len(known):
        return names.find(site, known, what, "the input", "keep")
    rows = reading.site_rows
    found = np.flatnonzero(rows == int(site)) if str(site).isdecimal() else rows[:0]
    if not len(found):
        raise InputError(
            f"keep is {site!r}, which is no {what}; give a row number from 0 to {rows[-1]}, or name the rows with --id",
            "keep",
        )
    return int(found[0])
