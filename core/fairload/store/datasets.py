"""The server's side of stored data sets. A data set is kept as the chunks in which it arrived."""

import hashlib
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress

from fairload.model import Dataset
from fairload.service.errors import ServiceError
from fairload.store import admission, layout, refusals, sizes
from fairload.store.database import Database
from fairload.store.records import read_time
from fairload.v1.dataset_pb2 import DatasetInfo
from fairload.v1.service_pb2 import StoredDataset


class Fingerprint:
    """Describes a data set from its chunks.

    The id depends on the owner too, so owners never share one.
    """

    def __init__(self, owner: str) -> None:
        self._digest = hashlib.sha256(f"{layout.stored_owner(owner)} ".encode())
        self.size = 0

    def add(self, chunk: bytes) -> None:
        self._digest.update(len(chunk).to_bytes(8, "little"))
        self._digest.update(chunk)
        self.size += len(chunk)

    def id_as(self, kind: str) -> str:
        return f"{kind}-{self._digest.hexdigest()[:32]}"

    def describe(self, data: Dataset) -> DatasetInfo:
        return DatasetInfo(
            id=self.id_as("dataset"),
            point_count=data.size,
            candidate_count=data.candidate_count,
            size_bytes=self.size,
        )


class Upload:
    """Chunks on their way in.

    Redis drops them by itself if neither `keep` nor `discard` follows.
    """

    def __init__(self, database: Database, owner: str) -> None:
        self._database, self._owner = database, owner
        self._key = f"{layout.PREFIX}{layout.new_id('upload')}"
        self._chunks = 0
        self.fingerprint = Fingerprint(owner)

    async def require_room(self, size: int) -> None:
        """Refuse more bytes at once if they can never be kept.

        What the owner has stored counts only in `keep`, as the upload may turn out to be a repeat.
        """
        total = sizes.of_dataset(self.fingerprint.size + size, self._chunks + 1)
        quota = await admission.byte_quota(self._database, self._owner)
        if quota and total > quota:
            raise refusals.over_byte_quota(total, 0, quota)
        await admission.require_room(self._database, size)

    async def add(self, chunk: bytes) -> None:
        await self.require_room(len(chunk))
        lifetime = round(self._database.settings.upload_seconds * 1000)
        await self._database.run(
            "add_chunk", chunk, upload=self._key, index=self._chunks, lifetime=lifetime
        )
        self.fingerprint.add(chunk)
        self._chunks += 1

    async def keep(self, data: Dataset, seconds: float) -> str:
        """Store the data set for at least this long, and return its id."""
        return await self._keep(self.fingerprint.describe(data), seconds)

    async def keep_as_attachment(self, seconds: float) -> str:
        own = self.fingerprint
        info = DatasetInfo(id=own.id_as("attachment"), size_bytes=own.size)
        return await self._keep(info, seconds)

    async def _keep(self, info: DatasetInfo, seconds: float) -> str:
        await self._database.run(
            "keep_dataset",
            info.SerializeToString(),
            owner=layout.stored_owner(self._owner),
            dataset=info.id,
            upload=self._key,
            chunks=self._chunks,
            keep=round(seconds * 1000),
            bytes=sizes.of_dataset(info.size_bytes, self._chunks),
            byte_quota=await admission.byte_quota(self._database, self._owner),
        )
        return info.id

    async def discard(self) -> None:
        with suppress(ServiceError):
            await self._database.send(("UNLINK", self._key))


class DatasetStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def info(self, owner: str, dataset_id: str) -> DatasetInfo:
        (record,) = await self._database.send(("HGETALL", layout.dataset_key(dataset_id)))
        return _read(layout.owned(record, owner, "dataset", dataset_id)).info

    async def get_many(self, owner: str, dataset_ids: Sequence[str]) -> list[StoredDataset]:
        """Those of the data sets that still exist."""
        reads = (("HGETALL", layout.dataset_key(dataset_id)) for dataset_id in dataset_ids)
        records = await self._database.send(*reads)
        return [
            _read(layout.owned(record, owner, "dataset", dataset_id))
            for dataset_id, record in zip(dataset_ids, records, strict=True)
            if record
        ]

    async def chunks(self, info: DatasetInfo) -> AsyncIterator[bytes]:
        key = layout.dataset_key(info.id, "chunks")
        index, left = 0, info.size_bytes
        while left > 0:
            (chunk,) = await self._database.send(("HGET", key, index))
            if chunk is None:
                raise layout.not_found("dataset", info.id)
            yield chunk
            index, left = index + 1, left - len(chunk)

    async def delete(self, owner: str, dataset_id: str) -> None:
        layout.checked_id("dataset", dataset_id)
        await self._database.run(
            "delete_dataset", owner=layout.stored_owner(owner), dataset=dataset_id
        )


def _read(record: layout.Record) -> StoredDataset:
    info = DatasetInfo.FromString(record[b"info"])
    info.MergeFrom(DatasetInfo(expire_time=read_time(record, b"expires")))
    return StoredDataset(info=info, job_count=int(record[b"users"]))
