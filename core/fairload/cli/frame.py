"""What every command shares: groups of arguments, messages and exit statuses."""

import functools
import inspect
import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import is_dataclass
from enum import IntEnum
from typing import Any, NoReturn

import typer


class Status(IntEnum):
    FAILED = 1
    BAD_INPUT = 2  # also where it is proven that there is no answer
    NO_ANSWER = 3  # none was found, but one may exist
    INTERRUPTED = 130  # as a shell reports Ctrl-C


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Ready a function for Typer.

    A parameter whose type is a dataclass stands for that class's fields.
    """
    parameters = inspect.signature(function).parameters
    groups: dict[str, Any] = {
        name: parameter.annotation
        for name, parameter in parameters.items()
        if is_dataclass(parameter.annotation)
    }
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}
    flat = [
        field
        for name, parameter in parameters.items()
        for field in fields.get(name, {name: parameter}).values()
    ]

    @functools.wraps(function)
    def run(**values: Any) -> None:
        with _errors_as_messages():
            for name, group in groups.items():
                values[name] = group(**{field: values.pop(field) for field in fields[name]})
            function(**values)

    run.__dict__["__signature__"] = inspect.Signature(
        [field.replace(kind=field.KEYWORD_ONLY) for field in flat]
    )
    run.__annotations__ = {field.name: field.annotation for field in flat}
    return run


def tell(message: str) -> None:
    """Print a line on standard error. It may hold the user's text."""
    from fairload.report.text import printable

    print(printable(message), file=sys.stderr, flush=True)


def fail(message: str, status: Status = Status.FAILED) -> NoReturn:
    tell(f"error: {message}")
    raise typer.Exit(status)


@contextmanager
def _errors_as_messages() -> Iterator[None]:
    from fairload.model import FairloadError, InputError, NoAnswerError

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name must not crash an ASCII terminal
    try:
        yield
    except InputError as error:
        fail(str(error), Status.BAD_INPUT)
    except NoAnswerError as error:
        fail(str(error), Status.NO_ANSWER)
    except FairloadError as error:
        fail(str(error))
    except MemoryError:
        fail("there is not enough memory for this problem; use fewer rows or a lower k")
