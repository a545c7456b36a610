"""How long calls take beside 1,000 watchers, and what a watcher that never reads costs.

Run it with: .venv/bin/python -m benchmarks.service_watchers

A scripted worker makes the events at a fixed rate, so that no solver competes for the cores.
"""

import asyncio
import multiprocessing
import tempfile
import threading
import time
from contextlib import contextmanager

import grpc
import numpy as np

from fairload.client import JobRequest
from fairload.v1.service_pb2 import WatchJobRequest
from tests.service.helpers import ScriptedWorker, answers, metrics
from tests.services import Service, quick_job, random_problem, until

WATCHERS = 1_000
CONNECTIONS = 100
SECONDS = 10  # of each measurement
PAUSE_SECONDS = 0.005  # between the calls that are timed
EVENTS_PER_SECOND = 2  # of each job


def watch(address, job_ids, received):
    async def one(channel, job_id):
        call = channel.unary_stream(
            "/fairload.v1.FairloadService/WatchJob", WatchJobRequest.SerializeToString
        )
        async for _ in call(WatchJobRequest(job_id=job_id)):
            received.value += 1

    async def everyone():
        own = [("grpc.use_local_subchannel_pool", 1)]
        channels = [grpc.aio.insecure_channel(address, own) for _ in range(CONNECTIONS)]
        await asyncio.gather(
            *(one(channels[n % CONNECTIONS], job_ids[n % len(job_ids)]) for n in range(WATCHERS))
        )

    asyncio.run(everyone())


@contextmanager
def making_events(worker, claims, answer):
    enough, sent = threading.Event(), []

    def make():
        began = time.monotonic()
        pause = 1 / (EVENTS_PER_SECOND * len(claims))
        while not enough.wait(began + len(sent) * pause - time.monotonic()):
            sent.append(worker.tell(claims[len(sent) % len(claims)], answer))

    thread = threading.Thread(target=make)
    thread.start()
    yield sent
    enough.set()
    thread.join()


def time_calls(client, job_id):
    request = quick_job(priority=-1)
    calls = {"submit": lambda: client.submit(request), "get": lambda: client.get(job_id)}
    times = {name: [] for name in calls}
    end = time.monotonic() + SECONDS
    while time.monotonic() < end:
        for name, call in calls.items():
            began = time.perf_counter()
            call()
            times[name].append(1000 * (time.perf_counter() - began))
            time.sleep(PAUSE_SECONDS)
    return times


def many_watchers(service, jobs):
    client, worker, request = service.client(), ScriptedWorker(service), quick_job()
    job_ids = [client.submit(request).id for _ in range(jobs)]
    claims, answer = [worker.claim() for _ in job_ids], answers(request.problem)[0]
    context = multiprocessing.get_context("spawn")
    received = context.RawValue("q")
    crowd = context.Process(target=watch, args=(service.address, job_ids, received), daemon=True)
    crowd.start()
    until(lambda: received.value == 2 * WATCHERS)
    assert metrics(service.url("metrics"))["fairload_watchers"] == WATCHERS
    with making_events(worker, claims, answer) as sent:
        times = time_calls(client, job_ids[0])
    for claim in claims:
        worker.finish(claim, answer)
    crowd.join(60)
    expected = WATCHERS * 3 + len(sent) * WATCHERS // jobs
    events = f"{received.value:,} of {expected:,} events in {SECONDS} s"
    print(f"{WATCHERS:,} watchers of {jobs} job(s) got {events}")
    print_times(times)


def no_watchers(service):
    """The same calls alone, to show what the disk and the rest of the machine contribute."""
    client = service.client()
    print("no watchers")
    print_times(time_calls(client, client.submit(quick_job(priority=-1)).id))


def print_times(times):
    for name, taken in times.items():
        median, slow = np.percentile(taken, [50, 99])
        figures = f"median {median:.1f} ms, 99th percentile {slow:.1f} ms"
        print(f"  {name}: {figures}, of {len(taken)} calls")


def slow_watcher(service):
    client, worker = service.client(), ScriptedWorker(service)
    request = JobRequest(random_problem(8, 1, 8_000, centers="points"))
    job, claim, answer = client.submit(request), worker.claim(), answers(request.problem)[0]
    (server,) = service.serve.processes("server")
    stalled = service.stub().WatchJob(WatchJobRequest(job_id=job.id))
    reading = client.watch(job.id, after=2)
    next(stalled)
    for events in range(1, 3001):
        worker.tell(claim, answer)
        next(reading)
        if events % 1000 == 0:
            behind = events * 64 // 1000  # each event holds a center of 8,000 numbers: 64 kB
            held = server.memory_info().rss >> 20
            print(f"a stalled watcher is {behind} MB behind; the server holds {held} MB")


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(folder, workers=0, metrics_port=0, lease_seconds=600) as one,
    ):
        no_watchers(one)
        many_watchers(one, jobs=1)
        many_watchers(one, jobs=100)
        slow_watcher(one)
