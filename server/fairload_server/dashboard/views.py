"""Jobs, batches and events as JSON for the page.

Claims are put into words here, by the command line's rules.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from fairload.codec import decode_solution
from fairload.codec.fields import present
from fairload.codec.problems import max_moves_of
from fairload.model import Dataset, Problem, Solution
from fairload.report.summary import allowed_range, claims_of, fewer_clusters
from fairload.report.text import amount, bound_amount, excess
from fairload.store.records import FINAL_STATES
from fairload.v1 import job_pb2 as pb
from fairload.v1 import problem_pb2, solution_pb2
from fairload_server.dashboard.choices import Json
from fairload_server.dashboard.descriptions import load_terms, settings_of
from fairload_server.dashboard.errors import in_form_terms

_MOST_GROUPS = 24


def job_row(job: pb.Job, summary: solution_pb2.Solution | None = None) -> Json:
    """The load is that of the `summary`, which may have been read a moment after the job."""
    progress, problem, options = job.progress, job.spec.problem, job.spec.options
    by_total = problem.objective == problem_pb2.OBJECTIVE_TOTAL
    load, bound = _value_and_bound(progress, by_total)
    if summary is not None and load is not None:
        load = (summary.total_load or load) if by_total else summary.max_load
    return {
        "id": job.id,
        "name": job.spec.labels.get("name") or job.id,
        "state": _state(job.state),
        "final": job.state in FINAL_STATES,
        "failure": in_form_terms(job.failure.message),
        "stopping": job.stop_requested,
        "phase": solution_pb2.Phase.Name(progress.phase).removeprefix("PHASE_").lower(),
        "seconds": progress.seconds,
        "timeLimit": options.time_limit or None,
        "points": job.point_count,
        "k": problem.k,
        "delta": problem.delta if problem.HasField("delta") else Problem.delta,
        "ownShares": bool(problem.shares),
        "maxMoves": max_moves_of(problem),
        "maxDistance": present(problem, ["max_distance"]).get("max_distance"),
        "rules": settings_of(job.spec),
        "created": job.create_time.ToMilliseconds(),
        "byTotal": by_total,
        "load": load,
        "loadText": None if load is None else amount(load),
        "bound": bound or None,
        "boundText": bound_amount(bound) if bound > 0 or load == 0 else None,
        "gapText": _gap(load, bound),
    }


def job_page(job: pb.Job, summary: solution_pb2.Solution | None, data: Dataset | None) -> Json:
    """`summary` is the job's solution, or else its best answer so far. With it comes the data."""
    skipped = job.spec.labels.get("skipped_rows", "")
    unit, meaning = ("", "") if data is None else load_terms(job.spec, data)
    return job_row(job, summary) | {
        "batch": job.batch_id,
        "expires": job.expire_time.ToMilliseconds() or None,
        "unit": unit,
        "loadMeaning": meaning,
        "rules": settings_of(job.spec, data),
        "skipped": int(skipped) if skipped.isdecimal() else 0,
        "warnings": list(map(_in_plain_words, summary.warnings)) if summary else [],
        "answer": None if summary is None else _answer(job, summary),
        # It changes whenever the answer does.
        "version": summary and f"{summary.max_load!r} {summary.total_load!r} {job.state}",
    }


def _in_plain_words(warning: str) -> str:
    """The form has buttons in place of the advice on too few clusters."""
    for cause in fewer_clusters([warning]):
        warning = f"{cause.partition(' can open; ')[0]} can open; “Change settings” shows ways out"
    return in_form_terms(warning)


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
        "seconds": progress.seconds,
        "load": load,
        "bound": bound or None,
        "note": event.note,
    }


def _answer(job: pb.Job, summary: solution_pb2.Solution) -> Json:
    solution = decode_solution([summary])
    solution = replace(solution, lower_bound=max(solution.lower_bound, job.progress.lower_bound))
    solution = replace(solution, total_bound=max(solution.total_bound, job.progress.total_bound))
    claims = claims_of(solution)
    sizes = solution.sizes.tolist()
    # The page of release 0.1 draws its tables from these. Today's only counts the open clusters.
    clusters = [
        {
            "name": cluster.center_name,
            "size": size,
            "load": cluster.load,
            "loadText": amount(cluster.load, like=solution.max_load),
            "counts": solution.group_counts[index, :_MOST_GROUPS].tolist(),
        }
        for index, (cluster, size) in enumerate(zip(summary.clusters, sizes, strict=True))
    ]
    return {
        "clusters": clusters,
        "perStaff": solution.staff is not None,
        "groups": _groups(solution),
        "groupCount": len(solution.groups),
        # The last says why it ended.
        "claims": claims if job.state == pb.JOB_STATE_SUCCEEDED else claims[:-1],
    }


def shares_of(solution: Solution, positions: list[int]) -> Json:
    """For the chart of shares. `positions` are those of the clusters in the page's list."""
    counts = solution.group_counts[:, :_MOST_GROUPS].tolist()
    clusters = zip(positions, solution.sizes.tolist(), counts, strict=True)
    return {
        "groups": _groups(solution),
        "clusters": [{"index": at, "size": size, "counts": own} for at, size, own in clusters],
    }


def _groups(solution: Solution) -> list[Json]:
    return [
        {
            "name": f"{one.attribute}: {one.value}" if one.value else one.attribute,
            "low": one.low,
            "high": one.high,
            "allowed": allowed_range(one),
        }
        for one in solution.groups[:_MOST_GROUPS]
    ]


def _state(state: pb.JobState.ValueType) -> str:
    return pb.JobState.Name(state).removeprefix("JOB_STATE_").lower()


def _value_and_bound(progress: solution_pb2.Progress, by_total: bool) -> tuple[float | None, float]:
    if by_total:
        return present(progress, ["total_load"]).get("total_load"), progress.total_bound
    return present(progress, ["max_load"]).get("max_load"), progress.lower_bound


def _gap(load: float | None, bound: float) -> str | None:
    if load is None or (load > 0 and bound <= 0):
        return None
    return "0%" if load <= bound else excess(load, bound)
