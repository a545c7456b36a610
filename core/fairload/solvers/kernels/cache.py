"""Keeps compiled kernels on disk, and also works on a read-only file system."""

import functools
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core import caching, config

from fairload.solvers.kernels.fingerprints import code_fingerprint, machine_fingerprint
from fairload.solvers.kernels.stored import from_bytes, to_bytes

if sys.platform != "win32":
    import fcntl


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Reads each folder up to the first that is writable, and writes to that one if there is one.

    So the kernels that were compiled into a container's image are found though it is read-only.
    """

    def __init__(self, kernel: Any) -> None:
        self._kernel, self._source = kernel, kernel.py_func.__code__.co_filename
        self._name = f"{Path(self._source).stem}.{kernel.__name__}"

    @property
    def shared(self) -> bool:
        """Whether processes can share the work of compiling: that takes locks, and a folder."""
        return sys.platform != "win32" and self._folders[1] is not None

    @property
    def complete(self) -> bool:
        return all(
            any(os.access(folder / name, os.R_OK) for folder in self._folders[0])
            for name in self._files.values()
        )

    def load_overload(self, signature: object, context: Any) -> object:
        for folder in self._folders[0]:
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                return from_bytes((folder / self._files[signature]).read_bytes(), context)
        return None

    def save_overload(self, signature: object, compiled: Any) -> None:
        folder = self._folders[1]
        if folder is None or compiled.library.has_dynamic_globals:
            return
        draft = folder / f"{uuid.uuid4().hex}.tmp"
        with suppress(OSError):
            try:
                draft.write_bytes(to_bytes(compiled))
                draft.replace(folder / self._files[signature])
            finally:
                draft.unlink(missing_ok=True)
            for stale in folder.glob(f"{self._name}.{machine_fingerprint()}.*.kernel"):
                if stale.name not in self._files.values():
                    stale.unlink()

    @contextmanager
    def claimed(self) -> Iterator[bool]:
        """False if another process is at work on the kernel. A claim ends with its process."""
        folder, descriptor, free = self._folders[1], None, True
        if folder is not None and self.shared:
            try:
                descriptor = os.open(folder / f"{self._name}.lock", os.O_CREAT | os.O_RDWR, 0o666)
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                free = not isinstance(error, BlockingIOError)  # some file systems have no locks
        try:
            yield free
        finally:
            if descriptor is not None:
                os.close(descriptor)

    @functools.cached_property
    def _files(self) -> dict[object, str]:
        prefix = f"{self._name}.{machine_fingerprint()}"
        return {
            signature: f"{prefix}.{code_fingerprint(self._kernel, signature)}.kernel"
            for signature in self._kernel.declared
        }

    @functools.cached_property
    def _folders(self) -> tuple[list[Path], Path | None]:
        """Those to read, and the one to write."""
        readable = []
        for folder in _possible_folders(self._kernel.py_func, self._source):
            readable.append(folder)
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return readable, folder
        return readable, None


def _possible_folders(function: object, source: str) -> Iterator[Path]:
    """Those of numba, in its order, and then a temporary one."""
    chosen = [caching.UserProvidedCacheLocator] if config.CACHE_DIR else []
    for locator in (*chosen, caching.InTreeCacheLocator, caching.UserWideCacheLocator):
        yield Path(locator(function, source).get_cache_path())
    with suppress(OSError, AttributeError):  # Windows has no getuid
        private = Path(tempfile.gettempdir(), f"fairload-kernels-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:  # a cache holds code
            yield private / caching.InTreeCacheLocator.get_suitable_cache_subpath(source)
