"""500 jobs of two owners while Redis fails over, and processes are killed at random.

Run it with: .venv/bin/python -m benchmarks.service_soak
"""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psutil

from fairload.client import JobRequest
from fairload.model import FairloadError, Options
from fairload.service.errors import NotFoundError
from fairload.solvers import warm_up
from fairload.store import layout
from tests.service.redises import KINDS, OutsideRedis, Replicated
from tests.services import Service, assert_valid, random_problem

# How likely each fault is, beside the others.
FAULTS = {"solver": 3, "worker": 3, "server": 3, "redis": 3, "failover": 3, "everything": 1}
TOKENS = {owner: f"{owner}-0123456789abcdef" for owner in ("north", "south")}
BATCH_JOBS = 25
SECONDS_PER_JOB = 0.2  # submissions are spread out, so that faults meet them too
WRONG = ("lost", "doubly finished", "invalid", "submitted twice", "shards still counted")
FINAL_STATES = (b"succeeded", b"failed", b"cancelled")


def request_for(seed):
    options = Options(time_limit=0.1, threads=1)
    return JobRequest(random_problem(60, 3, 4, seed), options, shards=1 + (seed % 10 == 0))


def submit_in_batches(client, seeds):
    problems = {}
    for start in range(0, len(seeds), BATCH_JOBS):
        requests = [request_for(seed) for seed in seeds[start : start + BATCH_JOBS]]
        job_ids = client.get_batch(client.submit_batch(requests)).job_ids
        problems |= {job_id: one.problem for job_id, one in zip(job_ids, requests, strict=True)}
        time.sleep(SECONDS_PER_JOB * BATCH_JOBS)
    return problems


def submit_singly(client, seeds):
    """Each acknowledged job's problem."""
    problems = {}
    for request in map(request_for, seeds):
        problems[client.submit(request).id] = request.problem
        time.sleep(SECONDS_PER_JOB)
    return problems


def cause_fault(service, pair, chance):
    """Without a `pair` of outside servers, Redis is the embedded one and cannot fail over."""
    (fault,) = chance.choices(list(FAULTS), list(FAULTS.values()))
    if pair and fault == "failover":
        pair.demote_primary()
        time.sleep(chance.uniform(0, 1))
        pair.move_address()
    elif fault == "everything" or (pair and fault == "redis"):
        if fault == "everything":
            service.serve.kill()
        if pair:
            pair.primary.command.kill()
            pair.primary.start()
        if fault == "everything":
            service.start()
    else:
        try:
            chance.choice(service.serve.processes("valkey" if fault == "redis" else fault)).kill()
        except (IndexError, psutil.NoSuchProcess):
            return "nothing"
    return fault


def audit(client, redis, problems):
    counts = Counter()
    counts["submitted twice"] = len({job.id for job in client.jobs()} - set(problems))
    for job_id, problem in problems.items():
        events = redis.xrange(layout.job_key(job_id, "events"))
        endings = sum(event[b"state"] in FINAL_STATES for _, event in events)
        counts["doubly finished"] += endings > 1
        try:
            job = client.get(job_id)
            counts["lost"] += not job.state.final
            counts[str(job.state)] += 1
            counts["attempts run again"] += max(job.attempts - job.shards, 0)
            if job.state == "succeeded":
                assert_valid(problem, client.result(job_id))
        except NotFoundError:
            counts["lost"] += 1
        except (AssertionError, FairloadError):
            counts["invalid"] += 1
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--redis", choices=[*KINDS, "embedded"], default="valkey")
    arguments = parser.parse_args()
    warm_up()
    chance = random.Random(arguments.seed)
    faults = Counter()
    began = time.monotonic()
    with ExitStack() as stack:
        settings = {
            "tokens": ",".join(map(":".join, TOKENS.items())),
            "workers": 3,
            "lease_seconds": 2,
        }
        pair = None
        if arguments.redis in KINDS:
            servers = (stack.enter_context(OutsideRedis(arguments.redis)) for _ in range(2))
            pair = Replicated(*servers)
            settings["redis_url"] = pair.url
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        service = stack.enter_context(Service(folder, **settings))
        pool = stack.enter_context(ThreadPoolExecutor())
        seeds = range(arguments.jobs)
        north, south = (service.client(token=token) for token in TOKENS.values())
        submitting = {
            north: pool.submit(submit_singly, north, seeds[::2]),
            south: pool.submit(submit_in_batches, south, seeds[1::2]),
        }
        while time.monotonic() - began < 60 + arguments.jobs:
            time.sleep(chance.uniform(0.5, 4))
            submitted = all(work.done() for work in submitting.values())
            if submitted and not any(any(one.jobs(["queued", "running"])) for one in submitting):
                break
            faults[cause_fault(service, pair, chance)] += 1
        counts = Counter(dict.fromkeys(WRONG, 0))
        for owner, work in submitting.items():
            counts.update(audit(owner, service.redis(), work.result()))
        shards = service.redis().hmget(layout.STATS, "waiting", "running")
        counts["shards still counted"] = sum(int(count or 0) for count in shards)
    print(f"{arguments.jobs} jobs in {time.monotonic() - began:.0f} s; faults: {dict(faults)}")
    print(*(f"{name}: {count}" for name, count in counts.items()), sep="\n")
    return any(counts[name] for name in WRONG)


if __name__ == "__main__":
    sys.exit(main())
