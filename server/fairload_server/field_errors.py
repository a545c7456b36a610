"""Finds all bad fields of a request, and names each by its path."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any, TypeVar

from google.protobuf.message import Message

from fairload.model import InfeasibleError, InputError
from fairload.service.errors import BadFieldsError
from fairload.v1 import dataset_pb2, problem_pb2

Part = TypeVar("Part", bound=Message)
Result = TypeVar("Result")

_MOST_ERRORS = 20  # more would not fit in the headers of a reply
_WIRE_NAMES = {"capacity": "capacities", "lock": "locks"}
_PARTS = {
    "dataset": dataset_pb2.Dataset.DESCRIPTOR,
    "problem": problem_pb2.Problem.DESCRIPTOR,
    "options": problem_pb2.Options.DESCRIPTOR,
}


class FieldErrors:
    def __init__(self) -> None:
        self._errors: list[InputError] = []

    @contextmanager
    def collecting(self, path: str = "", part: str = "") -> Iterator[None]:
        """Note an input error in this block, and go on after the block.

        The model names a field without its message. Where several have it, `part` is the one meant.
        """
        try:
            yield
        except InputError as raised:
            for error in raised.errors if isinstance(raised, BadFieldsError) else [raised]:
                error.field = _WIRE_NAMES.get(error.field, error.field)
                parts = [name for name in _PARTS if error.field in _PARTS[name].fields_by_name]
                steps = [path, *([part] if part in parts else parts[:1]), error.field]
                error.field = ".".join(filter(None, steps))
                self._errors.append(error)
        if len(self._errors) > _MOST_ERRORS:
            raise BadFieldsError.of(self._errors[:_MOST_ERRORS], there_are_more=True)

    def raise_any(self) -> None:
        if self._errors:
            raise BadFieldsError.of(self._errors)


def decode_checking_all(message: Part, decode: Callable[[Part], Result]) -> Result:
    """Decode, or raise for all bad fields. The model stops at the first, so each is replaced."""
    errors: dict[str, InputError] = {}
    while True:
        try:
            result = decode(message)
        except InputError as error:
            # With a replaced field, rules may be impossible that the caller's own would not be.
            if error.field in errors or (errors and isinstance(error, InfeasibleError)):
                break
            errors[error.field], message = error, deepcopy(message)
            if not _replace(message, error.field):
                break
        else:
            if not errors:
                return result
            break
    raise BadFieldsError.of(list(errors.values()))


def _replace(message: Any, field: str) -> bool:
    """Give a field a value that makes no other field wrong. Returns whether there is one."""
    if field not in message.DESCRIPTOR.fields_by_name:
        return False
    value = getattr(message, field)
    if isinstance(value, dataset_pb2.Matrix):
        return _fill_with_zeros(value)
    message.ClearField(field)
    if field == "k":
        message.k = max(len(message.keep), 1)
    elif field == "method":
        message.method = problem_pb2.METHOD_FPT  # it takes every option
    return True


def _fill_with_zeros(matrix: dataset_pb2.Matrix) -> bool:
    """Returns whether the matrix has a clear shape to keep."""
    columns = len(matrix.rows[0].values) if matrix.rows else matrix.columns
    count = sum(len(row.values) for row in matrix.rows) or len(matrix.values)
    if columns < 1 or count % columns or any(len(row.values) != columns for row in matrix.rows):
        return False
    matrix.CopyFrom(dataset_pb2.Matrix(columns=columns, values=[0] * count))
    return True
