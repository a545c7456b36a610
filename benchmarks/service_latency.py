"""What the service adds to a tiny job, and how soon it reacts to a stop, a cancel and a kill.

Run it with: .venv/bin/python -m benchmarks.service_latency
"""

import tempfile
import time

import numpy as np
import psutil

from fairload.solvers import solve, warm_up
from tests.service.helpers import answered, has_dropped
from tests.services import Service, long_job, milp_job, quick_job, until

TINY_JOBS = 100
SEARCH_SECONDS = 3  # before a stop or a cancel, so that it meets the search and not its start
WARM_UP_SECONDS = 5  # for a spare worker to load its kernels


def seconds_for(action, *arguments):
    began = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - began


def solve_remotely(client, request):
    client.result(client.submit(request).id)


def stop_and_fetch(client, job):
    client.result(client.stop(job.id).id)


def cancel_until_dropped(service, client, job):
    client.cancel(job.id)
    until(lambda: has_dropped(service, job))


def searching_job(client, request):
    job = answered(client, client.submit(request))
    time.sleep(SEARCH_SECONDS)
    return job


def tiny_jobs(client):
    extra = []
    for seed in range(TINY_JOBS + 1):
        request = quick_job(seed)
        local = seconds_for(solve, request.problem, request.options)
        extra.append(1000 * (seconds_for(solve_remotely, client, request) - local))
    median, slow = np.percentile(extra[1:], [50, 99])  # the first one warms the worker
    print(
        f"a tiny job takes {median:.1f} ms longer than in process (99th percentile {slow:.1f} ms)"
    )


def endings(service, client):
    for method, request in (("auto", long_job()), ("inside a MILP", milp_job())):
        taken = seconds_for(stop_and_fetch, client, searching_job(client, request))
        print(f"{method}: from stop to result {taken:.2f} s")
        taken = seconds_for(cancel_until_dropped, service, client, searching_job(client, request))
        print(f"{method}: from cancel until the worker has dropped the job {taken:.2f} s")


def takeovers(service, client):
    for victim, signal in (("solver", "kill"), ("worker", "terminate"), ("worker", "kill")):
        spare = service.add_worker()
        time.sleep(WARM_UP_SECONDS)
        job = answered(client, client.submit(long_job()))
        began = next(event for event in client.watch(job.id) if event.attempts)
        worker = psutil.Process(int(began.note.rpartition(":")[2]))
        process = worker.children()[0] if victim == "solver" else worker
        taken = seconds_for(takeover, client, job, getattr(process, signal))
        print(f"from {signal} of the {victim} until another attempt searches: {taken:.2f} s")
        client.cancel(job.id)
        spare.kill()


def takeover(client, job, fault):
    fault()
    for event in client.watch(job.id):
        if event.attempts > 1 and event.state == "running" and not event.note:
            return


if __name__ == "__main__":
    warm_up()
    with tempfile.TemporaryDirectory() as folder, Service(folder) as running:
        tiny_jobs(running.client())
        endings(running, running.client())
        takeovers(running, running.client())
