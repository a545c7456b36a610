"""The rules that a clustering breaks, in words."""

from collections.abc import Iterator

import numpy as np

from fairload.model import Centers, Problem
from fairload.model.arrays import Floats
from fairload.model.compiler import balanced_row
from fairload.model.evaluation import Evaluation
from fairload.model.rules import Rule, RuleKind
from fairload.model.words import number
from fairload.report.text import percent


def breaches_of(problem: Problem, split: Evaluation, totals: Floats) -> Iterator[str]:
    """A sentence for each rule that each cluster breaks, as the verifier judges it."""
    model, centers = problem.model, Centers(split.centers, split.center_indices)
    shortfalls = model.quotas.shortfalls(totals, model.floors_for(centers))
    distances = (
        model.costs.assigned_distances(centers, split.labels)
        if problem.max_distance is not None
        else None
    )
    for cluster, name in enumerate(split.names):
        broken = [model.quotas.rules[index] for index in np.flatnonzero(shortfalls[:, cluster])]
        for rule in sorted(broken, key=lambda rule: -1 if rule.group is None else rule.group):
            yield f"cluster {name!r} {_breach(problem, split, cluster, rule)}"
        if (
            distances is not None
            and (far := distances[(split.labels == cluster) & (distances > model.costs.reach)]).size
        ):
            yield (
                f"cluster {name!r} has {len(far):,} of its rows farther than "
                f"{number(model.costs.reach)} from its center, up to {number(far.max())}"
            )


def _breach(problem: Problem, split: Evaluation, cluster: int, rule: Rule) -> str:
    quotas, size = problem.quotas, float(split.sizes[cluster])
    has = f"has {number(size)} {problem.data.size_word}"
    if rule.kind is RuleKind.SIZE:
        return f"{has}, outside {number(quotas.min_size)} to {number(quotas.max_size)}"
    if rule.group is not None:
        group, held = quotas.groups[rule.group], float(split.group_counts[cluster, rule.group])
        share = (
            f"is {percent(held / size)}" if size else f"has no size, but holds {number(held)} of"
        )
        return f"{share} {group.name}, outside {percent(group.low)} to {percent(group.high)}"
    if rule.field == "capacity" and split.capacities is not None:
        return f"{has}, above its capacity of {number(split.capacities[cluster])}"
    for one in split.balances:
        if rule.field == "balance" and np.array_equal(
            np.abs(rule.coefficients), balanced_row(quotas, one.column)
        ):
            held, even = one.sums[cluster], one.even_parts[cluster]
            return (
                f"holds {number(held)} of {one.column}, {percent(abs(held / even - 1))} "
                f"{'above' if held > even else 'below'} its even part of {number(even)}"
            )
    return f"breaks {rule.name}"
