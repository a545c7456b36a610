"""Shows jobs and batches while they run."""

import json
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import typer

from fairload.cli.frame import Status, tell
from fairload.cli.service.tables import limit_in_words
from fairload.client import Client, Event, Job, JobState
from fairload.model import Objective, Phase
from fairload.report.progress import ProgressDisplay
from fairload.report.text import amount, load_name

_TICK_SECONDS = 0.25
_UNTIMED = (Phase.COMPILING, Phase.STARTING)


def follow_job(client: Client, job: Job, after: int = 0) -> None:
    """Show progress on standard error until the job has ended."""
    with (
        _leaving_it_running(job.id),
        ProgressDisplay(job.options.time_limit, job.objective) as display,
        closing(_Clock(display, job.progress.seconds)) as clock,
    ):
        for event in client.watch(job.id, after):
            usual = " began on " in event.note or event.note.endswith(" finished")
            quiet_attempts = job.shards if usual else 0
            if event.note and not event.state.final and event.attempts > quiet_attempts:
                tell(event.note)
            if not event.state.final:
                clock.show(event)


class _Clock:
    """Keeps the display's seconds going between events, which come only on a change."""

    def __init__(self, display: ProgressDisplay, known_seconds: float) -> None:
        self._display = display
        self._known_seconds = known_seconds
        self._latest: tuple[Event, float] | None = None
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._tick, daemon=True)
        self._thread.start()

    def show(self, event: Event) -> None:
        with self._lock:
            self._latest = event, time.monotonic()
            self._draw(event, event.progress.seconds)

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

    def _tick(self) -> None:
        while not self._closed.wait(_TICK_SECONDS):
            with self._lock:
                if self._latest is None:
                    continue
                event, received = self._latest
                if event.state is JobState.RUNNING and event.progress.phase not in _UNTIMED:
                    seconds = max(event.progress.seconds, self._known_seconds)
                    self._draw(event, seconds + time.monotonic() - received)

    def _draw(self, event: Event, seconds: float) -> None:
        caption = event.progress.phase if event.state is JobState.RUNNING else event.state
        self._display.show(caption, seconds, *self._display.figures_of(event.progress))


def print_events(client: Client, job_id: str, after: int) -> None:
    with _leaving_it_running(job_id):
        for event in client.watch(job_id, after):
            print(json.dumps(_describe_event(event)), flush=True)


def follow_batch(client: Client, batch_id: str, print_changes: bool = False) -> list[Job]:
    """Tell of each job that ends, and return all once all have."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn
    from rich.progress import Progress as Bar

    jobs: dict[str, Job] = {}
    bar = Bar(
        *Bar.get_default_columns()[:2],
        MofNCompleteColumn(),
        console=Console(stderr=True),
        transient=True,
    )
    bar.disable = print_changes or not sys.stderr.isatty()
    with _leaving_it_running(batch_id), bar:
        task = bar.add_task("jobs ended", total=None)
        ended = 0
        for job in client.watch_batch(batch_id):
            jobs[job.id] = job
            ended += job.state.final
            bar.update(task, total=len(jobs), completed=ended)
            if print_changes:
                print(json.dumps(describe_job(job)), flush=True)
            elif job.state.final:
                name = load_name(job.objective)
                load = "" if job.value is None else f", {name} {amount(job.value)}"
                moves = "" if job.max_moves is None else f", max moves {limit_in_words(job)}"
                tell(f"{job.id} (k {job.k}, delta {job.delta:g}{moves}) {job.state}{load}")
    return list(jobs.values())


def describe_job(job: Job) -> dict[str, Any]:
    """Plain values for `json.dumps`.

    `job_labels` is named so because a result's `labels` are its clusters.
    """
    times = {name: getattr(job, name) for name in ("created", "started", "ended", "expires")}
    return {
        "job_id": job.id,
        "state": job.state,
        "error": job.error and str(job.error),
        "job_labels": job.labels,
        "batch_id": job.batch_id,
        "point_count": job.point_count,
        "k": job.k,
        "delta": job.delta,
        "priority": job.priority,
        "shards": job.shards,
        **({} if job.max_moves is None else {"max_moves": job.max_moves}),
        "sequence": job.sequence,
        "attempts": job.attempts,
        "max_load": job.max_load,
        "lower_bound": job.progress.lower_bound,
        "objective": job.objective,
        "total_load": job.total_load,
        **({"total_bound": job.progress.total_bound} if job.objective is Objective.TOTAL else {}),
        "seconds": job.progress.seconds,
        **{name: moment and moment.isoformat() for name, moment in times.items()},
    }


def _describe_event(event: Event) -> dict[str, Any]:
    progress, best = event.progress, event.progress.best
    return {
        "sequence": event.sequence,
        "time": event.time.isoformat(),
        "state": event.state,
        "note": event.note,
        "attempts": event.attempts,
        "phase": progress.phase,
        "seconds": progress.seconds,
        "max_load": best and best.max_load,
        "lower_bound": progress.lower_bound,
        "total_load": best and best.total_load,
        "total_bound": progress.total_bound,
        "assignment_bound": best and best.assignment_bound,
        "loads": best and best.loads.tolist(),
        "centers": None if best is None or best.centers is None else best.centers.tolist(),
    }


@contextmanager
def _leaving_it_running(some_id: str) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        tell(f"{some_id} goes on; give that id to 'fairload watch', 'result', 'stop' or 'cancel'")
        raise typer.Exit(Status.INTERRUPTED) from None
