"""Keeps jobs moving, and notices when they cannot move. Any number of servers may sweep at once."""

import asyncio
import logging
import math
import time
from contextlib import suppress

from fairload.model import InputError
from fairload.service.errors import ServiceError
from fairload.store.database import Database, Sweep
from fairload.store.fitness import check_fitness
from fairload_server.health import Check, Health

log = logging.getLogger(__name__)

_PAUSE_SECONDS = 0.25  # adds to the time that a stop or a takeover may take
_FITNESS_SECONDS = 5.0  # a CONFIG SET or a failover can change Redis at any time
_LEASES_WITHOUT_WORKER = 3  # long enough for a worker to start again


class Sweeper:
    def __init__(self, database: Database, health: Health) -> None:
        self._database, self._health = database, health
        self._lease_seconds = database.settings.lease_seconds
        self._in_service_since = math.inf
        self._claims, self._last_attended = 0, time.monotonic()

    async def run(self) -> None:
        await asyncio.gather(self._keep_sweeping(), self._keep_checking_fitness())

    async def sweep(self) -> None:
        # After an outage all leases have run out, so healthy workers get time to renew theirs.
        workers_had_time = time.monotonic() - self._in_service_since > self._lease_seconds / 2
        try:
            sweep = await self._database.sweep(workers_had_time)
        except ServiceError as error:
            self._in_service_since = math.inf
            await self._health.note(Check.STORE, _cause(error))
            return
        self._in_service_since = min(self._in_service_since, time.monotonic())
        await self._health.note(Check.STORE, None)
        await self._health.note(Check.WORKERS, self._lack_of_workers(sweep))
        for job_id in sweep.lost_jobs:
            log.warning("took an attempt back from its worker", extra={"job": job_id})

    def _lack_of_workers(self, sweep: Sweep) -> str | None:
        now = time.monotonic()
        patience = _LEASES_WITHOUT_WORKER * self._lease_seconds
        if not sweep.unattended or sweep.claims != self._claims:
            self._claims, self._last_attended = sweep.claims, now
        if now - max(self._last_attended, self._in_service_since) < patience:
            return None
        return (
            f"none has run a shard for {patience:g} s; start one with 'fairload worker', "
            "or see in the workers' logs why they cannot solve"
        )

    async def _keep_sweeping(self) -> None:
        while True:
            await self.sweep()
            await asyncio.sleep(_PAUSE_SECONDS)

    async def _keep_checking_fitness(self) -> None:
        while True:
            await asyncio.sleep(_FITNESS_SECONDS)
            if not self._health.passes(Check.STORE):
                continue
            with suppress(ServiceError):  # the sweep reports those
                cause = await asyncio.to_thread(self._unfitness)
                await self._health.note(Check.CONFIGURATION, cause)

    def _unfitness(self) -> str | None:
        try:
            check_fitness(self._database.settings)
        except InputError as error:
            return str(error)
        return None


def _cause(error: ServiceError) -> str:
    """Redis's own words, unless they are those of a script, which the error explains better."""
    underlying = str(error.__cause__ or "")
    return underlying if underlying and "FAIRLOAD " not in underlying else str(error)
