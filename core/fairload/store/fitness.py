"""Whether a Redis can keep the promise that an acknowledged job is never lost."""

import logging
import time
from typing import Any

import redis

from fairload.model import InputError
from fairload.service.errors import NewerFormatError, ServiceError, UnavailableError
from fairload.service.logs import without_password
from fairload.service.settings import ServiceSettings
from fairload.store import layout, lua, refusals, rights
from fairload.store.connection import connect

log = logging.getLogger(__name__)

_PATIENCE_SECONDS = 5.0  # for a Redis that is started at the same moment as we are
_POLL_SECONDS = 0.02
_VALKEY_REPLAYS_ALL_SINCE = (9, 1, 2)  # the earliest that we have seen do so
_VALKEY_SEEN_TO_LOSE = "9.1.0"  # an older line may have got the fix since
_KEEP_DEFAULT_RIGHTS = "keep its rights while nobody can log in as it: user default off ~* &* +@all"


def wait_for_redis(settings: ServiceSettings, patience: float = _PATIENCE_SECONDS) -> None:
    """Return once Redis answers and is fit. Waits for as long as one loads its data."""
    end = time.monotonic() + patience
    while True:
        try:
            for warning in check_fitness(settings):
                log.warning("%s", warning)
            return
        except NewerFormatError:
            raise
        except ServiceError as error:
            cause = error.__cause__
            if isinstance(cause, redis.BusyLoadingError):
                end = time.monotonic() + patience
            elif isinstance(cause, redis.AuthenticationError) or time.monotonic() >= end:
                raise _unreachable(settings, cause or error) from None
        time.sleep(_POLL_SECONDS)


def check_fitness(settings: ServiceSettings) -> list[str]:
    """Raises InputError for a Redis that cannot keep jobs. Returns warnings on one that may not."""
    try:
        with connect(settings) as client, refusals.translated():
            layout.require_known(client.get(layout.FORMAT_KEY))
            info: Any = client.info()
            _check_configuration(info)
            client.register_script(lua.source("check"))(args=lua.arguments())
            if not info.get("aof_enabled"):
                return ["Redis has appendonly off, so its own crash can lose acknowledged jobs"]
            return _check_replay(client, info)
    except refusals.DeniedError as error:
        raise InputError(str(error), "redis_url") from None


def _check_configuration(info: dict[str, Any]) -> None:
    version = str(info.get("redis_version", "7"))
    if _numbers(version) < (7,) or info.get("cluster_enabled"):
        raise InputError(
            f"this is Redis {version}; use Redis 7 or later, or Valkey, not in cluster mode",
            "redis_url",
        )
    if info.get("maxmemory") and str(info.get("maxmemory_policy")).startswith("allkeys"):
        raise InputError(
            f"Redis has maxmemory-policy {info['maxmemory_policy']}, and would drop jobs; set it "
            "to noeviction",
            "redis_url",
        )


def _check_replay(client: redis.Redis, info: dict[str, Any]) -> list[str]:
    """Redis 7 replays a script's writes as the user 'default', and drops those it may not do."""
    valkey = info.get("valkey_version")
    user = client.get_connection_kwargs().get("username") or "default"
    if user == "default" or _numbers(valkey or "0") >= _VALKEY_REPLAYS_ALL_SINCE:
        return []
    try:
        dry_run = ("ACL", "DRYRUN", "default")
        replies = [client.execute_command(*dry_run, *one.split()) for one in rights.WRITES]
    except redis.ResponseError:
        return [
            "cannot see whether Redis's user 'default' may write, without which Redis 7 loses jobs "
            f"when it restarts; allow +acl|dryrun for this check, and {_KEEP_DEFAULT_RIGHTS}"
        ]
    if set(replies) <= {b"OK", "OK"}:
        return []
    fact = f"Redis's user 'default' may not write the keys {layout.PREFIX}*"
    if valkey == _VALKEY_SEEN_TO_LOSE or (not valkey and _numbers(info["redis_version"]) < (8,)):
        name = f"Valkey {valkey}" if valkey else f"Redis {info['redis_version']}"
        effect = f"so {name} would lose acknowledged jobs when it restarts"
        raise InputError(f"{fact}, {effect}; {_KEEP_DEFAULT_RIGHTS}", "redis_url")
    return [f"{fact}, so some versions lose jobs when they restart; {_KEEP_DEFAULT_RIGHTS}"]


def _numbers(version: object) -> tuple[int, ...]:
    return tuple(int(part) for part in str(version).split(".") if part.isdigit())


def _unreachable(settings: ServiceSettings, error: BaseException) -> UnavailableError:
    if settings.redis_url is None:
        return UnavailableError(
            f"no job store runs in {settings.data_dir}; start 'fairload serve' there first, or "
            "give --redis-url"
        )
    cause = without_password(str(error), settings.redis_url).rstrip(".")
    return UnavailableError(
        f"Redis cannot be used ({cause}); check that it runs, and check the Redis URL"
    )
