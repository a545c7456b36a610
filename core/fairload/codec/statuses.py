"""The one table between errors and gRPC statuses."""

from collections.abc import Sequence
from urllib.parse import quote

from google.rpc import code_pb2, error_details_pb2, status_pb2

from fairload.model import FairloadError, InfeasibleError, InputError, NoAnswerError
from fairload.service import errors

DOMAIN = "fairload"
WATCHING_HEADER = "fairload-watching"  # in the reply to a WatchJob that has begun
# A status travels in headers, of which nginx takes 4 kB. Its details grow by a third on the way.
_MESSAGE_BYTES = 800
_VIOLATIONS_BYTES = 1_300
_VIOLATION_FRAMING_BYTES = 8
_UNESCAPED = "".join(map(chr, range(32, 127))).replace("%", "")

# An error comes before those that it derives from.
STATUSES: tuple[tuple[type[FairloadError], int, str], ...] = (
    (errors.NotFoundError, code_pb2.NOT_FOUND, "NOT_FOUND"),
    (errors.ConflictError, code_pb2.ALREADY_EXISTS, "REQUEST_ID_REUSED"),
    (errors.SequenceError, code_pb2.OUT_OF_RANGE, "SEQUENCE_AHEAD"),
    (errors.UnknownFieldError, code_pb2.INVALID_ARGUMENT, "UNKNOWN_FIELD"),
    (InfeasibleError, code_pb2.INVALID_ARGUMENT, "INFEASIBLE"),
    (InputError, code_pb2.INVALID_ARGUMENT, "INVALID_INPUT"),
    (NoAnswerError, code_pb2.FAILED_PRECONDITION, "NO_ANSWER"),
    (errors.StateError, code_pb2.FAILED_PRECONDITION, "WRONG_STATE"),
    (errors.JobCancelledError, code_pb2.FAILED_PRECONDITION, "JOB_CANCELLED"),
    (errors.JobFailedError, code_pb2.FAILED_PRECONDITION, "JOB_FAILED"),
    (errors.NewerFormatError, code_pb2.FAILED_PRECONDITION, "NEWER_FORMAT"),
    (errors.FullError, code_pb2.RESOURCE_EXHAUSTED, "FULL"),
    (errors.UnauthenticatedError, code_pb2.UNAUTHENTICATED, "UNAUTHENTICATED"),
    (errors.UnavailableError, code_pb2.UNAVAILABLE, "UNAVAILABLE"),
    (errors.ServiceError, code_pb2.INTERNAL, "INTERNAL"),
)
_KINDS_BY_REASON = {reason: kind for kind, _, reason in STATUSES}


def encode_status(error: FairloadError) -> status_pb2.Status:
    _, code, reason = next((row for row in STATUSES if isinstance(error, row[0])), STATUSES[-1])
    status = status_pb2.Status(code=code, message=_shortened(str(error), _MESSAGE_BYTES))
    status.details.add().Pack(error_details_pb2.ErrorInfo(reason=reason, domain=DOMAIN))
    if getattr(error, "field", ""):
        status.details.add().Pack(_violations(getattr(error, "errors", [error])))
    return status


def decode_status(status: status_pb2.Status) -> FairloadError:
    """The error behind a status.

    Its field is the last part of the path, which is the model's name for it.
    """
    info, request = error_details_pb2.ErrorInfo(), error_details_pb2.BadRequest()
    for detail in status.details:
        detail.Unpack(info if detail.Is(info.DESCRIPTOR) else request)
    kind = _KINDS_BY_REASON.get(info.reason, errors.ServiceError)
    if request.field_violations and issubclass(kind, InputError | errors.ServiceError):
        return kind(status.message, request.field_violations[0].field.rpartition(".")[2])
    return kind(status.message)


def _violations(causes: Sequence[InputError]) -> error_details_pb2.BadRequest:
    paths = sum(len(cause.field.encode()) + _VIOLATION_FRAMING_BYTES for cause in causes)
    room = min((_VIOLATIONS_BYTES - paths) // len(causes), _MESSAGE_BYTES)
    request = error_details_pb2.BadRequest()
    for cause in causes:
        request.field_violations.add(field=cause.field, description=_shortened(str(cause), room))
    return request


def _shortened(message: str, most_bytes: int) -> str:
    """The message, without its middle if it is long once escaped: the way out stands at the end."""
    text = whole = message.encode(errors="replace").decode()
    half = most_bytes // 2
    while half > 0 and len(quote(text[: most_bytes + 1], _UNESCAPED)) > most_bytes:
        half = min(half, len(whole) // 2) * 9 // 10  # escaping makes the right length unknown
        text = f"{whole[:half]} ... {whole[len(whole) - half :]}"
    return text
