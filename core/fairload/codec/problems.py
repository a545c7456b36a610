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
_PERCENT = "percent_"  # before the name of a field: the field for a text such as "5%"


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


def _has_twin(message: Message, prefix: str, name: str) -> bool:
    return prefix + name in message.DESCRIPTOR.fields_by_name


def _twin(message: Message, prefix: str, name: str) -> float | None:
    """The number that is given in place of a field."""
    if not (_has_twin(message, prefix, name) and message.HasField(prefix + name)):
        return None
    if message.HasField(name):
        raise InputError(f"{name} and {prefix}{name} are both given; give one", name)
    number: float = getattr(message, prefix + name)
    return int(number) if number.is_integer() else number


def max_moves_of(message: pb.Problem) -> float | str | None:
    """As `Problem.max_moves` has it."""
    if (percent := _twin(message, _PERCENT, "max_moves")) is not None:
        return f"{percent}%"
    return message.max_moves if message.HasField("max_moves") else None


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
        elif isinstance(value, str) and _has_twin(message, _PERCENT, name):
            setattr(message, _PERCENT + name, float(value.removesuffix("%")))
        elif wire.type == wire.TYPE_BOOL:
            setattr(message, name, bool(value))
        elif _has_twin(message, _DECIMAL, name) and _needs_decimals(value, source):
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
        elif (size := _twin(message, _DECIMAL, name)) is not None:
            found[name] = size
        elif (percent := _twin(message, _PERCENT, name)) is not None:
            found[name] = f"{percent}%"
        elif not wire.has_presence or message.HasField(name):
            found[name] = value
    return found
