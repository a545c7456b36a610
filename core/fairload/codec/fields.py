"""Conversions of single fields."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Any, TypeVar

import numpy as np
from google.protobuf.message import Message
from numpy.typing import DTypeLike, NDArray

from fairload.model import InputError

Choice = TypeVar("Choice", bound=StrEnum)

INT64_MAX = 2**63 - 1


def encode_choice(wire: Any, choice: StrEnum | str | None) -> Any:
    """The value of a protobuf enum that has the name of the model's choice. None is unspecified."""
    return 0 if choice is None else wire.Value(_prefix(wire) + choice.upper())


def decode_choice(wire: Any, number: int, kind: type[Choice], field: str) -> Choice | None:
    if number not in wire.values():
        raise InputError(
            f"{field} is {number}, which is unknown here; choose from {', '.join(wire.keys()[1:])}",
            field,
        )
    return kind(wire.Name(number).removeprefix(_prefix(wire)).lower()) if number else None


def present(message: Message, names: Iterable[str]) -> dict[str, Any]:
    """Those of the optional fields that are set."""
    return {name: getattr(message, name) for name in names if message.HasField(name)}


def to_array(repeated: Any, dtype: DTypeLike) -> NDArray[Any]:
    return np.fromiter(repeated, dtype, len(repeated))


def _prefix(wire: Any) -> str:
    return str(wire.Name(0)).removesuffix("UNSPECIFIED")
