"""The page's requests about the session and the life of jobs.

Each finds the owner first, and leaves the job logic to the operations.
"""

from aiohttp import web

from fairload.service.settings import ServiceSettings
from fairload_server.dashboard.guard import Guard
from fairload_server.operations import Operations


class Actions:
    def __init__(
        self, settings: ServiceSettings, operations: Operations, guard: Guard, file_mb: int
    ) -> None:
        self._operations, self._guard = operations, guard
        self._about = {
            "fileMegabytes": file_mb,
            "tiles": settings.dashboard_tiles,
            "tilesCredit": settings.dashboard_tiles_credit,
        }

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/session", self._session),
            web.post("/api/{kind:jobs|batches}/{id}/{how:stop|cancel}", self._end_early),
            web.post("/api/{kind:jobs|batches}/{id}/delete", self._delete),
        ]

    async def _session(self, request: web.Request) -> web.Response:
        return web.json_response({"owner": self._guard.owner(request), **self._about})

    async def _end_early(self, request: web.Request) -> web.Response:
        owner, path, operations = self._guard.owner(request), request.match_info, self._operations
        end = operations.end_early if path["kind"] == "jobs" else operations.end_batch_early
        await end(owner, path["id"], cancel=path["how"] == "cancel")
        return web.json_response({})

    async def _delete(self, request: web.Request) -> web.Response:
        owner, path, operations = self._guard.owner(request), request.match_info, self._operations
        delete = operations.delete if path["kind"] == "jobs" else operations.delete_batch
        await delete(owner, path["id"])
        return web.json_response({})
