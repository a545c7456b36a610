"""A child process that is started again when it dies."""

import logging
import subprocess
import time
from collections.abc import Sequence
from functools import partial

from fairload.service.process import start_child
from fairload.service.settings import ServiceSettings

log = logging.getLogger(__name__)

_STEADY_SECONDS = 5.0  # a child that dies sooner after its start is likely to die again
_FIRST_PAUSE_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 5.0
_END_SECONDS = 15.0  # for a worker to hand its shard back, or Valkey to flush, before it is killed


class Child:
    def __init__(
        self,
        name: str,
        command: Sequence[str],
        settings: ServiceSettings,
        files: Sequence[int] = (),
    ) -> None:
        self.name = name
        self._start = partial(start_child, command, settings, files)
        self._process, self._started = self._start(), time.monotonic()
        self._pause = 0.0
        self._restart_at: float | None = None

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def restart_if_dead(self) -> None:
        """Start it again if it has died. The pause before that grows while it keeps dying early."""
        now = time.monotonic()
        if self._restart_at is None and not self.alive:
            log.warning(
                f"the {self.name} died and is started again",
                extra={"status": self._process.returncode},
            )
            early = now - self._started < _STEADY_SECONDS
            longer = min(2 * self._pause + _FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS)
            self._pause = longer if early else 0.0
            self._restart_at = now + self._pause
        if self._restart_at is not None and now >= self._restart_at:
            self._process, self._started, self._restart_at = self._start(), now, None

    def ask_to_end(self) -> None:
        self._process.terminate()

    def end(self) -> None:
        self.ask_to_end()
        try:
            self._process.wait(_END_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
