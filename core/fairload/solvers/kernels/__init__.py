"""The numba kernels. Each is compiled when its module is first imported, and is cached on disk."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event, typeinfer

from fairload.solvers.kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough freedom to vectorise sums. Infinities and NaN keep their meaning, and so does division.
_REORDERING = {"reassoc", "contract", "nsz"}


def kernel(signature: object, *, finite: bool = False) -> Callable[[Function], Function]:
    """Compile a function that releases the GIL. `finite` promises that it meets no infinity or NaN.

    Kernels are serial and callers spread them over threads: numba's own thread pools are either
    unsafe to fork or unsafe to enter from two threads.
    """
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

    def compile_it(function: Function) -> Function:
        compiled = numba.njit(fastmath=finite or _REORDERING, **options)(function)
        if not numba.config.DISABLE_JIT:
            compiled._cache = KernelCache(function)  # `cache=True` fails where nothing is writable
            with typeinfer.register_dispatcher(compiled):  # so that it may call itself
                for one in signature if isinstance(signature, list) else [signature]:
                    compiled.compile(one)
            compiled.disable_compile()
        return cast(Function, compiled)

    return compile_it


def inline(function: Function) -> Function:
    """Make a small function a part of each kernel that ties it."""
    return cast(Function, numba.njit(inline="always")(function))


def part(function: Function) -> Function:
    """Like `inline`, for larger functions that take a tuple of arrays and allocate nothing.

    Counting references to every array of the tuple on each call would cost more than the work.
    """
    bare = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(
        Function, numba.njit(forceinline=True, fastmath=True, error_model="numpy", **bare)(function)
    )


@contextmanager
def when_compiling(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if a kernel has to be compiled inside this block."""
    pending = [notify]

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
