"""The WebSocket that keeps a page current.

Unlike event streams, these do not use up a browser's six connections.

The tab's first message is its token and what it wants to follow. Each reply is {"data": ...} or
{"error": ...}.
"""

import asyncio
import json
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress
from functools import partial

from aiohttp import WSCloseCode, web

from fairload.model import InputError
from fairload_server.dashboard import pages, views
from fairload_server.dashboard.errors import describe_error
from fairload_server.dashboard.guard import Guard
from fairload_server.dashboard.sharing import SharedPages
from fairload_server.operations import Operations

_HEARTBEAT_SECONDS = 30
_LONGEST_QUERY = 1 << 14
_QUERY_SECONDS = 30
_ALIVE_SECONDS = 15


class Live:
    def __init__(self, operations: Operations, guard: Guard) -> None:
        self._operations, self._guard = operations, guard
        self._shared = SharedPages(operations.watchers)
        self._sockets: set[web.WebSocketResponse] = set()

    async def serve(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(
            timeout=0.5, heartbeat=_HEARTBEAT_SECONDS, max_msg_size=_LONGEST_QUERY, compress=False
        )
        await socket.prepare(request)
        self._sockets.add(socket)
        try:
            with suppress(TimeoutError, ConnectionError):
                query = await socket.receive(_QUERY_SECONDS)
                sending = asyncio.create_task(self._send(socket, request, query.data))
                try:
                    await _until_closed(socket)
                finally:
                    sending.cancel()
        finally:
            self._sockets.discard(socket)
        return socket

    async def close(self, _: web.Application) -> None:
        await asyncio.gather(*(one.close(code=WSCloseCode.GOING_AWAY) for one in self._sockets))

    async def _send(
        self, socket: web.WebSocketResponse, request: web.Request, query: object
    ) -> None:
        with suppress(ConnectionError):
            try:
                async with aclosing(self._messages(request, query)) as messages:
                    async for message in messages:
                        await socket.send_str(message)
            except ConnectionError:
                raise
            except Exception as error:
                await socket.send_json({"error": describe_error(error)})

    def _messages(self, request: web.Request, query: object) -> AsyncGenerator[str]:
        operations = self._operations
        fields: object = {}
        with suppress(ValueError):
            fields = json.loads(query) if isinstance(query, str) else {}
        token = fields.get("token") if isinstance(fields, dict) else None
        owner = self._guard.owner(request, str(token or ""))
        match fields:
            case {"view": "list", "state": str(state), "search": str(search), "page": str(page)}:
                read = partial(pages.read_list, operations, owner, state, search, page)
                return self._shared.follow(owner, ("list", state, search, page), read)
            case {"view": "batch", "id": str(name)}:
                read = partial(pages.read_batch, operations, owner, name)
                return self._shared.follow(owner, ("batch", name), read)
            case {"view": "job", "id": str(name)}:
                read = partial(pages.read_job, operations, owner, name)
                return self._shared.follow(owner, ("job", name), read, name)
            case {"view": "events", "id": str(name), "after": int(after)}:
                return self._events(owner, name, after)
        raise InputError(
            "this page asks for something that the server does not know; reload it", "view"
        )

    async def _events(self, owner: str, job_id: str, after: int) -> AsyncGenerator[str]:
        async with aclosing(await self._operations.watch(owner, job_id, after)) as events:
            async for event in events:
                yield json.dumps({"data": views.event_row(event)})


async def _until_closed(socket: web.WebSocketResponse) -> None:
    """A page cannot see pings. It notices a dead connection when these empty messages stop."""
    while not socket.closed:
        try:
            async with asyncio.timeout(_ALIVE_SECONDS):
                await socket.receive()
        except TimeoutError:
            await socket.send_str("{}")
