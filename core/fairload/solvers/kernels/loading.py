"""When kernels are compiled: the usual ones before a search, and the others when first called.

The clock of every search stands still meanwhile.
"""

import importlib
import pkgutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from numba.core import registry, typeinfer
from numba.core.compiler_lock import global_compiler_lock

from fairload.solvers.clock import stopped_clock
from fairload.solvers.kernels.cache import KernelCache
from fairload.solvers.kernels.pipelines import KernelCompiler
from fairload.solvers.kernels.sharing import PACKAGE, compile_together

# The modules that nearly every search calls. Compiling them at once keeps all cores busy.
_USUAL = {"anneal", "geometry", "lbfgs", "prices", "rounding", "tidy"}
_USUAL |= {"blocks", "boxes", "lagrangian", "midpoints"}
_UNUSUAL_AMONG_THEM = {"descend_tree", "neighbour_bound", "safe_costs", "swap_sums"}

_kernels: list["Kernel"] = []
_listeners: list[Callable[[float], None]] = []


class Kernel(registry.CPUDispatcher):  # type: ignore[misc]
    """A function that is compiled for the `declared` signatures, and no others."""

    def __init__(
        self,
        function: Callable[..., Any],
        options: dict[str, Any],
        declared: list[object],
        compiler: type = KernelCompiler,
    ) -> None:
        super().__init__(function, targetoptions=options, pipeline_class=compiler)
        self.declared = declared
        self.cache = self._cache = KernelCache(self)
        _kernels.append(self)

    @property
    def missing(self) -> bool:
        """Whether it has yet to be compiled."""
        return self._can_compile and not self.cache.complete

    def load(self) -> None:
        """Take the kernel from the cache, or else compile it in this process."""
        with global_compiler_lock:
            if self._can_compile and not self.is_compiling:
                with typeinfer.register_dispatcher(self):  # so that it may call itself
                    for signature in self.declared:
                        self.compile(signature)
                self.disable_compile()

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """numba calls this when it compiles a caller."""
        self.load()
        return super().get_call_template(arguments, keywords)

    def _compile_for_args(self, *_: object) -> "Kernel":
        """numba calls this on the first call from Python, and then calls the result."""
        with stopped_clock():
            if self.missing:
                _compile([one for one in _kernels if one.__module__ == self.__module__])
            self.load()
        return self


def compile_usual_kernels() -> None:
    """Those whose modules have been imported."""
    _compile(_usual_kernels())


def load_kernels(compile_all: bool) -> None:
    """Without `compile_all`, an unusual one that is not in the cache waits for its first call."""
    for module in pkgutil.iter_modules(importlib.import_module(PACKAGE).__path__):
        if module.name != "__main__":
            importlib.import_module(f"{PACKAGE}.{module.name}")
    _compile(_kernels if compile_all else _usual_kernels())
    for one in _kernels:
        if not one.missing:
            one.load()


@contextmanager
def when_compiling(notify: Callable[[float], None]) -> Iterator[None]:
    """While kernels are compiled inside this block, `notify` hears what part of them is done.

    That begins with 0 and ends with 1. It is called in the thread that needs the kernels.
    """
    _listeners.append(notify)
    try:
        yield
    finally:
        _listeners.remove(notify)


def _usual_kernels() -> list[Kernel]:
    among = [one for one in _kernels if one.__module__.removeprefix(f"{PACKAGE}.") in _USUAL]
    return [one for one in among if one.__name__ not in _UNUSUAL_AMONG_THEM]


def _compile(kernels: Sequence[Kernel]) -> None:
    with stopped_clock(), global_compiler_lock:
        for done in compile_together([one for one in kernels if one.missing]):
            for notify in list(_listeners):
                notify(done)
