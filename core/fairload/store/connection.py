"""Where Redis is, and whether it is fit to hold jobs."""

import hashlib
import logging
import os
import time
from pathlib import Path
from typing import Any
from urllib.parse import quote

import redis
import redis.asyncio
from redis.connection import parse_url

from fairload.model import InputError
from fairload.service.errors import UnavailableError
from fairload.service.logs import without_password
from fairload.service.settings import ServiceSettings
from fairload.store import layout

log = logging.getLogger(__name__)

TIMEOUTS: dict[str, Any] = {"socket_connect_timeout": 3, "socket_timeout": 10}
_SOCKET_PATH_BYTES = 100  # the kernel's limit is a little above this
_CONNECTIONS = 32


def redis_folder(data_dir: Path) -> Path:
    return data_dir.expanduser().resolve() / "redis"


def socket_path(data_dir: Path) -> Path:
    """The embedded server's socket: in its private folder, or in another if that path is too long for a socket."""
    path = redis_folder(data_dir) / "socket"
    if len(bytes(path)) <= _SOCKET_PATH_BYTES:
        return path
    folder = Path(f"/tmp/fairload-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise InputError(f"{folder} is not private to this user; remove it, or use a shorter --data-dir", "data_dir")
    return folder / hashlib.sha256(bytes(path)).hexdigest()[:24]


def redis_url(settings: ServiceSettings) -> str:
    url = settings.redis_url or f"unix://{quote(str(socket_path(settings.data_dir)))}"
    try:
        redis.ConnectionPool(**parse_url(url)).make_connection()
    except (ValueError, TypeError, redis.RedisError):
        raise InputError(
            "the Redis URL cannot be read; write redis://[USER:PASSWORD@]HOST:PORT/DB, with rediss:// for TLS, "
            "and percent-encode signs in the password",
            "redis_url",
        ) from None
    return url


def connect(settings: ServiceSettings) -> redis.Redis:
    return redis.Redis.from_url(redis_url(settings), protocol=2, **TIMEOUTS)


def connect_async(settings: ServiceSettings) -> redis.asyncio.Redis:
    pool = redis.asyncio.BlockingConnectionPool.from_url(
        redis_url(settings), protocol=2, max_connections=_CONNECTIONS, **TIMEOUTS
    )
    return redis.asyncio.Redis.from_pool(pool)


def wait_for_redis(settings: ServiceSettings, patience: float) -> None:
    """Return once Redis answers. Refuses one that cannot keep jobs, and waits for as long as one loads its data."""
    end = time.monotonic() + patience
    with connect(settings) as client:
        while True:
            try:
                layout.require_known(client.get(layout.FORMAT_KEY))
                return _check_fitness(client.info())
            except redis.BusyLoadingError:
                end = time.monotonic() + patience
            except (redis.AuthenticationError, redis.ResponseError) as error:
                raise _unreachable(settings, error) from None
            except (redis.RedisError, OSError) as error:
                if time.monotonic() >= end:
                    raise _unreachable(settings, error) from None
            time.sleep(0.02)


def _check_fitness(info: dict[str, Any]) -> None:
    version = str(info.get("redis_version", "7"))
    if int(version.split(".")[0]) < 7 or info.get("cluster_enabled"):
        raise InputError(f"this is Redis {version}; use Redis 7 or later, or Valkey, not in cluster mode", "redis_url")
    if info.get("maxmemory") and str(info.get("maxmemory_policy")).startswith("allkeys"):
        raise InputError(
            f"Redis has maxmemory-policy {info['maxmemory_policy']}, and would drop jobs; set it to noeviction",
            "redis_url",
        )
    if not info.get("aof_enabled"):
        log.warning("Redis has appendonly off, so its own crash can lose acknowledged jobs")


def _unreachable(settings: ServiceSettings, error: Exception) -> UnavailableError:
    if settings.redis_url is None:
        return UnavailableError(
            f"no job store runs in {settings.data_dir}; start 'fairload serve' there first, or give --redis-url"
        )
    cause = without_password(str(error), settings.redis_url).rstrip(".")
    return UnavailableError(f"Redis cannot be used ({cause}); check that it runs, and check the Redis URL")
