"""Bytes that are kept for as long as the jobs that name them, such as the files of a form.

They are stored, counted and deleted as data sets are, but are in no list and no part of the API.
"""

from fairload.service.limits import CHUNK_BYTES
from fairload.store import layout
from fairload.store.database import Database
from fairload.store.datasets import Upload


class AttachmentStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def keep(self, owner: str, content: bytes) -> str:
        """Returns the id. Unless a job names it, it is kept as long as an upload may pause."""
        upload = Upload(self._database, owner)
        await upload.require_room(len(content))
        try:
            for start in range(0, len(content), CHUNK_BYTES):
                await upload.add(content[start : start + CHUNK_BYTES])
            return await upload.keep_as_attachment(self._database.settings.upload_seconds)
        except BaseException:
            await upload.discard()
            raise

    async def read(self, owner: str, attachment_id: str) -> bytes:
        key = layout.attachment_key(attachment_id)
        record, count = await self._database.send(("HGETALL", key), ("HLEN", f"{key}:chunks"))
        layout.owned(record, owner, "attachment", attachment_id)
        chunks = []
        for index in range(count):  # one at a time, so that Redis serves others in between
            chunks += await self._database.send(("HGET", f"{key}:chunks", index))
        if not chunks or None in chunks:
            raise layout.not_found("attachment", attachment_id)
        return b"".join(chunks)

    async def of_job(self, owner: str, job_id: str) -> list[str]:
        """The ids that the job was submitted with, in their order."""
        (record,) = await self._database.send(("HGETALL", layout.job_key(job_id)))
        return layout.owned(record, owner, "job", job_id).get(b"attachments", b"").decode().split()
