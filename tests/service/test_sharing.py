"""No batch and no owner can stop the service for the others."""

import random
from collections import Counter
from contextlib import suppress

import pytest

from fairload.model import InputError
from fairload.service.errors import FullError, StateError
from fairload.service.settings import ServiceSettings
from fairload.store import admission, layout, tickets
from fairload.store.attempts import Ending, Report
from fairload.v1.job_pb2 import FAILURE_REASON_INVALID_INPUT, FAILURE_REASON_WORKER_LOST
from tests.service.helpers import ScriptedWorker, answers, fetch
from tests.service.redises import KINDS, OutsideRedis
from tests.services import Service, quick_job, random_problem, until

TOKENS = {owner: f"{owner}-0123456789abcdef" for owner in ("north", "south", "west")}
OWNERS = {"tokens": ",".join(f"{owner}:{token}" for owner, token in TOKENS.items())}


@pytest.fixture(scope="module", params=KINDS)
def _shared_by_owners(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("owners")
    settings = OWNERS | {"workers": 0, "lease_seconds": 3600}
    quotas = {"owner_queued_shards": 10, "owner_stored_mb": 1}
    with (
        OutsideRedis(request.param) as redis,
        Service(folder, redis_url=redis.url(), **settings, **quotas) as service,
    ):
        yield service


@pytest.fixture
def owners(_shared_by_owners):
    _shared_by_owners.redis().flushall()
    return _shared_by_owners


def clients_of(service):
    return [service.client(token=token) for token in TOKENS.values()]


def commands_for(redis, action):
    """How often Redis writes to records and queues, also inside scripts."""

    def writes():
        calls = redis.info("commandstats")
        names = ("hset", "zadd", "zrem")
        return sum(calls.get(f"cmdstat_{name}", {"calls": 0})["calls"] for name in names)

    before = writes()
    action()
    return writes() - before


@pytest.mark.parametrize("end", ["stop_batch", "cancel_batch"])
def test_the_work_of_a_batchs_scripts_does_not_grow_with_its_shards(idle, worker, end):
    client, redis = idle.client(), idle.redis()

    def life(shards):
        batch_id = client.submit_batch([quick_job(shards=shards)] * 20)
        assert redis.llen(layout.TICKETS) == min(20 * shards, tickets.MOST)
        worker.store.report(worker.claim(), Report(), Ending("interrupted", "was handed back"))
        getattr(client, end)(batch_id)
        assert redis.llen(layout.TICKETS) == 0
        client.delete_batch(batch_id)

    assert 0 < commands_for(redis, lambda: life(1000)) < 1.1 * commands_for(redis, lambda: life(2))


def test_a_million_shards_are_refused_at_admission(no_workers):
    largest = [quick_job(shards=1000)] * 1000
    with pytest.raises(InputError, match="1,000,000 shards, and each owner may queue 100,000"):
        no_workers.client().submit_batch(largest)
    assert list(no_workers.client().jobs(["queued"])) == []


def test_shards_and_answers_count_against_memory_before_they_take_it(start):
    client = start(workers=0, redis_memory_mb=16).client()
    over_half = [quick_job(shards=1000)] * 12  # 7 MB are set aside, of the 12.8 MB for new work
    with pytest.raises(FullError, match="short of memory"):
        client.submit_batch(over_half * 2)
    first = client.submit_batch(over_half)
    with pytest.raises(FullError, match="short of memory"):
        client.submit_batch(over_half)
    client.cancel_batch(first)
    client.submit_batch(over_half)


def test_a_long_batch_with_the_highest_priority_does_not_hold_up_another_owners_job(start):
    service = start(metrics_port=0, owner_queued_shards=10**6, redis_memory_mb=2048, **OWNERS)
    north, south, _ = clients_of(service)
    batch_id = north.submit_batch([quick_job(shards=1000, priority=100)] * 1000)
    request = quick_job(priority=-100)
    assert south.wait(south.submit(request).id).state == "succeeded"
    assert north.get_batch(batch_id).counts["queued"] > 500
    north.stop_batch(batch_id)
    until(lambda: north.get_batch(batch_id).ended)
    assert service.redis().llen(layout.TICKETS) == 0
    assert fetch(f"{service.url('metrics')}/ready")[0] == 200


def test_one_worker_serves_owners_in_turn(owners):
    worker, request, names = ScriptedWorker(owners), quick_job(), {}
    for name, client, count in zip("nsw", clients_of(owners), (5, 1, 2), strict=True):
        names |= {client.submit(request).id: name for _ in range(count)}
    order = ""
    while claim := worker.claim():
        order += names[claim.job_id]
        worker.finish(claim, answers(request.problem)[0])
    assert order == "nswnwnnn"


def test_a_free_worker_goes_to_the_owner_who_has_the_fewest(owners):
    (north, south, _), worker, request = clients_of(owners), ScriptedWorker(owners), quick_job()
    long = north.submit(quick_job(shards=5))
    assert [worker.claim().job_id for _ in range(2)] == [long.id] * 2
    for job in [south.submit(request) for _ in range(3)]:
        claim = worker.claim()
        assert claim.job_id == job.id
        worker.finish(claim, answers(request.problem)[0])
    assert worker.claim().job_id == long.id


def test_an_owners_quota_of_shards_binds_only_them_and_not_a_repeat(owners):
    north, south, _ = clients_of(owners)
    first = north.submit(quick_job(shards=9), "first")
    with pytest.raises(
        FullError, match=r"queues 2 shards, and you have queued 9 of your 10.*OWNER_QUEUED_SHARDS"
    ):
        north.submit_batch([quick_job()] * 2)
    assert north.submit(quick_job(shards=9), "first").id == first.id
    south.submit(quick_job(shards=10))
    assert ScriptedWorker(owners).claim().job_id == first.id
    north.submit_batch([quick_job()] * 2)


def test_an_owners_quota_of_bytes_counts_uploads_and_jobs_until_they_are_deleted(owners):
    north, south, _ = clients_of(owners)
    one, other = (random_problem(14_000, seed=seed).data for seed in (1, 2))  # 0.65 MB each
    dataset_id = north.upload(one)
    with pytest.raises(FullError, match=r"of your 1.00 MB.*FAIRLOAD_OWNER_STORED_MB"):
        north.upload(other)
    with pytest.raises(InputError, match=r"each owner may keep 1\.00 MB"):
        south.upload(random_problem(30_000).data)
    assert (north.upload(one), owners.redis().keys("*upload*")) == (dataset_id, [])
    south.upload(other)
    with pytest.raises(FullError, match="delete finished jobs"):  # noqa: PT012
        for _ in range(200):
            north.cancel(north.submit(quick_job()).id)
    north.delete_dataset(dataset_id)
    north.submit(quick_job())


def test_by_default_a_named_owner_may_take_half_of_the_queue_and_of_the_room(start):
    assert admission.shard_quota(ServiceSettings(), "") == 100_000
    assert admission.shard_quota(ServiceSettings(), "north") == 50_000
    north, south, _ = clients_of(start(workers=0, redis_memory_mb=40, **OWNERS))
    with pytest.raises(FullError, match=r"of your 16\.00 MB"):
        list(map(north.upload, (random_problem(50_000, seed=seed).data for seed in range(10))))
    south.upload(random_problem(50_000).data)


def test_after_any_calls_the_counts_and_queues_agree_with_the_records(owners):
    chance = random.Random(0)
    redis, worker, clients = owners.redis(), ScriptedWorker(owners), clients_of(owners)
    answer = answers(quick_job().problem)[0]
    claims = []
    endings = [
        Ending("finished"),
        Ending("interrupted", "left"),
        Ending("interrupted", "died", FAILURE_REASON_WORKER_LOST),
        Ending("failed", "no", FAILURE_REASON_INVALID_INPUT),
    ]
    for _ in range(150):
        client, request = chance.choice(clients), quick_job(shards=chance.randint(1, 4))
        jobs, batches = [job.id for job in client.jobs()], [batch.id for batch in client.batches()]
        with suppress(FullError, StateError):
            match chance.randrange(9):
                case 0:
                    client.submit(request)
                case 1:
                    client.submit_batch([request] * 2)
                case 2 | 3:
                    claims += filter(None, [worker.claim()])
                case 4 if claims:
                    worker.tell(chance.choice(claims), answer)
                case 5 | 6 if claims:
                    claim = claims.pop(chance.randrange(len(claims)))
                    worker.store.report(claim, Report(), chance.choice(endings))
                case 7 if jobs:
                    chance.choice([client.cancel, client.delete])(chance.choice(jobs))
                case 8 if batches:
                    end = chance.choice([client.cancel_batch, client.delete_batch])
                    end(chance.choice(batches))
        assert_counts_agree(redis)
        for batch in client.batches():
            states = Counter(job.state for job in client.jobs(batch_id=batch.id))
            assert +Counter(batch.counts) == states


def assert_counts_agree(redis):
    keys = [key for key in redis.keys("fairload:[jd]*") if key.count(b":") == 2]
    records = {key: redis.hgetall(key) for key in keys}
    leases = Counter(name.partition(b"/")[0] for name in redis.zrange(layout.LEASES, 0, -1))
    expected, queued = Counter(), set()
    for key, record in records.items():
        owner, name = record[b"owner"].decode(), key.rpartition(b":")[2]
        waiting = int(record.get(b"unfinished", 0)) - leases[name]
        expected += {(owner, b"bytes"): int(record[b"bytes"]), (owner, b"running"): leases[name]}
        expected += {(owner, b"waiting"): waiting}
        queued |= {(owner, name)} if waiting else set()
    usage = {owner: redis.hgetall(layout.owner_key(owner, "usage")) for owner in TOKENS}
    used = {(owner, name): int(count) for owner in TOKENS for name, count in usage[owner].items()}
    assert used == expected
    queues = {owner: redis.zrange(layout.owner_key(owner, "queue"), 0, -1) for owner in TOKENS}
    assert {(owner, job) for owner in TOKENS for job in queues[owner]} == queued
    assert set(redis.zrange("fairload:turns", 0, -1)) == {owner.encode() for owner, _ in queued}
    assert redis.llen(layout.TICKETS) == sum(expected[owner, b"waiting"] for owner in TOKENS)
