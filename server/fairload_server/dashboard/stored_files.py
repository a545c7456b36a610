"""The files and the choices that are stored with a job, and reading them again."""

import asyncio
import json
import zlib
from collections.abc import Callable
from typing import TypeVar

from fairload.model import InputError
from fairload.v1.job_pb2 import Job
from fairload_server.dashboard.choices import Choices, Json, rules_of
from fairload_server.dashboard.file_reader import FileReader
from fairload_server.dashboard.uploads import UploadedFiles
from fairload_server.operations import Operations

Result = TypeVar("Result")
_MOST_FILES = 12  # of one form, with the parts of Shapefiles


class StoredFiles:
    """A job's first attachment is its choices, and the others are the files that those name."""

    def __init__(self, operations: Operations, reader: FileReader) -> None:
        self._store, self._reader = operations.attachments, reader
        self.lock = asyncio.Lock()  # held while files, or a data set from them, are in memory

    async def store(self, owner: str, packed: bytes) -> str:
        return await self._store.keep(owner, packed)

    async def attachments_for(self, owner: str, values: Json) -> list[str]:
        own = await self._store.keep(owner, zlib.compress(json.dumps(values).encode()))
        return [own, *Choices(values).file_ids]

    async def choices_of(self, owner: str, job: Job) -> Choices:
        """Those that would submit the job again."""
        values: Json = {"base": job.id}
        if attachments := await self._store.of_job(owner, job.id):
            values = json.loads(zlib.decompress(await self._store.read(owner, attachments[0])))
        name = job.spec.labels.get("name")
        return Choices(values | rules_of(job.spec) | {"name": name})

    async def read(
        self,
        owner: str,
        task: Callable[[UploadedFiles], Result],
        choices: Choices,
        at_hand: dict[str, bytes] | None = None,
    ) -> Result:
        """What `task` makes of the files: of those `at_hand`, or else of the stored ones."""
        if not 0 < len(ids := choices.file_ids) <= _MOST_FILES:
            raise InputError(f"the form has {len(ids)} files; give 1 to {_MOST_FILES}", "files")
        packed = at_hand or {one: await self._store.read(owner, one) for one in ids}
        return await self._reader.read(task, choices, packed)
