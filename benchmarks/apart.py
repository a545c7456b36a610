"""Runs a function in a process of its own, for its peak memory and so that it can be ended."""

import contextlib
import multiprocessing
import resource
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path

import psutil


def run_apart(
    function: Callable[..., dict], *arguments: object, seconds: float = 600
) -> dict | None:
    """The function's result with "megabytes" added, or None if it takes longer than `seconds`."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_report, args=(sender, function, arguments))
    process.start()
    sender.close()
    result = receiver.recv() if receiver.poll(seconds) else None
    # Also after a result: joblib's idle workers would keep the process alive for minutes.
    for member in [*psutil.Process(process.pid).children(recursive=True), process]:
        with contextlib.suppress(psutil.NoSuchProcess):
            member.kill()
    process.join()
    return result


def peak_megabytes() -> float:
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # Linux carries ru_maxrss over from the parent.
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6


def _report(sender: Connection, function: Callable[..., dict], arguments: tuple) -> None:
    sender.send(function(*arguments) | {"megabytes": peak_megabytes()})
