"""The bounds that the jobs of a batch prove for each other.

If every valid answer to one job is valid for another, the other's optimum is no higher, so its
bound holds for both. A rule that is not named here must be the same in both jobs.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass

from fairload.codec.versions import has_unknown_fields
from fairload.model.balance import DEFAULT_TOLERANCE
from fairload.model.problem import DEFAULT_DELTA
from fairload.v1.job_pb2 import JOB_STATE_SUCCEEDED, Job, SharedBound
from fairload.v1.problem_pb2 import OBJECTIVE_MAX, Problem
from fairload.v1.solution_pb2 import Solution

# The rules that may differ between two jobs, because it is known which value is looser.
_ORDERED = (
    *("k", "delta", "shares", "balance", "connected", "max_distance"),
    *("min_size", "decimal_min_size", "max_size", "decimal_max_size"),
    *("max_moves", "percent_max_moves"),
)


@dataclass(frozen=True)
class _Rules:
    k: int
    limits: tuple[float, ...]  # the higher, the looser
    delta: float
    shares: tuple[bytes, ...]
    balance: dict[str, float]

    @classmethod
    def of(cls, rules: Problem) -> "_Rules":
        given = {field.name: value for field, value in rules.ListFields()}
        # Only the data could set a number of moves against a percentage, so each stands alone.
        names = ("max_distance", "max_moves", "percent_max_moves")
        limits = [given.get(name, math.inf) for name in names]
        limits.append(given.get("max_size", given.get("decimal_max_size", math.inf)))
        limits += [-given.get("min_size", given.get("decimal_min_size", 0)), not rules.connected]
        return cls(
            rules.k,
            tuple(limits),
            given.get("delta", DEFAULT_DELTA),
            tuple(share.SerializeToString() for share in rules.shares),
            {
                one.column: one.tolerance if one.HasField("tolerance") else DEFAULT_TOLERANCE
                for one in rules.balance
            },
        )

    def allows_all_of(self, other: "_Rules") -> bool:
        unbounded = self.delta == 1 and not self.shares
        return (
            # k is only the most clusters, but a balance opens them all and sets their even parts.
            (self.k == other.k if self.balance else self.k >= other.k)
            and (unbounded or (self.delta >= other.delta and self.shares == other.shares))
            and all(own >= its for own, its in zip(self.limits, other.limits, strict=True))
            and all(_covers(own, other.balance.get(name)) for name, own in self.balance.items())
        )


def _covers(tolerance: float, other: float | None) -> bool:
    """The tolerance 0 is as even as whole rows allow, which may be less even than 1%."""
    return other is not None and (tolerance == other or tolerance > other > 0)


def _family(job: Job) -> tuple[str, bytes]:
    """What must be the same in two jobs that share bounds."""
    if has_unknown_fields(job.spec.problem):  # a later rule may depend on k, as a balance does
        return job.id, b""
    rest = deepcopy(job.spec.problem)
    if rest.objective == OBJECTIVE_MAX:  # the same as none
        rest.ClearField("objective")
    for name in _ORDERED:
        rest.ClearField(name)  # type: ignore[arg-type]
    return job.spec.dataset_id, rest.SerializeToString(deterministic=True)


def shared_bounds(jobs: Sequence[Job]) -> dict[str, SharedBound]:
    """For each job that has succeeded, the best bounds of all, if they are above its own."""
    families: dict[object, list[tuple[Job, _Rules]]] = defaultdict(list)
    for job in jobs:
        if job.state == JOB_STATE_SUCCEEDED:
            families[_family(job)].append((job, _Rules.of(job.spec.problem)))
    found = {}
    for family in families.values():
        for job, rules in family:
            own = job.progress
            looser = [other.progress for other, its in family if its.allows_all_of(rules)]
            # Two jobs may add the same costs in another order.
            lower = min(max(one.lower_bound for one in looser), own.max_load)
            total = min(max(one.total_bound for one in looser), own.total_load)
            if lower > own.lower_bound or total > own.total_bound:
                found[job.id] = SharedBound(job_id=job.id, lower_bound=lower, total_bound=total)
    return found


def raise_bounds(summary: Solution, bound: SharedBound) -> None:
    summary.lower_bound, summary.total_bound = bound.lower_bound, bound.total_bound
    summary.assignment_bound = max(summary.assignment_bound, bound.lower_bound)
