"""Tables of jobs."""

import math
from collections.abc import Mapping, Sequence

from fairload.cli.service.arguments import BASELINE_LABEL, NAME_LABEL
from fairload.client import Job, JobState
from fairload.model import Objective
from fairload.model.words import number
from fairload.report.text import aligned, amount, excess, load_name, printable

_FIGURES = [*map(load_name, Objective), "proven gap"]  # a job fills the column of its objective
_COMPARISONS = {
    "cost of fairness": "the load against that with the loosest bounds and the same k",
    "per extra center": "the change in load since the next smaller k, for each center added",
    "per extra move": "the change in load since the next lower limit, over the further size moved",
}
_CAUTION = (
    "These compare the answers found, each of which may be above its optimum by its proven gap."
)
_SHARED = "Where a job with looser rules proves a higher bound, the gap is measured from that."


def job_list(jobs: Sequence[Job]) -> str:
    rows = [["job", "name", "state", "submitted", "points", "k", *_FIGURES]]
    for job in jobs:
        created = f"{job.created.astimezone():%Y-%m-%d %H:%M:%S}"
        about = [job.id, _name(job), job.state, created, f"{job.point_count:,}", str(job.k)]
        rows.append([*about, *_loads(job), _gap(job)])
    return _table(rows, text_columns=4)


def comparison(jobs: Sequence[Job], bounds: Mapping[str, tuple[float, float]] | None = None) -> str:
    """A batch's loads side by side, with what fairness costs and what a center or a move saves.

    `bounds` are those that the jobs prove for each other.
    """
    bounds = bounds or {}
    limited = any(job.max_moves is not None for job in jobs)
    rows = [["data", "job", "k", "delta", "max moves", "moved", *_FIGURES, *_COMPARISONS]]
    solved = [job for job in jobs if job.state is JobState.SUCCEEDED]
    for job in jobs:
        rivals = [other for other in solved if _comparable(other, job)] if job in solved else []
        alike = [other for other in rivals if other.max_moves == job.max_moves]
        delta = "no bounds" if _is_baseline(job) else f"{job.delta:g}"
        moved = _moved(job)
        moves = [limit_in_words(job) if limited else "", "" if moved is None else number(moved)]
        costs = [_cost_of_fairness(job, alike), _per_extra_center(job, alike)]
        costs.append(_per_extra_move(job, rivals))
        gap = _gap(job, bounds.get(job.id))
        figures = [*_loads(job), gap] if job in solved else [*_loads(job, job.state), ""]
        rows.append([_name(job), job.id, str(job.k), delta, *moves, *figures, *costs])
    notes = [printable(f"{job.id} failed: {job.error}") for job in jobs if job.error]
    filled = [title for title, *cells in zip(*rows, strict=True) if any(cells)]
    meanings = [
        f"{one.capitalize()}: {_COMPARISONS[one]}." for one in filled if one in _COMPARISONS
    ]
    if meanings:
        notes += [*meanings, _CAUTION]
    if bounds:
        notes.append(_SHARED)
    table = _table(rows, text_columns=2)
    return "\n".join([table, "", *notes]) if notes else table


def limit_in_words(job: Job) -> str:
    if job.max_moves is None:
        return "no limit"
    return job.max_moves if isinstance(job.max_moves, str) else number(job.max_moves)


def _moved(job: Job) -> float | None:
    return None if job.progress.best is None else job.progress.best.moved


def _limit(job: Job) -> float:
    """The size that may move."""
    limit, best = job.max_moves, job.progress.best
    if isinstance(limit, str):
        return float(limit[:-1]) / 100 * (job.point_count if best is None else best.sizes.sum())
    return math.inf if limit is None else limit


def _per_extra_move(job: Job, rivals: Sequence[Job]) -> str:
    alike = [one for one in rivals if (one.k, _looseness(one)) == (job.k, _looseness(job))]
    before = max((one for one in alike if _limit(one) < _limit(job)), key=_limit, default=None)
    if before is None or job.value is None or before.value is None:
        return ""
    moves = (_moved(job) or 0) - (_moved(before) or 0)
    if moves <= 0:
        return ""
    change = (job.value - before.value) / moves
    return ("+" if change > 0 else "") + number(float(f"{change:.3g}"))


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


def _gap(job: Job, shared: tuple[float, float] | None = None) -> str:
    load = job.value
    bound = job.value_bound if shared is None else shared[job.objective is Objective.TOTAL]
    if load is not None and load <= bound:
        return "optimal"
    return excess(load, bound) if load is not None and bound > 0 else ""


def _table(rows: list[list[str]], text_columns: int) -> str:
    """The table, without columns that are empty."""
    columns = list(map(list, zip(*rows, strict=True)))
    filled = [at for at, column in enumerate(columns) if any(column[1:])]
    flush_left = sum(at < text_columns for at in filled)
    return "\n".join(aligned([columns[at] for at in filled], flush_left))
