"""No mix of versions solves a job while it drops a rule, and an upgrade loses nothing."""

import json
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest
from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory

from fairload.client import JobRequest
from fairload.codec import versions
from fairload.model import Problem
from fairload.service.errors import (
    JobFailedError,
    NewerFormatError,
    OldServerError,
    UnknownFieldError,
)
from fairload.store import layout
from fairload.v1 import job_pb2
from fairload.v1 import service_pb2 as pb
from fairload.v1.evaluation_pb2 import EvaluateRequest
from tests.service.helpers import SMALL_SPEC, assert_one_history, refusal, spec
from tests.service.redises import KINDS, OutsideRedis
from tests.service.released import unpack_release
from tests.services import (
    FAIRLOAD,
    assert_valid,
    environment,
    planned_problem,
    quick_job,
    random_problem,
    zoned_problem,
)

LATER_FIELD = b"\xb8\x3e\x01"  # number 999, with the value 1
CLAIM = """
from fairload.service.settings import Settings
from fairload.store.attempts import AttemptStore
print(AttemptStore(Settings.load()).claim("released").job_id)
"""


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    return unpack_release(tmp_path_factory.mktemp("released"))


def with_later_field(message, part):
    part(message).MergeFromString(LATER_FIELD)
    return message


@pytest.mark.parametrize(
    ("part", "path"),
    [
        (lambda one: one, ""),
        (lambda one: one.problem, ".problem"),
        (lambda one: one.problem.shares.add(), ".problem.shares[0]"),
        (lambda one: one.problem.balance.add(), ".problem.balance[0]"),
        (lambda one: one.dataset.counts.add(), ".dataset.counts[0]"),
        (lambda one: one.options, ".options"),
        (lambda one: one.dataset.points, ".dataset.points"),
        (lambda one: one.dataset.attributes[0], ".dataset.attributes[0]"),
    ],
)
def test_a_server_refuses_a_job_with_a_field_that_it_does_not_know(service, part, path):
    stub, later = service.stub(), with_later_field(spec(), part)
    for call, start in [
        (lambda: stub.SubmitJob(pb.SubmitJobRequest(spec=later)), "spec"),
        (lambda: list(stub.Solve(pb.SolveRequest(spec=later))), "spec"),
        (lambda: stub.SubmitBatch(pb.SubmitBatchRequest(specs=[spec(), later])), "specs[1]"),
    ]:
        assert refusal(call) == ("INVALID_ARGUMENT", "UNKNOWN_FIELD", start + path)


def test_a_server_refuses_a_data_set_with_a_field_that_it_does_not_know(idle):
    stub, data = idle.stub(), with_later_field(spec(), lambda one: one.dataset).dataset
    upload = [pb.UploadDatasetRequest(), pb.UploadDatasetRequest(dataset=data)]
    refused = ("INVALID_ARGUMENT", "UNKNOWN_FIELD", "dataset")
    assert refusal(lambda: stub.UploadDataset(iter(upload))) == refused
    assert refusal(lambda: list(stub.Evaluate(EvaluateRequest(dataset=data)))) == refused

    stored = idle.client().submit(quick_job(seed=41)).dataset_id
    store_later_field(idle.redis(), layout.dataset_key(stored, "chunks"), 0)
    with pytest.raises(
        UnknownFieldError, match=r"field number 999.*upgrade fairload on the server"
    ):
        idle.client().submit(quick_job(dataset_id=stored))


def store_later_field(redis, key, field):
    """As a later server would."""
    redis.hset(key, field, redis.hget(key, field) + LATER_FIELD)


def test_a_worker_fails_a_job_with_a_field_that_it_does_not_know_and_goes_on(no_workers):
    service = no_workers
    client, redis = service.client(), service.redis()
    jobs = [client.submit(quick_job(seed)) for seed in (42, 43, 44)]  # no other test has these
    store_later_field(redis, layout.job_key(jobs[0].id), "spec")
    store_later_field(redis, layout.dataset_key(jobs[1].dataset_id, "chunks"), 0)
    service.add_worker()
    for job in jobs[:2]:
        with pytest.raises(
            JobFailedError, match=r"field number 999.*upgrade fairload on the worker"
        ):
            client.result(job.id)
        failure = service.stub().GetJob(pb.GetJobRequest(job_id=job.id)).job.failure
        assert failure.reason == job_pb2.FAILURE_REASON_WORKER_TOO_OLD
        assert client.get(job.id).max_load is None
    assert client.wait(jobs[2].id).state == "succeeded"


@pytest.mark.parametrize(
    ("name", "path"), [("Problem", "spec.problem"), ("Attribute", "spec.dataset.attributes[0]")]
)
def test_any_field_that_is_added_to_the_released_protos_counts_as_later(released, name, path):
    baseline = Path(released["PYTHONPATH"].partition(":")[0]).parent / "protos" / "baseline.binpb"
    pool, last_numbers = descriptor_pool.DescriptorPool(), {}
    for file in descriptor_pb2.FileDescriptorSet.FromString(baseline.read_bytes()).file:
        for message in file.message_type:
            last_numbers[message.name] = [one.number for one in message.field]
            if message.name == name:
                message.field.add(name="added", number=len(message.field) + 1, type="TYPE_INT32")
        pool.Add(file)
    for known, last in versions.FIRST_RELEASE.items():
        assert sorted(last_numbers[known]) == list(range(1, last + 1))
    kind = message_factory.GetMessageClass(
        pool.FindMessageTypeByName("fairload.v1.SubmitJobRequest")
    )
    request = json_format.ParseDict({"spec": SMALL_SPEC | {"labels": {"a": "b"}}}, kind())
    assert versions.fields_since_first_release(request) == []
    (request.spec.problem if name == "Problem" else request.spec.dataset.attributes[0]).added = 1
    assert versions.fields_since_first_release(request) == [f"{path}.added"]


def test_the_client_sends_a_released_server_only_what_it_knows(
    start, service, released, monkeypatch
):
    old, new = start(workers=0, variables=released).client(), service.client()
    plain, large = quick_job(), random_problem(50_000).data
    old.submit(plain)
    old.submit_batch([plain])
    old.upload(large)
    with pytest.raises(OldServerError, match="lacks this call"):
        list(old.batches())

    by_total = JobRequest(replace(plain.problem, objective="total"))
    with pytest.raises(OldServerError, match=r"would ignore spec\.problem\.objective"):
        old.submit(by_total)
    with pytest.raises(OldServerError, match=r"would ignore spec\.dataset\.sizes"):
        old.submit(JobRequest(planned_problem()))
    with pytest.raises(OldServerError, match=r"would ignore dataset\.sizes"):
        old.upload(replace(large, sizes=large.points[:, 0] ** 2))

    with pytest.raises(OldServerError, match=r"would ignore spec\.problem\.connected"):
        old.submit(JobRequest(replace(plain.problem, connected=True)))
    with pytest.raises(OldServerError, match=r"would ignore dataset\.neighbours"):
        old.upload(zoned_problem().data)
    with pytest.raises(OldServerError, match=r"would ignore dataset\.locks"):
        old.upload(replace(large, locks=large.attributes[0]))

    # As if max_size and attributes had been added since.
    monkeypatch.setitem(versions.FIRST_RELEASE, "Problem", 8)
    sized = JobRequest(Problem(plain.problem.data, 1, centers="points", max_size=8))
    for call in (lambda client: client.submit(sized), lambda client: client.submit_batch([sized])):
        with pytest.raises(OldServerError, match=r"would ignore spec\S*problem\.max_size"):
            call(old)
        call(new)
    monkeypatch.setitem(versions.FIRST_RELEASE, "Dataset", 4)
    with pytest.raises(OldServerError, match=r"would ignore dataset\.attributes"):
        old.upload(large)
    assert len(list(old.jobs())) == 2


@pytest.mark.parametrize("kind", KINDS)
def test_an_upgrade_keeps_every_job_and_shuts_the_release_out(start, released, kind):
    with OutsideRedis(kind) as redis:
        shared = {"redis_url": redis.url(), "workers": 0, "lease_seconds": 3600, "max_attempts": 1}
        old = start(variables=released, **shared)
        before, request = old.client(), quick_job()
        variables = environment(**shared) | released

        def released_claim():
            command = [sys.executable, "-P", "-c", CLAIM]
            return subprocess.run(command, env=variables, capture_output=True, text=True)

        running, queued = before.submit(request), before.submit(quick_job(shards=12))
        assert released_claim().stdout.strip() == running.id
        # So many shards that the upgrade takes several steps.
        wide = before.submit_batch([quick_job(shards=1000, priority=-1)] * 12)
        ended = before.submit_batch([request] * 300)
        before.cancel_batch(ended)
        unused = before.upload(random_problem(30_000).data)

        new = start(**shared)
        client = new.client()
        assert redis.admin.get(layout.FORMAT_KEY) == b"2"
        assert not redis.admin.exists("fairload:queue")
        assert "upgrade it" in released_claim().stderr
        with pytest.raises(NewerFormatError):
            before.submit(request)
        for command in ("serve", "worker"):
            refused = new.spawn(
                [*FAIRLOAD, command], released, redis_url=redis.url(), port=0, dashboard_port=0
            )
            assert (refused.process.wait(120), "have format 2" in refused.log) == (1, True)

        sizes = [(one.id, max(one.counts.values())) for one in client.batches()]
        assert sizes == [(ended, 300), (wide, 12)]
        users = Counter(job.dataset_id for job in client.jobs())
        assert {one.id: one.job_count for one in client.datasets()} == {**users, unused: 0}
        assert int(redis.admin.hget(layout.STATS, "waiting")) == 1 + 12 + 12_000
        counted = int(redis.admin.hget(layout.dataset_key(unused), "bytes"))
        assert counted == pytest.approx(30_000 * 49, rel=0.01)  # six numbers and a code each
        client.cancel_batch(wide)
        new.add_worker()
        for job in (running, queued):
            assert_valid(request.problem, client.result(job.id))
            assert_one_history(list(client.watch(job.id)))
            client.delete(job.id)
        client.delete_batch(wide)
        client.delete_batch(ended)
        for dataset in client.datasets():
            client.delete_dataset(dataset.id)
        assert redis.admin.keys("fairload:owner:*") == []
        assert redis.admin.hmget(layout.STATS, "bytes", "waiting", "running") == [None] * 3


def test_the_released_client_works_with_this_server(service, released, tmp_path):
    (tmp_path / "points.csv").write_text("x\n0\n0\n5\n")
    batch = service.spawn(
        [*FAIRLOAD, "batch", tmp_path / "points.csv", "-k", "1-2", "--json"],
        released,
        server=service.address,
    )
    assert batch.process.wait(120) == 0, batch.log
    loads = [job["max_load"] for job in json.loads(batch.output)["jobs"]]
    assert loads == pytest.approx([5, 0], abs=1e-3)
