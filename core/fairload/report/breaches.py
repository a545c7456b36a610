"""The rules that a clustering breaks, in words."""

from collections.abc import Iterator

import numpy as np

from fairload.model import Centers, Problem
from fairload.model.arrays import Floats, Ints
from fairload.model.compiler import balanced_row
from fairload.model.evaluation import Evaluation
from fairload.model.rules import Rule, RuleKind
from fairload.model.words import counted, number
from fairload.report.text import percent


def breaches_of(problem: Problem, split: Evaluation, totals: Floats) -> Iterator[str]:
    """A sentence for each rule that each cluster breaks, as the verifier judges it."""
    model = problem.model
    centers = Centers(split.centers, split.center_indices)
    shortfalls = model.quotas.shortfalls(totals, model.floors_for(centers))
    beyond_reach = np.zeros(len(split.labels))  # the distance of each row that is, and else 0
    if problem.max_distance is not None:
        distances = model.costs.assigned_distances(centers, split.labels)
        beyond_reach = np.where(distances > model.costs.reach, distances, 0)
    for cluster, name in enumerate(split.names):
        broken = [model.quotas.rules[index] for index in np.flatnonzero(shortfalls[:, cluster])]
        for rule in sorted(broken, key=lambda rule: -1 if rule.group is None else rule.group):
            yield f"cluster {name!r} {_breach(problem, split, cluster, rule)}"
        far = beyond_reach[split.labels == cluster]
        if far.any():
            yield (
                f"cluster {name!r} has {np.count_nonzero(far):,} of its rows farther than "
                f"{number(model.costs.reach)} from its center, up to {number(far.max())}"
            )
        if problem.connected and split.pieces is not None and split.pieces[cluster] > 1:
            yield f"cluster {name!r} is in {split.pieces[cluster]:,} pieces"


def plan_breaches(problem: Problem, split: Evaluation, names: Ints, moved: float) -> Iterator[str]:
    """The same for the locks and the limit on moves. `names` are the clusters' in the plan."""
    plan, data = problem.model.replanning, problem.data
    assert plan is not None
    astray = plan.locked[names[split.labels[plan.locked]] != plan.locks[plan.locked]]
    for name in np.unique(plan.locks[astray]):
        own = astray[plan.locks[astray] == name]
        others = ""
        if len(own) > 1:
            others = f", and {counted(len(own) - 1, 'other')} with that lock elsewhere"
        yield (
            f"{data.describe_point(int(own[0]))} is locked to {plan.names[name]!r}, but is in "
            f"{split.names[split.labels[own[0]]]!r}{others}"
        )
    if moved > plan.most_moves:
        allowed = number(plan.max_moves)
        yield f"{number(moved)} {data.size_word} move, but max_moves allows {allowed}"


def _breach(problem: Problem, split: Evaluation, cluster: int, rule: Rule) -> str:
    quotas = problem.quotas
    size = float(split.sizes[cluster])
    has = f"has {number(size)} {problem.data.size_word}"
    if rule.kind is RuleKind.SIZE:
        return f"{has}, outside {number(quotas.min_size)} to {number(quotas.max_size)}"
    if rule.group is not None:
        group = quotas.groups[rule.group]
        held = float(split.group_counts[cluster, rule.group])
        outside = f"outside {percent(group.low)} to {percent(group.high)}"
        if not size:
            return f"has no size, but holds {number(held)} of {group.name}, {outside}"
        return f"is {percent(held / size)} {group.name}, {outside}"
    if rule.field == "capacity" and split.capacities is not None:
        return f"{has}, above its capacity of {number(split.capacities[cluster])}"
    for one in split.balances if rule.field == "balance" else ():
        if np.array_equal(np.abs(rule.coefficients), balanced_row(quotas, one.column)):
            held, even = one.sums[cluster], one.even_parts[cluster]
            return (
                f"holds {number(held)} of {one.column}, {percent(abs(held / even - 1))} "
                f"{'above' if held > even else 'below'} its even part of {number(even)}"
            )
    return f"breaks {rule.name}"
