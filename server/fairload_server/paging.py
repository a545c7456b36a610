"""Pages of lists that run from the newest to the oldest serial number."""

import base64
import hashlib
import json
import re
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from google.protobuf.message import Message

from fairload.model import InputError, checks
from fairload.service import limits
from fairload.store.database import Database
from fairload.v1.service_pb2 import ListBatchesRequest, ListDatasetsRequest, ListJobsRequest
from fairload_server.field_errors import FieldErrors

Item = TypeVar("Item", bound=Message)

READ_AT_ONCE = 50  # records; decoding more in one go would keep other calls waiting
_DEFAULT_SIZE = 50
_MOST_SCANNED = 5_000  # items that one page looks at, however few of them match
_SERIAL_BYTES, _DIGEST_BYTES = 8, 10  # together 24 letters of base 64, without padding


@dataclass(frozen=True)
class Page:
    """A checked request for a page. A token is tied to `scope`: the list and its filters."""

    size: int
    before: int | None
    scope: Sequence[object]

    @classmethod
    def of(
        cls,
        request: ListJobsRequest | ListBatchesRequest | ListDatasetsRequest,
        scope: Sequence[object],
        errors: FieldErrors,
    ) -> "Page":
        before = None
        with errors.collecting():
            checks.whole_number(request.page_size, "page_size", 0)
        with errors.collecting():
            before = _serial_in(request.page_token, scope) if request.page_token else None
        errors.raise_any()
        return cls(min(request.page_size or _DEFAULT_SIZE, limits.MAX_PAGE_SIZE), before, scope)

    async def read(
        self,
        database: Database,
        key: str,
        fetch: Callable[[list[str]], Awaitable[dict[str, Item]]],
        wanted: Callable[[Item], bool] = lambda _: True,
    ) -> tuple[list[Item], str]:
        """The page's items, and the token of the next page if there is one."""
        items: list[Item] = []
        before, size = self.before, 0
        for _ in range(_MOST_SCANNED // READ_AT_ONCE):
            serials = await database.newest(key, before, READ_AT_ONCE)
            for item_id, item in (await fetch(list(serials))).items():
                if not wanted(item):
                    continue
                if len(items) == self.size or size > limits.CHUNK_BYTES:
                    return items, _token(serials[item_id] + 1, self.scope)
                items.append(item)
                size += item.ByteSize()
            if len(serials) < READ_AT_ONCE:
                return items, ""
            before = min(serials.values())
        return items, _token(before or 0, self.scope)


def _token(serial: int, scope: Sequence[object]) -> str:
    digest = hashlib.sha256(json.dumps([serial, *scope]).encode()).digest()[:_DIGEST_BYTES]
    return base64.urlsafe_b64encode(digest + serial.to_bytes(_SERIAL_BYTES, "big")).decode()


def _serial_in(token: str, scope: Sequence[object]) -> int:
    if re.fullmatch(r"[\w-]{24}", token, re.ASCII):
        serial = int.from_bytes(base64.urlsafe_b64decode(token)[_DIGEST_BYTES:], "big")
        if token == _token(serial, scope):
            return serial
    raise InputError(
        f"page_token is {token!r}, which is not from this list with these filters; "
        "give the last next_page_token and the same filters, or no token",
        "page_token",
    )
