"""Numbers and users' text, made fit for display."""

import math
from decimal import ROUND_FLOOR, Decimal

from fairload.model import Objective
from fairload.model.arrays import Floats, Ints

_DIGITS = 5
_LEAST_PLAIN, _MOST_PLAIN = 1e-3, 1e13  # beyond these, a number gets an exponent


def printable(text: str) -> str:
    """Text with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def amount(value: float, like: float | None = None) -> str:
    """Five significant digits or so, or as many decimals as `like` gets.

    Only extremes have an exponent.
    """
    size = abs(value if like is None else like)
    if not _LEAST_PLAIN <= size < _MOST_PLAIN:
        return f"{value:.{_DIGITS}g}"
    decimals = max(_DIGITS - 1 - math.floor(math.log10(size)), 0)
    return f"{value:,.{decimals}f}"


def bound_amount(bound: float) -> str:
    """A lower bound, rounded down so that it holds as printed."""
    exact = Decimal(repr(float(bound)))
    last_digit = exact.adjusted() + 1 - _DIGITS
    step = Decimal(1).scaleb(last_digit if bound >= _MOST_PLAIN else min(last_digit, 0))
    return amount(float(exact.quantize(step, ROUND_FLOOR)))


def percent(share: float) -> str:
    return f"{share:.2%}" if 0 < share < 0.01 else f"{share:.1%}"


def excess(load: float, bound: float) -> str:
    """How far a load is above a bound. Rounded up, as it is part of a claim."""
    gap = 100 * (load / bound - 1)
    digits = 1 if gap >= 1 else 2
    return f"{max(math.ceil(round(gap * 10**digits, 9)), 1) / 10**digits:,.{digits}f}%"


def sentence(message: str) -> str:
    """A warning that starts with a word of ours, as a sentence."""
    return printable(f"{message[0].upper()}{message[1:]}.")


def quantities(values: Floats | Ints) -> list[str]:
    """Sizes or sums: in full if all are whole, and else with the same number of decimals."""
    largest = float(values.max(initial=0))
    whole = largest < _MOST_PLAIN and not (values % 1).any()
    return [f"{value:,.0f}" if whole else amount(value, largest) for value in values.tolist()]


def load_name(objective: Objective) -> str:
    """What an objective minimises."""
    return "total load" if objective is Objective.TOTAL else "largest load"


def aligned(columns: list[list[str]], text_columns: int) -> list[str]:
    """The lines of a table. The first `text_columns` are flush left and the others flush right."""
    padded = []
    for index, column in enumerate(columns):
        cells = [printable(cell) for cell in column]
        width = max(map(_width, cells))
        pad = str.ljust if index < text_columns else str.rjust
        # A wide letter takes the room of two, which `pad` does not know.
        padded.append([pad(cell, width + len(cell) - _width(cell)) for cell in cells])
    return [line for row in zip(*padded, strict=True) if (line := "  ".join(row).rstrip())]


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)
