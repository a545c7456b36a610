"""The worker process: a Celery worker that runs one shard at a time.

Its settings come from the environment.
"""

import logging
import os
import signal
import socket
import time
from contextlib import closing

from celery.worker import state

from fairload.service.errors import ServiceError
from fairload.service.process import run_process
from fairload.service.settings import ServiceSettings
from fairload.store.attempts import AttemptStore
from fairload.store.fitness import wait_for_redis
from fairload.store.tickets import TASK
from fairload_worker.attempt import Attempt
from fairload_worker.celery_app import celery_app
from fairload_worker.monitoring import BUSY, serve_metrics
from fairload_worker.solver_handle import SolverHandle

log = logging.getLogger("fairload_worker")

_PAUSE_AFTER_REFUSAL_SECONDS = 1.0  # else a worker that cannot claim would use up every ticket


class Worker:
    def __init__(self, settings: ServiceSettings, solver: SolverHandle) -> None:
        self._settings, self._solver = settings, solver
        self._store = AttemptStore(settings)
        self._name = f"{socket.gethostname()}:{os.getpid()}"

    def run(self) -> None:
        app = celery_app(self._settings)

        def run_next_shard() -> None:
            self._run_next_shard()

        app.task(name=TASK)(run_next_shard)
        # A task only supervises the solving process, so Celery needs no pool.
        consumer = app.WorkController(
            hostname=self._name,
            pool_cls="solo",
            without_mingle=True,
            without_gossip=True,
            without_heartbeat=True,
        )
        log.info("worker ready", extra={"worker": self._name})
        consumer.start()
        if consumer.exitcode:
            raise SystemExit(consumer.exitcode)

    def _run_next_shard(self) -> None:
        try:
            can_solve = self._solver.wait_until_ready(_leaving)
            claim = self._store.claim(self._name) if can_solve else None
        except ServiceError as error:
            log.warning("could not claim a shard", extra={"cause": error})
            time.sleep(_PAUSE_AFTER_REFUSAL_SECONDS)
            return
        if claim:
            with BUSY.track_inprogress():
                Attempt(claim, self._store, self._solver, self._settings, _leaving).run()


def _leaving() -> bool:
    return state.should_stop is not None


def _leave(*_: object) -> None:
    state.should_stop = 0  # Celery's own flag, which holds the exit status


def work(settings: ServiceSettings) -> None:
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, _leave)
    with closing(SolverHandle(settings)) as solver:
        wait_for_redis(settings)
        if settings.metrics_port is not None:
            serve_metrics(settings, settings.metrics_port, solver.is_ready)
        if solver.wait_until_ready(_leaving):
            Worker(settings, solver).run()


if __name__ == "__main__":
    run_process("worker", work)
