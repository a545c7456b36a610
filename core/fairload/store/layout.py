"""The names and the version of what is stored. scripts/shared/start.lua builds the same keys."""

import re
import secrets
from urllib.parse import quote

from fairload.model import InputError
from fairload.service.errors import NewerFormatError, NotFoundError

FORMAT = 2
PREFIX = "fairload:"
FORMAT_KEY = f"{PREFIX}format"
LEASES = f"{PREFIX}leases"
STATS = f"{PREFIX}stats"
CHANGES = f"{PREFIX}changes"
TICKETS = f"{PREFIX}tickets:{FORMAT}"  # workers of another format do not take them
LABEL_TYPE = "<u2"  # two bytes hold any label, since k is limited
_BUCKET_SECONDS = (0.01, 0.05, 0.25, 1, 5, 15, 60, 300, 1800, 7200, 43200)
BUCKETS = tuple(str(float(edge)) for edge in _BUCKET_SECONDS)  # as the histograms' fields have them

Record = dict[bytes, bytes]
_NOUNS = {"job": "job", "batch": "batch", "dataset": "data set", "attachment": "file"}


def new_id(kind: str) -> str:
    return f"{kind}-{secrets.token_hex(8)}"


def checked_id(kind: str, text: str) -> str:
    """The id, if it has the form of one. Nothing else may become part of a key."""
    if not text:
        raise InputError(f"{kind}_id is empty; give the id of a {_NOUNS[kind]}", f"{kind}_id")
    if not re.fullmatch(rf"{kind}-[0-9a-f]{{16,32}}", text):
        raise not_found(kind, text)
    return text


def not_found(kind: str, text: str) -> NotFoundError:
    fact = f"there is no {_NOUNS[kind]} {text!r}; it may have expired"
    way_out = "'fairload jobs' lists those that are stored"
    if kind in ("dataset", "attachment"):
        way_out = "upload it again"
    return NotFoundError(f"{fact}: {way_out}", f"{kind}_id")


def job_key(job_id: str, *part: str) -> str:
    return ":".join([f"{PREFIX}job", checked_id("job", job_id), *part])


def dataset_key(dataset_id: str, *part: str) -> str:
    return ":".join([f"{PREFIX}dataset", checked_id("dataset", dataset_id), *part])


def attachment_key(attachment_id: str) -> str:
    return f"{PREFIX}dataset:{checked_id('attachment', attachment_id)}"


def owner_key(owner: str, *part: str) -> str:
    return ":".join([f"{PREFIX}owner", stored_owner(owner), *part])


def batch_key(owner: str, batch_id: str, *part: str) -> str:
    return owner_key(owner, "batch", checked_id("batch", batch_id), *part)


def stored_owner(owner: str) -> str:
    """The owner's name without colons or spaces, which a certificate's name may have."""
    return quote(owner, safe="")


def require_known(stored_format: bytes | str | None) -> None:
    if int(stored_format or 0) > FORMAT:
        raise newer_format(int(stored_format or 0))


def newer_format(stored_format: int) -> NewerFormatError:
    return NewerFormatError(
        f"the stored jobs have format {stored_format}, but this fairload reads up to format "
        f"{FORMAT}; upgrade it"
    )


def owned(record: Record, owner: str, kind: str, record_id: str) -> Record:
    """The record, if it is this owner's and this version can read it."""
    if record.get(b"owner") != stored_owner(owner).encode():
        raise not_found(kind, record_id)
    require_known(record[b"format"])
    return record
