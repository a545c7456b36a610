"""Takes a file from the browser, and keeps it on disk until its turn to be read comes."""

import asyncio
import io
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import IO

from aiohttp import BodyPartReader, web

from fairload.model import InputError
from fairload.service.errors import FullError
from fairload.service.limits import CHUNK_BYTES


@dataclass(frozen=True)
class ReceivedFile:
    content: IO[bytes]
    choices: bytes


@asynccontextmanager
async def receiving(
    request: web.Request,
    most_mb: int,
    seconds: float,
) -> AsyncIterator[ReceivedFile]:
    size = request.content_length or 0
    if not 0 < size <= most_mb << 20:
        raise InputError(
            f"the upload has {size:,} bytes, and this page takes up to {most_mb} MB; remove rows "
            "or columns, or use 'fairload submit'",
            "file",
        )
    with _temporary_file() as content:
        try:
            async with asyncio.timeout(seconds):
                choices = await _take_parts(request, content, size)
        except (ValueError, TimeoutError):
            raise InputError("the upload arrived incomplete; send it again", "file") from None
        yield ReceivedFile(content, choices)


def _temporary_file() -> IO[bytes]:
    try:
        return tempfile.TemporaryFile(buffering=0)
    except OSError:  # a read-only container may have no temporary folder
        return io.BytesIO()


async def _take_parts(request: web.Request, content: IO[bytes], most_bytes: int) -> bytes:
    """Write the file into `content`, and return the form's choices."""
    choices = io.BytesIO()
    missing = {"file": (content, most_bytes), "choices": (choices, CHUNK_BYTES)}
    if request.content_type == "multipart/form-data":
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
