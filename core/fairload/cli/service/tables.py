"""Tables of jobs."""

from collections.abc import Sequence

from fairload.cli.service.arguments import BASELINE_LABEL, NAME_LABEL
from fairload.client import Job, JobState
from fairload.model import Objective
from fairload.report.summary import aligned
from fairload.report.text import amount, excess, load_name, printable

_FIGURES = [*map(load_name, Objective), "proven gap"]  # a job fills the column of its objective


def job_list(jobs: Sequence[Job]) -> str:
    rows = [["job", "name", "state", "submitted", "points", "k", *_FIGURES]]
    for job in jobs:
        created = f"{job.created.astimezone():%Y-%m-%d %H:%M:%S}"
        about = [job.id, _name(job), job.state, created, f"{job.point_count:,}", str(job.k)]
        rows.append([*about, *_loads(job), _gap(job)])
    return _table(rows, 4)


def comparison(jobs: Sequence[Job]) -> str:
    """A batch's loads side by side, with what fairness costs and what one more center saves."""
    rows = [["data", "job", "k", "delta", *_FIGURES, "cost of fairness", "per extra center"]]
    solved = [job for job in jobs if job.state is JobState.SUCCEEDED]
    for job in jobs:
        rivals = [other for other in solved if _comparable(other, job)] if job in solved else []
        delta = "no bounds" if _is_baseline(job) else f"{job.delta:g}"
        costs = [_cost_of_fairness(job, rivals), _per_extra_center(job, rivals)]
        figures = [*_loads(job), _gap(job)] if job in solved else [*_loads(job, job.state), ""]
        rows.append([_name(job), job.id, str(job.k), delta, *figures, *costs])
    notes = [printable(f"{job.id} failed: {job.error}") for job in jobs if job.error]
    if any(row[-2] for row in rows[1:]):
        notes.append(
            "Cost of fairness: the load against that with the loosest bounds and the same k."
        )
    if any(row[-1] for row in rows[1:]):
        notes.append(
            "Per extra center: the change in load since the next smaller k, for each center added."
        )
    if any(row[-2] or row[-1] for row in rows[1:]):
        notes.append(
            "These compare the answers found, each of which may be above its optimum by its "
            "proven gap."
        )
    return "\n".join([_table(rows, 2), *([""] if notes else []), *notes])


def _comparable(one: Job, other: Job) -> bool:
    return (one.dataset_id, one.objective) == (other.dataset_id, other.objective)


def _cost_of_fairness(job: Job, rivals: Sequence[Job]) -> str:
    loosest = max((other for other in rivals if other.k == job.k), key=_looseness, default=job)
    return _change(job, loosest, 1) if _looseness(loosest) > _looseness(job) else ""


def _per_extra_center(job: Job, rivals: Sequence[Job]) -> str:
    fewer = [other for other in rivals if other.k < job.k and _looseness(other) == _looseness(job)]
    before = max(fewer, key=lambda other: other.k, default=None)
    return _change(job, before, job.k - before.k) if before else ""


def _change(job: Job, reference: Job, steps: int) -> str:
    if job.value is None or not reference.value:
        return ""
    return f"{(job.value / reference.value) ** (1 / steps) - 1:+z.1%}"


def _is_baseline(job: Job) -> bool:
    return BASELINE_LABEL in job.labels


def _looseness(job: Job) -> tuple[bool, float]:
    return _is_baseline(job), job.delta


def _name(job: Job) -> str:
    return job.labels.get(NAME_LABEL, "")


def _loads(job: Job, instead: str = "") -> list[str]:
    text = instead or ("" if job.value is None else amount(job.value))
    return [text if objective is job.objective else "" for objective in Objective]


def _gap(job: Job) -> str:
    load, bound = job.value, job.value_bound
    if load is not None and load <= bound:
        return "optimal"
    return excess(load, bound) if load is not None and bound > 0 else ""


def _table(rows: list[list[str]], text_columns: int) -> str:
    """The table, without columns that are empty."""
    columns = [
        (index, list(column))
        for index, column in enumerate(zip(*rows, strict=True))
        if any(column[1:])
    ]
    return "\n".join(
        aligned(
            [column for _, column in columns], sum(index < text_columns for index, _ in columns)
        )
    )
