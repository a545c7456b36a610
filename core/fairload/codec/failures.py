"""Why a job failed, as an error and as a message."""

from fairload.model import FairloadError, InfeasibleError, InputError, NoAnswerError
from fairload.service.errors import JobFailedError, UnknownFieldError
from fairload.v1 import job_pb2 as pb


def encode_failure(error: Exception) -> pb.Failure:
    if isinstance(error, UnknownFieldError):
        return pb.Failure(
            reason=pb.FAILURE_REASON_WORKER_TOO_OLD, message=str(error), field=error.field
        )
    if isinstance(error, InputError):
        proven = isinstance(error, InfeasibleError)
        reason = pb.FAILURE_REASON_INFEASIBLE if proven else pb.FAILURE_REASON_INVALID_INPUT
        return pb.Failure(reason=reason, message=str(error), field=error.field)
    if isinstance(error, NoAnswerError):
        return pb.Failure(reason=pb.FAILURE_REASON_NO_ANSWER, message=str(error))
    message = str(error)
    if not isinstance(error, FairloadError):  # its text may hold anything, so only the log gets it
        fact = f"the solver raised {type(error).__name__}"
        message = f"{fact}. This is a bug in fairload; the worker's log has details"
    return pb.Failure(reason=pb.FAILURE_REASON_INTERNAL, message=message)


def decode_failure(failure: pb.Failure) -> FairloadError:
    """The error that solving in process would have raised, or JobFailedError."""
    match failure.reason:
        case pb.FAILURE_REASON_INVALID_INPUT:
            return InputError(failure.message, failure.field)
        case pb.FAILURE_REASON_INFEASIBLE:
            return InfeasibleError(failure.message, failure.field)
        case pb.FAILURE_REASON_NO_ANSWER:
            return NoAnswerError(failure.message)
    return JobFailedError(failure.message)
