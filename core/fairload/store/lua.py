"""Loads the Lua scripts, and turns what Redis raises into the errors of the service."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.resources import files
from typing import Any

from redis import exceptions

from fairload.service import errors
from fairload.store import layout

_STOP_GRACE_MS = 1400  # for a stopped attempt to deliver; with the sweeper's pause, this is under two seconds


@cache
def source(name: str) -> str:
    folder = files(__package__) / "scripts"
    buckets = ", ".join(map(repr, layout.BUCKETS))
    return "\n".join(
        [
            "#!lua flags=allow-oom",  # accepted work can always end; `Database.require_room` keeps new work out
            f"local PREFIX, FORMAT = {layout.PREFIX!r}, {layout.FORMAT}",
            f"local BUCKETS, STOP_GRACE = {{{buckets}}}, {_STOP_GRACE_MS}",
            (folder / "common.lua").read_text(),
            (folder / f"{name}.lua").read_text(),
        ]
    )


def arguments(*binaries: bytes, **named: Any) -> list[str | bytes]:
    """ARGV for a script. An argument that is None is nil there."""
    return [json.dumps({name: value for name, value in named.items() if value is not None}), *binaries]


@contextmanager
def translated() -> Iterator[None]:
    try:
        yield
    except (exceptions.ConnectionError, exceptions.TimeoutError, exceptions.ReadOnlyError, OSError) as error:
        raise errors.UnavailableError("Redis, which holds the jobs, is not available; try again shortly") from error
    except exceptions.ResponseError as error:
        raise _explain(error) from error


def no_room(what: str) -> errors.FullError:
    return errors.FullError(
        f"the job store is short of {what} and takes no new work; accepted jobs are kept. "
        f"Delete finished jobs and data sets, or give Redis more {what}"
    )


def _explain(error: exceptions.ResponseError) -> errors.ServiceError:
    text = str(error)
    if isinstance(error, exceptions.OutOfMemoryError) or "maxmemory" in text:
        return no_room("memory")
    if "MISCONF" in text:
        return no_room("disk space")
    match text.partition("FAIRLOAD ")[2].split():
        case [("job" | "dataset") as kind, record_id, *_]:
            return layout.not_found(kind, record_id)
        case ["newer", stored_format, *_]:
            return layout.newer_format(int(stored_format))
        case ["conflict", *_]:
            return errors.ConflictError("this request id was used for another request; use a new one", "request_id")
        case ["queue", limit, *_]:
            return errors.FullError(f"the queue would pass its limit of {int(limit):,} jobs; try again later")
        case ["unfinished", job_id, *_]:
            return errors.StateError(f"{job_id} has not ended; stop or cancel it first", "job_id")
        case ["used", users, *_]:
            return errors.StateError(f"stored jobs use the data set ({users}); delete them first", "dataset_id")
        case ["upload", *_]:
            return errors.UnavailableError("the upload paused for so long that it expired; send it again")
    return errors.UnavailableError(f"Redis refused a command: {text}")
