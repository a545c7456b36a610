"""Supervises one attempt: renews its lease, stores its progress and passes on a stop.

It runs outside the solving process, so a solver that holds the GIL cannot make the lease run out.
"""

import logging
import math
import time
from collections.abc import Callable

from fairload.service.errors import ServiceError
from fairload.service.settings import ServiceSettings
from fairload.store.attempts import AttemptStore, Claim, Ending, Instructions, Report
from fairload.v1.job_pb2 import FAILURE_REASON_MEMORY_LIMIT, FAILURE_REASON_WORKER_LOST
from fairload_worker.solver_handle import SolverHandle, describe_exit

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.2  # between reports, and so the longest that a stop goes unnoticed
_STOP_SECONDS = 0.5  # for a search whose lease is gone, before its process is killed
# Progress is stored less often as a search ages and as its answers grow, to spare Redis's disk.
_PAUSE_PART_OF_AGE = 0.05
_LONGEST_PAUSE_SECONDS = 2.0
_LABEL_BYTES_PER_SECOND = 2e6


class Attempt:
    def __init__(
        self,
        claim: Claim,
        store: AttemptStore,
        solver: SolverHandle,
        settings: ServiceSettings,
        leaving: Callable[[], bool],
    ) -> None:
        self._claim, self._store, self._solver, self._settings = claim, store, solver, settings
        self._leaving = leaving
        self._log = logging.LoggerAdapter(
            log, {"job": claim.job_id, "shard": claim.shard, "attempt": claim.attempt}
        )
        self._unstored = Report()
        self._began = self._next_report = time.monotonic()
        self._instructions: Instructions | None = None

    def run(self) -> None:
        self._log.info("attempt began")
        self._solver.begin(self._claim)
        try:
            ending = self._supervise()
            if ending is None:
                self._log.info(
                    "attempt dropped: its job was cancelled, has ended, or went to another worker"
                )
                self._solver.send(Instructions(stop=True, best_value=math.inf))
                self._solver.wait(_STOP_SECONDS)
            else:
                self._solver.kill_if_busy()
                self._deliver(ending)
        finally:
            self._solver.kill_if_busy()
            if not self._leaving():
                self._solver.restart_if_dead()

    def _supervise(self) -> Ending | None:
        """How the attempt ends, or None if its lease is lost."""
        while True:
            self._solver.wait(_TICK_SECONDS)
            exit_status = self._solver.exit_status()
            update, ending = self._solver.take_update()
            self._unstored = self._unstored.then(update)
            if ending := ending or self._interruption(exit_status):
                return ending
            try:
                if not self._report():
                    return None
            except ServiceError:
                continue  # the search goes on while Redis is away

    def _interruption(self, exit_status: int | None) -> Ending | None:
        if self._leaving():
            return Ending("interrupted", "was handed back by a worker that is shutting down")
        if exit_status is not None:
            fact = f"died: {describe_exit(exit_status)}"
            return Ending("interrupted", fact, FAILURE_REASON_WORKER_LOST)
        limit = self._settings.job_memory_mb
        if limit and (megabytes := self._solver.memory() >> 20) > limit:
            fact = (
                f"took {megabytes:,} MB of memory, above its worker's limit of {limit:,} MB "
                "(--job-memory-mb)"
            )
            return Ending("interrupted", fact, FAILURE_REASON_MEMORY_LIMIT)
        if (silence := self._solver.silence()) > self._settings.silence_seconds:
            fact = f"hung: no sign of life for {silence:.0f} s"
            return Ending("interrupted", fact, FAILURE_REASON_WORKER_LOST)
        return None

    def _report(self) -> bool:
        """Renew the lease, with what is new if that is due. Returns whether the lease holds."""
        now = time.monotonic()
        stopping = self._instructions is not None and self._instructions.stop
        due = stopping or now >= self._next_report
        report = self._unstored if due else Report(seconds=self._unstored.seconds)
        instructions = self._store.report(self._claim, report)
        if due:
            self._unstored = Report()
            self._next_report = now + _pause_after(report, age=now - self._began)
        if instructions and instructions != self._instructions:
            self._solver.send(instructions)
        self._instructions = instructions
        return instructions is not None

    def _deliver(self, ending: Ending) -> None:
        """Store the end, however long Redis is away.

        A worker that must leave lets the lease run out instead.
        """
        while True:
            try:
                stored = self._store.report(self._claim, self._unstored, ending)
                break
            except ServiceError:
                if self._leaving():
                    return
                time.sleep(_TICK_SECONDS)
        outcome = f"attempt {ending.kind}"
        if not stored:
            outcome = "attempt ended after its lease; nothing was stored"
        level = logging.WARNING if ending.reason else logging.INFO
        self._log.log(level, "%s", f"{outcome}: {ending.message}" if ending.message else outcome)


def _pause_after(report: Report, age: float) -> float:
    label_bytes = len(report.answer.packed_labels) if report.answer else 0
    for_age = min(_PAUSE_PART_OF_AGE * age, _LONGEST_PAUSE_SECONDS)
    return max(for_age, label_bytes / _LABEL_BYTES_PER_SECOND)
