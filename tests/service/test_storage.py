"""Limits, expiry, a full store, and stored formats."""

import json
import shutil
import subprocess
import threading
from contextlib import suppress
from pathlib import Path

import pytest

from fairload.report.result import result_of
from fairload.service.errors import FullError, NewerFormatError
from fairload.store import layout
from fairload.v1 import service_pb2 as pb
from tests.dashboard.calls import ask, choices_of
from tests.service.helpers import ScriptedWorker, answered, answers, assert_one_history, refusal
from tests.service.redises import KINDS, OutsideRedis
from tests.services import Service, assert_valid, long_job, quick_job, random_problem, until

STORED = Path(__file__).parent / "stored"
MEGABYTE = pb.UploadDatasetRequest(dataset={"points": {"columns": 2, "values": range(1 << 17)}})
SHORT_NAMES = pb.UploadDatasetRequest(dataset={"point_names": ["ab"] * 100_000})  # large in memory


@pytest.fixture(scope="module", params=KINDS)
def tight(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tight")
    limits = {
        "max_queued_jobs": 3,
        "max_upload_mb": 3,
        "upload_seconds": 2,
        "retention_days": 1 / 86_400,
    }
    with (
        OutsideRedis(request.param) as redis,
        Service(folder, workers=0, redis_url=redis.url(), **limits) as service,
    ):
        yield service


def test_a_full_queue_refuses_new_jobs_but_not_the_retry_of_an_accepted_one(tight):
    client = tight.client()
    jobs = [client.submit(quick_job(), f"queue{number}") for number in range(2)]
    with pytest.raises(FullError, match="limit of 3 jobs"):
        client.submit_batch([quick_job()] * 2)
    jobs.append(client.submit(quick_job()))
    with pytest.raises(FullError):
        client.submit(quick_job())
    assert client.submit(quick_job(), "queue0").id == jobs[0].id
    for job in jobs:
        client.cancel(job.id)


@pytest.mark.parametrize(
    "requests", [[pb.UploadDatasetRequest(size_bytes=1 << 40)], [MEGABYTE] * 3, [SHORT_NAMES]]
)
def test_too_large_an_upload_is_refused_before_it_ends(tight, requests):
    ended = threading.Event()

    def unending():
        yield from requests
        ended.wait(120)

    refused = refusal(tight.stub().UploadDataset, unending())
    assert refused == ("INVALID_ARGUMENT", "INVALID_INPUT", "dataset")
    ended.set()
    assert tight.redis().keys("*upload*") == []


def stalled_upload(service, ended):
    def stalling():
        yield pb.UploadDatasetRequest(dataset={"points": {"columns": 1, "values": [1]}})
        ended.wait(120)

    return service.stub().UploadDataset.future(stalling())


def test_an_upload_that_breaks_off_is_never_taken_for_a_whole_one(idle):
    redis, ended = idle.redis(), threading.Event()
    before = set(redis.keys("*dataset*"))
    for _ in range(20):  # it is a race inside gRPC
        call = stalled_upload(idle, ended)
        until(lambda: redis.keys("*upload*"))
        call.cancel()
        until(lambda: not redis.keys("*upload*"))
    ended.set()
    assert set(redis.keys("*dataset*")) == before
    assert "a call failed" not in idle.serve.log


def test_an_abandoned_upload_expires(tight):
    redis, ended = tight.redis(), threading.Event()
    call = stalled_upload(tight, ended)
    (key,) = until(lambda: redis.keys("*upload*"))
    assert redis.pttl(key) != -1  # also if the server dies
    assert refusal(call.result)[0] == "UNAVAILABLE"
    ended.set()
    assert redis.keys("*upload*") == []


def test_retention_ends_a_finished_job_and_then_its_data_but_never_a_waiting_job(tight):
    client, redis, request = tight.client(), tight.redis(), quick_job(seed=5)
    waiting, ended = (client.submit(request) for _ in range(2))
    client.cancel(ended.id)
    until(lambda: not redis.exists(layout.job_key(ended.id)))
    assert client.get(waiting.id).state == "queued"
    assert redis.exists(layout.dataset_key(waiting.dataset_id, "chunks"))
    client.cancel(waiting.id)
    lasting = {b"fairload:format", b"fairload:serial", b"fairload:stats"}
    until(lambda: set(redis.scan_iter()) == lasting)
    assert redis.hmget(layout.STATS, "bytes", "waiting", "running") == [None] * 3


def test_redis_out_of_memory_refuses_new_work_and_keeps_what_it_has(start):
    service = start(workers=0, redis_memory_mb=12)
    client, redis, worker = service.client(), service.redis(), ScriptedWorker(service)
    request = quick_job()
    job = client.submit(request, "before")
    with pytest.raises(FullError, match="short of memory"):
        list(map(client.upload, (random_problem(50_000, 2, 2, seed).data for seed in range(40))))
    assert redis.info()["used_memory"] < redis.info()["maxmemory"]

    redis.config_set("maxmemory", 1 << 20)
    with pytest.raises(FullError, match="short of memory"):
        client.submit(request)
    assert client.submit(request, "before").id == job.id
    worker.finish(worker.claim(), answers(request.problem)[0])
    assert_valid(request.problem, client.result(job.id))
    client.delete(job.id)


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=16m", "small", disk]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk_refuses_new_work_and_loses_nothing_acknowledged(small_disk, start):
    service = start(data_dir=small_disk, min_free_disk_mb=4)
    client, requests = service.client(), [quick_job(), long_job(), quick_job(seed=1)]
    jobs = [client.submit(request) for request in requests]
    answered(client, jobs[1])
    (valkey,) = service.serve.processes("valkey")
    with suppress(OSError):
        (small_disk / "filler").write_bytes(bytes(32 << 20))
    with pytest.raises(FullError, match="short of disk space"):
        client.submit(quick_job())
    until(lambda: not valkey.is_running())  # it ends rather than acknowledge what it cannot write
    with pytest.raises(FullError, match="short of disk space"):
        client.submit(quick_job())

    (small_disk / "filler").unlink()
    client.stop(jobs[1].id)
    for request, job in zip(requests, jobs, strict=True):
        assert_valid(request.problem, client.result(job.id))
    assert len(list(client.jobs())) == 3


def test_records_of_a_newer_format_are_refused_and_left_alone(start):
    service = start(workers=0)
    client, redis = service.client(), service.redis()
    job = client.submit(quick_job())
    for key in (layout.job_key(job.id), layout.dataset_key(job.dataset_id)):
        redis.hset(key, "format", layout.FORMAT + 1)
    for call in (
        lambda: client.get(job.id),
        lambda: client.cancel(job.id),
        lambda: client.submit(quick_job()),
        lambda: client.submit(quick_job(dataset_id=job.dataset_id)),
        ScriptedWorker(service).claim,
    ):
        with pytest.raises(NewerFormatError, match="upgrade"):
            call()
    assert redis.hget(layout.job_key(job.id), "state") == b"queued"
    assert redis.hget(layout.dataset_key(job.dataset_id), "format") == b"%d" % (layout.FORMAT + 1)

    redis.set(layout.FORMAT_KEY, layout.FORMAT + 1)
    service.serve.kill()
    refused = service.run("serve", **service.settings)
    assert (refused.returncode, f"have format {layout.FORMAT + 1}" in refused.stderr) == (1, True)


@pytest.mark.parametrize("folder", sorted(STORED.glob("format-*")), ids=lambda folder: folder.name)
def test_a_data_folder_of_any_released_format_opens_and_its_jobs_go_on(start, tmp_path, folder):
    shutil.copytree(folder, tmp_path / "data")
    expected = json.loads((folder / "expected.json").read_text())
    service = start(data_dir=tmp_path / "data", lease_seconds=2)
    client = service.client()
    for job in expected["jobs"]:
        assert client.wait(job["id"]).state == job["final_state"]
        assert client.get(job["id"]).labels == job["labels"]
        assert_one_history(list(client.watch(job["id"])))
        if "clusters" in job:
            solution = client.result(job["id"])
            assert solution.labels.tolist() == job["clusters"]
            assert solution.max_load == job["max_load"]
        if "result" in job:
            result = result_of(client.result(job["id"]))
            assert {name: result[name] for name in job["result"]} == job["result"]
    assert len(client.batch_results(expected["batch"])) == 2
    for method, part in (("GET", "choices"), ("GET", "map"), ("POST", "plan")):
        ask(service, f"jobs/{expected['jobs'][0]['id']}/{part}", method=method)
    if folder.name != "format-1":  # which stored no files
        assert ask(service, "preview", choices_of(service, expected["job_with_file"]))["rows"] == 5


def test_the_current_format_has_a_stored_folder():
    assert (STORED / f"format-{layout.FORMAT}").is_dir(), "run python -m tests.service.store_folder"


def test_a_data_folder_may_be_deep_and_have_any_name(start, tmp_path):
    client = start(data_dir=tmp_path / ("é #?%20 'x\" " * 12), workers=0).client()
    assert client.submit(quick_job()).state == "queued"
