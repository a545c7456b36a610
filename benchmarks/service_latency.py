"""What the service adds to a tiny job, and how soon it reacts to a stop, a cancel and a kill, with
default settings.

Run it with: .venv/bin/python -m benchmarks.service_latency
"""

import tempfile
import time

import numpy as np
import psutil

from fairload.solvers import solve, warm_up
from tests.service.helpers import answered
from tests.services import Service, long_job, milp_job, quick_job, until

TINY_JOBS = 100


def seconds_for(action, *arguments):
    began = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - began


def tiny_jobs(client):
    extra = []
    for seed in range(TINY_JOBS + 1):
        request = quick_job(seed)
        local = seconds_for(solve, request.problem, request.options)
        extra.append(
            1000 * (seconds_for(lambda one: client.result(client.submit(one).id), request) - local)
        )
    median, slow = np.percentile(extra[1:], [50, 99])  # the first one warms the worker
    print(
        f"a tiny job takes {median:.1f} ms longer than in process (99th percentile {slow:.1f} ms)"
    )


def endings(service, client):
    for method, request in (("auto", long_job()), ("inside a MILP", milp_job())):
        job = answered(client, client.submit(request))
        time.sleep(3)
        print(
            f"{method}: from stop to result "
            f"{seconds_for(lambda one: client.result(client.stop(one).id), job.id):.2f} s"
        )
        job = answered(client, client.submit(request))
        time.sleep(3)
        began = time.perf_counter()
        client.cancel(job.id)
        until(
            lambda job=job: any(
                job.id in line and "dropped" in line for line in service.serve.log.splitlines()
            )
        )
        print(
            f"{method}: from cancel until the worker has dropped the job "
            f"{time.perf_counter() - began:.2f} s"
        )


def takeovers(service, client):
    for victim, signal in (("solver", "kill"), ("worker", "terminate"), ("worker", "kill")):
        spare = service.add_worker()
        time.sleep(5)  # so that both workers are warm
        job = answered(client, client.submit(long_job()))
        began = next(event for event in client.watch(job.id) if event.attempts)
        worker = psutil.Process(int(began.note.rpartition(":")[2]))
        taken = seconds_for(
            takeover,
            client,
            job,
            getattr(worker.children()[0] if victim == "solver" else worker, signal),
        )
        print(f"from {signal} of the {victim} until another attempt searches: {taken:.2f} s")
        client.cancel(job.id)
        spare.kill()


def takeover(client, job, fault):
    fault()
    next(
        event
        for event in client.watch(job.id)
        if event.attempts > 1 and event.state == "running" and not event.note
    )


if __name__ == "__main__":
    warm_up()
    with tempfile.TemporaryDirectory() as folder, Service(folder) as running:
        tiny_jobs(running.client())
        endings(running, running.client())
        takeovers(running, running.client())
