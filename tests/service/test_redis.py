"""The promise on an outside Redis: its users' rights, a restart, a full memory and a failover."""

import re
from contextlib import ExitStack
from importlib.resources import files

import pytest

from fairload.model import InputError
from fairload.service.errors import FullError, UnavailableError
from fairload.service.settings import ServiceSettings
from fairload.store import layout, rights
from fairload.store.fitness import check_fitness
from tests.service.helpers import answered, assert_one_history, fetch
from tests.service.redises import KINDS, OutsideRedis, Replicated, least_acl
from tests.services import Service, assert_valid, long_job, quick_job, random_problem, until

LOGIN = "fairload:PASSWORD"
on_both = pytest.mark.parametrize("kind", KINDS)


@pytest.fixture
def outside():
    with ExitStack() as started:
        yield lambda kind, *lines: started.enter_context(OutsideRedis(kind, *lines))


@pytest.fixture(scope="module", params=KINDS)
def _shared_on_outside(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("outside")
    with (
        OutsideRedis(request.param, "user fairload on >PASSWORD ~* &* +@all") as redis,
        Service(folder, redis_url=redis.url(LOGIN), workers=0, metrics_port=0) as service,
    ):
        yield redis, service


@pytest.fixture
def reconfigurable(_shared_on_outside):
    """An empty Redis that the test may set up badly, and a service without workers on it."""
    redis, service = _shared_on_outside
    until(lambda: readiness(service) == 200)
    changed = ("maxmemory", "maxmemory-policy", "min-replicas-to-write", "busy-reply-threshold")
    before = redis.admin.config_get(*changed)
    yield redis, service
    for name, value in before.items():
        redis.admin.config_set(name, value)
    redis.admin.execute_command("ACL", "SETUSER", "fairload", "allchannels")
    redis.admin.flushall()
    service.clear()
    until(lambda: redis.admin.exists(layout.FORMAT_KEY))  # the next sweep writes it


def fitness(redis):
    return check_fitness(ServiceSettings(redis_url=redis.url(LOGIN)))


def readiness(service):
    return fetch(f"{service.url('metrics')}/ready")[0]


def causes(service, message):
    return " ".join(line["cause"] for line in service.serve.records() if line["message"] == message)


@on_both
def test_the_least_acl_of_the_manual_runs_everything_and_survives_a_restart(outside, start, kind):
    redis = outside(kind, *least_acl())
    service = start(redis_url=redis.url(LOGIN))
    client, request = service.client(), quick_job()
    dataset_id = client.upload(request.problem.data)
    batch_id = client.submit_batch([quick_job(dataset_id=dataset_id, shards=2)] * 2)
    before = client.batch_results(batch_id)
    stopped = answered(client, client.submit(long_job()))

    redis.restart()
    assert client.wait(client.stop(stopped.id).id).state == "succeeded"
    assert client.batch_results(batch_id).keys() == before.keys()
    assert_valid(request.problem, client.result(client.submit(request).id))
    client.delete_batch(next(client.batches()).id)
    client.delete_dataset(client.upload(random_problem().data))
    assert [key for key in redis.admin.scan_iter() if not key.startswith(b"fairload:")] == []
    denied = {entry["object"] for entry in redis.admin.acl_log()}
    assert all(one.startswith("client|") for one in denied), denied  # redis-py does without these
    assert "acl" not in service.serve.log.lower()


@on_both
def test_each_missing_right_is_named_at_the_start(outside, kind):
    redis = outside(kind, *least_acl())
    (whole,) = [line.split()[2:] for line in least_acl() if line.startswith("user fairload")]
    assert fitness(redis) == []
    commands = {word for word in whole if word.startswith("+")} - {"+acl|dryrun", "+select"}
    losses = {f"-{word[1:]}": word[1:].partition("|")[0] for word in commands}
    losses |= {"resetchannels": "publish, subscribe", "resetkeys": "key"}
    for loss, named in losses.items():
        redis.admin.execute_command("ACL", "SETUSER", "fairload", "reset", *whole, loss)
        redis.admin.script_flush()
        with pytest.raises(InputError, match=rf"(?i)lacks rights \([^)]*{named}"):
            fitness(redis)


def test_the_rights_that_scripts_check_cover_every_command_that_they_call():
    scripts = (files("fairload.store") / "scripts").rglob("*.lua")
    source = "".join(path.read_text() for path in scripts)
    called = set(re.findall(r"redis\.call\('(\w+)'", source))
    assert len(called) > 20
    assert called <= {command.split()[0] for command in rights.COMMANDS}


def test_without_channel_rights_nothing_starts_and_nothing_is_half_stored(reconfigurable):
    redis, service = reconfigurable
    redis.admin.execute_command("ACL", "SETUSER", "fairload", "resetchannels")
    before = set(redis.admin.keys())
    with pytest.raises(UnavailableError, match="PUBLISH"):
        service.client(patience=1).submit(quick_job(), "once")
    assert set(redis.admin.keys()) == before
    until(lambda: readiness(service) == 503)
    assert "&fairload:changes" in causes(service, "the job store is out of service")
    for command in ("serve", "worker"):
        refused = service.run(command, redis_url=redis.url(LOGIN), port=0, dashboard_port=0)
        assert (refused.returncode, "&fairload:changes" in refused.stderr) == (2, True)

    redis.admin.execute_command("ACL", "SETUSER", "fairload", "allchannels")
    until(lambda: readiness(service) == 200)
    client = service.client()
    assert [client.submit(quick_job(), "once").id] == [job.id for job in client.jobs()]


@on_both
@pytest.mark.parametrize("default", ["off", "off ~* &* +@all", "off ~other:* +@all"])
def test_a_redis_that_loses_what_scripts_wrote_when_it_restarts_is_never_taken_silently(
    outside, kind, default
):
    redis = outside(kind, f"user default {default}", "user fairload on >PASSWORD ~* &* +@all")
    redis.admin.eval("redis.call('SET', 'fairload:a', 1) redis.call('SET', 'fairload:b', 1)", 0)
    redis.restart()
    if not redis.admin.exists("fairload:a"):
        with pytest.raises(InputError, match=r"would lose acknowledged jobs.*user default off ~\*"):
            fitness(redis)
        redis.admin.execute_command("ACL", "SETUSER", "fairload", "-acl")
        assert "cannot see whether" in fitness(redis)[0]
    elif kind == "valkey" or "~* " in default:  # other versions of Redis may get a warning
        assert fitness(redis) == []


def test_a_redis_that_would_evict_jobs_is_refused_at_the_start_and_noticed_later(reconfigurable):
    redis, service = reconfigurable
    redis.admin.config_set("maxmemory", "64mb", "maxmemory-policy", "allkeys-lru")
    with pytest.raises(InputError, match="noeviction"):
        fitness(redis)
    until(lambda: readiness(service) == 503)
    assert "noeviction" in causes(service, "Redis is unfit to keep jobs")


def test_a_server_is_not_ready_and_says_why_while_redis_takes_no_change(reconfigurable):
    redis, service = reconfigurable
    admin = redis.admin
    admin.config_set("busy-reply-threshold", 100)
    other = admin.connection_pool.get_connection()
    replicas = ("CONFIG SET", "min-replicas-to-write")
    for cause, begin, end in [
        ("NOREPLICAS", (*replicas, 1), (*replicas, 0)),
        ("upgrade it", ("SET", layout.FORMAT_KEY, 99), ("SET", layout.FORMAT_KEY, layout.FORMAT)),
        ("BUSY", ("EVAL", "while true do end", 0), ("SCRIPT KILL",)),
    ]:
        admin.ping()  # connects before Redis is busy
        other.send_command(*begin)
        until(lambda cause=cause: cause in causes(service, "the job store is out of service"))
        assert readiness(service) == 503
        admin.execute_command(*end)
        until(lambda: readiness(service) == 200)


def test_a_full_redis_runs_accepted_jobs_and_gives_their_results(reconfigurable):
    redis, service = reconfigurable
    client, requests = service.client(), [quick_job(), long_job(), quick_job(seed=1, shards=2)]
    jobs = [client.submit(request) for request in requests]
    redis.admin.delete(layout.TICKETS)
    redis.admin.config_set("maxmemory", 1)
    redis.admin.script_flush()
    with pytest.raises(FullError, match="short of memory"):
        client.submit(quick_job())

    worker = service.add_worker()
    answered(client, jobs[1])
    worker.processes("solver")[0].kill()  # the next attempt has a checkpoint to read
    until(lambda: answered(client, jobs[1], attempts=2).progress.phase != "starting")
    assert_valid(requests[1].problem, client.best_so_far(jobs[1].id))
    client.stop(jobs[1].id)
    for request, job in zip(requests, jobs, strict=True):
        assert_valid(request.problem, client.result(job.id))
        client.delete(job.id)
    assert readiness(service) == 200


@on_both
def test_server_and_workers_follow_a_failover_behind_one_address(outside, start, kind):
    pair = Replicated(outside(kind), outside(kind))
    service = start(redis_url=pair.url, workers=2, metrics_port=0)
    client, request = service.client(), long_job()
    until(lambda: service.serve.log.count("worker ready") == 2)
    # This gives both solvers a connection.
    client.batch_results(client.submit_batch([long_job(0.3)] * 2))
    running = answered(client, client.submit(request))
    events = client.watch(running.id)
    first = next(events)

    pair.demote_primary()
    until(lambda: readiness(service) == 503)
    until(lambda: "replica" in causes(service, "the job store is out of service"))
    # Cut the old primary off, so that reading from it is of no use.
    pair.replica.admin.replicaof("127.0.0.1", pair.replica.port)
    pair.move_address()

    assert client.wait(client.submit(quick_job(seed=3)).id).state == "succeeded"
    client.stop(running.id)
    assert_one_history([first, *events])
    assert_valid(request.problem, client.result(running.id))
    both = [client.submit(long_job()) for _ in range(2)]
    assert [answered(client, job).attempts for job in both] == [1, 1]
    assert readiness(service) == 200
