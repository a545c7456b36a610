"""Problems and options. A field of the model travels in the message's field of the same name."""

from dataclasses import fields
from enum import StrEnum
from typing import Any, TypeVar, get_args, get_type_hints

from google.protobuf.internal.enum_type_wrapper import EnumTypeWrapper
from google.protobuf.message import Message

from fairload.codec.fields import INT64_MAX, decode_choice, encode_choice
from fairload.model import Dataset, InputError, Objective, Options, Problem
from fairload.v1 import problem_pb2 as pb

Wire = TypeVar("Wire", bound=Message)

_DECIMAL = "decimal_"  # before the name of a field of whole numbers: the field for any other number


def encode_problem(problem: Problem) -> pb.Problem:
    """The rules of a problem, without its data."""
    message = _encode(problem, pb.Problem())
    if problem.objective is Objective.MAX:  # so that a server without objectives takes it
        message.ClearField("objective")
    return message


def decode_problem(message: pb.Problem, data: Dataset, solvable: bool = True) -> Problem:
    return Problem(data, solvable=solvable, **_decode(message, Problem))


def encode_options(options: Options) -> pb.Options:
    return _encode(options, pb.Options())


def decode_options(message: pb.Options) -> Options:
    return Options(**_decode(message, Options))


def _names(kind: Any) -> list[str]:
    return [field.name for field in fields(kind) if field.init and field.name != "data"]


def _field(message: Message, name: str) -> Any:
    return message.DESCRIPTOR.fields_by_name[name]


def _has_decimal_twin(message: Message, name: str) -> bool:
    return _DECIMAL + name in message.DESCRIPTOR.fields_by_name


def _encode(source: Any, message: Wire) -> Wire:
    for name in _names(source):
        value, wire = getattr(source, name), _field(message, name)
        if value is None:
            continue
        if wire.message_type:
            for item in value:
                _encode(item, getattr(message, name).add())
        elif wire.is_repeated:
            getattr(message, name).extend(value)
        elif wire.enum_type:
            setattr(message, name, encode_choice(EnumTypeWrapper(wire.enum_type), value))
        elif _has_decimal_twin(message, name) and _needs_decimals(value, source):
            setattr(message, _DECIMAL + name, value)
        else:
            # A k or a count above the greatest integer means the same as that.
            setattr(message, name, min(value, INT64_MAX) if wire.type == wire.TYPE_INT64 else value)
    return message


def _needs_decimals(size: float, problem: Problem) -> bool:
    return problem.data.row_sizes is not None and (size % 1 != 0 or size > INT64_MAX)


def _decode(message: Message, kind: Any) -> dict[str, Any]:
    """The arguments of `kind`. A field that is not set is left to the model's default."""
    found: dict[str, Any] = {}
    hints = get_type_hints(kind)
    for name in _names(kind):
        value, wire = getattr(message, name), _field(message, name)
        inner: Any = (*get_args(hints[name]), hints[name])[0]  # X, of X | None or tuple[X, ...]
        if wire.message_type:
            found[name] = tuple(inner(**_decode(item, inner)) for item in value)
        elif wire.is_repeated:
            found[name] = tuple(value)
        elif wire.enum_type:
            choice: StrEnum | None = decode_choice(
                EnumTypeWrapper(wire.enum_type), value, inner, name
            )
            found |= {name: choice} if choice else {}
        elif _has_decimal_twin(message, name) and message.HasField(_DECIMAL + name):
            if message.HasField(name):
                raise InputError(f"{name} and {_DECIMAL}{name} are both given; give one", name)
            size = getattr(message, _DECIMAL + name)
            found[name] = int(size) if size.is_integer() else size
        elif not wire.has_presence or message.HasField(name):
            found[name] = value
    return found
