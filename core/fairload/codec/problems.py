"""Problems and options. A field of the model travels in the message's field of the same name."""

from dataclasses import fields
from enum import StrEnum
from typing import Any, TypeVar, get_args, get_type_hints

from google.protobuf.internal.enum_type_wrapper import EnumTypeWrapper
from google.protobuf.message import Message

from fairload.codec.fields import decode_choice, encode_choice
from fairload.model import Dataset, Options, Problem
from fairload.v1 import problem_pb2 as pb

Wire = TypeVar("Wire", bound=Message)

_INT64_MAX = 2**63 - 1  # a k or a size above this means the same as this


def encode_problem(problem: Problem) -> pb.Problem:
    """The rules of a problem, without its data."""
    return _encode(problem, pb.Problem())


def decode_problem(message: pb.Problem, data: Dataset) -> Problem:
    return Problem(data, **_decode(message, Problem))


def encode_options(options: Options) -> pb.Options:
    return _encode(options, pb.Options())


def decode_options(message: pb.Options) -> Options:
    return Options(**_decode(message, Options))


def _names(kind: Any) -> list[str]:
    return [field.name for field in fields(kind) if field.init and field.name != "data"]


def _field(message: Message, name: str) -> Any:
    return message.DESCRIPTOR.fields_by_name[name]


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
        else:
            setattr(message, name, min(value, _INT64_MAX) if wire.type == wire.TYPE_INT64 else value)
    return message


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
            choice: StrEnum | None = decode_choice(EnumTypeWrapper(wire.enum_type), value, inner, name)
            found |= {name: choice} if choice else {}
        elif not wire.has_presence or message.HasField(name):
            found[name] = value
    return found
