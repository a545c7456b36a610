"""Changes to the form that follow the advice of a refusal. The form checks again after each."""

import re
from collections import Counter
from collections.abc import Iterator

from fairload.model import Group, InputError, Problem
from fairload.model.words import counted
from fairload_server.dashboard.choices import Choices, Json
from fairload_server.dashboard.comparisons import held_of
from fairload_server.dashboard.errors import CONTROLS

_NUMBER = r"(?:at least )?(?P<value>\d(?:[\d,]*\d)?(?:\.\d+)?)"
_ADVICE = [
    re.compile(rf"(?:raise|lower) (?P<rule>it|k|m(?:in|ax)_[a-z]+) to {_NUMBER}(?P<percent>%)?"),
    re.compile(rf"(?P<rule>max_size) must be {_NUMBER}"),
    re.compile(rf"allow {_NUMBER} (?P<rule>centers)"),
]
_NUMERIC_RULES = ("k", "min_size", "max_size", "max_distance", "max_moves")
_REMOVALS: dict[str, tuple[str, Json]] = {
    "balance": ("Drop the even parts", {"problem.balance": []}),
    "shares": ("Drop the bounds of single groups", {"problem.shares": []}),
    "keep": ("Keep no site", {"problem.keep": []}),
    "connected": ("Allow clusters in pieces", {"problem.connected": False}),
    "lock": ("Remove all locks", {"lock": None, "locks": None}),
    "locks": ("Remove the locks set on the map", {"locks": None}),
    "capacity": ("Ignore the capacities", {"capacity": None}),
    "method": ("Use the usual method", {"options.method": None}),
    **{
        rule: (f"Drop “{CONTROLS[rule]}”", {f"problem.{rule}": None}) for rule in _NUMERIC_RULES[1:]
    },
}
_MOST_SMALL_GROUPS = 100


def way(label: str, changes: Json) -> Json:
    return {"label": label, "set": changes}


def of_error(error: InputError, choices: Choices) -> list[Json]:
    advice = str(error).rpartition("; ")[2]
    ways = list(_advised_values(error, choices))
    if "--drop-incomplete" in advice:
        ways.append(way("Skip incomplete rows", {"drop_incomplete": True}))
    if error.field in _REMOVALS:
        label, changes = _REMOVALS[error.field]
        # A stored data set keeps its columns.
        if choices.files or not changes.keys() & {"lock", "capacity"}:
            ways.append(way(label, changes))
    return ways


def _advised_values(error: InputError, choices: Choices) -> Iterator[Json]:
    text = str(error)
    for found in (found for pattern in _ADVICE for found in pattern.finditer(text)):
        rule = {"it": error.field, "centers": "k"}.get(found["rule"], found["rule"])
        value = float(found["value"].replace(",", ""))
        if rule in _NUMERIC_RULES:
            label = f"Set “{CONTROLS[rule]}” to {found['value']}"
            yield way(label, {f"problem.{rule}": int(value) if value.is_integer() else value})
        elif rule == "balance":
            balances = [
                one | {"tolerance": value / 100} if text.startswith(repr(one["column"])) else one
                for one in choices.part("problem").get("balance", list) or []
            ]
            yield way(f"Allow {found['value']}% off the even part", {"problem.balance": balances})


def of_fewer_clusters(problem: Problem, choices: Choices) -> list[Json]:
    """For rules that let fewer than k clusters open."""
    if problem.openings.cause.startswith("min_size"):
        return [way(*_REMOVALS["min_size"])]
    groups, ways = problem.quotas.groups, []
    small = [one for one in groups if one.low > 0 and _holders(problem, one) < problem.center_count]
    causes = [one for one in groups if repr(one.name) in problem.openings.cause]
    columns = Counter(one.attribute for one in small or causes or groups)
    own = choices.part("problem").get("shares", list) or []
    for column in columns if choices.files else ():
        rest = {
            role: [name for name in choices.texts(role) if name != column]
            for role in ("groups", "counts")
        }
        rest["problem.shares"] = [one for one in own if one.get("attribute") != column]
        ways.append(way(f"Stop using {column} as a group", rest))
    if 0 < len(small) <= _MOST_SMALL_GROUPS:
        freed = [(one.attribute, one.value) for one in small]
        own = [one for one in own if (one.get("attribute"), one.get("value", "")) not in freed]
        own += [{"attribute": name, "value": value, "low": 0, "high": 1} for name, value in freed]
        label = f"Set no bounds for the {counted(len(small), 'small group')}"
        ways.append(way(label, {"problem.shares": own}))
    elif "raise delta" in problem.openings.cause and problem.delta < 0.5:
        ways.append(way("Make the fairness loose", {"problem.delta": 0.5}))
    return ways


def _holders(problem: Problem, group: Group) -> int:
    return int((held_of(problem.data, group) > 0).sum())
