"""The gRPC contract, through generated stubs with gRPC's default settings."""

import math
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory
from grpc_reflection.v1alpha import reflection_pb2
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from fairload.client import JobRequest
from fairload.model import Options
from fairload.service.errors import ConflictError, NotFoundError, StateError
from fairload.v1 import dataset_pb2, job_pb2
from fairload.v1 import service_pb2 as pb
from tests.service.helpers import (
    SMALL_SPEC,
    ScriptedWorker,
    answered,
    answers,
    manual,
    refusal,
    spec,
)
from tests.services import assert_valid, long_job, quick_job, random_problem

SERVICE = "fairload.v1.FairloadService"
POINTS = SMALL_SPEC["dataset"]["points"]


def test_a_generic_tool_solves_with_reflection_and_json_alone(service):
    channel = service.channel()
    reflection = ProtoReflectionDescriptorDatabase(channel)
    assert {SERVICE, "grpc.health.v1.Health"} <= set(reflection.get_services())
    method = descriptor_pool.DescriptorPool(reflection).FindServiceByName(SERVICE).methods[0]
    request, reply = map(message_factory.GetMessageClass, (method.input_type, method.output_type))
    call = channel.unary_stream(f"/{SERVICE}/Solve", request.SerializeToString, reply.FromString)

    replies = call(json_format.ParseDict({"spec": SMALL_SPEC}, request()))
    first, *events, last = map(json_format.MessageToDict, replies)

    assert first["job"]["id"].startswith("job-")
    assert events[-1]["event"]["state"] == "JOB_STATE_SUCCEEDED"
    clusters = events[-1]["event"]["progress"]["best"]["clusters"]
    assert [cluster["load"] for cluster in clusters] == pytest.approx([2, 2])
    assert last["solution"]["maxLoad"] == pytest.approx(2)
    assert last["solution"]["labels"] in ([0, 0, 1, 1], [1, 1, 0, 0])


def test_the_json_examples_of_the_manual_work(service):
    whole = re.search(r"<<'JSON'(.*)\nJSON", manual("api"), re.DOTALL)[1]
    request = json_format.Parse(whole, pb.SolveRequest())
    request.spec.options.time_limit = 0.1
    assert len(list(service.stub().Solve(request))[-1].solution.labels) == 4

    schools = re.search(r"```json(.*?)```", manual("api"), re.DOTALL)[1]
    request = pb.SolveRequest(spec=json_format.Parse(schools, job_pb2.JobSpec()))
    *_, last = service.stub().Solve(request)
    assert sorted(cluster.size for cluster in last.solution.clusters) == [30, 45]


def test_the_python_examples_of_the_manual_work(service, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("customers.csv").write_text("x,y,kind\n0,0,a\n0,0,b\n5,5,a\n5,5,b\n")
    code = "".join(re.findall(r"```python(.*?)```", manual("api"), re.DOTALL))
    exec(code.replace("127.0.0.1:50051", service.address), names := {})
    assert (names["today"].max_load, names["today"].valid) == (0, True)
    assert [solution.max_load for solution in names["solutions"].values()] == [0, 0]
    assert list(service.client().batches()) == []


def test_null_in_hand_written_distances_is_a_pair_that_is_not_allowed(service):
    matrix = {"distances": {"rows": [[5, None], [None, 7], [1, 1]]}}
    *_, last = service.stub().Solve(pb.SolveRequest(spec=spec(dataset=matrix)))
    assert sorted(cluster.load for cluster in last.solution.clusters) == [6, 7]


def test_the_one_call_ends_with_the_error_of_a_job_that_fails(service):
    apart = spec(dataset={"distances": {"rows": [[1, None], [None, 1]]}}, problem={"k": 1})
    _, reason, _ = refusal(lambda: list(service.stub().Solve(pb.SolveRequest(spec=apart))))
    assert reason in ("INFEASIBLE", "NO_ANSWER")


@pytest.mark.parametrize("version", ["v1", "v1alpha"])
def test_reflection_describes_every_service_that_it_lists(service, version):
    ask = service.channel().stream_stream(
        f"/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo",
        reflection_pb2.ServerReflectionRequest.SerializeToString,
        reflection_pb2.ServerReflectionResponse.FromString,
    )
    (listed,) = ask(iter([reflection_pb2.ServerReflectionRequest(list_services="")]))
    names = [one.name for one in listed.list_services_response.service]
    assert {SERVICE, f"grpc.reflection.{version}.ServerReflection"} <= set(names)
    question = reflection_pb2.ServerReflectionRequest
    replies = ask(question(file_containing_symbol=name) for name in names)
    for name, reply in zip(names, replies, strict=True):
        file = descriptor_pb2.FileDescriptorProto.FromString(
            reply.file_descriptor_response.file_descriptor_proto[0]
        )
        assert f"{file.package}.{file.service[0].name}" == name


def test_racing_retries_of_a_request_make_one_job(idle):
    client, request = idle.client(), quick_job(labels=dict.fromkeys("abcdef", "race"))
    with ThreadPoolExecutor(8) as pool:
        ids = set(pool.map(lambda _: client.submit(request, "race").id, range(16)))
    assert ids == {job.id for job in client.jobs(labels={"a": "race"})}
    assert len(ids) == 1
    with pytest.raises(ConflictError):
        client.submit(quick_job(seed=1, labels=request.labels), "race")


def test_pages_hold_each_matching_job_once_while_more_are_submitted(idle):
    stub, client = idle.stub(), idle.client()
    specs = [spec(labels={"list": "yes" if number % 3 else "no"}) for number in range(120)]
    ids = stub.SubmitBatch(pb.SubmitBatchRequest(specs=specs)).batch.job_ids
    client.cancel(ids[1])
    queued = [job_pb2.JOB_STATE_QUEUED]
    request = pb.ListJobsRequest(page_size=7, labels={"list": "yes"}, states=queued)
    listed = []
    while not listed or request.page_token:
        page = stub.ListJobs(request)
        listed += [job.id for job in page.jobs]
        request.page_token = page.next_page_token
        assert len(page.jobs) <= 7
        stub.SubmitJob(pb.SubmitJobRequest(spec=specs[1]))
    matching = [job_id for number, job_id in enumerate(ids) if number % 3 and number != 1]
    assert listed == matching[::-1]


def test_a_watcher_resumes_from_any_event_with_the_same_contents(idle, worker):
    stub, request = idle.stub(), quick_job()
    job, claim = idle.client().submit(request), worker.claim()
    for answer in answers(request.problem):
        for _ in range(3):
            worker.tell(claim, answer)
    worker.finish(claim, answer)
    events = list(stub.WatchJob(pb.WatchJobRequest(job_id=job.id)))
    assert len(events) > 20
    for after in range(len(events) + 1):
        resumed = stub.WatchJob(pb.WatchJobRequest(job_id=job.id, after_sequence=after))
        assert list(resumed) == events[after:]


def test_a_watcher_that_does_not_read_holds_up_nobody_and_misses_nothing(no_workers):
    client, worker = no_workers.client(), ScriptedWorker(no_workers)
    request = JobRequest(random_problem(8, 1, 8_000, centers="points"))  # 64 kB in each event
    job, claim = client.submit(request), worker.claim()
    best = answers(request.problem)[-1]
    slow = no_workers.stub().WatchJob(pb.WatchJobRequest(job_id=job.id))
    assert next(slow).event.sequence == 1
    quick = client.watch(job.id, after=2)
    for sequence in range(3, 303):
        worker.tell(claim, best)
        assert next(quick).sequence == sequence
    worker.finish(claim, best)
    assert [reply.event.sequence for reply in slow] == list(range(2, 304))


def test_an_upload_in_rows_serves_many_jobs_and_outlives_them(service):
    stub, client = service.stub(), service.client()
    halves = [
        {
            "points": {"rows": POINTS["rows"][part]},
            "attributes": [{"name": "kind", "pointValues": kinds}],
        }
        for part, kinds in ((slice(2), ["a", "b"]), (slice(2, 4), ["b", "a"]))
    ]
    chunks = [
        pb.UploadDatasetRequest(dataset=json_format.ParseDict(half, dataset_pb2.Dataset()))
        for half in halves
    ]
    info = stub.UploadDataset(iter(chunks)).info
    assert (info.point_count, info.id) == (4, stub.UploadDataset(iter(chunks)).info.id)

    specs = [spec(dataset=None, datasetId=info.id, problem={"k": k}) for k in (1, 2)]
    ids = [stub.SubmitJob(pb.SubmitJobRequest(spec=one)).job.id for one in specs]
    loads = [client.result(job_id).max_load for job_id in ids]
    assert loads == pytest.approx([4 * math.hypot(5, 1), 2], rel=1e-3)
    with pytest.raises(StateError):
        client.delete_dataset(info.id)
    for job_id in ids:
        client.delete(job_id)
    assert stub.GetDataset(pb.GetDatasetRequest(dataset_id=info.id)).info.id == info.id
    client.delete_dataset(info.id)
    with pytest.raises(NotFoundError):
        client.delete_dataset(info.id)


def test_a_million_points_go_in_and_their_labels_come_out_within_default_message_limits(service):
    client, problem = service.client(), random_problem(1_000_000, 3, 2)
    job = client.submit(JobRequest(problem, Options(time_limit=600, threads=1)))
    client.stop(answered(client, job).id)
    assert_valid(problem, client.result(job.id))


def test_a_batch_is_stored_whole_or_not_at_all_and_only_once(idle):
    stub, client = idle.stub(), idle.client()
    good = spec(labels={"batch": "whole"})
    for specs, field in [
        ([good, spec(problem={"k": 0})], "specs[1].problem.k"),
        ([], "specs"),
        ([good] * 1001, "specs"),
    ]:
        request = pb.SubmitBatchRequest(specs=specs)
        assert refusal(stub.SubmitBatch, request)[2] == field
    request = pb.SubmitBatchRequest(specs=[good] * 3, request_id="whole")
    batch = stub.SubmitBatch(request).batch
    assert stub.SubmitBatch(request).batch == batch
    assert [job.id for job in client.jobs(labels={"batch": "whole"})] == batch.job_ids[::-1]
    client.cancel_batch(batch.id)
    assert [job.state for job in client.watch_batch(batch.id)] == ["cancelled"] * 3


def test_a_batch_shares_its_data_and_is_watched_stopped_and_fetched_as_one(service):
    client, request = service.client(), long_job()
    batch_id = client.submit_batch([request] * 3)
    first, second, waiting = list(client.jobs(batch_id=batch_id))[::-1]
    assert first.dataset_id == waiting.dataset_id
    changes = client.watch_batch(batch_id)
    assert [next(changes).id for _ in range(3)] == [first.id, second.id, waiting.id]
    answered(client, first)
    answered(client, second)
    client.stop_batch(batch_id)
    assert {job.id: job.state for job in changes} == {
        first.id: "succeeded",
        second.id: "succeeded",
        waiting.id: "failed",
    }
    results = client.batch_results(batch_id)
    assert list(results) == [first.id, second.id]
    for job_id, solution in results.items():
        assert_valid(request.problem, solution)
        assert np.array_equal(solution.labels, client.result(job_id).labels)
