"""Fans changes out to watchers.

One subscription to Redis serves the whole server, and one reader serves all watchers of a job. A
watcher is only a position in the job's stored events, so a slow one falls behind without holding
anything.
"""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator, Iterator
from contextlib import contextmanager, suppress

from fairload.service.errors import ServiceError, UnavailableError
from fairload.store import layout
from fairload.store.database import Database
from fairload.store.jobs import JobStore
from fairload.store.records import FINAL_STATES
from fairload.v1.job_pb2 import Event, Job

_PAGE = 16  # events that are read at once, and kept for the watchers of a job
_WATCHERS_PER_TURN = 8  # so another call waits for a few writes, and not for a thousand
_TURN_SECONDS = 0.001
_RECHECK_SECONDS = 5.0  # in case a notice is lost
_RESUBSCRIBE_SECONDS = 0.25
_MOST_PENDING = 10_000  # changed jobs that a slow subscriber is told of one by one


class Subscription:
    """Collects the ids of an owner's jobs that change, are submitted or are deleted."""

    def __init__(self) -> None:
        self._pending: set[str] | None = set()
        self._changed = asyncio.Event()

    def note(self, job_id: str | None) -> None:
        if job_id is None or self._pending is None or len(self._pending) >= _MOST_PENDING:
            self._pending = None
        else:
            self._pending.add(job_id)
        self._changed.set()

    async def changed(self) -> set[str] | None:
        """Wait for a change, and return all since the last call.

        None means that any job may have changed.
        """
        await self._changed.wait()
        self._changed.clear()
        pending, self._pending = self._pending, set()
        return pending


class _Throttle:
    """Lets watchers through a few at a time, so that other calls are served between them."""

    def __init__(self) -> None:
        self._line: deque[asyncio.Future[None]] = deque()
        self._occupied = asyncio.Event()

    def admit(self, waiters: list[asyncio.Future[None]]) -> None:
        self._line.extend(waiters)
        self._occupied.set()

    async def wait(self) -> None:
        waiter = asyncio.get_running_loop().create_future()
        self.admit([waiter])
        await waiter

    async def run(self) -> None:
        while True:
            await self._occupied.wait()
            for _ in range(min(_WATCHERS_PER_TURN, len(self._line))):
                if not (waiter := self._line.popleft()).done():
                    waiter.set_result(None)
            if not self._line:
                self._occupied.clear()
            await asyncio.sleep(_TURN_SECONDS)


class _Feed:
    """The latest events of one job."""

    def __init__(self, job: Job, store: JobStore, throttle: _Throttle) -> None:
        self._job_id, self._store, self._throttle = job.id, store, throttle
        self._sequence = job.sequence
        self._latest: deque[Event] = deque(maxlen=_PAGE)
        self._waiters: set[asyncio.Future[None]] = set()
        self._error: ServiceError | None = None
        self.watchers = 0
        self.stale = asyncio.Event()
        self.reader = asyncio.create_task(self._read())

    async def after(self, sequence: int) -> list[Event]:
        """The next events, once there are any."""
        while sequence >= self._sequence:
            if self._error:
                raise self._error
            waiter = asyncio.get_running_loop().create_future()
            self._waiters.add(waiter)
            try:
                await waiter
            finally:
                self._waiters.discard(waiter)
        if self._latest and self._latest[0].sequence <= sequence + 1:
            return list(self._latest)[sequence - self._sequence :]
        await self._throttle.wait()
        return await self._store.events(self._job_id, sequence, _PAGE)

    async def _read(self) -> None:
        while not self._error:
            self.stale.clear()
            events = []
            try:
                with suppress(UnavailableError):
                    events = await self._store.events(self._job_id, self._sequence, _PAGE)
            except ServiceError as error:
                self._error = error
            self._latest.extend(events)
            self._sequence += len(events)
            if events or self._error:
                self._throttle.admit(list(self._waiters))
                self._waiters.clear()
            if len(events) < _PAGE:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_RECHECK_SECONDS):
                        await self.stale.wait()


class Watchers:
    def __init__(self, database: Database) -> None:
        self._database, self._store = database, JobStore(database)
        self._throttle = _Throttle()
        self._feeds: dict[str, _Feed] = {}
        self._subscriptions: dict[str, set[Subscription]] = {}

    @property
    def count(self) -> int:
        of_jobs = sum(feed.watchers for feed in self._feeds.values())
        return of_jobs + sum(map(len, self._subscriptions.values()))

    async def run(self) -> None:
        await asyncio.gather(self._listen(), self._throttle.run())

    async def events(self, job: Job, after: int) -> AsyncGenerator[Event]:
        """Every event after a sequence number, up to the one with a final state."""
        ended = job.state in FINAL_STATES and after == job.sequence
        with self._feed(job) as feed:
            while not ended:
                for index, event in enumerate(await feed.after(after)):
                    if index:
                        await self._throttle.wait()
                    yield event
                    after, ended = event.sequence, event.state in FINAL_STATES

    @contextmanager
    def subscribe(self, owner: str) -> Iterator[Subscription]:
        key, subscription = layout.stored_owner(owner), Subscription()
        self._subscriptions.setdefault(key, set()).add(subscription)
        try:
            yield subscription
        finally:
            self._subscriptions[key].remove(subscription)
            if not self._subscriptions[key]:
                del self._subscriptions[key]

    @contextmanager
    def _feed(self, job: Job) -> Iterator[_Feed]:
        if job.id not in self._feeds:
            self._feeds[job.id] = _Feed(job, self._store, self._throttle)
        feed = self._feeds[job.id]
        feed.watchers += 1
        try:
            yield feed
        finally:
            feed.watchers -= 1
            if not feed.watchers:
                self._feeds.pop(job.id).reader.cancel()

    async def _listen(self) -> None:
        while True:
            with suppress(ServiceError):
                async for change in self._database.changes():
                    if change is None:
                        self._notify_all()
                    else:
                        self._notify(*change)
            await asyncio.sleep(_RESUBSCRIBE_SECONDS)

    def _notify(self, job_id: str, owner: str) -> None:
        if job_id in self._feeds:
            self._feeds[job_id].stale.set()
        for subscription in self._subscriptions.get(owner, ()):
            subscription.note(job_id)

    def _notify_all(self) -> None:
        for feed in self._feeds.values():
            feed.stale.set()
        for subscriptions in self._subscriptions.values():
            for subscription in subscriptions:
                subscription.note(None)
