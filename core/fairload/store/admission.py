"""Refuses new work while accepted jobs still have room to end, and other owners room to start."""

import shutil

from fairload.service.limits import MAX_SHARDS
from fairload.service.settings import ServiceSettings
from fairload.store import layout, refusals
from fairload.store.connection import redis_folder
from fairload.store.database import Database

_ADMITTED_SHARE = 0.8  # of Redis's memory; the rest is for jobs that are already accepted
_OWNER_SHARE = 0.5  # of the queue and of that memory, so that no one owner can fill either


async def require_room(database: Database, size: int) -> None:
    settings = database.settings
    if settings.redis_url is None:
        free = shutil.disk_usage(redis_folder(settings.data_dir)).free
        if free - size < settings.min_free_disk_mb << 20:
            raise refusals.no_room("disk space")
    memory, promised = await database.send(("INFO", "memory"), ("HGET", layout.STATS, "bytes"))
    taken = max(memory["used_memory"], int(promised or 0))
    if memory.get("maxmemory") and taken + size > _ADMITTED_SHARE * memory["maxmemory"]:
        raise refusals.no_room("memory")


def shard_quota(settings: ServiceSettings, owner: str) -> int:
    """Without authentication there is one owner, whose name is empty and who may take it all."""
    share = round(settings.max_queued_jobs * (_OWNER_SHARE if owner else 1))
    return settings.owner_queued_shards or max(share, MAX_SHARDS)


async def byte_quota(database: Database, owner: str) -> int | None:
    if megabytes := database.settings.owner_stored_mb:
        return megabytes << 20
    if not owner:
        return None
    (memory,) = await database.send(("INFO", "memory"))
    return round(memory.get("maxmemory", 0) * _ADMITTED_SHARE * _OWNER_SHARE) or None
