"""Errors as the page shows them."""

import logging
import re

from aiohttp import web
from aiohttp.typedefs import Handler
from google.rpc import code_pb2

from fairload.codec.statuses import encode_status
from fairload.model import FairloadError
from fairload.service.errors import SERVER_BUG, ServiceError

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
# The model and the readers of files give their advice in terms of options and flags. These are the
# form's names for the same.
CONTROLS = {
    "adjacency": "Neighbours",
    "candidates": "Sites",
    "capacity": "Capacity",
    "counts": "Counted groups",
    "current": "Today's plan",
    "decimal": "Decimal mark",
    "distance_columns": "Columns of a long table",
    "distance_layout": "Layout",
    "distance_measure": "Measure",
    "distances": "Distances",
    "drop_incomplete": "Skip incomplete rows",
    "encoding": "Encoding",
    "features": "Position",
    "group": "Groups",
    "header_line": "Header line",
    "id": "Row name",
    "k": "Number of centers",
    "max_distance": "Longest trip",
    "max_moves": "Most that may move",
    "max_size": "Greatest size",
    "min_size": "Least size",
    "separator": "Separator",
    "sheet": "Sheet",
    "size": "Size",
    "staff": "Staff",
}
_FLAGS = "|".join(sorted(CONTROLS, key=len, reverse=True)).replace("_", "-")
# Text in quotes is the user's, and stays as it is.
_TERM = re.compile(
    r"(?<!\w)'[^']*'"
    rf"|(?<= )(?P<verb>pass )?(?P<another>another )?--(?P<flag>{_FLAGS})\b"
    r"|(?<![^ ])(?P<option>k|m(?:in|ax)_size|max_distance|max_moves)(?![^ ,;])"
)


def in_form_terms(message: str) -> str:
    def control(term: re.Match[str]) -> str:
        if not (name := term["flag"] or term["option"]):
            return term[0]
        start = "set " * bool(term["verb"]) + (term["another"] or "")
        return f"{start}“{CONTROLS[name.replace('-', '_')]}”"

    return _TERM.sub(control, message)


def describe_error(error: Exception) -> dict[str, str | int]:
    if not isinstance(error, FairloadError):
        log.error("a call of the dashboard failed", exc_info=error)
        error = ServiceError(SERVER_BUG)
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
