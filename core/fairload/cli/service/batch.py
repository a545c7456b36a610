"""fairload batch."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated

import typer

from fairload.cli.arguments import AsJson, ProblemArguments, SearchArguments
from fairload.cli.frame import Status, fail, tell
from fairload.cli.service.arguments import (
    BASELINE_LABEL,
    NAME_LABEL,
    JobArguments,
    ServerArguments,
    labels_of,
)

if TYPE_CHECKING:
    from fairload.client import Client, JobRequest
    from fairload.model import Dataset, Options

_RULES = "Rules"
_MOST_NAME_LETTERS = 200  # of a path, so that it fits a label
_Variants = list[tuple[ProblemArguments, dict[str, str]]]  # each with the labels of its jobs


@dataclass(frozen=True)
class SweepArguments(ProblemArguments):
    file: Annotated[
        list[str] | None, typer.Argument(metavar="FILE...", help="One or more tables of points.")
    ] = None  # type: ignore[assignment]
    delta: Annotated[
        list[str] | None,
        typer.Option(
            metavar="D,D,...",
            help="The values of delta, such as 0.05,0.2; by default 0.2.",
            rich_help_panel=_RULES,
        ),
    ] = None  # type: ignore[assignment]
    max_moves: Annotated[
        list[str] | None,
        typer.Option(
            metavar="N,P%,...",
            help="The limits on moves, such as 100,200,none.",
            rich_help_panel="Re-planning",
        ),
    ] = None  # type: ignore[assignment]


def batch(
    k: Annotated[
        list[str],
        typer.Option(
            "-k",
            metavar="K,K-K,...",
            help="The values of k, such as 3-6,10.",
            rich_help_panel=_RULES,
        ),
    ],
    sweep: SweepArguments,
    search: SearchArguments,
    job: JobArguments,
    server: ServerArguments,
    baseline: Annotated[
        bool,
        typer.Option(
            help="Also solve without share bounds, to show what they cost.", rich_help_panel=_RULES
        ),
    ] = True,
    as_json: AsJson = False,
) -> None:
    """Solve for each file, k, delta and limit on moves through the service, and compare."""
    options = search.options()
    counts = _center_counts(",".join(k))
    deltas = _deltas(",".join(sweep.delta or ["0.2"]))
    limits = _move_limits(",".join(sweep.max_moves or ["none"]))
    grouped = bool(sweep.group or sweep.counts or sweep.share)
    with_baseline = baseline and grouped and (1 not in deltas or bool(sweep.share))
    files: list[str | None] = [*dict.fromkeys(sweep.file)] if sweep.file else [None]
    _check_size(len(files) * len(counts) * len(limits) * (len(deltas) + with_baseline))

    def requests() -> Iterator["JobRequest"]:
        for file in files:
            given = replace(ProblemArguments(**vars(sweep)), file=file)
            # The whole path, as files in different folders may have the same name.
            name = {NAME_LABEL: file[-_MOST_NAME_LETTERS:]} if file and len(files) > 1 else {}
            by_delta = [(replace(given, delta=delta), name) for delta in deltas]
            if with_baseline:
                unbounded = replace(given, delta=1, share=None)
                by_delta.append((unbounded, {BASELINE_LABEL: "no share bounds"} | name))
            variants = [
                (replace(one, max_moves=limit), labels)
                for one, labels in by_delta
                for limit in limits
            ]
            yield from _requests(variants, counts, options, job)

    with server.connect() as client:
        batch_id = client.submit_batch(requests(), job.request_id)
        if job.detach:
            print(json.dumps({"batch_id": batch_id}) if as_json else batch_id)
            return
        tell(f"submitted {batch_id}")
        show_batch(client, batch_id, as_json)


def show_batch(client: "Client", batch_id: str, as_json: bool) -> None:
    """Follow a batch to its end, and print the comparison or every result."""
    from fairload.cli.service.following import describe_job, follow_batch
    from fairload.cli.service.tables import comparison
    from fairload.client import JobState
    from fairload.report.result import result_of

    jobs = follow_batch(client, batch_id)
    if as_json:
        solutions = client.batch_results(batch_id)
        results = {job_id: result_of(solution) for job_id, solution in solutions.items()}
        described = [describe_job(job) | results.get(job.id, {}) for job in jobs]
        print(json.dumps({"batch_id": batch_id, "jobs": described}))
    else:
        limited = any(job.max_moves is not None for job in jobs)
        # Lists of jobs leave out the answers, which say how much has moved.
        jobs = [client.get(job.id) for job in jobs] if limited else jobs
        print(comparison(jobs, _shared_bounds(client, batch_id)))
    if unsolved := sum(job.state is not JobState.SUCCEEDED for job in jobs):
        fail(f"{unsolved} of the {len(jobs)} jobs gave no solution")


def _shared_bounds(client: "Client", batch_id: str) -> Mapping[str, tuple[float, float]]:
    from fairload.service.errors import OldServerError

    try:
        return client.get_batch(batch_id).shared_bounds
    except OldServerError:
        return {}


def _requests(
    variants: _Variants,
    counts: list[int],
    options: "Options",
    job: JobArguments,
) -> Iterator["JobRequest"]:
    """The jobs for one file.

    A combination that cannot have an answer is left out, unless all are so.
    """
    from fairload.cli import loading
    from fairload.model import InfeasibleError
    from fairload.report.summary import fewer_clusters

    reading = loading.read(variants[0][0])
    refusals = []
    variants = _in_one_unit(variants, reading.data)
    for k in counts:
        for given, labels in variants:
            rules = f"k {k} with delta {given.delta:g}"
            rules += "" if given.max_moves is None else f" and max moves {given.max_moves}"
            try:
                problem = loading.problem_of(reading, given, k)
                for warning in fewer_clusters([problem.openings.cause]):
                    tell(f"warning: for {rules}, {warning}")
                yield job.request(problem, options, labels_of(given, reading) | labels)
            except InfeasibleError as error:
                refusals.append(error)
                tell(f"warning: {rules} is left out: {error}")
    if len(refusals) == len(counts) * len(variants):
        raise refusals[-1]


def _in_one_unit(variants: _Variants, data: "Dataset") -> _Variants:
    """Percentages among numbers become numbers, so that the server can tell the looser limit."""
    limits = {given.max_moves for given, _ in variants if given.max_moves is not None}
    if len({limit.endswith("%") for limit in limits}) < 2:
        return variants
    total = data.size if data.row_sizes is None else float(data.row_sizes.sum())
    numbers: dict[str | None, str] = {
        limit: f"{float(limit[:-1]) * total / 100:.15g}" for limit in limits if limit.endswith("%")
    }
    return [
        (replace(given, max_moves=numbers.get(given.max_moves, given.max_moves)), labels)
        for given, labels in variants
    ]


def _move_limits(text: str) -> list[str | None]:
    """In rising order, with None for no limit."""
    from fairload.model import checks

    parts = [part.strip().lower() for part in text.split(",")]
    if any(re.match(r"0\d", part) for part in parts):
        way_out = "commas part the limits, so write 1000 for 1,000"
        fail(f"max_moves is {text!r}; {way_out}", Status.BAD_INPUT)
    limits = {str(checks.amount_or_percent(one, "max_moves")) for one in parts if one != "none"}
    rising = sorted(limits, key=lambda limit: (limit.endswith("%"), float(limit.rstrip("%"))))
    return [*rising, None] if "none" in parts else [*rising]


def _center_counts(text: str) -> list[int]:
    counts: set[int] = set()
    for part in text.split(","):
        span = re.fullmatch(r"\s*([0-9]{1,9})(?:\s*(?:-|\.\.)\s*([0-9]{1,9}))?\s*", part)
        if not span or not (values := range(int(span[1]), int(span[2] or span[1]) + 1)):
            fail(
                f"k has the part {part!r}; give whole numbers and rising ranges, such as 3-6,10",
                Status.BAD_INPUT,
            )
        _check_size(len(values))
        counts.update(values)
    return sorted(counts)


def _deltas(text: str) -> list[float]:
    try:
        return sorted({float(part) for part in text.split(",")})
    except ValueError:
        fail(
            f"delta is {text!r}; give numbers from 0 to 1 between commas, such as 0.05,0.2",
            Status.BAD_INPUT,
        )


def _check_size(jobs: int) -> None:
    from fairload.service.limits import check_batch_size

    check_batch_size(jobs)
