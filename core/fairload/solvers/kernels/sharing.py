"""Shares the compiling of kernels among processes, since numba compiles in one thread at a time.

Each process claims a batch that no other has, and puts its kernels into the cache. So workers that
start together share the work too. Whatever the others leave undone, a process does itself.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from types import CodeType
from typing import Any

from numba.core import dispatcher

from fairload.container import usable_cores, usable_memory
from fairload.solvers.kernels.fingerprints import reached_from

PACKAGE = __name__.rpartition(".")[0]

_MEMORY_PER_PROCESS = 600 << 20  # about twice what one takes
_LEAST_WORK = 6_000  # bytes of bytecode for each process; less is done before it has started
_POLL_SECONDS = 0.05
_PATIENCE_SECONDS = 60.0  # with another process, which may have been suspended


def compile_together(kernels: Sequence[Any]) -> Iterator[float]:
    """Compile these kernels on all cores, and yield the rising part of the work that is done."""
    if not kernels:
        return
    work, done = {kernel: _work_of([kernel]) for kernel in kernels}, 0.0
    yield done
    waiting = batches_of(kernels)
    with _other_processes(kernels, len(waiting)):
        give_up = time.monotonic() + _PATIENCE_SECONDS
        while waiting:
            for _ in compile_unclaimed(waiting, regardless=time.monotonic() > give_up):
                left = sum(work[one] for one in kernels if one.missing) / sum(work.values())
                if done < 1 - left < 1:
                    yield (done := 1 - left)
            waiting = [batch for batch in waiting if any(one.missing for one in batch)]
            time.sleep(_POLL_SECONDS if waiting else 0)
    yield 1.0


def compile_unclaimed(batches: list[list[Any]], regardless: bool = False) -> Iterator[None]:
    """Yields after each kernel, and after each batch that another process has claimed."""
    for batch in batches:
        with batch[0].cache.claimed() as claimed:
            for kernel in batch if claimed or regardless else ():
                if kernel.missing:
                    kernel.load()
                    yield
        yield


def batches_of(kernels: Sequence[Any]) -> list[list[Any]]:
    """Kernels that call the same functions stay together. The longest batch comes first."""
    batches: list[tuple[list[Any], set[Any]]] = []
    for kernel in kernels:
        members, functions = [kernel], _compiled_for(kernel)
        for other in [batch for batch in batches if batch[1] & functions]:
            batches.remove(other)
            members, functions = other[0] + members, other[1] | functions
        batches.append((members, functions))
    named = (sorted(members, key=_name_of) for members, _ in batches)
    return sorted(named, key=_work_of, reverse=True)


def _compiled_for(kernel: Any) -> set[Any]:
    return {
        one
        for one in reached_from(kernel)
        if isinstance(one, dispatcher.Dispatcher) and one.targetoptions.get("inline") != "always"
    }


def _work_of(kernels: Sequence[Any]) -> int:
    """The time to compile is about in proportion to the length of the bytecode."""
    return sum(len(one.co_code) for one in reached_from(*kernels) if isinstance(one, CodeType))


def _name_of(kernel: Any) -> str:
    return f"{kernel.__module__}:{kernel.__name__}"


@contextmanager
def _other_processes(kernels: Sequence[Any], batches: int) -> Iterator[None]:
    names = [_name_of(one) for one in kernels if one.__module__.startswith(PACKAGE)]
    limits = usable_memory() // _MEMORY_PER_PROCESS, _work_of(kernels) // _LEAST_WORK
    # In a program that embeds Python, the executable is that program.
    possible = names and kernels[0].cache.shared and "python" in Path(sys.executable or "").name
    processes = []
    try:
        with suppress(OSError):
            for _ in range(min(usable_cores(), batches, *limits) - 1 if possible else 0):
                processes.append(_start(names))
        yield
    finally:
        for process in processes:
            process.kill()
            process.wait()


def _start(names: list[str]) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", PACKAGE, *names],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,  # a fault shows when this process compiles what is left
    )
