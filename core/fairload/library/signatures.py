"""Shares the keywords of `solve`, and their descriptions, with the calls that take them too."""

import difflib
import functools
import inspect
import re
from collections.abc import Callable, Collection, Iterable
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

Keywords = ParamSpec("Keywords")
Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])


def check_keywords(given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            closest = difflib.get_close_matches(name, known, n=1, cutoff=0)[0]
            raise TypeError(f"there is no argument {name!r}; did you mean {closest!r}?")


def suggesting_keywords(function: Callable[Keywords, Result]) -> Callable[Keywords, Result]:
    """Answer an unknown keyword with the closest known one."""
    known = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*values: Keywords.args, **keywords: Keywords.kwargs) -> Result:
        check_keywords(keywords, known)
        return function(*values, **keywords)

    return checked


def described_as_in(source: Callable[..., Any]) -> Callable[[Function], Function]:
    """Add to a docstring's Args what that of `source` says of the arguments that it leaves out."""
    entries = re.findall(r"(?m)^(    (\w+): .*(?:\n {8}.*)*)", inspect.getdoc(source) or "")

    def describe(function: Function) -> Function:
        own = inspect.getdoc(function) or ""
        names = inspect.signature(function).parameters
        more = [text for text, name in entries if name in names and f"\n    {name}: " not in own]
        function.__doc__ = own.replace("\n\nReturns:", "\n".join(["", *more]) + "\n\nReturns:")
        return function

    return describe


def method_like(
    source: Callable[Keywords, Result],
) -> Callable[[Callable[..., Result]], Callable[Concatenate[Any, Keywords], Result]]:
    """Give a method that takes `**arguments` the signature and the descriptions of `source`."""
    signature = inspect.signature(source)
    self = inspect.Parameter("self", inspect.Parameter.POSITIONAL_OR_KEYWORD)

    def adopt(method: Callable[..., Result]) -> Callable[Concatenate[Any, Keywords], Result]:
        @functools.wraps(method)
        def bound(instance: object, *values: Any, **keywords: Any) -> Result:
            check_keywords(keywords, signature.parameters)
            return method(instance, **signature.bind(*values, **keywords).arguments)

        parameters = [self, *signature.parameters.values()]
        bound.__dict__["__signature__"] = signature.replace(parameters=parameters)
        return cast(Any, described_as_in(source)(bound))  # type: ignore[no-any-return]

    return adopt
