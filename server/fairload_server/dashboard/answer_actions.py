"""The page's requests for a job's answer: its map, its plan and its files."""

import asyncio
from collections.abc import Hashable
from functools import partial

from aiohttp import web

from fairload_server.dashboard import results
from fairload_server.dashboard.answers import StoredAnswer
from fairload_server.dashboard.drawing import Drawing, drawing_of
from fairload_server.dashboard.guard import Guard
from fairload_server.dashboard.plans import plan_of
from fairload_server.dashboard.receiving import Receiver, brings_file, choices_in
from fairload_server.dashboard.stored_files import StoredFiles
from fairload_server.operations import Operations

_CACHED_DRAWING_BYTES = 64 << 20
_CACHED_DRAWINGS = 32


class AnswerActions:
    def __init__(
        self, operations: Operations, guard: Guard, receiver: Receiver, files: StoredFiles
    ) -> None:
        self._operations, self._guard = operations, guard
        self._receiver, self._files = receiver, files
        self._drawings: dict[Hashable, Drawing] = {}
        self._lock = asyncio.Lock()  # so that many tabs take one thread and one copy of the data

    def routes(self) -> list[web.RouteDef]:
        suffixes = "|".join(results.CONTENT_TYPES)
        return [
            web.get("/api/jobs/{id}/map", self._map),
            web.post("/api/jobs/{id}/plan", self._plan),
            web.get("/api/jobs/{id}/picture", self._picture),
            web.post(f"/api/jobs/{{id}}/download/{{suffix:{suffixes}}}", self._download),
        ]

    async def _map(self, request: web.Request) -> web.Response:
        owner = self._guard.owner(request)
        async with self._lock:
            drawing = await self._drawing(owner, await self._stored(owner, request))
        return web.json_response(text=drawing.text)

    async def _plan(self, request: web.Request) -> web.Response:
        owner, edits = self._guard.owner(request), await choices_in(request)
        async with self._lock:
            stored = await self._stored(owner, request)
            drawing = await self._drawing(owner, stored)
            text = await asyncio.to_thread(plan_of, stored, drawing.touching, edits)
        return web.json_response(text=text)

    async def _picture(self, request: web.Request) -> web.Response:
        owner = self._guard.owner(request)
        async with self._lock:
            stored = await self._stored(owner, request)
            text = await asyncio.to_thread(results.picture_of, stored)
        return web.json_response(text=text)

    async def _download(self, request: web.Request) -> web.Response:
        owner, suffix = self._guard.owner(request), request.match_info["suffix"]
        stored = await self._stored(owner, request)
        write = partial(results.file_of, stored, suffix)
        if brings_file(request):  # one that release 0.1 has kept in the browser
            async with self._receiver.file(request) as file, self._files.lock:
                edits, at_hand = file.choices.with_points(""), {"": await file.packed()}
                content = await self._files.read(owner, partial(write, edits), edits, at_hand)
        else:
            edits = await choices_in(request)
            choices = await self._files.choices_of(owner, stored.job)
            async with self._files.lock:
                if choices.files:
                    content = await self._files.read(owner, partial(write, edits), choices)
                else:
                    content = await asyncio.to_thread(write, edits, None)
        headers = {"Content-Disposition": results.content_disposition(stored.job, suffix, edits)}
        kind = results.CONTENT_TYPES[suffix]
        return web.Response(body=content, content_type=kind, headers=headers)

    async def _stored(self, owner: str, request: web.Request) -> StoredAnswer:
        job = await self._operations.get(owner, request.match_info["id"])
        answer = await self._operations.solution(owner, job.id, best_so_far=True)
        _, data = await self._operations.datasets.load(owner, job.spec.dataset_id)
        return StoredAnswer(job, data, answer)

    async def _drawing(self, owner: str, stored: StoredAnswer) -> Drawing:
        """Jobs on the same rows share one."""
        spec, choices = stored.job.spec, await self._files.choices_of(owner, stored.job)
        key = spec.dataset_id, spec.problem.metric, spec.problem.scale, *choices.file_ids
        drawings = self._drawings
        if (drawing := drawings.pop(key, None)) is None:
            if choices.get("has_shapes", bool):
                async with self._files.lock:
                    drawing = await self._files.read(owner, partial(drawing_of, stored), choices)
            else:
                drawing = await asyncio.to_thread(drawing_of, stored, None)
        room = _CACHED_DRAWING_BYTES - drawing.size
        while drawings and (
            len(drawings) >= _CACHED_DRAWINGS or sum(one.size for one in drawings.values()) > room
        ):
            del drawings[next(iter(drawings))]
        drawings[key] = drawing
        return drawing
