"""Errors as the page shows them."""

import logging
import re

from aiohttp import web
from aiohttp.typedefs import Handler
from google.rpc import code_pb2

from fairload.codec.statuses import encode_status
from fairload.model import FairloadError
from fairload.service.errors import ServiceError

log = logging.getLogger(__name__)

_HTTP_STATUSES = {
    code_pb2.INVALID_ARGUMENT: 400,
    code_pb2.OUT_OF_RANGE: 400,
    code_pb2.UNAUTHENTICATED: 401,
    code_pb2.NOT_FOUND: 404,
    code_pb2.ALREADY_EXISTS: 409,
    code_pb2.FAILED_PRECONDITION: 409,
    code_pb2.RESOURCE_EXHAUSTED: 429,
    code_pb2.UNAVAILABLE: 503,
}
# The readers of files give their advice in terms of the command line. These are the form's names
# for the same.
_CONTROLS = {
    "decimal": "Decimal mark",
    "drop-incomplete": "Skip incomplete rows",
    "encoding": "Encoding",
    "features": "Position",
    "group": "Groups",
    "header-line": "Header line",
    "id": "Row name",
    "separator": "Separator",
    "sheet": "Sheet",
}
_FLAG = re.compile(rf"(?<= )(pass )?(another )?--({'|'.join(_CONTROLS)})\b")


def in_form_terms(message: str) -> str:
    return _FLAG.sub(
        lambda flag: f"{'set ' if flag[1] else ''}{flag[2] or ''}“{_CONTROLS[flag[3]]}”", message
    )


def describe_error(error: Exception) -> dict[str, str | int]:
    if not isinstance(error, FairloadError):
        log.error("a call of the dashboard failed", exc_info=error)
        error = ServiceError("the server met a bug in fairload; its log has details")
    status = encode_status(error)
    return {
        "status": _HTTP_STATUSES.get(status.code, 500),
        "message": in_form_terms(status.message),
        "field": getattr(error, "field", "").rpartition(".")[2],
    }


@web.middleware
async def explain_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except (web.HTTPException, ConnectionError):
        raise
    except Exception as error:
        described = describe_error(error)
        return web.json_response(described, status=int(described["status"]))
