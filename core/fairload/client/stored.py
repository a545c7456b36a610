"""Batches and data sets as the client shows them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime

from fairload.client.jobs import JobState
from fairload.v1 import job_pb2, service_pb2


@dataclass(frozen=True)
class Batch:
    """A batch at one moment. `counts` says how many of its jobs are in each state.

    Once it has ended, `Client.get_batch` gives `shared_bounds`: for each job whose bound is
    improved by a job with looser rules, the bounds on its largest and on its total load.
    """

    id: str
    job_ids: tuple[str, ...]
    counts: Mapping[JobState, int]
    created: datetime
    shared_bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def ended(self) -> bool:
        return not any(count for state, count in self.counts.items() if not state.final)


@dataclass(frozen=True)
class StoredDataset:
    """It is kept until `expires`, and after that while `job_count` stored jobs use it."""

    id: str
    point_count: int
    candidate_count: int
    size_bytes: int
    job_count: int
    expires: datetime


def decode_batch(batch: job_pb2.Batch) -> Batch:
    counts = {state: getattr(batch.counts, state) for state in JobState}
    bounds = {one.job_id: (one.lower_bound, one.total_bound) for one in batch.shared_bounds}
    return Batch(batch.id, tuple(batch.job_ids), counts, batch.create_time.ToDatetime(UTC), bounds)


def decode_stored_dataset(stored: service_pb2.StoredDataset) -> StoredDataset:
    info = stored.info
    sizes = info.point_count, info.candidate_count, info.size_bytes
    return StoredDataset(info.id, *sizes, stored.job_count, info.expire_time.ToDatetime(UTC))
