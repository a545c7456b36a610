"""Reads the dashboard's files one at a time, in a child process whose memory is limited.

Reading takes ten or more times a file's size. A thread could neither be stopped at a limit nor be
made to give that memory back.
"""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar, cast

from fairload.container import usable_memory
from fairload.model import FairloadError, InputError
from fairload.service.errors import UnavailableError
from fairload.service.process import ConnectedChild
from fairload.service.settings import ServiceSettings
from fairload_server.dashboard.choices import Choices
from fairload_server.dashboard.uploads import UploadedFiles

log = logging.getLogger(__name__)

Result = TypeVar("Result")

_UPLOAD_LIMITS_TO_READ = 4  # as much as uploads over gRPC may take together
_LEAST_ALLOWANCE = 256 << 20
_KEPT_GROWTH = 80 << 20  # a process that has grown by more is replaced; areas need most of it
_IDLE_SECONDS = 120.0  # the form reads a file again for each choice, and a start takes a second
_POLL_SECONDS = 0.005


class FileReader:
    def __init__(self, settings: ServiceSettings) -> None:
        self._settings = settings
        allowance = max(_UPLOAD_LIMITS_TO_READ * settings.max_upload_mb << 20, _LEAST_ALLOWANCE)
        self._allowance = min(allowance, usable_memory() // 2)
        self._thread = ThreadPoolExecutor(1, "fairload-read")  # the child lives only as long as it
        self._child: ConnectedChild | None = None
        self._memory_at_start, self._closed = 0, False
        self._idle: asyncio.TimerHandle | None = None

    async def read(
        self, task: Callable[[UploadedFiles], Result], choices: Choices, packed: dict[str, bytes]
    ) -> Result:
        """What `task` makes of the files. The task and its result are pickled."""
        loop, request = asyncio.get_running_loop(), (task, choices)
        try:
            outcome = await loop.run_in_executor(self._thread, self._read, request, packed)
            return cast(Result, outcome)
        finally:
            if self._idle:
                self._idle.cancel()
            self._idle = loop.call_later(_IDLE_SECONDS, self._thread.submit, self._end_child)

    async def close(self, _: object) -> None:
        self._closed = True
        self._thread.shutdown(wait=False, cancel_futures=True)
        if child := self._child:
            child.process.kill()

    def _read(self, request: object, packed: dict[str, bytes]) -> object:
        was_running = self._child is not None
        try:
            outcome = self._ask(self._child or self._start_child(), request, packed)
        except BaseException as error:
            self._end_child()  # it may be in the middle of a task
            if not isinstance(error, EOFError | OSError):
                raise
            log.warning("the process that reads files died")
            if was_running and not self._closed:  # so it may have died before this file came
                return self._read(request, packed)
            raise UnavailableError(
                "the server's reader ended before the file was read, perhaps for lack of memory; "
                "try again, or use 'fairload submit'"
            ) from None
        if self._growth() > _KEPT_GROWTH:
            self._end_child()
        if isinstance(outcome, FairloadError):
            raise outcome
        return outcome

    def _ask(self, child: ConnectedChild, request: object, packed: dict[str, bytes]) -> object:
        child.channel.send((request, list(packed)))
        for content in packed.values():
            child.channel.send_bytes(content)
        while not child.channel.poll(_POLL_SECONDS):
            if self._growth() > self._allowance:
                raise InputError(
                    f"reading the file takes more than the {self._allowance >> 20:,} MB of memory "
                    "that this server allows; remove rows or columns, use 'fairload submit', or "
                    "give the server more memory and a higher FAIRLOAD_MAX_UPLOAD_MB",
                    "file",
                )
        return child.channel.recv()

    def _start_child(self) -> ConnectedChild:
        self._child = ConnectedChild("fairload_server.dashboard.reading_process", self._settings)
        self._child.channel.recv()
        self._memory_at_start = self._child.memory(with_libraries=False)
        return self._child

    def _growth(self) -> int:
        child = self._child
        return child.memory(with_libraries=False) - self._memory_at_start if child else 0

    def _end_child(self) -> None:
        if self._child:
            self._child.kill()
            self._child.channel.close()
            self._child = None
