"""The server's connection to Redis, and what concerns the store as a whole."""

import shutil
from collections.abc import AsyncIterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from fairload.service.settings import ServiceSettings
from fairload.store import layout, lua
from fairload.store.connection import connect_async, redis_folder

_ADMISSION_SHARE = 0.8  # of Redis's memory; the rest is for the answers of jobs that are already accepted
_PING_SECONDS = 5.0


@dataclass(frozen=True)
class Totals:
    queued_shards: int
    running_shards: int
    counters: dict[str, float]  # see `count` and `observe` in scripts/common.lua


class Database:
    def __init__(self, settings: ServiceSettings) -> None:
        self.settings = settings
        self.redis: Any = connect_async(settings)
        self._script = cache(lambda name: self.redis.register_script(lua.source(name)))

    async def run(self, script: str, *binaries: bytes, **named: Any) -> Any:
        with lua.translated():
            return await self._script(script)(args=lua.arguments(*binaries, **named))

    async def send(self, *commands: tuple[Any, ...], together: bool = False) -> list[Any]:
        """The replies to several commands, after one round trip. `together` lets no change come between them."""
        pipe = self.redis.pipeline(transaction=together)
        for command in commands:
            pipe.execute_command(*command)
        with lua.translated():
            return list(await pipe.execute())

    async def require_room(self, size: int) -> None:
        """Refuse new work early, while the accepted jobs still have room to finish."""
        if self.settings.redis_url is None:
            free = shutil.disk_usage(redis_folder(self.settings.data_dir)).free
            if free - size < self.settings.min_free_disk_mb << 20:
                raise lua.no_room("disk space")
        (memory,) = await self.send(("INFO", "memory"))
        if memory.get("maxmemory") and memory["used_memory"] + size > _ADMISSION_SHARE * memory["maxmemory"]:
            raise lua.no_room("memory")

    async def sweep(self, workers_had_time: bool) -> list[str]:
        """Delete what has expired and take back lost shards, whose jobs it returns.

        Unless workers have had time to renew their leases, only the shards of stopped jobs are taken.
        """
        names = await self.run("sweep", workers_had_time=workers_had_time)
        return [name.decode().partition("/")[0] for name in names]

    async def missing_tickets(self) -> int:
        waiting, tickets = await self.send(("ZCARD", layout.QUEUE), ("LLEN", layout.TICKETS))
        return max(int(waiting - tickets), 0)

    async def totals(self) -> Totals:
        queued, running, stats = await self.send(
            ("ZCARD", layout.QUEUE), ("ZCARD", layout.LEASES), ("HGETALL", layout.STATS)
        )
        return Totals(queued, running, {name.decode(): float(value) for name, value in stats.items()})

    async def changes(self) -> AsyncIterator[tuple[str, str] | None]:
        """Each job that changes, with its stored owner, for as long as Redis answers.

        None comes first, once nothing more can be missed.
        """
        with lua.translated():
            async with self.redis.pubsub() as subscription:
                await subscription.subscribe(layout.CHANGES)
                pinged = False
                while (message := await subscription.get_message(timeout=_PING_SECONDS)) or not pinged:
                    pinged = message is None
                    if message is None:
                        await subscription.ping()
                    elif message["type"] == "subscribe":
                        yield None
                    elif message["type"] == "message":
                        job_id, _, owner = message["data"].decode().partition(" ")
                        yield job_id, owner

    async def close(self) -> None:
        await self.redis.aclose()
