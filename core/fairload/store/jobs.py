"""The server's side of stored jobs.

Every method that takes an owner sees only that owner's jobs.
"""

import hashlib
import secrets
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from fairload.service.errors import FullError, UnavailableError
from fairload.store import admission, layout, sizes
from fairload.store.database import Database
from fairload.store.records import Answer, read_event, read_job, read_summary
from fairload.store.shards import conclude
from fairload.v1 import dataset_pb2, job_pb2, solution_pb2


@dataclass(frozen=True)
class NewJob:
    """A checked job.

    Its spec names its data set, which is either stored already or the one chunk `inline`.
    """

    spec: job_pb2.JobSpec
    dataset: dataset_pb2.DatasetInfo
    accepted_gap: float
    inline: bytes = b""

    @property
    def shards(self) -> int:
        return self.spec.shards or 1

    @property
    def stored_bytes(self) -> int:
        return sizes.of_job(self.spec.ByteSize(), self.dataset.point_count, self.shards)


class JobStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def submit(
        self,
        owner: str,
        jobs: Sequence[NewJob],
        request_id: str,
        as_batch: bool,
        attachments: Sequence[str] = (),
    ) -> tuple[str, bool]:
        """Store and queue the jobs.

        Returns the id of the batch or the job, and whether it is new.
        """
        settings = self._database.settings
        specs = [job.spec.SerializeToString(deterministic=True) for job in jobs]
        binaries = [
            part
            for job, spec in zip(jobs, specs, strict=True)
            for part in (spec, job.dataset.SerializeToString(), job.inline)
        ]
        request_digest = _digest(request_id.encode() or secrets.token_bytes())
        request = layout.owner_key(owner, "request", request_digest)
        await self._require_room(request, sum(job.stored_bytes + len(job.inline) for job in jobs))
        stored_id, is_new = await self._database.run(
            "submit",
            *binaries,
            owner=layout.stored_owner(owner),
            request=request,
            fingerprint=_digest(repr((as_batch, [_digest(spec) for spec in specs])).encode()),
            batch=layout.new_id("batch") if as_batch else "",
            jobs=[_describe(job) for job in jobs],
            attachments=[layout.checked_id("attachment", one) for one in attachments],
            max_queued=settings.max_queued_jobs,
            shard_quota=admission.shard_quota(settings, owner),
            byte_quota=await admission.byte_quota(self._database, owner),
            max_attempts=settings.max_attempts,
            retention=round(settings.retention_seconds * 1000),
        )
        return stored_id.decode(), bool(is_new)

    async def get(self, owner: str, job_id: str) -> job_pb2.Job:
        """The job, with the summary of its best answer."""
        (record,) = await self._database.send(("HGETALL", layout.job_key(job_id)))
        layout.owned(record, owner, "job", job_id)
        return read_job(job_id, record, await self._summary(job_id, record))

    async def get_many(self, owner: str, job_ids: Sequence[str]) -> list[job_pb2.Job]:
        """Those of the jobs that still exist, without summaries."""
        reads = (("HGETALL", layout.job_key(job_id)) for job_id in job_ids)
        records = await self._database.send(*reads)
        return [
            read_job(job_id, layout.owned(record, owner, "job", job_id))
            for job_id, record in zip(job_ids, records, strict=True)
            if record
        ]

    async def events(self, job_id: str, after: int, count: int) -> list[job_pb2.Event]:
        """The next events. The caller has checked whose job it is."""
        exists, entries = await self._database.send(
            ("EXISTS", layout.job_key(job_id)),
            ("XRANGE", layout.job_key(job_id, "events"), after + 1, "+", "COUNT", count),
        )
        if not exists:
            raise layout.not_found("job", job_id)
        events, summary = [], None
        for entry_id, record in entries:
            summary = record.get(b"summary") or summary or await self._summary(job_id, record)
            best = summary if b"answer_sequence" in record else None
            events.append(read_event(entry_id, record, best))
        return events

    async def answer(self, owner: str, job_id: str) -> tuple[job_pb2.Job, Answer | None]:
        """The job and its best answer. The answer of a job that has succeeded is its solution."""
        # In this order the answer is never older than the job, and after a final state it is fixed.
        record, answer, shards, still_stored = await self._database.send(
            ("HGETALL", layout.job_key(job_id)),
            ("HGETALL", layout.job_key(job_id, "answer")),
            ("HGETALL", layout.job_key(job_id, "shards")),
            ("EXISTS", layout.job_key(job_id)),
        )
        job = read_job(job_id, layout.owned(record if still_stored else {}, owner, "job", job_id))
        if not answer:
            return job, None
        summary = read_summary(record, answer[b"summary"])
        if job.state == job_pb2.JOB_STATE_SUCCEEDED:
            outcomes = [
                solution_pb2.Solution.FromString(shards.get(b"%d:outcome" % shard, b""))
                for shard in range(int(record[b"shards"]))
            ]
            conclude(summary, outcomes, float(record[b"gap"]), job.stop_requested)
        return job, Answer(summary, answer[b"labels"])

    async def end_early(self, owner: str, job_id: str, cancel: bool) -> None:
        await self._run("end_early", owner, job_id, cancel=cancel)

    async def delete(self, owner: str, job_id: str) -> None:
        await self._run("delete_jobs", owner, job_id)

    async def _run(self, script: str, owner: str, job_id: str, **more: bool) -> None:
        job = layout.checked_id("job", job_id)
        await self._database.run(script, owner=layout.stored_owner(owner), job=job, **more)

    async def _require_room(self, request: str, size: int) -> None:
        try:
            await admission.require_room(self._database, size)
        except FullError:
            # A repeated request takes no room, and should not be told that it was refused.
            with suppress(UnavailableError):
                if await self._database.send(("EXISTS", request)) == [1]:
                    return
            raise

    async def _summary(self, job_id: str, record: layout.Record) -> bytes | None:
        if not (sequence := record.get(b"answer_sequence")):
            return None
        key = layout.job_key(job_id, "events")
        (entries,) = await self._database.send(("XRANGE", key, sequence, sequence))
        return bytes(entries[0][1][b"summary"]) if entries else None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _describe(job: NewJob) -> dict[str, object]:
    return {
        "id": layout.new_id("job"),
        "dataset": job.dataset.id,
        **({"inline_bytes": sizes.of_dataset(len(job.inline), 1)} if job.inline else {}),
        "bytes": job.stored_bytes,
        "points": job.dataset.point_count,
        "priority": job.spec.priority,
        "shards": job.shards,
        "gap": str(job.accepted_gap),
    }
