"""Real processes and real signals against the promise: a job reaches exactly one final state."""

import json
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from fairload.client import JobRequest
from fairload.model import Options
from fairload.service.errors import JobFailedError
from fairload.store import layout
from fairload.store.tickets import TASK
from fairload_worker.celery_app import celery_app
from tests.service.helpers import answered, assert_one_history, fetch, has_dropped
from tests.services import (
    FAIRLOAD,
    Service,
    assert_valid,
    is_running,
    long_job,
    quick_job,
    random_problem,
    until,
)

LEASE = 2


@pytest.fixture(scope="module")
def _fragile(tmp_path_factory):
    settings = {"workers": 1, "lease_seconds": LEASE, "max_attempts": 20, "metrics_port": 0}
    with Service(tmp_path_factory.mktemp("fragile"), **settings) as service:
        yield service


@pytest.fixture
def fragile(_fragile):
    """A service with one worker and short leases, whose `serve` restarts what a test kills."""
    yield _fragile
    _fragile.clear()


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    """Like `fragile`, but it gives up on a job after two attempts, and limits its memory."""
    settings = {"workers": 1, "lease_seconds": LEASE, "max_attempts": 2, "job_memory_mb": 500}
    with Service(tmp_path_factory.mktemp("strict"), **settings) as service:
        yield service


def notes(client, job):
    events = list(client.watch(job.id))
    assert_one_history(events)
    return " / ".join(event.note for event in events if event.note)


@pytest.mark.parametrize(
    ("victim", "cause"), [("solver", "ended by signal 9"), ("worker", "died or fell silent")]
)
def test_after_a_kill_the_job_goes_on_from_its_best_answer_and_no_orphan_stays(
    fragile, victim, cause
):
    client, request = fragile.client(), long_job(seconds=4)
    job = client.submit(request)
    until(lambda: answered(client, job).progress.seconds > 1.5)
    (solver,) = fragile.serve.processes("solver")
    before = client.get(job.id)
    fragile.serve.processes(victim)[0].kill()

    solution = client.result(job.id)
    assert_valid(request.problem, solution)
    assert solution.max_load <= before.max_load
    assert solution.stop_reason == "time_limit"
    assert not is_running(solver)
    assert cause in notes(client, job)


def test_a_frozen_worker_that_wakes_after_a_takeover_overwrites_nothing(fragile):
    client, redis = fragile.client(), fragile.redis()
    job = answered(client, client.submit(long_job()))
    frozen = fragile.serve.processes("worker") + fragile.serve.processes("solver")
    for process in frozen:
        process.suspend()
    other = fragile.add_worker()
    answered(client, job, attempts=2)
    client.stop(job.id)
    client.wait(job.id)
    stored = {key: redis.dump(key) for key in redis.keys(f"*{job.id}*")}

    for process in frozen:
        process.resume()
    until(lambda: has_dropped(fragile, job))
    assert {key: redis.dump(key) for key in stored} == stored
    other.kill()
    assert client.wait(client.submit(quick_job()).id).state == "succeeded"


def test_a_solver_that_is_stuck_for_over_a_lease_keeps_its_job_and_can_be_stopped(fragile):
    """A suspended process stands for a solver that holds the GIL, or sits in a MILP."""
    client, redis, request = fragile.client(), fragile.redis(), long_job()
    job = answered(client, client.submit(request))
    (solver,) = fragile.serve.processes("solver")
    solver.suspend()
    first = redis.zscore(layout.LEASES, f"{job.id}/0")
    until(lambda: (redis.zscore(layout.LEASES, f"{job.id}/0") or 0) > first + 1000 * LEASE)
    client.stop(job.id)
    assert_valid(request.problem, client.result(job.id))
    assert client.get(job.id).attempts == job.attempts
    until(lambda: not is_running(solver))


def test_sigterm_hands_a_job_back_without_waiting_for_its_lease(no_workers):
    client, worker = no_workers.client(), no_workers.add_worker()
    job = answered(client, client.submit(long_job()))
    family = worker.family()
    worker.process.terminate()
    assert worker.process.wait(60) == 0
    assert not any(map(is_running, family))
    after = client.get(job.id)
    assert after.state == "queued"
    assert after.max_load <= job.max_load
    shards = no_workers.redis().hgetall(layout.job_key(job.id, "shards"))
    assert (shards[b"0:attempts"], shards.get(b"0:losses")) == (b"1", None)


@pytest.mark.parametrize("victim", ["server", "valkey", "everything"])
def test_jobs_results_and_watchers_outlive_a_kill(fragile, victim):
    client = fragile.client()
    requests = [quick_job(), long_job(), quick_job(seed=1), quick_job(seed=2)]
    old, running, queued = map(client.submit, requests[:3])
    old_labels = client.result(old.id).labels.tolist()
    watcher = fragile.spawn([*FAIRLOAD, "watch", running.id, "--json"], server=fragile.address)
    until(lambda: answered(client, running) and watcher.output)

    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(client.result, queued.id)
        if victim == "everything":
            fragile.serve.kill()
        else:
            fragile.serve.processes(victim)[0].kill()
        late = pool.submit(client.submit, requests[3])
        if victim == "everything":
            fragile.start()
            answered(client, running, attempts=2)
        client.stop(running.id)
        assert_valid(requests[2].problem, waiting.result())
        assert_valid(requests[3].problem, client.result(late.result().id))

    assert_valid(requests[1].problem, client.result(running.id))
    assert client.result(old.id).labels.tolist() == old_labels
    assert watcher.process.wait(60) == 0
    seen = [json.loads(line)["sequence"] for line in watcher.output.splitlines()]
    assert seen == list(range(1, client.get(running.id).sequence + 1))


def test_a_batch_command_outlives_a_server_crash_and_the_loss_of_its_tickets(fragile, tmp_path):
    client = fragile.client()
    blocker = answered(client, client.submit(long_job()))
    (tmp_path / "points.csv").write_text("x\n0\n0\n5\n")
    batch = fragile.spawn(
        [*FAIRLOAD, "batch", tmp_path / "points.csv", "-k", "1-3"], server=fragile.address
    )
    until(lambda: "submitted" in batch.log)
    (server,) = fragile.serve.processes("server")
    server.suspend()  # so that only the next server can replace them
    assert fragile.redis().delete(layout.TICKETS)
    server.kill()
    client.cancel(blocker.id)
    assert batch.process.wait(120) == 0
    assert (batch.log.count("succeeded"), batch.output.count("points.csv")) == (3, 3)


def test_health_follows_redis(fragile):
    health, url = health_pb2_grpc.HealthStub(fragile.channel()), fragile.url("metrics")

    def status():
        reply = health.Check(health_pb2.HealthCheckRequest())
        serving = reply.status == reply.SERVING
        return serving, fetch(f"{url}/ready")[0], fetch(f"{url}/live")[0]

    until(lambda: status() == (True, 200, 200))
    fragile.serve.process.suspend()  # so that it does not restart Valkey yet
    try:
        fragile.serve.processes("valkey")[0].kill()
        until(lambda: status() == (False, 503, 200))
    finally:
        fragile.serve.process.resume()
    until(lambda: status() == (True, 200, 200))


def test_a_running_job_is_not_run_again_for_doubled_tickets_or_a_visibility_timeout(service):
    client, redis = service.client(), service.redis()
    job = answered(client, client.submit(long_job()))
    for _ in range(5):
        celery_app(service.loaded_settings()).send_task(TASK)
    until(lambda: redis.llen(layout.TICKETS) == 0)
    assert redis.keys("*unacked*") == []  # Celery would deliver those again after its timeout
    client.stop(job.id)
    assert client.wait(job.id).attempts == 1


def test_a_job_that_keeps_killing_its_worker_fails_and_the_others_go_on(strict):
    client = strict.client()
    poison, other = client.submit(long_job(priority=1)), client.submit(quick_job())
    for attempt in (1, 2):
        answered(client, poison, attempt)
        strict.serve.processes("worker")[0].kill()
    with pytest.raises(JobFailedError, match=r"attempt 2 was lost.*no more attempts"):
        client.result(poison.id)
    assert_valid(long_job().problem, client.best_so_far(poison.id))
    assert client.wait(other.id).state == "succeeded"


def test_a_job_that_exceeds_its_memory_limit_fails_with_that_reason_and_the_others_go_on(strict):
    client = strict.client()
    problem = random_problem(1_400_000, 128, 2)  # a dense search, with 700 MB of costs
    greedy = client.submit(JobRequest(problem, Options(time_limit=600, threads=1)))
    other = client.submit(quick_job())
    with pytest.raises(
        JobFailedError, match=r"attempt 2 took .* above its worker's limit of 500 MB"
    ):
        client.result(greedy.id)
    assert client.wait(other.id).state == "succeeded"


def test_a_solver_that_hangs_for_good_is_replaced(no_workers):
    client, worker = no_workers.client(), no_workers.add_worker(silence_seconds=3)
    job = answered(client, client.submit(long_job()))
    (solver,) = worker.processes("solver")
    solver.suspend()
    until(lambda: client.get(job.id).attempts > job.attempts)
    assert not is_running(solver)
    client.cancel(job.id)
    assert "hung" in notes(client, job)


def test_serve_leaves_no_process_behind_however_it_ends(start):
    service = start()
    for number, status in ((signal.SIGINT, 0), (signal.SIGKILL, -signal.SIGKILL)):
        until(lambda: service.serve.processes("solver"))
        family = service.serve.family()
        assert len(family) == 5
        service.serve.process.send_signal(number)
        assert service.serve.process.wait(60) == status
        try:
            until(lambda family=family: not any(map(is_running, family)))
        finally:
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
        if status == 0:
            service.start()


def test_a_second_serve_on_the_same_folder_or_port_is_refused(service, tmp_path):
    same_folder = service.run("serve", "--data-dir", service.settings["data_dir"], "--port", 0)
    port = service.settings["port"]
    same_port = service.run("serve", "--data-dir", tmp_path, "--port", port, dashboard_port=0)
    assert (same_folder.returncode, same_port.returncode) == (2, 2)
    assert "another 'fairload serve' uses" in same_folder.stderr
    assert f"cannot listen on {service.address} (Address already in use)" in same_port.stderr
    client = service.client()
    assert client.wait(client.submit(quick_job()).id).state == "succeeded"
