"""The worker's handle on its solving process.

The process stays warm between attempts, and is replaced when it dies.
"""

import logging
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection

from fairload.service.process import ConnectedChild
from fairload.service.settings import ServiceSettings
from fairload.store.attempts import Claim, Ending, Instructions, Report
from fairload.v1.solution_pb2 import PHASE_COMPILING

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.05
_RESTART_SECONDS = 2.0  # after a start that failed
_START_SECONDS = 600.0  # importing and compiling are silent, and must not count as a hang
_IDLE_MEMORY = 1 << 30  # a process that keeps more than this after an attempt is replaced


@dataclass(frozen=True)
class SolverUpdate:
    """A message from the solving process.

    `lingering` means that a thread of the ended search still runs.
    """

    report: Report
    ending: Ending | None = None
    lingering: bool = False


@dataclass
class _Inbox:
    """All updates since they were last taken, merged into one."""

    report: Report = field(default_factory=Report)
    last: SolverUpdate | None = None  # the one that ended the search
    warm: bool = False  # the process is neither starting nor compiling
    heard: float = field(default_factory=time.monotonic)
    ready: threading.Event = field(default_factory=threading.Event)
    ended: threading.Event = field(default_factory=threading.Event)
    lock: threading.Lock = field(default_factory=threading.Lock)

    def read(self, channel: Connection) -> None:
        with suppress(EOFError, OSError):
            while True:
                update: SolverUpdate = channel.recv()
                with self.lock:
                    self.report = self.report.then(update.report)
                    self.heard = time.monotonic()
                    self.warm = update.report.phase != PHASE_COMPILING
                    if self.warm:
                        self.ready.set()
                    if update.ending:
                        self.last = update
                        self.ended.set()


class SolverHandle:
    def __init__(self, settings: ServiceSettings) -> None:
        self._settings = settings
        self._start()

    def is_ready(self) -> bool:
        """Whether the process has loaded its kernels, and lives."""
        return self._inbox.ready.is_set() and self.exit_status() is None

    def wait_until_ready(self, leaving: Callable[[], bool]) -> bool:
        """Start the process as often as it takes. Returns False if the worker leaves first."""
        while not (leaving() or self.is_ready()):
            status, was_ready = self.exit_status(), self._inbox.ready.is_set()
            if status is None and self.silence() < self._settings.silence_seconds:
                self._inbox.ready.wait(_POLL_SECONDS)
                continue
            self.close()
            if not was_ready:
                cause = "it hung" if status is None else describe_exit(status)
                log.error("this worker cannot solve, and claims nothing", extra={"cause": cause})
                time.sleep(_RESTART_SECONDS)
            self._start()
        return not leaving()

    def begin(self, claim: Claim) -> None:
        with self._inbox.lock:
            self._inbox.report = Report()
            self._inbox.last = None
            self._inbox.heard = time.monotonic()
            self._inbox.ended.clear()
        self.send(claim)

    def send(self, message: Claim | Instructions) -> None:
        with suppress(OSError):  # a death shows in `exit_status`
            self._child.channel.send(message)

    def wait(self, seconds: float) -> None:
        """Wait for this long, or until the search has ended."""
        self._inbox.ended.wait(seconds)

    def take_update(self) -> tuple[Report, Ending | None]:
        with self._inbox.lock:
            report, self._inbox.report = self._inbox.report, Report()
            return report, self._inbox.last.ending if self._inbox.last else None

    def exit_status(self) -> int | None:
        return self._child.process.poll()

    def silence(self) -> float:
        return time.monotonic() - self._inbox.heard - (0 if self._inbox.warm else _START_SECONDS)

    def memory(self) -> int:
        return self._child.memory()

    def kill_if_busy(self) -> None:
        last = self._inbox.last
        if last is None or last.lingering or self.memory() > _IDLE_MEMORY:
            self.close()

    def restart_if_dead(self) -> None:
        if self.exit_status() is not None:
            self.close()
            self._start()

    def close(self) -> None:
        self._child.kill()
        self._reader.join()
        self._child.channel.close()

    def _start(self) -> None:
        self._child = ConnectedChild("fairload_worker.solving", self._settings)
        self._inbox = _Inbox()
        self._reader = threading.Thread(
            target=self._inbox.read, args=[self._child.channel], daemon=True
        )
        self._reader.start()


def describe_exit(status: int) -> str:
    if status >= 0:
        return f"its solving process exited with status {status}"
    hint = ", as happens when a machine runs out of memory" if -status == signal.SIGKILL else ""
    return f"its solving process was ended by signal {-status} ({signal.strsignal(-status)}){hint}"
