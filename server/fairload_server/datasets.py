"""Takes uploads, and keeps recent data sets in memory to check submissions against them."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import nullcontext

from fairload.codec import DatasetDecoder
from fairload.codec.versions import require_known_fields
from fairload.model import Dataset, InputError
from fairload.service.errors import FullError, UnavailableError
from fairload.service.limits import CHUNK_BYTES
from fairload.store.database import Database
from fairload.store.datasets import DatasetStore, Upload
from fairload.v1 import dataset_pb2 as pb

# The jobs that name a data set mostly follow its upload at once, so it is kept only briefly.
_RECENT_BYTES = 256 << 20
_RECENT_SECONDS = 60.0
_LARGEST_UPLOADS_AT_ONCE = 2

# Bytes in memory, beyond those on the wire.
_CHUNK_OVERHEAD = 256
_NAME_OVERHEAD = 56
_CODE_OVERHEAD = 3
_CODES_PER_NEIGHBOUR = 4  # each is held in four bytes as it arrives, and then in eight


class Datasets:
    def __init__(self, database: Database) -> None:
        self._database, self._settings = database, database.settings
        self._store = DatasetStore(database)
        self._recent: dict[str, tuple[int, Dataset]] = {}
        self._loading_large = asyncio.Lock()
        self._most_bytes = self._settings.max_upload_mb << 20
        self._bytes_in_transit = 0

    async def upload(
        self,
        owner: str,
        chunks: AsyncIterator[pb.Dataset],
        *,
        size_bytes: int = 0,
        temporary: bool = False,
    ) -> pb.DatasetInfo:
        """Check and store a data set. `size_bytes` only serves to refuse it sooner."""
        self._check_size(size_bytes)
        upload = Upload(self._database, owner)
        await upload.require_room(max(size_bytes, 0))
        try:
            data = await self._receive(upload, chunks)
            settings = self._settings
            lifetime = settings.upload_seconds if temporary else settings.retention_seconds
            info = await self.get(owner, await upload.keep(data, lifetime))
        except BaseException as error:
            await upload.discard()
            if isinstance(error, InputError) and not re.match(r"dataset\b|$", error.field):
                error.field = f"dataset.{error.field}"
            raise
        self._remember(info, data)
        return info

    async def get(self, owner: str, dataset_id: str) -> pb.DatasetInfo:
        return await self._store.info(owner, dataset_id)

    async def load(self, owner: str, dataset_id: str) -> tuple[pb.DatasetInfo, Dataset]:
        info = await self.get(owner, dataset_id)
        async with self._loading_large if info.size_bytes > CHUNK_BYTES else nullcontext():
            if info.id in self._recent:
                return info, self._recent[info.id][1]
            decoder = DatasetDecoder()
            async for content in self._store.chunks(info):
                chunk = pb.Dataset.FromString(content)
                # A later server may have stored it.
                require_known_fields(chunk, "server", "dataset")
                await asyncio.to_thread(decoder.add, chunk)
            data = await asyncio.to_thread(decoder.finish)
            self._remember(info, data)
        return info, data

    async def download(self, owner: str, dataset_id: str) -> AsyncIterator[pb.Dataset]:
        async for content in self._store.chunks(await self.get(owner, dataset_id)):
            yield pb.Dataset.FromString(content)

    async def delete(self, owner: str, dataset_id: str) -> None:
        await self._store.delete(owner, dataset_id)
        self._forget(dataset_id)

    async def _receive(self, upload: Upload, chunks: AsyncIterator[pb.Dataset]) -> Dataset:
        decoder, taken = DatasetDecoder(), 0
        try:
            while (chunk := await self._next(chunks)) is not None:
                content = chunk.SerializeToString()
                cost = _memory_for(chunk, len(content))
                taken += cost
                self._bytes_in_transit += cost
                self._check_size(taken)
                if self._bytes_in_transit > _LARGEST_UPLOADS_AT_ONCE * self._most_bytes:
                    raise FullError(
                        "the server is taking too many large uploads at once; try again later"
                    )
                await asyncio.to_thread(decoder.add, chunk)
                await upload.add(content)
            return await asyncio.to_thread(decoder.finish)
        finally:
            self._bytes_in_transit -= taken

    async def _next(self, chunks: AsyncIterator[pb.Dataset]) -> pb.Dataset | None:
        try:
            async with asyncio.timeout(self._settings.upload_seconds):
                return await anext(chunks, None)
        except TimeoutError:
            seconds = self._settings.upload_seconds
            raise UnavailableError(
                f"the upload paused for {seconds:g} s and expired; send it again"
            ) from None

    def _check_size(self, size: int) -> None:
        if size > self._most_bytes:
            raise InputError(
                f"the data set takes {size:,} bytes of memory or more, and this server allows "
                f"{self._settings.max_upload_mb:,} MB; send fewer rows or columns, or raise "
                "FAIRLOAD_MAX_UPLOAD_MB",
                "dataset",
            )

    def _remember(self, info: pb.DatasetInfo, data: Dataset) -> None:
        room = min(_RECENT_BYTES, self._most_bytes) - info.size_bytes
        while self._recent and sum(size for size, _ in self._recent.values()) > room:
            del self._recent[next(iter(self._recent))]
        self._recent[info.id] = info.size_bytes, data
        asyncio.get_running_loop().call_later(_RECENT_SECONDS, self._forget, info.id)

    def _forget(self, dataset_id: str) -> None:
        self._recent.pop(dataset_id, None)


def _memory_for(chunk: pb.Dataset, wire_bytes: int) -> int:
    names = len(chunk.feature_names) + len(chunk.point_names) + len(chunk.candidate_names)
    attributes = (*chunk.attributes, chunk.current, chunk.locks)
    codes = sum(len(attribute.codes) + len(attribute.point_values) for attribute in attributes)
    codes += _CODES_PER_NEIGHBOUR * len(chunk.neighbours.pairs)
    return wire_bytes + _CHUNK_OVERHEAD + _NAME_OVERHEAD * names + _CODE_OVERHEAD * codes
