"""The server's side of stored batches. A batch is the list of its jobs that still exist."""

from collections.abc import Sequence

from fairload.store import layout
from fairload.store.database import Database
from fairload.store.records import read_time
from fairload.v1.job_pb2 import Batch, StateCounts


class BatchStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def get(self, owner: str, batch_id: str) -> Batch:
        if not (found := await self.get_many(owner, [batch_id])):
            raise layout.not_found("batch", batch_id)
        return found[0]

    async def get_many(self, owner: str, batch_ids: Sequence[str]) -> list[Batch]:
        """Those of the batches that still exist."""
        replies = await self._database.send(
            *(("ZRANGE", layout.batch_key(owner, one), 0, -1) for one in batch_ids),
            *(("HGETALL", layout.batch_key(owner, one, "states")) for one in batch_ids),
        )
        members, counts = replies[: len(batch_ids)], replies[len(batch_ids) :]
        batches = [
            Batch(id=batch_id, job_ids=[one.decode() for one in job_ids], counts=_counts(states))
            for batch_id, job_ids, states in zip(batch_ids, members, counts, strict=True)
            if job_ids
        ]
        reads = (("HGET", layout.job_key(batch.job_ids[-1]), "created") for batch in batches)
        for batch, created in zip(batches, await self._database.send(*reads), strict=True):
            batch.MergeFrom(Batch(create_time=read_time({b"created": created}, b"created")))
        return batches

    async def end_early(self, owner: str, batch_id: str, cancel: bool) -> None:
        await self._run("end_early", owner, batch_id, cancel=cancel)

    async def delete(self, owner: str, batch_id: str) -> None:
        await self._run("delete_jobs", owner, batch_id)

    async def _run(self, script: str, owner: str, batch_id: str, **more: bool) -> None:
        batch = layout.checked_id("batch", batch_id)
        await self._database.run(script, owner=layout.stored_owner(owner), batch=batch, **more)


def _counts(states: layout.Record) -> StateCounts:
    return StateCounts(**{state.decode(): int(count) for state, count in states.items()})
