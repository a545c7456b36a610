"""Where Redis is, and connections to it."""

import hashlib
import os
from pathlib import Path
from typing import Any
from urllib.parse import quote

import redis
import redis.asyncio
from redis.connection import parse_url

from fairload.model import InputError
from fairload.service.settings import ServiceSettings

TIMEOUTS: dict[str, Any] = {"socket_connect_timeout": 3, "socket_timeout": 10}
_OPTIONS = {"protocol": 2, **TIMEOUTS}
_SOCKET_PATH_BYTES = 100  # the kernel's limit is a little above this
_CONNECTIONS = 32  # of one server; further calls wait for a free one


def redis_folder(data_dir: Path) -> Path:
    return data_dir.expanduser().resolve() / "redis"


def socket_path(data_dir: Path) -> Path:
    """The embedded server's socket.

    It lies in the server's private folder, unless that path is too long for a socket.
    """
    path = redis_folder(data_dir) / "socket"
    if len(bytes(path)) <= _SOCKET_PATH_BYTES:
        return path
    folder = Path(f"/tmp/fairload-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise InputError(
            f"{folder} is not private to this user; remove it, or use a shorter --data-dir",
            "data_dir",
        )
    return folder / hashlib.sha256(bytes(path)).hexdigest()[:24]


def redis_url(settings: ServiceSettings) -> str:
    url = settings.redis_url or f"unix://{quote(str(socket_path(settings.data_dir)))}"
    try:
        redis.ConnectionPool(**parse_url(url)).make_connection()
    except (ValueError, TypeError, redis.RedisError):
        raise InputError(
            "the Redis URL cannot be read; write redis://[USER:PASSWORD@]HOST:PORT/DB, with "
            "rediss:// for TLS, and percent-encode signs in the password",
            "redis_url",
        ) from None
    return url


def connect(settings: ServiceSettings) -> redis.Redis:
    return redis.Redis.from_url(redis_url(settings), redis_connect_func=_log_in, **_OPTIONS)


def connect_async(settings: ServiceSettings) -> redis.asyncio.Redis:
    pool = redis.asyncio.BlockingConnectionPool.from_url(
        redis_url(settings),
        max_connections=_CONNECTIONS,
        redis_connect_func=_log_in_async,
        **_OPTIONS,
    )
    return redis.asyncio.Redis.from_pool(pool)


def _log_in(connection: Any) -> None:
    connection.on_connect()
    connection.send_command("INFO", "replication")
    _require_primary(connection.read_response())


async def _log_in_async(connection: Any) -> None:
    await connection.on_connect()
    await connection.send_command("INFO", "replication")
    _require_primary(await connection.read_response())


def _require_primary(replication: bytes) -> None:
    """Else a connection made during a failover could stay with the old primary."""
    if b"role:slave" in replication:
        raise redis.ConnectionError("the address leads to a replica, not to the primary")
