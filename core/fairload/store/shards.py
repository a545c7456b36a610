"""Makes one solution of what a job's shards found.

An outcome is a shard's last summary, without its clusters.
"""

from collections.abc import Sequence

from fairload.v1 import solution_pb2 as pb
from fairload.v1.problem_pb2 import OBJECTIVE_TOTAL


def value_of(summary: pb.Solution) -> float:
    """What the search minimises: the one number by which the store compares answers and bounds."""
    return summary.total_load if summary.objective == OBJECTIVE_TOTAL else summary.max_load


def bound_of(summary: pb.Solution) -> float:
    """No answer has a lower `value_of`."""
    return summary.total_bound if summary.objective == OBJECTIVE_TOTAL else summary.lower_bound


def outcome_of(summary: pb.Solution) -> pb.Solution:
    outcome = pb.Solution(stop_reason=summary.stop_reason, warnings=summary.warnings)
    if summary.HasField("guarantee"):
        outcome.guarantee.CopyFrom(summary.guarantee)
    return outcome


def conclude(best: pb.Solution, outcomes: Sequence[pb.Solution], gap: float, stopped: bool) -> None:
    """Give the best answer the stop reason, warnings and guarantee of the whole job.

    There is one outcome for each shard. It is empty for a shard that did not finish, or finished
    without an answer.
    """
    reasons = {outcome.stop_reason for outcome in outcomes}
    if value_of(best) <= bound_of(best) * (1 + gap):
        best.stop_reason = pb.STOP_REASON_PROVEN
    elif stopped and not reasons <= {pb.STOP_REASON_FINISHED, pb.STOP_REASON_TIME_LIMIT}:
        best.stop_reason = pb.STOP_REASON_STOPPED
    elif pb.STOP_REASON_TIME_LIMIT in reasons:
        best.stop_reason = pb.STOP_REASON_TIME_LIMIT
    else:
        best.stop_reason = pb.STOP_REASON_FINISHED
    warnings = [warning for part in (best, *outcomes) for warning in part.warnings]
    best.warnings[:] = list(dict.fromkeys(warnings))
    if len(outcomes) > 1 and any(part.HasField("guarantee") for part in (best, *outcomes)):
        best.guarantee.CopyFrom(_weakest([outcome.guarantee for outcome in outcomes]))


def _weakest(parts: Sequence[pb.Guarantee]) -> pb.Guarantee:
    """A claim holds for the job only if every shard makes it."""
    whole = pb.Guarantee(
        list_complete=all(part.list_complete for part in parts),
        entries=sum(part.entries for part in parts),
    )
    for claim, weakest in (("assignment_factor", max), ("factor", max), ("probability", min)):
        if all(part.HasField(claim) for part in parts):  # type: ignore[arg-type]
            setattr(whole, claim, weakest(getattr(part, claim) for part in parts))
    whole.note = f"{len(parts)} shards settled {whole.entries:,} of the center list's entries. "
    if least := min(parts, key=_strength).note:
        whole.note += f"The one that claims least says: {least}"
    else:
        whole.note += "One of them did not finish its part."
    return whole


def _strength(claims: pb.Guarantee) -> tuple[bool, ...]:
    return claims.HasField("factor"), claims.list_complete, bool(claims.note)
