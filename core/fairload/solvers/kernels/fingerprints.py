"""What a kernel's machine code depends on, so that the cache never serves a stale one.

numba looks at the date of the kernel's own file. That misses a change to what the kernel calls, and
compiles a whole file again for a change to a comment.
"""

import functools
import hashlib
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import config, dispatcher, registry, types

_DIGITS = 16
_SETTINGS = "OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT"
_PACKAGE = __name__.partition(".")[0]


@functools.cache
def machine_fingerprint() -> str:
    """Of the processor, the compiler and its settings."""
    processor = registry.cpu_target.target_context.codegen().magic_tuple()
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    return _digest([processor, versions, [getattr(config, name) for name in _SETTINGS]])


def code_fingerprint(kernel: Any, signature: object) -> str:
    """Of a kernel, and of each function and constant that it reaches."""
    return _digest([_pipelines(), *map(_describe, reached_from(kernel, signature))])


def reached_from(*roots: object) -> list[object]:
    """These objects, and all that their code and types refer to, in a fixed order."""
    found: list[object] = []
    seen, waiting = set(), list(roots)
    while waiting:
        found.append(one := waiting.pop())
        if id(one) not in seen:
            seen.add(id(one))
            waiting.extend(_references(one))
    return found


def _references(one: Any) -> Iterator[object]:
    if isinstance(one, dispatcher.Dispatcher):
        yield from (one.py_func, one.targetoptions, getattr(one, "declared", None))
    elif isinstance(one, numba.core.extending._Intrinsic):
        yield one._defn
    elif isinstance(one, FunctionType):
        yield from (one.__code__, one.__defaults__, *_globals_of(one))
        yield from (cell.cell_contents for cell in one.__closure__ or ())
    elif isinstance(one, CodeType):
        yield from one.co_consts
    elif isinstance(one, numba.core.typing.Signature):
        yield from (one.return_type, *one.args)
    elif isinstance(one, types.BaseTuple):
        yield from (getattr(one, "instance_class", None), *one.types)
    elif isinstance(one, dict):
        yield from sorted(one.items())
    elif isinstance(one, tuple | list):
        yield from one


def _globals_of(function: FunctionType) -> Iterator[object]:
    """Also those that it may read as attributes of the package's modules."""
    names = sorted(_names_in(function.__code__))
    for value in [function.__globals__[name] for name in names if name in function.__globals__]:
        yield value
        if isinstance(value, ModuleType) and value.__name__.startswith(_PACKAGE):
            yield from (vars(value)[name] for name in names if name in vars(value))


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(one) for one in code.co_consts if isinstance(one, CodeType))
    return set(code.co_names).union(*inner)


def _describe(one: Any) -> object:
    """What tells an object from others, beside its references, and is the same in each process."""
    if isinstance(one, CodeType):
        return one.co_code, one.co_names, one.co_varnames, one.co_exceptiontable
    if isinstance(one, np.ndarray):
        return one.dtype, one.shape, one.tobytes()
    if isinstance(one, set | frozenset):
        return sorted(map(repr, one))
    if isinstance(one, tuple | list | dict):
        return len(one), getattr(one, "_fields", None)
    if hasattr(one, "__name__"):
        return getattr(one, "__module__", None), one.__name__, getattr(one, "_fields", None)
    return str(one) if isinstance(one, types.Type) else one


@functools.cache
def _pipelines() -> str:
    return _digest(Path(__file__).with_name("pipelines.py").read_bytes())


def _digest(described: object) -> str:
    return hashlib.sha256(repr(described).encode()).hexdigest()[:_DIGITS]
