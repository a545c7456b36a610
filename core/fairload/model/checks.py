"""Checks of single arguments, each with an error that names the value and the way out."""

import math
import re
from enum import StrEnum
from numbers import Integral, Real
from typing import TypeVar

from fairload.model.errors import InputError

Choice = TypeVar("Choice", bound=StrEnum)


def whole_number(value: object, field: str, least: int, most: float = math.inf) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most:,}"
        raise InputError(f"{field} is {value!r}; give a whole number {span}", field)
    return int(value)


def fraction_of_one(value: object, field: str, name: str = "") -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(
            f"{name or field} is {value!r}; give a number from 0 to 1, such as 0.2 for 20%", field
        )
    return float(value)


def positive_number(value: object, field: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{field} is {value!r}; give a finite number above 0", field)
    return float(value)


def amount(value: object, field: str) -> float:
    """A finite number of 0 or more, as an int if it is whole."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= value < math.inf:  # type: ignore[operator]
        raise InputError(f"{field} is {value!r}; give a finite number of 0 or more", field)
    return int(value) if value % 1 == 0 else float(value)  # type: ignore[call-overload]


def amount_or_percent(value: object, field: str) -> float | str:
    """An amount, also as text, or a text from '0%' to '100%'."""
    if not isinstance(value, str):
        return amount(value, field)
    match = re.fullmatch(r"\s*([0-9]+\.?[0-9]*(?:e[-+]?[0-9]+)?|\.[0-9]+)\s*(%?)\s*", value)
    if match is None or (match[2] and float(match[1]) > 100):
        raise InputError(
            f"{field} is {value!r}; give a number such as 400, or a part up to 100% such as 5%",
            field,
        )
    return f"{match[1]}%" if match[2] else amount(float(match[1]), field)


def one_of(kind: type[Choice], value: object, field: str) -> Choice:
    if not isinstance(value, str) or value not in list(kind):
        raise InputError(f"{field} is {value!r}; choose one of {', '.join(kind)}", field)
    return kind(value)
