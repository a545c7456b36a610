"""The page's requests. Each finds the owner first, and leaves the job logic to the operations."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext
from functools import partial

from aiohttp import web

from fairload import codec
from fairload.example import example_problem
from fairload.model import Dataset
from fairload.service.settings import ServiceSettings
from fairload.v1 import dataset_pb2, job_pb2, problem_pb2
from fairload_server.dashboard import results, uploads
from fairload_server.dashboard.file_reader import FileReader
from fairload_server.dashboard.guard import Guard
from fairload_server.dashboard.receiving import ReceivedFile, receiving
from fairload_server.operations import Operations

_MOST_FILE_MB = (
    256  # a file is held whole while it is read; larger ones go through `fairload submit`
)
_FILES_AT_ONCE = 4  # that arrive, or wait on disk
_KEPT_PICTURES = 32
_EXAMPLE_SECONDS = 5


class Actions:
    def __init__(
        self,
        settings: ServiceSettings,
        operations: Operations,
        guard: Guard,
        reader: FileReader,
    ) -> None:
        self._reader = reader
        self._settings, self._operations, self._guard = settings, operations, guard
        self._file_mb = min(_MOST_FILE_MB, settings.max_upload_mb)
        self._file_turns, self._picture_turn = asyncio.Semaphore(_FILES_AT_ONCE), asyncio.Lock()
        self._data_turn = asyncio.Lock()  # so that one file's data set is in memory at a time
        self._pictures: dict[tuple[str, float, float, int], str] = {}

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/session", self._session),
            web.post("/api/preview", self._preview),
            web.post("/api/jobs", self._submit),
            web.post("/api/example", self._submit_example),
            web.post("/api/{kind:jobs|batches}/{id}/{how:stop|cancel}", self._end_early),
            web.post("/api/jobs/{id}/delete", self._delete),
            web.get("/api/jobs/{id}/picture", self._picture),
            web.post(
                f"/api/jobs/{{id}}/download/{{suffix:{'|'.join(results.CONTENT_TYPES)}}}",
                self._download,
            ),
        ]

    async def _session(self, request: web.Request) -> web.Response:
        return web.json_response(
            {"owner": self._guard.owner(request), "fileMegabytes": self._file_mb}
        )

    async def _preview(self, request: web.Request) -> web.Response:
        self._guard.owner(request)
        async with self._receive(request) as file:
            return web.json_response(await self._reader.read(uploads.preview, file))

    async def _submit(self, request: web.Request) -> web.Response:
        owner = self._guard.owner(request)
        async with self._receive(request) as file, self._data_turn:
            data, spec, warnings = await self._reader.read(uploads.job_of, file)
            return web.json_response(
                {"id": await self._queue(request, owner, data, spec), "warnings": warnings}
            )

    async def _submit_example(self, request: web.Request) -> web.Response:
        owner, problem = self._guard.owner(request), example_problem()
        spec = job_pb2.JobSpec(
            problem=codec.encode_problem(problem),
            options=problem_pb2.Options(time_limit=_EXAMPLE_SECONDS),
            labels={"name": "Example: customers among teams"},
        )
        return web.json_response({"id": await self._queue(request, owner, problem.data, spec)})

    async def _end_early(self, request: web.Request) -> web.Response:
        owner, path = self._guard.owner(request), request.match_info
        end = (
            self._operations.end_early
            if path["kind"] == "jobs"
            else self._operations.end_batch_early
        )
        await end(owner, path["id"], cancel=path["how"] == "cancel")
        return web.json_response({})

    async def _delete(self, request: web.Request) -> web.Response:
        await self._operations.delete(self._guard.owner(request), request.match_info["id"])
        return web.json_response({})

    async def _picture(self, request: web.Request) -> web.Response:
        owner = self._guard.owner(request)
        job = await self._operations.get(owner, request.match_info["id"])
        key = job.id, job.progress.max_load, job.progress.total_load, job.state
        async with (
            self._picture_turn
        ):  # tabs that ask at once wait for the first, and share its work
            if key not in self._pictures:
                answer = await self._operations.solution(owner, job.id, best_so_far=True)
                _, data = await self._operations.datasets.load(owner, job.spec.dataset_id)
                self._pictures[key] = await asyncio.to_thread(results.picture_of, job, data, answer)
                if len(self._pictures) > _KEPT_PICTURES:
                    del self._pictures[next(iter(self._pictures))]
            return web.json_response(text=self._pictures[key])

    async def _download(self, request: web.Request) -> web.Response:
        owner, suffix = self._guard.owner(request), request.match_info["suffix"]
        job = await self._operations.get(owner, request.match_info["id"])
        original = self._receive(request) if request.body_exists else nullcontext()
        async with original as file, self._data_turn:
            answer = await self._operations.solution(owner, job.id, best_so_far=True)
            _, data = await self._operations.datasets.load(owner, job.spec.dataset_id)
            write = partial(results.file_of, job, data, answer, suffix)
            writing = self._reader.read(write, file) if file else asyncio.to_thread(write, None)
            content = await writing
        headers = {"Content-Disposition": results.attachment(job, suffix)}
        return web.Response(
            body=content, content_type=results.CONTENT_TYPES[suffix], headers=headers
        )

    async def _queue(
        self, request: web.Request, owner: str, data: Dataset, spec: job_pb2.JobSpec
    ) -> str:
        spec.dataset_id = (
            await self._operations.datasets.upload(owner, _chunks(data), temporary=True)
        ).id
        return (await self._operations.submit(owner, spec, request.query.get("request", ""))).id

    @asynccontextmanager
    async def _receive(self, request: web.Request) -> AsyncIterator[ReceivedFile]:
        async with (
            self._file_turns,
            receiving(request, self._file_mb, self._settings.upload_seconds) as file,
        ):
            yield file


async def _chunks(data: Dataset) -> AsyncIterator[dataset_pb2.Dataset]:
    chunks = codec.encode_dataset(data)
    while (chunk := await asyncio.to_thread(next, chunks, None)) is not None:
        yield chunk
