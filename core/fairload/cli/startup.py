"""Imports are most of a short command's time. These measures trim them."""

import gc
import importlib.util
import itertools
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_COLLECTIONS_DURING_IMPORTS = 4  # each would take about 30 ms


@contextmanager
def few_collections() -> Iterator[None]:
    """Imports make many objects and little garbage, and a process that ends has no need to collect
    any.
    """
    collections = itertools.count()

    def skip_early_ones(phase: str, _: object) -> None:
        if phase == "start" and next(collections) < _COLLECTIONS_DURING_IMPORTS:
            gc.freeze()

    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    gc.callbacks.append(skip_early_ones)
    try:
        yield
    finally:
        gc.callbacks.remove(skip_early_ones)
        gc.freeze()


def defer_numpy_extras() -> None:
    """SciPy touches every name in NumPy, which would load its Fortran tools and its
    test helpers.
    """
    for name in ("f2py", "testing"):
        if f"numpy.{name}" in sys.modules:
            continue
        spec = importlib.util.find_spec(f"numpy.{name}")
        if spec is not None and spec.loader is not None:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(sys.modules["numpy"], name, module)
