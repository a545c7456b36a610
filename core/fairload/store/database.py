"""The server's connection to Redis, and what concerns the store as a whole."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from redis import RedisError

from fairload.service.settings import ServiceSettings
from fairload.store import layout, lua, refusals
from fairload.store.connection import connect_async

log = logging.getLogger(__name__)

_PING_SECONDS = 5.0  # a subscription that is silent for this long is pinged, and then given up


@dataclass(frozen=True)
class Sweep:
    lost_jobs: list[str]  # one for each attempt that was taken back
    unattended: bool  # shards wait, and none runs
    claims: int  # by all workers so far


class Database:
    def __init__(self, settings: ServiceSettings) -> None:
        self.settings = settings
        self._redis: Any = connect_async(settings)
        self._script = cache(lambda name: self._redis.register_script(lua.source(name)))

    async def run(self, script: str, *binaries: bytes, **named: Any) -> Any:
        async with self._primary() as redis:
            return await self._script(script)(args=lua.arguments(*binaries, **named), client=redis)

    async def send(self, *commands: tuple[Any, ...]) -> list[Any]:
        """The replies to several commands, after one round trip. Changes may come between them.

        MULTI would prevent that, but a full Redis 7.0 refuses even reads inside it.
        """
        async with self._primary() as redis:
            pipe = redis.pipeline(transaction=False)
            for command in commands:
                pipe.execute_command(*command)
            return list(await pipe.execute())

    async def newest(self, key: str, before: int | None, count: int) -> dict[str, int]:
        """The ids in a list that come before a serial number, newest first, each with its own."""
        span = "+inf" if before is None else f"({before}", "-inf", "BYSCORE", "REV"
        (flat,) = await self.send(("ZRANGE", key, *span, "LIMIT", 0, count, "WITHSCORES"))
        return dict(zip(map(bytes.decode, flat[::2]), map(int, flat[1::2]), strict=True))

    async def sweep(self, workers_had_time: bool) -> Sweep:
        """Take back lost shards and delete what has expired, after upgrading an earlier format.

        Unless workers have had time to renew their leases, only stopped jobs' shards are taken.
        """
        try:
            names, unattended, claims = await self.run("sweep", workers_had_time=workers_had_time)
        except refusals.OlderFormatError:
            log.warning("upgrading the stored jobs", extra={"format": layout.FORMAT})
            while await self.run("upgrade"):
                pass
            return await self.sweep(workers_had_time)
        return Sweep([name.decode().partition("/")[0] for name in names], bool(unattended), claims)

    async def counters(self) -> dict[str, float]:
        """See scripts/shared/counters.lua. One that is at 0 is missing."""
        (stats,) = await self.send(("HGETALL", layout.STATS))
        return {name.decode(): float(value) for name, value in stats.items()}

    async def changes(self) -> AsyncIterator[tuple[str, str] | None]:
        """Each job that changes, with its stored owner, for as long as Redis answers.

        None comes first, once nothing more can be missed.
        """
        async with self._primary() as redis, redis.pubsub() as subscription:
            await subscription.subscribe(layout.CHANGES)
            pinged = False
            while redis is self._redis:
                message = await subscription.get_message(timeout=_PING_SECONDS)
                if message is None and pinged:
                    return
                pinged = message is None
                if message is None:
                    await subscription.ping()
                elif message["type"] == "subscribe":
                    yield None
                elif message["type"] == "message":
                    job_id, _, owner = message["data"].decode().partition(" ")
                    yield job_id, owner

    async def close(self) -> None:
        await self._redis.aclose()

    @asynccontextmanager
    async def _primary(self) -> AsyncIterator[Any]:
        """The client. Once one connection finds that its Redis was demoted, all are made anew."""
        redis = self._redis
        try:
            with refusals.translated():
                yield redis
        except refusals.ReplicaError:
            if redis is self._redis:
                self._redis = connect_async(self.settings)
                await redis.connection_pool.update_active_connections_for_reconnect()
                with suppress(RedisError, OSError):
                    await redis.connection_pool.disconnect(inuse_connections=False)
            raise
