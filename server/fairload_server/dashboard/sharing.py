"""Lets all tabs that show the same page share one reader."""

import asyncio
import json
import time
from collections.abc import AsyncGenerator, Awaitable, Callable, Hashable
from contextlib import suppress

from fairload_server.dashboard.choices import Json
from fairload_server.dashboard.errors import describe_error
from fairload_server.watching import Subscription, Watchers

Reader = Callable[[], Awaitable[Json]]
_LEAST_PAUSE_SECONDS = 0.3
_RECHECK_SECONDS = 1.0
_PAUSE_PER_WORK = 4  # a page that is costly to read is read less often


class _Page:
    """The latest message for a page. A slow tab skips to it, so nothing queues up."""

    def __init__(self, watchers: Watchers, owner: str, read: Reader, job_id: str | None) -> None:
        self.tabs = 0
        self.message = ""
        self.changed = asyncio.Event()
        self.reader = asyncio.create_task(self._follow(watchers, owner, read, job_id))

    async def _follow(
        self, watchers: Watchers, owner: str, read: Reader, job_id: str | None
    ) -> None:
        with watchers.subscribe(owner) as subscription:
            while True:
                start = time.monotonic()
                content = await self._refresh(read)
                work = time.monotonic() - start
                await asyncio.sleep(max(_LEAST_PAUSE_SECONDS, _PAUSE_PER_WORK * work))
                patience = _RECHECK_SECONDS if _changes_unannounced(content) else None
                with suppress(TimeoutError):
                    async with asyncio.timeout(patience):
                        await _next_change(subscription, job_id)

    async def _refresh(self, read: Reader) -> Json:
        try:
            content = {"data": await read()}
        except Exception as error:
            content = {"error": describe_error(error)}
        if (message := json.dumps(content)) != self.message:
            self.message = message
            self.changed.set()
            self.changed = asyncio.Event()
        return content


async def _next_change(subscription: Subscription, job_id: str | None) -> None:
    while (ids := await subscription.changed()) and job_id and job_id not in ids:
        pass


def _changes_unannounced(content: Json) -> bool:
    """A running job's clock advances without an event, and Redis may come back without one."""
    if "error" in content:
        return bool(content["error"]["status"] == 503)
    page = content["data"]
    return any(row.get("state") == "running" for row in page.get("rows", [page]))


class SharedPages:
    def __init__(self, watchers: Watchers) -> None:
        self._watchers = watchers
        self._pages: dict[Hashable, _Page] = {}

    async def follow(
        self, owner: str, name: Hashable, read: Reader, job_id: str | None = None
    ) -> AsyncGenerator[str]:
        """The page now, and after each change to the job `job_id` or else to any of the owner's."""
        key, sent = (owner, name), ""
        page = self._pages[key] = self._pages.get(key) or _Page(self._watchers, owner, read, job_id)
        page.tabs += 1
        try:
            while True:
                if page.message == sent:
                    await page.changed.wait()
                yield (sent := page.message)
        finally:
            page.tabs -= 1
            if not page.tabs:
                self._pages.pop(key).reader.cancel()
