"""Prometheus metrics and probes over plain HTTP.

The counts of jobs come from Redis, so any one server reports for all.
"""

from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from itertools import accumulate

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, PROCESS_COLLECTOR, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)

from fairload.service.errors import ServiceError
from fairload.store.database import Database
from fairload.store.layout import BUCKETS
from fairload_server.health import Check
from fairload_server.operations import Operations

_FINAL_STATES = ("succeeded", "failed", "cancelled")
_HISTOGRAMS = (
    ("wait", "fairload_queue_wait_seconds", "How long a shard waited for a worker."),
    ("solve", "fairload_solve_seconds", "Solving time of jobs that succeeded."),
)
_ENDINGS = ("finished", "failed", "handed_back", "worker_lost", "memory_limit", "abandoned")


@asynccontextmanager
async def serving_metrics(database: Database, operations: Operations) -> AsyncIterator[None]:
    async def metrics(_: web.Request) -> web.Response:
        counters = None
        with suppress(ServiceError):
            counters = await database.counters() if operations.health.passes(Check.STORE) else None
        text = generate_latest(_Snapshot(counters, operations.watchers.count))
        return web.Response(body=text, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    async def live(_: web.Request) -> web.Response:
        return web.Response(text="alive\n")

    async def ready(request: web.Request) -> web.Response:
        excluded = request.query.getall("exclude", [])
        failures = operations.health.failures().items()
        reasons = "".join(f"{check}: {why}\n" for check, why in failures if check not in excluded)
        return web.Response(status=503, text=reasons) if reasons else web.Response(text="ready\n")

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
    counters: dict[str, float] | None
    watchers: int

    def collect(self) -> Iterator[Metric]:
        yield from PROCESS_COLLECTOR.collect()
        yield GaugeMetricFamily("fairload_watchers", "Open watches on this server.", self.watchers)
        store_up = self.counters is not None
        yield GaugeMetricFamily("fairload_store_up", "Whether Redis is in service.", int(store_up))
        if self.counters is not None:
            yield from _job_metrics(self.counters)


def _job_metrics(counters: dict[str, float]) -> Iterator[Metric]:
    waiting, running = counters.get("waiting", 0), counters.get("running", 0)
    yield GaugeMetricFamily("fairload_queue_depth", "Shards that wait for a worker.", waiting)
    wanted = waiting + running
    yield GaugeMetricFamily("fairload_wanted_workers", "Shards that wait or run.", wanted)
    stored = counters.get("bytes", 0)
    yield GaugeMetricFamily(
        "fairload_stored_bytes", "What owners keep, as quotas count it.", stored
    )
    jobs = GaugeMetricFamily("fairload_jobs", "Stored jobs.", labels=["state"])
    ended = CounterMetricFamily(
        "fairload_jobs_ended", "Jobs that reached a final state.", labels=["state"]
    )
    attempts = CounterMetricFamily(
        "fairload_attempts", "Attempts that have ended.", labels=["ending"]
    )
    for family, counter, labels in (
        (jobs, "state", ("queued", "running", *_FINAL_STATES)),
        (ended, "ended", _FINAL_STATES),
        (attempts, "attempts", _ENDINGS),
    ):
        for label in labels:
            family.add_metric([label], counters.get(f"{counter}:{label}", 0))
        yield family
    for counter, name, description in _HISTOGRAMS:
        yield _histogram(name, description, counters, counter)


def _histogram(name: str, description: str, counters: dict[str, float], counter: str) -> Metric:
    edges = [*BUCKETS, "+Inf"]
    running_sums = accumulate(counters.get(f"{counter}:{edge}", 0) for edge in edges)
    buckets = list(zip(edges, running_sums, strict=True))
    return HistogramMetricFamily(name, description, buckets, counters.get(f"{counter}:sum", 0))
