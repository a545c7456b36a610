"""Keeps compiled kernels on disk as numba does, but also works on a read-only file system."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching, config


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Reads each folder up to the first that is writable, and writes to that one if there is one.

    So the kernels that were compiled into a container's image are found though it is read-only.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._caches = []
        for folder in _folders(function):
            self._caches.append(_cache_in(folder, function))
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                break

    def load_overload(self, signature: object, context: object) -> object:
        for cache in self._caches:
            with suppress(OSError):
                if compiled := cache.load_overload(signature, context):
                    return compiled
        return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(OSError):
            self._caches[-1].save_overload(signature, compiled)


def _folders(function: Callable[..., Any]) -> Iterator[Path]:
    """Those of numba, in its order, and then a temporary one."""
    source = function.__code__.co_filename
    chosen = [caching.UserProvidedCacheLocator] if config.CACHE_DIR else []
    for locator in (*chosen, caching.InTreeCacheLocator, caching.UserWideCacheLocator):
        yield Path(locator(function, source).get_cache_path())
    with suppress(OSError, AttributeError):  # Windows has no getuid
        private = Path(tempfile.gettempdir(), f"fairload-kernels-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:  # a cache holds code
            yield private / caching.InTreeCacheLocator.get_suitable_cache_subpath(source)


def _cache_in(folder: Path, function: Callable[..., Any]) -> Any:
    class Locator(caching.InTreeCacheLocator):  # type: ignore[misc]
        @classmethod
        def from_function(cls, function: Callable[..., Any], source: str) -> "Locator":
            return cls(function, source)

        def get_cache_path(self) -> str:
            return str(folder)

    class Implementation(caching.CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = (Locator,)

    class Cache(caching.FunctionCache):  # type: ignore[misc]
        _impl_class = Implementation

    return Cache(function)
