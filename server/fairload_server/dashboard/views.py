"""Jobs, batches and events as JSON for the page.

Claims are put into words here, by the command line's rules.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from fairload.codec import decode_solution
from fairload.codec.fields import present
from fairload.model import Problem
from fairload.report.amounts import amount_columns
from fairload.report.summary import allowed_range, claims_of, fewer_clusters
from fairload.report.text import amount, bound_amount, excess, sentence
from fairload.store.records import FINAL_STATES
from fairload.v1 import job_pb2 as pb
from fairload.v1 import problem_pb2, solution_pb2

Json = dict[str, Any]
_MOST_GROUPS = 24


def job_row(job: pb.Job) -> Json:
    progress, problem, options = job.progress, job.spec.problem, job.spec.options
    by_total = problem.objective == problem_pb2.OBJECTIVE_TOTAL
    load, bound = _value_and_bound(progress, by_total)
    return {
        "id": job.id,
        "name": job.spec.labels.get("name") or job.id,
        "state": _state(job.state),
        "final": job.state in FINAL_STATES,
        "stopping": job.stop_requested,
        "phase": solution_pb2.Phase.Name(progress.phase).removeprefix("PHASE_").lower(),
        "seconds": progress.seconds,
        "timeLimit": options.time_limit or None,
        "points": job.point_count,
        "k": problem.k,
        "delta": problem.delta if problem.HasField("delta") else Problem.delta,
        "ownShares": bool(problem.shares),
        "created": job.create_time.ToMilliseconds(),
        "byTotal": by_total,
        "load": load,
        "loadText": None if load is None else amount(load),
        "boundText": bound_amount(bound) if bound > 0 or load == 0 else None,
        "gapText": _gap(load, bound),
    }


def job_page(job: pb.Job, summary: solution_pb2.Solution | None) -> Json:
    """`summary` is the job's solution, or else its best answer so far."""
    skipped = job.spec.labels.get("skipped_rows", "")
    return job_row(job) | {
        "batch": job.batch_id,
        "unit": "km" if _loads_are_kilometres(job.spec.problem, summary) else "",
        "rules": _rules(job.spec.problem),
        "failure": job.failure.message,
        "skipped": int(skipped) if skipped.isdecimal() else 0,
        "warnings": list(summary.warnings) if summary else [],
        "answer": None if summary is None else _answer(job, summary),
    }


def batch_row(batch_id: str, jobs: Sequence[pb.Job]) -> Json:
    names = sorted({job.spec.labels.get("name") or batch_id for job in jobs})
    return {
        "id": batch_id,
        "name": names[0] + (f" and {len(names) - 1} more" if len(names) > 1 else ""),
        "count": len(jobs),
        "ended": sum(job.state in FINAL_STATES for job in jobs),
        "states": Counter(_state(job.state) for job in jobs),
        "created": jobs[0].create_time.ToMilliseconds(),
    }


def event_row(event: pb.Event) -> Json:
    progress = event.progress
    # Before the first answer, only the total objective has a bound on the total.
    by_total = progress.best.objective == problem_pb2.OBJECTIVE_TOTAL or progress.total_bound > 0
    load, bound = _value_and_bound(progress, by_total)
    return {
        "sequence": event.sequence,
        "time": event.time.ToMilliseconds(),
        "seconds": event.progress.seconds,
        "load": load,
        "bound": bound or None,
        "note": event.note,
    }


def _answer(job: pb.Job, summary: solution_pb2.Solution) -> Json:
    solution = decode_solution([summary])
    solution = replace(solution, lower_bound=max(solution.lower_bound, job.progress.lower_bound))
    solution = replace(solution, total_bound=max(solution.total_bound, job.progress.total_bound))
    claims = [*map(sentence, fewer_clusters(solution.warnings)), *claims_of(solution)]
    columns, sizes = amount_columns(solution), solution.sizes.tolist()
    clusters = [
        {
            "name": cluster.center_name,
            "size": size,
            "load": cluster.load,
            "loadText": amount(cluster.load, like=solution.max_load),
            "counts": solution.group_counts[index, :_MOST_GROUPS].tolist(),
            "cells": [column.cells[index] for column in columns],
        }
        for index, (cluster, size) in enumerate(zip(summary.clusters, sizes, strict=True))
    ]
    groups = [
        {
            "name": f"{one.attribute}: {one.value}" if one.value else one.attribute,
            "low": one.low,
            "high": one.high,
            "allowed": allowed_range(one),
        }
        for one in solution.groups[:_MOST_GROUPS]
    ]
    return {
        "clusters": clusters,
        "columns": [{"title": one.title, "allowed": one.allowed} for one in columns],
        "sizeName": solution.size_name,
        "perStaff": solution.staff is not None,
        "groups": groups,
        "groupCount": len(solution.groups),
        "claims": claims
        if job.state == pb.JOB_STATE_SUCCEEDED
        else claims[:-1],  # the last says why it ended
    }


def _state(state: pb.JobState.ValueType) -> str:
    return pb.JobState.Name(state).removeprefix("JOB_STATE_").lower()


def _value_and_bound(progress: solution_pb2.Progress, by_total: bool) -> tuple[float | None, float]:
    if by_total:
        return present(progress, ["total_load"]).get("total_load"), progress.total_bound
    return present(progress, ["max_load"]).get("max_load"), progress.lower_bound


def _loads_are_kilometres(
    problem: problem_pb2.Problem,
    summary: solution_pb2.Solution | None,
) -> bool:
    timed = problem.HasField("speed") or problem.HasField("service")
    staffed = summary is not None and summary.clusters[0].HasField("staff")
    return problem.metric == problem_pb2.METRIC_HAVERSINE and not (timed or staffed)


def _rules(problem: problem_pb2.Problem) -> list[str]:
    """Those that the table of clusters does not show."""
    words = {"max_distance": "trips of at most", "speed": "speed", "service": "service time"}
    return [f"{words[name]} {value:,g}" for name, value in present(problem, words).items()]


def _gap(load: float | None, bound: float) -> str | None:
    if load is None or (load > 0 and bound <= 0):
        return None
    return "0%" if load <= bound else excess(load, bound)
