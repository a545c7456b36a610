"""The commands that submit jobs, follow them and end them."""

import json
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from fairload.cli.arguments import (
    AsJson,
    CenterCount,
    OutputArguments,
    ProblemArguments,
    SearchArguments,
)
from fairload.cli.frame import Status, fail, tell
from fairload.cli.service.arguments import (
    SKIPPED_LABEL,
    JobArguments,
    JobId,
    ServerArguments,
    is_batch,
    labels_of,
    parse_labels,
)
from fairload.cli.service.batch import show_batch

if TYPE_CHECKING:
    from fairload.cli.loading import Loaded
    from fairload.client import Client, Job
    from fairload.model import Solution

_MOST_LISTED = 10**9


def submit(
    k: CenterCount,
    given: ProblemArguments,
    search: SearchArguments,
    output: OutputArguments,
    job: JobArguments,
    server: ServerArguments,
) -> None:
    """Solve a problem through the service. After Ctrl-C the job goes on."""
    from fairload.cli.loading import load
    from fairload.cli.service.following import follow_job
    from fairload.cli.showing import check_output, show

    if job.detach and (output.needs_rows or output.plot):
        fail(
            "with --detach there is no answer yet for --out or --plot; give them to 'fairload "
            "result' later, or to keep all your columns, submit with --detach and a --request-id "
            "now, and later repeat the command with that id and --out or --plot",
            Status.BAD_INPUT,
        )
    options = search.options()
    with server.connect() as client:
        loaded = load(given, k, keep_rows=output.needs_rows)
        check_output(output, loaded)
        request = job.request(loaded.problem, options, labels_of(given, loaded.reading))
        submitted = client.submit(request, job.request_id)
        if job.detach:
            print(json.dumps({"job_id": submitted.id}) if output.json else submitted.id)
            return
        tell(f"submitted {submitted.id}")
        follow_job(client, submitted)
        show(client.result(submitted.id), output, loaded, {"job_id": submitted.id}, options)


def watch(
    job_id: JobId,
    server: ServerArguments,
    after: Annotated[
        int, typer.Option(metavar="N", help="Leave out the job's first N events.")
    ] = 0,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print each event as a line of JSON.")
    ] = False,
) -> None:
    """Follow a job or a batch to its end, and show the result."""
    from fairload.cli.service.following import follow_batch, follow_job, print_events

    with server.connect() as client:
        if as_json and is_batch(job_id):
            follow_batch(client, job_id, print_changes=True)
        elif as_json:
            print_events(client, job_id, after)
        elif is_batch(job_id):
            show_batch(client, job_id, as_json=False)
        else:
            job = client.get(job_id)
            follow_job(client, job, after)
            _show_solution(client, client.result(job_id), job, OutputArguments())


def result(
    job_id: JobId,
    server: ServerArguments,
    output: OutputArguments,
    best_so_far: Annotated[
        bool,
        typer.Option("--best-so-far", help="Do not wait; also gives what a failed job had found."),
    ] = False,
) -> None:
    """Wait for a job or a batch to end, and show the result."""
    from fairload.cli.service.following import follow_job
    from fairload.cli.showing import check_output

    writes = output.needs_rows or output.plot is not None
    if writes and is_batch(job_id):
        fail(
            f"a file holds one answer, but {job_id} is a batch; give the id of one of its jobs",
            Status.BAD_INPUT,
        )
    with server.connect() as client:
        if is_batch(job_id) and not best_so_far:
            show_batch(client, job_id, output.json)
            return
        job = client.get(job_id)
        loaded = None
        if writes:
            loaded = _load(client, job)
            check_output(output, loaded)
        if not (best_so_far or job.state.final):
            follow_job(client, job, job.sequence - 1)
        solution = client.best_so_far(job_id) if best_so_far else client.result(job_id)
        _show_solution(client, solution, job, output, loaded)


def stop(job_id: JobId, server: ServerArguments, as_json: AsJson = False) -> None:
    """End the search of a job or a batch, and keep the best answer so far."""
    with server.connect() as client:
        (client.stop_batch if is_batch(job_id) else client.stop)(job_id)
        _show_end(client, job_id, as_json)


def cancel(job_id: JobId, server: ServerArguments, as_json: AsJson = False) -> None:
    """End a job or a batch, and discard its answer. What has ended already stays as it is."""
    with server.connect() as client:
        (client.cancel_batch if is_batch(job_id) else client.cancel)(job_id)
        _show_end(client, job_id, as_json)


def delete(job_id: JobId, server: ServerArguments, as_json: AsJson = False) -> None:
    """Delete a job or a batch that has ended, with its result."""
    with server.connect() as client:
        job_ids = [job_id]
        if is_batch(job_id):
            members = list(client.jobs(batch_id=job_id))
            if not members:
                fail(f"there is no batch {job_id!r}")
            if not all(job.state.final for job in members):
                fail(f"{job_id} has not ended; stop or cancel it first")
            job_ids = [job.id for job in members]
        for one in job_ids:
            client.delete(one)
    print(json.dumps({"deleted": job_ids}) if as_json else f"deleted {job_id}")


def jobs(
    server: ServerArguments,
    state: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="queued, running, succeeded, failed or cancelled."),
    ] = None,
    label: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Only jobs with this label.")
    ] = None,
    batch: Annotated[
        str | None, typer.Option(metavar="ID", help="Only jobs of this batch.")
    ] = None,
    limit: Annotated[int, typer.Option(metavar="N", help="The most jobs to list.")] = 50,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list.")] = False,
) -> None:
    """List your jobs, newest first."""
    from fairload.cli.service.following import describe_job
    from fairload.cli.service.tables import job_list
    from fairload.model import checks

    checks.whole_number(limit, "limit", 1, _MOST_LISTED)
    with server.connect() as client:
        found = list(islice(client.jobs(state or (), parse_labels(label), batch), limit + 1))
    if as_json:
        print(json.dumps([describe_job(job) for job in found[:limit]]))
    else:
        print(job_list(found[:limit]) if found else "no jobs")
    if len(found) > limit:
        tell(f"there are more than {limit:,}; raise --limit to see them")


def _load(client: "Client", job: "Job") -> "Loaded":
    from fairload.cli.loading import Loaded

    return replace(Loaded.of(client.problem(job.id)), inputs=(("job", job.id), *job.labels.items()))


def _show_solution(
    client: "Client",
    solution: "Solution",
    job: "Job",
    output: OutputArguments,
    loaded: "Loaded | None" = None,
) -> None:
    from fairload.cli.showing import show

    if loaded is None and solution.moved is not None and not output.json:
        loaded = _load(client, job)  # for today's plan
    if skipped := job.labels.get(SKIPPED_LABEL):
        warning = (
            f"incomplete rows ({skipped}) were skipped before submitting, and labels and indices "
            "do not count them"
        )
        solution = replace(solution, warnings=(*solution.warnings, warning))
    show(solution, output, loaded, {"job_id": job.id}, job.options)


def _show_end(client: "Client", some_id: str, as_json: bool) -> None:
    from fairload.cli.service.following import describe_job
    from fairload.cli.service.tables import job_list

    if is_batch(some_id):
        ended = list({job.id: job for job in client.watch_batch(some_id)}.values())
        described: object = {"batch_id": some_id, "jobs": [describe_job(job) for job in ended]}
    else:
        ended = [client.wait(some_id)]
        described = describe_job(ended[0])
    print(json.dumps(described) if as_json else job_list(ended))
    for job in ended:
        if job.error:
            tell(f"{job.id} failed: {job.error}")
