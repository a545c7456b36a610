"""Turns what Redis and the scripts refuse into the errors of the service."""

from collections.abc import Iterator
from contextlib import contextmanager

from redis import exceptions

from fairload.model import FairloadError, InputError
from fairload.service import errors
from fairload.store import layout, rights


class ReplicaError(errors.UnavailableError):
    """The connection leads to a replica, as after a failover."""


class DeniedError(errors.UnavailableError):
    """The Redis user lacks a right."""


class OlderFormatError(errors.UnavailableError):
    """The stored data is not yet upgraded."""


@contextmanager
def translated() -> Iterator[None]:
    away = "Redis, which holds the jobs, is not available; try again shortly"
    try:
        yield
    except exceptions.ReadOnlyError as error:
        raise ReplicaError(away) from error
    except (exceptions.ConnectionError, exceptions.TimeoutError, OSError) as error:
        raise errors.UnavailableError(away) from error
    except exceptions.ResponseError as error:
        raise _explain(error) from error


def no_room(what: str) -> errors.FullError:
    return errors.FullError(
        f"the job store is short of {what} and takes no new work; accepted jobs are kept. "
        f"Delete finished jobs and data sets, or give Redis more {what}"
    )


def over_byte_quota(wanted: int, used: int, quota: int) -> FairloadError:
    start = f"this takes {_megabytes(wanted)} of the job store"
    setting = "or raise FAIRLOAD_OWNER_STORED_MB"
    if wanted > quota:
        fact = f"{start}, and each owner may keep {_megabytes(quota)}"
        return InputError(f"{fact}; send less, {setting}", "dataset")
    fact = f"{start}, where you keep {_megabytes(used)} of your {_megabytes(quota)}"
    return errors.FullError(f"{fact}; delete finished jobs and data sets, {setting}")


def _over_shard_quota(wanted: int, used: int, quota: int) -> FairloadError:
    start = f"this queues {wanted:,} shards"
    setting = "or raise FAIRLOAD_OWNER_QUEUED_SHARDS"
    if wanted > quota:
        fact = f"{start}, and each owner may queue {quota:,}"
        return InputError(f"{fact}; use fewer jobs or shards, {setting}", "shards")
    fact = f"{start}, and you have queued {used:,} of your {quota:,}"
    return errors.FullError(f"{fact}; wait, cancel jobs, {setting}")


def _megabytes(size: int) -> str:
    return f"{size / (1 << 20):,.2f} MB"


def _explain(error: exceptions.ResponseError) -> FairloadError:
    text = str(error)
    if isinstance(error, exceptions.NoPermissionError):
        return DeniedError(rights.describe_denial(text))
    if isinstance(error, exceptions.OutOfMemoryError) or "maxmemory" in text:
        return no_room("memory")
    if "MISCONF" in text:
        return no_room("disk space")
    return _explain_script(text) or errors.UnavailableError(f"Redis refused a command: {text}")


def _explain_script(text: str) -> FairloadError | None:
    """The error for the words that a script gave to `refuse`."""
    match text.partition("FAIRLOAD ")[2].split():
        case [("job" | "batch" | "dataset" | "attachment") as kind, record_id, *_]:
            return layout.not_found(kind, record_id)
        case ["denied", commands, *_]:
            return DeniedError(rights.describe_denial(commands.replace(",", ", ")))
        case ["newer", stored_format, *_]:
            return layout.newer_format(int(stored_format))
        case ["older", *_]:
            return OlderFormatError(
                "a server has yet to upgrade the stored jobs; try again shortly"
            )
        case ["conflict", *_]:
            return errors.ConflictError(
                "this request id was used for another request; use a new one", "request_id"
            )
        case ["queue", limit, *_]:
            return errors.FullError(
                f"the queue would pass its limit of {int(limit):,} jobs; try again later"
            )
        case ["quota", name, wanted, used, quota, *_]:
            explain = over_byte_quota if name == "bytes" else _over_shard_quota
            return explain(int(wanted), int(used), int(quota))
        case ["unfinished", some_id, *_]:
            field = f"{some_id.partition('-')[0]}_id"
            return errors.StateError(f"{some_id} has not ended; stop or cancel it first", field)
        case ["used", users, *_]:
            return errors.StateError(
                f"stored jobs use the data set ({users}); delete them first", "dataset_id"
            )
        case ["upload", *_]:
            return errors.UnavailableError(
                "the upload paused for so long that it expired; send it again"
            )
    return None
