"""The numba kernels, and the decorators that make them.

A kernel is loaded from the disk, or else compiled, when it is first called; see `loading`.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from fairload.solvers.kernels.loading import Kernel, when_compiling
from fairload.solvers.kernels.pipelines import Callee, CallerCompiler

__all__ = ["inline", "kernel", "kernel_caller", "part", "subroutine", "when_compiling"]

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough freedom to vectorise sums. Infinities and NaN keep their meaning, and so does division.
_REORDERING = {"reassoc", "contract", "nsz"}
_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(signature: object, *, finite: bool = False) -> Callable[[Function], Function]:
    """A function that releases the GIL. `finite` promises that it meets no infinity or NaN.

    Kernels are serial and callers spread them over threads: numba's own thread pools are either
    unsafe to fork or unsafe to enter from two threads.
    """
    signatures = signature if isinstance(signature, list) else [signature]
    options = _OPTIONS | {"nogil": True, "fastmath": finite or _REORDERING}
    return _decorator(lambda function: Kernel(function, options, signatures))


def kernel_caller(signature: object) -> Callable[[Function], Function]:
    """Like `kernel`, for a loop around other kernels. Unoptimised, it compiles sooner."""
    options = _OPTIONS | {"nogil": True}
    return _decorator(lambda function: Kernel(function, options, [signature], CallerCompiler))


def subroutine(*, finite: bool = False) -> Callable[[Function], Function]:
    """Like `kernel`, for a function that only kernels call. It is much quicker to compile."""
    options = _OPTIONS | {"fastmath": finite or _REORDERING}
    return _decorator(lambda function: Callee(function, options))


def inline(function: Function) -> Function:
    """Make a small function a part of each kernel that calls it."""
    return cast(Function, numba.njit(inline="always")(function))


def part(function: Function) -> Function:
    """Like `inline`, for larger functions that take a tuple of arrays and allocate nothing.

    Counting references to every array of the tuple on each call would cost more than the work.
    """
    options = _OPTIONS | {"fastmath": True, "forceinline": True, "_nrt": False}
    return _decorator(lambda function: Callee(function, options))(function)


def _decorator(make: Callable[[Callable[..., Any]], object]) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        return function if numba.config.DISABLE_JIT else cast(Function, make(function))

    return decorate
