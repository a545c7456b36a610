"""Everything that can be done with jobs, whatever the protocol. `owner` comes from `Access.owner`.

The operations take and give the messages of `fairload.v1`, and raise the errors that
`codec.statuses` lists.
"""

import asyncio
import logging
from collections.abc import AsyncGenerator, Sequence
from functools import partial

from fairload.codec import decode_failure
from fairload.model import InputError, checks
from fairload.service import limits
from fairload.service.errors import JobCancelledError, SequenceError, StateError
from fairload.store import layout
from fairload.store.attachments import AttachmentStore
from fairload.store.batches import BatchStore
from fairload.store.database import Database
from fairload.store.jobs import JobStore
from fairload.store.records import FINAL_STATES, Answer
from fairload.v1 import job_pb2 as pb
from fairload_server.datasets import Datasets
from fairload_server.evaluating import Evaluator
from fairload_server.field_errors import FieldErrors
from fairload_server.health import Health
from fairload_server.listings import Listings
from fairload_server.paging import READ_AT_ONCE
from fairload_server.shared_bounds import shared_bounds
from fairload_server.sweeper import Sweeper
from fairload_server.validation import check_request_id, checked_job
from fairload_server.watching import Watchers

log = logging.getLogger(__name__)

_BATCH_PAUSE_SECONDS = 0.1  # a batch's watcher gets the changes of this long as one


class Operations:
    def __init__(self, database: Database) -> None:
        self._store, self._batches = JobStore(database), BatchStore(database)
        self.datasets = Datasets(database)
        self.attachments = AttachmentStore(database)
        self.evaluator = Evaluator(self.datasets)
        self.listings = Listings(database)
        self.watchers = Watchers(database)
        self.health = Health()
        self.sweeper = Sweeper(database, self.health)

    async def run(self) -> None:
        """The work in the background, without which no attempt is taken back or event sent."""
        await asyncio.gather(self.watchers.run(), self.sweeper.run())

    async def submit(
        self, owner: str, spec: pb.JobSpec, request_id: str = "", attachments: Sequence[str] = ()
    ) -> pb.Job:
        job_id = await self._queue(owner, {"spec": spec}, request_id, attachments, as_batch=False)
        return await self.get(owner, job_id)

    async def get(self, owner: str, job_id: str) -> pb.Job:
        return await self._store.get(owner, job_id)

    async def get_many(self, owner: str, job_ids: Sequence[str]) -> list[pb.Job]:
        """Those of the jobs that still exist, in the form that lists have."""
        jobs = []
        for start in range(0, len(job_ids), READ_AT_ONCE):
            jobs += await self._store.get_many(owner, job_ids[start : start + READ_AT_ONCE])
        return jobs

    async def watch(self, owner: str, job_id: str, after: int = 0) -> AsyncGenerator[pb.Event]:
        """The job's events after a sequence number, up to the last. Close it to leave sooner."""
        errors = FieldErrors()
        with errors.collecting():
            layout.checked_id("job", job_id)
        with errors.collecting():
            checks.whole_number(after, "after_sequence", 0)
        errors.raise_any()
        job = await self.get(owner, job_id)
        if after > job.sequence:
            raise SequenceError(
                f"after_sequence is {after}, but the latest event of {job_id} is {job.sequence}; "
                "give that or less",
                "after_sequence",
            )
        return self.watchers.events(job, after)

    async def end_early(self, owner: str, job_id: str, *, cancel: bool) -> pb.Job:
        """Stop a job and keep its best answer, or cancel it and discard that."""
        await self._store.end_early(owner, job_id, cancel)
        message = "job cancelled" if cancel else "job asked to stop"
        log.info(message, extra={"job": job_id, "owner": owner})
        return await self.get(owner, job_id)

    async def delete(self, owner: str, job_id: str) -> None:
        await self._store.delete(owner, job_id)
        log.info("job deleted", extra={"job": job_id, "owner": owner})

    async def solution(self, owner: str, job_id: str, *, best_so_far: bool = False) -> Answer:
        job, answer = await self._store.answer(owner, job_id)
        if answer and (best_so_far or job.state == pb.JOB_STATE_SUCCEEDED):
            return answer
        if job.state == pb.JOB_STATE_FAILED:
            raise decode_failure(job.failure)
        if job.state == pb.JOB_STATE_CANCELLED:
            raise JobCancelledError(
                f"{job_id} was cancelled, so it has no solution; submit it again"
            )
        lacking = "answer" if best_so_far else "solution"
        raise StateError(f"{job_id} has no {lacking} yet; watch it", "job_id")

    async def submit_batch(
        self,
        owner: str,
        specs: Sequence[pb.JobSpec],
        request_id: str = "",
        attachments: Sequence[str] = (),
    ) -> pb.Batch:
        if not specs:
            raise InputError("the batch is empty; give at least one job", "specs")
        limits.check_batch_size(len(specs))
        by_path = {f"specs[{index}]": spec for index, spec in enumerate(specs)}
        batch_id = await self._queue(owner, by_path, request_id, attachments, as_batch=True)
        return await self.batch(owner, batch_id)

    async def batch(self, owner: str, batch_id: str) -> pb.Batch:
        return await self._batches.get(owner, batch_id)

    async def batch_with_bounds(self, owner: str, batch_id: str) -> pb.Batch:
        """Once it has ended, with the bounds that its jobs prove for each other."""
        batch = await self.batch(owner, batch_id)
        if not batch.counts.queued and not batch.counts.running:
            jobs = await self.get_many(owner, batch.job_ids)
            batch.shared_bounds.extend((await asyncio.to_thread(shared_bounds, jobs)).values())
        return batch

    async def watch_batch(self, owner: str, batch_id: str) -> AsyncGenerator[pb.Job]:
        """Each job as it is now, and again after it changes, until all are final."""
        with self.watchers.subscribe(owner) as subscription:
            # For each job that may still change, the sequence number that the caller has seen.
            unfinished = dict.fromkeys((await self.batch(owner, batch_id)).job_ids, 0)
            changed: set[str] | None = None
            while True:
                stale = [job_id for job_id in unfinished if changed is None or job_id in changed]
                seen = {job_id: unfinished.pop(job_id) for job_id in stale}
                for job in await self.get_many(owner, stale):
                    if job.state not in FINAL_STATES:
                        unfinished[job.id] = job.sequence
                    if job.sequence > seen[job.id]:
                        yield job
                if not unfinished:
                    return
                await asyncio.sleep(_BATCH_PAUSE_SECONDS)
                changed = await subscription.changed()

    async def end_batch_early(self, owner: str, batch_id: str, *, cancel: bool) -> pb.Batch:
        await self._batches.end_early(owner, batch_id, cancel)
        message = "batch cancelled" if cancel else "batch asked to stop"
        log.info(message, extra={"batch": batch_id, "owner": owner})
        return await self.batch(owner, batch_id)

    async def delete_batch(self, owner: str, batch_id: str) -> None:
        await self._batches.delete(owner, batch_id)
        log.info("batch deleted", extra={"batch": batch_id, "owner": owner})

    async def batch_jobs(self, owner: str, batch_id: str) -> list[pb.Job]:
        return await self.get_many(owner, (await self.batch(owner, batch_id)).job_ids)

    async def _queue(
        self,
        owner: str,
        specs: dict[str, pb.JobSpec],
        request_id: str,
        attachments: Sequence[str],
        *,
        as_batch: bool,
    ) -> str:
        """Check and store the specs, which come by their paths in the request."""
        errors = FieldErrors()
        check = partial(checked_job, owner=owner, datasets=self.datasets, errors=errors)
        jobs = [job for path, spec in specs.items() if (job := await check(spec, path=path))]
        with errors.collecting():
            check_request_id(request_id)
        errors.raise_any()
        stored_id, is_new = await self._store.submit(owner, jobs, request_id, as_batch, attachments)
        if is_new:
            kind = "batch" if as_batch else "job"
            log.info(f"{kind} submitted", extra={kind: stored_id, "owner": owner})
        return stored_id
