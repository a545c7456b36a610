"""Reads stored records as messages."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from google.protobuf.timestamp_pb2 import Timestamp

from fairload.codec.fields import encode_choice
from fairload.model.arrays import Labels
from fairload.store.layout import LABEL_TYPE, Record
from fairload.v1 import job_pb2, solution_pb2

FINAL_STATES = (job_pb2.JOB_STATE_SUCCEEDED, job_pb2.JOB_STATE_FAILED, job_pb2.JOB_STATE_CANCELLED)


@dataclass(frozen=True, eq=False)
class Answer:
    """A solution as it is stored."""

    summary: solution_pb2.Solution
    packed_labels: bytes

    @classmethod
    def of(cls, summary: solution_pb2.Solution, labels: Labels) -> "Answer":
        return cls(summary, labels.astype(LABEL_TYPE).tobytes())

    @property
    def labels(self) -> Labels:
        return np.frombuffer(self.packed_labels, LABEL_TYPE).astype(np.int32)


def read_job(job_id: str, record: Record, summary: bytes | None = None) -> job_pb2.Job:
    return job_pb2.Job(
        id=job_id,
        spec=job_pb2.JobSpec.FromString(record[b"spec"]),
        state=_state(record),
        progress=_progress(record, summary),
        failure=_failure(record),
        sequence=int(record[b"sequence"]),
        attempts=int(record[b"attempts"]),
        stop_requested=record.get(b"ending") == b"stopped",
        batch_id=record[b"batch"].decode(),
        point_count=int(record[b"points"]),
        create_time=read_time(record, b"created"),
        start_time=read_time(record, b"started"),
        end_time=read_time(record, b"ended"),
        expire_time=read_time(record, b"expires"),
    )


def read_event(entry_id: bytes, record: Record, summary: bytes | None) -> job_pb2.Event:
    return job_pb2.Event(
        sequence=int(entry_id.partition(b"-")[0]),
        time=read_time(record, b"time"),
        state=_state(record),
        progress=_progress(record, summary),
        attempts=int(record[b"attempts"]),
        note=record[b"note"].decode(),
        failure=_failure(record),
    )


def read_summary(record: Record, summary: bytes) -> solution_pb2.Solution:
    """The summary with the job's latest bound and time, which move on after an answer is stored."""
    best = solution_pb2.Solution.FromString(summary)
    best.lower_bound = min(float(record[b"lower_bound"]), best.max_load)
    best.total_bound = min(float(record.get(b"total_bound", 0)), best.total_load)
    best.assignment_bound = max(best.assignment_bound, best.lower_bound)
    best.seconds = float(record[b"seconds"])
    return best


def read_time(record: Record, field: bytes) -> Timestamp | None:
    if not record.get(field):
        return None
    seconds, milliseconds = divmod(int(record[field]), 1000)
    return Timestamp(seconds=seconds, nanos=milliseconds * 10**6)


def _state(record: Record) -> job_pb2.JobState.ValueType:
    return job_pb2.JobState.ValueType(encode_choice(job_pb2.JobState, record[b"state"].decode()))


def _progress(record: Record, summary: bytes | None) -> solution_pb2.Progress:
    return solution_pb2.Progress(
        phase=solution_pb2.Phase.ValueType(int(record.get(b"phase", 0))),
        seconds=float(record[b"seconds"]),
        lower_bound=float(record[b"lower_bound"]),
        max_load=float(record[b"max_load"]) if b"max_load" in record else None,
        total_load=float(record[b"total_load"]) if b"total_load" in record else None,
        total_bound=float(record.get(b"total_bound", 0)),
        best=read_summary(record, summary) if summary else None,
    )


def _failure(record: Record) -> job_pb2.Failure | None:
    if b"failure_reason" not in record:
        return None
    reason = job_pb2.FAILURE_REASON_UNSPECIFIED
    with suppress(ValueError):  # a later worker may know more reasons
        reason = encode_choice(job_pb2.FailureReason, record[b"failure_reason"].decode())
    return job_pb2.Failure(
        reason=reason,
        message=record[b"failure_message"].decode(),
        field=record[b"failure_field"].decode(),
    )
