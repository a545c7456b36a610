"""Prometheus metrics and probes over plain HTTP. Counts come from Redis, so any one server reports for all."""

from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from itertools import accumulate

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, PROCESS_COLLECTOR, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric

from fairload.service.errors import ServiceError
from fairload.store.database import Database, Totals
from fairload.store.layout import BUCKETS
from fairload_server.operations import Operations

_FINAL_STATES = ("succeeded", "failed", "cancelled")
_ENDINGS = ("finished", "failed", "handed_back", "worker_lost", "memory_limit", "abandoned")


@asynccontextmanager
async def serving_metrics(database: Database, operations: Operations) -> AsyncIterator[None]:
    async def metrics(_: web.Request) -> web.Response:
        totals = None
        with suppress(ServiceError):
            totals = await database.totals() if operations.sweeper.healthy else None
        text = generate_latest(_Snapshot(totals, operations.watchers.count))
        return web.Response(body=text, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    async def live(_: web.Request) -> web.Response:
        return web.Response(text="alive\n")

    async def ready(_: web.Request) -> web.Response:
        healthy = operations.sweeper.healthy
        return web.Response(text="ready\n") if healthy else web.Response(status=503, text="no job store\n")

    app = web.Application()
    app.add_routes([web.get("/metrics", metrics), web.get("/live", live), web.get("/ready", ready)])
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        await web.TCPSite(runner, database.settings.host, database.settings.metrics_port).start()
        yield
    finally:
        await runner.cleanup()


@dataclass(frozen=True)
class _Snapshot:
    totals: Totals | None
    watchers: int

    def collect(self) -> Iterator[Metric]:
        yield from PROCESS_COLLECTOR.collect()
        yield GaugeMetricFamily("fairload_watchers", "Open watches on this server.", self.watchers)
        yield GaugeMetricFamily("fairload_store_up", "Whether Redis is in service.", int(self.totals is not None))
        if self.totals is not None:
            yield from _job_metrics(self.totals)


def _job_metrics(totals: Totals) -> Iterator[Metric]:
    yield GaugeMetricFamily("fairload_queue_depth", "Shards that wait for a worker.", totals.queued_shards)
    wanted = totals.queued_shards + totals.running_shards
    yield GaugeMetricFamily("fairload_wanted_workers", "Shards that wait or run.", wanted)
    jobs = GaugeMetricFamily("fairload_jobs", "Stored jobs.", labels=["state"])
    ended = CounterMetricFamily("fairload_jobs_ended", "Jobs that reached a final state.", labels=["state"])
    attempts = CounterMetricFamily("fairload_attempts", "Attempts that have ended.", labels=["ending"])
    for family, counter, labels in (
        (jobs, "state", ("queued", "running", *_FINAL_STATES)),
        (ended, "ended", _FINAL_STATES),
        (attempts, "attempts", _ENDINGS),
    ):
        for label in labels:
            family.add_metric([label], totals.counters.get(f"{counter}:{label}", 0))
        yield family
    yield _histogram("fairload_queue_wait_seconds", "How long a shard waited for a worker.", totals, "wait")
    yield _histogram("fairload_solve_seconds", "Solving time of jobs that succeeded.", totals, "solve")


def _histogram(name: str, description: str, totals: Totals, counter: str) -> Metric:
    edges = [*BUCKETS, "+Inf"]
    running_sums = accumulate(totals.counters.get(f"{counter}:{edge}", 0) for edge in edges)
    buckets = list(zip(edges, running_sums, strict=True))
    return HistogramMetricFamily(name, description, buckets, totals.counters.get(f"{counter}:sum", 0))
