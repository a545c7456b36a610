"""How long the largest batch holds Redis, and how well quotas estimate what a job takes there.

Run it with: .venv/bin/python -m benchmarks.service_store
"""

import tempfile

from fairload.client import JobRequest
from fairload.model import Options
from fairload.solvers import warm_up
from fairload.store import layout
from fairload.store.attempts import Report
from tests.service.helpers import ScriptedWorker
from tests.service.redises import KINDS, OutsideRedis
from tests.services import Service, quick_job, random_problem

RENEWALS = 2_000


def longest_script(redis, action, *arguments):
    redis.slowlog_reset()
    result = action(*arguments)
    milliseconds = max((entry["duration"] for entry in redis.slowlog_get(128)), default=0) / 1000
    print(f"  {action.__name__}: its longest script takes {milliseconds:.0f} ms")
    return result


def largest_batch(service, redis):
    client = service.client()
    for end in (client.stop_batch, client.cancel_batch):
        before = redis.info()["used_memory"]
        batch_id = longest_script(redis, client.submit_batch, [quick_job(shards=1000)] * 1000)
        print(f"  it takes {(redis.info()['used_memory'] - before) / 2**20:.1f} MB")
        longest_script(redis, end, batch_id)
        longest_script(redis, client.delete_batch, batch_id)


def renewals(service, redis):
    client, worker = service.client(), ScriptedWorker(service)
    job, claim = client.submit(quick_job()), worker.claim()
    redis.config_resetstat()
    for _ in range(RENEWALS):
        worker.store.report(claim, Report())
    microseconds = redis.info("commandstats")["cmdstat_evalsha"]["usec_per_call"]
    print(f"  a check for a stop takes {microseconds:.0f} µs")
    client.delete(client.cancel(job.id).id)


def estimates(service, redis):
    def taken():
        return sum(redis.memory_usage(key, samples=0) or 0 for key in redis.scan_iter(count=1000))

    client = service.client()
    searched = JobRequest(random_problem(5_000), Options(time_limit=1))
    service.add_worker()
    sharded = JobRequest(random_problem(30, 3), Options(time_limit=0.01), shards=300)
    cases = {
        "200 tiny jobs": [quick_job()] * 200,
        "a job of 300 shards": [sharded],
        "3 jobs of 5,000 points": [searched] * 3,
    }
    for name, requests in cases.items():
        before = taken(), int(redis.hget(layout.STATS, "bytes") or 0)
        client.batch_results(client.submit_batch(requests))
        real, counted = taken() - before[0], int(redis.hget(layout.STATS, "bytes")) - before[1]
        print(f"  {name}: {real / 1000:,.0f} kB in Redis, {counted / 1000:,.0f} kB counted")


if __name__ == "__main__":
    warm_up()
    for kind in KINDS:
        print(kind)
        with (
            tempfile.TemporaryDirectory() as folder,
            OutsideRedis(kind, "slowlog-log-slower-than 1000") as outside,
            Service(
                folder, workers=0, redis_url=outside.url(), owner_queued_shards=10**6
            ) as running,
        ):
            for measure in (largest_batch, renewals, estimates):
                measure(running, outside.admin)
