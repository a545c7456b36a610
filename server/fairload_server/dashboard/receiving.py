"""Takes a file from the browser, and keeps it on disk until its turn comes."""

import asyncio
import io
import tempfile
import zlib
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import IO

from aiohttp import BodyPartReader, web

from fairload.model import InputError
from fairload.service.errors import FullError
from fairload.service.limits import CHUNK_BYTES
from fairload.service.settings import ServiceSettings
from fairload_server.dashboard.choices import Choices

_MOST_FILE_MB = 256  # a file is held whole while it is read
_FILES_AT_ONCE = 4  # that arrive, or wait on disk
_FASTEST = 1  # of zlib's levels


@dataclass(frozen=True)
class ReceivedFile:
    content: IO[bytes]
    choices: Choices

    async def packed(self) -> bytes:
        return await asyncio.to_thread(self._pack)

    def _pack(self) -> bytes:
        packer, packed = zlib.compressobj(_FASTEST), io.BytesIO()
        self.content.seek(0)
        while block := self.content.read(CHUNK_BYTES):
            packed.write(packer.compress(block))
        packed.write(packer.flush())
        return packed.getvalue()


class Receiver:
    def __init__(self, settings: ServiceSettings) -> None:
        self.most_mb = min(_MOST_FILE_MB, settings.max_upload_mb)
        self._seconds = settings.upload_seconds
        self._slots = asyncio.Semaphore(_FILES_AT_ONCE)

    @asynccontextmanager
    async def file(self, request: web.Request) -> AsyncIterator[ReceivedFile]:
        size = request.content_length or 0
        if not 0 < size <= self.most_mb << 20:
            raise InputError(
                f"the upload has {size:,} bytes, and this page takes up to {self.most_mb} MB; "
                "remove rows or columns, or use 'fairload submit'",
                "file",
            )
        async with self._slots:
            with _temporary_file() as content:
                try:
                    async with asyncio.timeout(self._seconds):
                        choices = await _take_parts(request, content, size)
                except (ValueError, TimeoutError):
                    fault = "the upload arrived incomplete; send it again"
                    raise InputError(fault, "file") from None
                yield ReceivedFile(content, Choices.parse(choices))


def brings_file(request: web.Request) -> bool:
    return request.content_type == "multipart/form-data"


async def choices_in(request: web.Request) -> Choices:
    """Of a request without a file."""
    return Choices.parse(await request.read() or b"{}")


def _temporary_file() -> IO[bytes]:
    try:
        return tempfile.TemporaryFile(buffering=0)
    except OSError:  # a read-only container may have no temporary folder
        return io.BytesIO()


async def _take_parts(request: web.Request, content: IO[bytes], most_bytes: int) -> bytes:
    """Write the file into `content`, and return the form's choices."""
    choices = io.BytesIO()
    missing = {"file": (content, most_bytes), "choices": (choices, CHUNK_BYTES)}
    if brings_file(request):
        async for part in await request.multipart():
            if isinstance(part, BodyPartReader) and part.name in missing:
                await _copy(part, *missing.pop(part.name))
    if missing:
        raise ValueError("a part is missing")
    return choices.getvalue()


async def _copy(part: BodyPartReader, target: IO[bytes], most_bytes: int) -> None:
    while not part.at_eof():
        block = await part.read_chunk(CHUNK_BYTES)
        if target.tell() + len(block) > most_bytes:
            raise ValueError("a part is too long")
        with suppress(OSError):
            if await asyncio.to_thread(target.write, block) == len(block):
                continue
        raise FullError("the server's temporary folder has no room for the file; try again later")
