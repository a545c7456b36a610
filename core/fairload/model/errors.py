"""The errors that reach a user."""


class FairloadError(Exception):
    """Base of every error that fairload raises on purpose."""


class InputError(FairloadError, ValueError):
    """Input that cannot be used.

    `field` names the argument at fault, and the message the value and the way out.
    """

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(message)
        self.field = field


class InfeasibleError(InputError):
    """It is proven that no answer meets the constraints."""


class NoAnswerError(FairloadError):
    """The search ended without an answer, and without a proof that there is none."""


class VerificationError(FairloadError):
    """A solver produced an answer or a bound that is wrong.

    This is a bug in fairload, never in the input.
    """
