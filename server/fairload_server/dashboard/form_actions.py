"""The form's requests: from its files to a submitted job."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from fairload import codec
from fairload.example import example_problem
from fairload.model import Dataset
from fairload.v1 import dataset_pb2, job_pb2, problem_pb2
from fairload_server.dashboard import checks, previews, submissions
from fairload_server.dashboard.choices import Choices
from fairload_server.dashboard.guard import Guard
from fairload_server.dashboard.receiving import Receiver, brings_file, choices_in
from fairload_server.dashboard.stored_files import StoredFiles
from fairload_server.dashboard.submissions import Source
from fairload_server.operations import Operations

_EXAMPLE_SECONDS = 5


class FormActions:
    def __init__(
        self, operations: Operations, guard: Guard, receiver: Receiver, files: StoredFiles
    ) -> None:
        self._operations, self._guard = operations, guard
        self._receiver, self._files = receiver, files

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/api/files", self._store_file),
            web.post("/api/preview", self._preview),
            web.post("/api/check", self._check),
            web.post("/api/jobs", self._submit),
            web.post("/api/example", self._submit_example),
            web.get("/api/jobs/{id}/choices", self._choices),
        ]

    async def _store_file(self, request: web.Request) -> web.Response:
        owner = self._guard.owner(request)
        async with self._receiver.file(request) as file, self._files.lock:
            return web.json_response({"id": await self._files.store(owner, await file.packed())})

    async def _preview(self, request: web.Request) -> web.Response:
        owner = self._guard.owner(request)
        async with self._locked_choices(owner, request) as choices:
            return web.json_response(await self._files.read(owner, previews.preview, choices))

    async def _check(self, request: web.Request) -> web.Response:
        owner = self._guard.owner(request)
        async with self._locked_choices(owner, request) as choices:
            if choices.files:
                return web.json_response(await self._files.read(owner, checks.check_files, choices))
            source = await self._stored_source(owner, choices)
            return web.json_response(await asyncio.to_thread(checks.check, source, choices))

    async def _submit(self, request: web.Request) -> web.Response:
        owner, attachments = self._guard.owner(request), []
        async with self._locked_choices(owner, request) as choices:
            if choices.files:
                source, specs = await self._files.read(owner, submissions.submission_of, choices)
                learnt = {"warnings": source.warnings, "has_shapes": source.has_shapes}
                attachments = await self._files.attachments_for(owner, choices.values | learnt)
            else:
                source = await self._stored_source(owner, choices)
                specs = await asyncio.to_thread(submissions.jobs_of, source, choices)
            await self._store_data(owner, source.data, specs)
        request_id, operations = request.query.get("request", ""), self._operations
        if choices.part("sweep").get("rule", str):
            new_id = (await operations.submit_batch(owner, specs, request_id, attachments)).id
        else:
            new_id = (await operations.submit(owner, specs[0], request_id, attachments)).id
        return web.json_response({"id": new_id, "warnings": source.warnings})

    async def _submit_example(self, request: web.Request) -> web.Response:
        owner, problem = self._guard.owner(request), example_problem()
        spec = job_pb2.JobSpec(
            problem=codec.encode_problem(problem),
            options=problem_pb2.Options(time_limit=_EXAMPLE_SECONDS),
            labels={"name": "Example: customers among teams"},
        )
        await self._store_data(owner, problem.data, [spec])
        job = await self._operations.submit(owner, spec, request.query.get("request", ""))
        return web.json_response({"id": job.id})

    async def _choices(self, request: web.Request) -> web.Response:
        owner = self._guard.owner(request)
        job_id = given = request.match_info["id"]
        if given.startswith("batch-"):
            job_id = next(iter((await self._operations.batch(owner, given)).job_ids), given)
        job = await self._operations.get(owner, job_id)
        values = (await self._files.choices_of(owner, job)).values
        # One job of a sweep is run again by itself.
        return web.json_response(values | {"sweep": None} if job_id == given else values)

    @asynccontextmanager
    async def _locked_choices(self, owner: str, request: web.Request) -> AsyncIterator[Choices]:
        """A request names stored files, or brings its one file along as in release 0.1."""
        if brings_file(request):
            async with self._receiver.file(request) as file, self._files.lock:
                file_id = await self._files.store(owner, await file.packed())
                yield file.choices.with_points(file_id)
        else:
            choices = await choices_in(request)
            async with self._files.lock:
                yield choices

    async def _stored_source(self, owner: str, choices: Choices) -> Source:
        job = await self._operations.get(owner, choices.get("base", str) or "")
        _, data = await self._operations.datasets.load(owner, job.spec.dataset_id)
        source = Source(data, dict(job.spec.labels))
        return await asyncio.to_thread(submissions.with_hand_locks, source, choices)

    async def _store_data(self, owner: str, data: Dataset, specs: list[job_pb2.JobSpec]) -> None:
        stored = await self._operations.datasets.upload(owner, _chunks(data), temporary=True)
        for spec in specs:
            spec.dataset_id = stored.id


async def _chunks(data: Dataset) -> AsyncIterator[dataset_pb2.Dataset]:
    chunks = codec.encode_dataset(data)
    while (chunk := await asyncio.to_thread(next, chunks, None)) is not None:
        yield chunk
