"""The errors of the service, beside those of the model."""

from collections.abc import Sequence

from fairload.model import FairloadError, InputError

SERVER_BUG = "the server met a bug in fairload; its log has details"


class ServiceError(FairloadError):
    """The service could not do what was asked. `field` names the argument at fault, if one is."""

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(message)
        self.field = field


class NotFoundError(ServiceError, InputError):
    """There is no such job, batch or data set, or it belongs to someone else."""


class UnknownFieldError(InputError):
    """A job or a data set has a field that was added in a later version than its reader's."""


class BadFieldsError(InputError):
    """Several fields of a request are bad. `errors` has one for each, and `field` is the first."""

    errors: Sequence[InputError] = ()

    @classmethod
    def of(cls, errors: Sequence[InputError], there_are_more: bool = False) -> InputError:
        """One error that stands for these. A single one stands for itself."""
        if len(errors) == 1:
            return errors[0]
        count = f"{'more than ' if there_are_more else ''}{len(errors)} fields are bad"
        whole = cls(". ".join([count, *(f"{one.field}: {one}" for one in errors)]), errors[0].field)
        whole.errors = errors
        return whole


class ConflictError(ServiceError, InputError):
    """A request id was used before, for another request."""


class StateError(ServiceError):
    """The job or data set is not in a state that allows this."""


class SequenceError(ServiceError, InputError):
    """A watcher asked to resume after an event that has not happened."""


class FullError(ServiceError):
    """The queue, the memory or disk of Redis, or the owner's quota has no room."""


class UnauthenticatedError(ServiceError):
    """A token is missing or unknown."""


class UnavailableError(ServiceError):
    """The server or Redis cannot be reached now. The same call may work later."""


class NewerFormatError(ServiceError):
    """Stored data was written by a later version of fairload."""


class OldServerError(ServiceError):
    """The server is of an earlier version, which lacks a call or would ignore a field."""


class JobCancelledError(ServiceError):
    """The job was cancelled, so it has no solution."""


class JobFailedError(ServiceError):
    """The job failed through no fault of its input."""
