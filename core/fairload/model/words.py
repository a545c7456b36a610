"""Numbers in messages."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

_DIGITS = 6
_MOST_NAMED = 5


def number(value: float) -> str:
    """A whole number in full, and any other to six digits or so."""
    if value == round(value) and abs(value) < 1e15:
        return f"{round(value):,}"
    return f"{value:,.2f}" if 1e4 <= abs(value) < 1e15 else f"{value:,.{_DIGITS}g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def some_of(names: Sequence[str], joint: str = "and") -> str:
    """The first few names, quoted."""
    shown = [repr(name) for name in names[:_MOST_NAMED]]
    shown += [f"{len(names) - len(shown):,} more"] * (len(names) > len(shown))
    return f" {joint} ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def at_least(value: float) -> str:
    """Rounded up, so that a value on offer works as printed."""
    return number(_rounded(value, ROUND_CEILING))


def at_most(value: float) -> str:
    return number(_rounded(value, ROUND_FLOOR))


def _rounded(value: float, way: str) -> float:
    exact = Decimal(repr(float(value)))
    if abs(value) >= 1e15:
        return float(exact.quantize(Decimal(1).scaleb(exact.adjusted() + 1 - _DIGITS), way))
    return float(exact.quantize(Decimal(1).scaleb(min(exact.adjusted() + 1 - _DIGITS, -2)), way))
