"""Jobs and events as the client shows them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import StrEnum
from typing import TYPE_CHECKING, Any, Self

from fairload import codec
from fairload.codec.fields import decode_choice, present
from fairload.codec.problems import max_moves_of
from fairload.model import FairloadError, Objective, Options, Problem, Progress, checks
from fairload.service import limits
from fairload.v1 import job_pb2 as pb
from fairload.v1.problem_pb2 import OBJECTIVE_TOTAL

if TYPE_CHECKING:
    from fairload.library.frames import Data


class JobState(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"

    @property
    def final(self) -> bool:
        return self not in (JobState.QUEUED, JobState.RUNNING)


@dataclass(frozen=True)
class JobRequest:
    """A job to submit.

    Higher priorities start first. Each shard searches for centers on a worker of its own. With a
    `dataset_id` from `Client.upload`, the problem's data is not sent again.
    """

    problem: Problem
    options: Options = field(default_factory=Options)
    labels: Mapping[str, str] = field(default_factory=dict)
    priority: int = 0
    shards: int = 1
    dataset_id: str | None = None

    def __post_init__(self) -> None:
        checks.whole_number(self.priority, "priority", -limits.MAX_PRIORITY, limits.MAX_PRIORITY)
        checks.whole_number(self.shards, "shards", 1, limits.MAX_SHARDS)
        self.options.check_fit(self.problem)

    @classmethod
    def of(
        cls,
        data: "Data" = None,
        k: int | None = None,
        *,
        labels: Mapping[str, str] | None = None,
        priority: int = 0,
        shards: int = 1,
        dataset_id: str | None = None,
        **settings: Any,
    ) -> Self:
        """The job for the arguments of `fairload.solve`.

        Its solution does not count rows that were skipped.
        """
        from fairload.library.inputs import log, prepare

        reading, problem, options = prepare(data, k, settings)
        for warning in reading.warnings:
            log.warning(warning)
        return cls(problem, options, labels or {}, priority, shards, dataset_id)


@dataclass(frozen=True, eq=False)
class Event:
    """One change to a job. `progress.best` has no labels, and `note` is empty for mere progress."""

    sequence: int
    time: datetime
    state: JobState
    progress: Progress
    attempts: int
    note: str


@dataclass(frozen=True, eq=False)
class Job:
    """A job at one moment.

    `sequence` is that of its latest event, and `error` says why it failed.
    """

    id: str
    state: JobState
    sequence: int
    attempts: int
    progress: Progress
    max_load: float | None
    error: FairloadError | None
    labels: Mapping[str, str]
    batch_id: str | None
    dataset_id: str
    point_count: int
    k: int
    delta: float
    options: Options
    priority: int
    shards: int
    created: datetime
    started: datetime | None
    ended: datetime | None
    expires: datetime | None
    objective: Objective = Objective.MAX
    total_load: float | None = None
    max_moves: float | str | None = None

    @property
    def value(self) -> float | None:
        """What the objective minimises, in the best answer so far."""
        return self.total_load if self.objective is Objective.TOTAL else self.max_load

    @property
    def value_bound(self) -> float:
        """No valid answer has a lower `value`."""
        by_total = self.objective is Objective.TOTAL
        return self.progress.total_bound if by_total else self.progress.lower_bound


def encode_request(request: JobRequest) -> pb.JobSpec:
    """The spec, without data unless that has been uploaded."""
    return pb.JobSpec(
        dataset_id=sendable(request.dataset_id or ""),
        problem=codec.encode_problem(request.problem),
        options=codec.encode_options(request.options),
        labels={sendable(name): sendable(value) for name, value in request.labels.items()},
        priority=request.priority,
        shards=request.shards,
    )


def sendable(text: object) -> str:
    """Text that protobuf accepts. File names and arguments can hold bytes that are not UTF-8."""
    return str(text).encode(errors="backslashreplace").decode()


def decode_event(event: pb.Event) -> Event:
    return Event(
        sequence=event.sequence,
        time=event.time.ToDatetime(UTC),
        state=_state(event.state),
        progress=codec.decode_progress(event.progress),
        attempts=event.attempts,
        note=event.note,
    )


def decode_job(job: pb.Job) -> Job:
    times = {
        name: time.ToDatetime(UTC)
        for name, time in present(job, ["start_time", "end_time", "expire_time"]).items()
    }
    by_total = job.spec.problem.objective == OBJECTIVE_TOTAL
    return Job(
        id=job.id,
        state=_state(job.state),
        sequence=job.sequence,
        attempts=job.attempts,
        progress=codec.decode_progress(job.progress),
        max_load=job.progress.max_load if job.progress.HasField("max_load") else None,
        error=codec.decode_failure(job.failure) if job.HasField("failure") else None,
        labels=dict(sorted(job.spec.labels.items())),
        batch_id=job.batch_id or None,
        dataset_id=job.spec.dataset_id,
        point_count=job.point_count,
        k=job.spec.problem.k,
        delta=job.spec.problem.delta if job.spec.problem.HasField("delta") else Problem.delta,
        options=codec.decode_options(job.spec.options),
        priority=job.spec.priority,
        shards=job.spec.shards or 1,
        created=job.create_time.ToDatetime(UTC),
        started=times.get("start_time"),
        ended=times.get("end_time"),
        expires=times.get("expire_time"),
        objective=Objective.TOTAL if by_total else Objective.MAX,
        total_load=job.progress.total_load if job.progress.HasField("total_load") else None,
        max_moves=max_moves_of(job.spec.problem),
    )


def _state(number: int) -> JobState:
    return decode_choice(pb.JobState, number, JobState, "state") or JobState.QUEUED
