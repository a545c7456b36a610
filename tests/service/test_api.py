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
from tests.service.helpers import SMALL_SPEC, answered, answers, refusal, spec
from tests.services import assert_valid, long_job, quick_job, random_problem

POINTS = SMALL_SPEC["dataset"]["points"]


def test_a_generic_tool_solves_with_reflection_and_json_alone(service):
    channel = service.channel()
    reflection = ProtoReflectionDescriptorDatabase(channel)
    assert {"fairload.v1.FairloadService", "grpc.health.v1.Health"} <= set(
        reflection.get_services()
    )
    method = (
        descriptor_pool.DescriptorPool(reflection)
        .FindServiceByName("fairload.v1.FairloadService")
        .methods[0]
    )
    request, reply = map(message_factory.GetMessageClass, (method.input_type, method.output_type))
    call = channel.unary_stream(
        "/fairload.v1.FairloadService/Solve", request.SerializeToString, reply.FromString
    )

    first, *events, last = map(
        json_format.MessageToDict, call(json_format.ParseDict({"spec": SMALL_SPEC}, request()))
    )

    assert first["job"]["id"].startswith("job-")
    assert events[-1]["event"]["state"] == "JOB_STATE_SUCCEEDED"
    assert [
        cluster["load"] for cluster in events[-1]["event"]["progress"]["best"]["clusters"]
    ] == pytest.approx([2, 2])
    assert last["solution"]["maxLoad"] == pytest.approx(2)
    assert last["solution"]["labels"] in ([0, 0, 1, 1], [1, 1, 0, 0])


def test_the_examples_of_the_manual_work(service, tmp_path, monkeypatch):
    manual = (
        (Path(__file__).parents[2] / "docs" / "api.md")
        .read_text()
        .replace("127.0.0.1:50051", service.address)
    )
    request = json_format.Parse(
        re.search(r"<<'JSON'(.*)\nJSON", manual, re.DOTALL)[1], pb.SolveRequest()
    )
    request.spec.options.time_limit = 0.1
    assert len(list(service.stub().Solve(request))[-1].solution.labels) == 4
    monkeypatch.chdir(tmp_path)
    Path("customers.csv").write_text("x,y,kind\n0,0,a\n0,0,b\n5,5,a\n5,5,b\n")
    exec("".join(re.findall(r"```python(.*?)```", manual, re.DOTALL)), names := {})
    assert (names["today"].max_load, names["today"].valid, list(service.client().batches())) == (
        0,
        True,
        [],
    )
    assert [solution.max_load for solution in names["solutions"].values()] == [0, 0]


def test_null_in_hand_written_distances_is_a_pair_that_is_not_allowed(service):
    matrix = {"distances": {"rows": [[5, None], [None, 7], [1, 1]]}}
    *_, last = service.stub().Solve(pb.SolveRequest(spec=spec(dataset=matrix)))
    assert sorted(cluster.load for cluster in last.solution.clusters) == [6, 7]


def test_the_one_call_ends_with_the_error_of_a_job_that_fails(service):
    apart = spec(dataset={"distances": {"rows": [[1, None], [None, 1]]}}, problem={"k": 1})
    _, reason, _ = refusal(lambda: list(service.stub().Solve(pb.SolveRequest(spec=apart))))
    assert reason in ("INFEASIBLE", "NO_ANSWER")


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"dataset": None}, "dataset"),
        ({"dataset": {}}, "dataset.points"),
        ({"dataset": {"points": {"columns": 1, "values": [1, "NaN"]}}}, "dataset.points"),
        ({"dataset": {"points": {"columns": 1, "values": [1, "-Infinity"]}}}, "dataset.points"),
        ({"dataset": {"points": {"columns": 2, "values": [1, 2, 3]}}}, "dataset.points"),
        ({"dataset": {"points": {"columns": -1, "values": [1, 2]}}}, "dataset.points"),
        ({"dataset": {"points": {"values": [1, 2]}}}, "dataset.points"),
        ({"dataset": {"points": {"rows": [[1, 2], [3]]}}}, "dataset.points"),
        ({"dataset": {"points": {"rows": [[1, "2"]]}}}, "dataset.points"),
        ({"dataset": {"points": {"rows": [[1, None]]}}}, "dataset.points"),
        ({"dataset": {"points": {"rows": [[1]], "values": [1]}}}, "dataset.points"),
        ({"dataset": {"points": POINTS, "candidates": {"rows": [[1]]}}}, "dataset.candidates"),
        ({"dataset": {"points": POINTS, "weights": [1, 1, -1, 1]}}, "dataset.weights"),
        ({"dataset": {"points": POINTS, "weights": [1]}}, "dataset.weights"),
        ({"dataset": {"points": POINTS, "pointNames": ["a"]}}, "dataset.point_names"),
        ({"dataset": {"distances": {"rows": [[1, -1]]}}}, "dataset.distances"),
        (
            {
                "dataset": {
                    "points": POINTS,
                    "attributes": [{"values": ["a"], "codes": [0, 0, 0, 1]}],
                }
            },
            "dataset.attributes",
        ),
        (
            {
                "dataset": {
                    "points": POINTS,
                    "attributes": [{"pointValues": [*"abab"], "codes": [0]}],
                }
            },
            "dataset.attributes",
        ),
        ({"problem": None}, "problem.k"),
        ({"problem": {"k": -2}}, "problem.k"),
        ({"problem": {"k": 2, "delta": "NaN"}}, "problem.delta"),
        ({"problem": {"k": 2, "metric": 99}}, "problem.metric"),
        ({"problem": {"k": 2, "scale": -1}}, "problem.scale"),
        ({"problem": {"k": 2, "centers": 4}}, "problem.centers"),
        ({"problem": {"k": 2, "keep": [4]}}, "problem.keep"),
        ({"problem": {"k": 2, "minSize": -1}}, "problem.min_size"),
        ({"problem": {"k": 2, "shares": [{"attribute": "kind", "value": "c"}]}}, "problem.shares"),
        ({"options": {"method": 17}}, "options.method"),
        ({"options": {"method": "METHOD_EXACT"}}, "options.method"),
        ({"options": {"timeLimit": "Infinity"}}, "options.time_limit"),
        ({"options": {"epsilon": 0}}, "options.epsilon"),
        ({"options": {"seed": -1}}, "options.seed"),
        ({"priority": 101}, "priority"),
        ({"shards": -1}, "shards"),
        (
            {"shards": 2, "problem": {"k": 2, "centers": 2}, "options": {"method": "METHOD_EXACT"}},
            "shards",
        ),
        ({"labels": {"name": "x" * 257}}, "labels"),
    ],
)
def test_a_bad_problem_is_refused_at_submission_by_its_field(idle, changes, field):
    request = pb.SubmitJobRequest(spec=spec(**changes))
    assert refusal(lambda: idle.stub().SubmitJob(request)) == (
        "INVALID_ARGUMENT",
        "INVALID_INPUT",
        f"spec.{field}",
    )


def test_impossible_shares_are_refused_as_infeasible(idle):
    request = pb.SubmitJobRequest(
        spec=spec(problem={"k": 2, "shares": [{"attribute": "kind", "value": "a", "low": 0.6}]})
    )
    assert refusal(lambda: idle.stub().SubmitJob(request)) == (
        "INVALID_ARGUMENT",
        "INFEASIBLE",
        "spec.problem.shares",
    )


def test_other_bad_requests_get_canonical_codes_and_name_their_field(idle):
    stub = idle.stub()
    job = stub.SubmitJob(pb.SubmitJobRequest(spec=spec())).job
    nan = pb.UploadDatasetRequest(dataset={"points": {"columns": 1, "values": [math.nan]}})
    for call, code, field in [
        (lambda: stub.GetJob(pb.GetJobRequest(job_id="job-" + "0" * 16)), "NOT_FOUND", "job_id"),
        (lambda: stub.GetJob(pb.GetJobRequest(job_id=f"{job.id}:events")), "NOT_FOUND", "job_id"),
        (lambda: stub.StopJob(pb.StopJobRequest(job_id="job-" + "0" * 16)), "NOT_FOUND", "job_id"),
        (
            lambda: stub.StopBatch(pb.StopBatchRequest(batch_id="é" * 100_000)),
            "NOT_FOUND",
            "batch_id",
        ),
        (
            lambda: stub.DeleteJob(pb.DeleteJobRequest(job_id=job.id)),
            "FAILED_PRECONDITION",
            "job_id",
        ),
        (
            lambda: list(stub.GetSolution(pb.GetSolutionRequest(job_id=job.id))),
            "FAILED_PRECONDITION",
            "job_id",
        ),
        (
            lambda: list(stub.WatchJob(pb.WatchJobRequest(job_id=job.id, after_sequence=2))),
            "OUT_OF_RANGE",
            "after_sequence",
        ),
        (
            lambda: stub.ListJobs(pb.ListJobsRequest(page_token="x")),
            "INVALID_ARGUMENT",
            "page_token",
        ),
        (lambda: stub.ListJobs(pb.ListJobsRequest(states=[9])), "INVALID_ARGUMENT", "states"),
        (lambda: stub.UploadDataset(iter([nan])), "INVALID_ARGUMENT", "dataset.points"),
        (lambda: stub.UploadDataset(iter([])), "INVALID_ARGUMENT", "dataset.points"),
        (
            lambda: stub.SubmitJob(pb.SubmitJobRequest(spec=spec(dataset=None, datasetId="x"))),
            "NOT_FOUND",
            "spec.dataset_id",
        ),
    ]:
        assert refusal(call)[::2] == (code, field)


def test_an_empty_id_is_an_invalid_argument_in_every_call(idle):
    stub, tried = idle.stub(), 0
    for method in pb.DESCRIPTOR.services_by_name["FairloadService"].methods:
        if (field := method.input_type.fields[0].name).endswith("_id"):
            request, tried = message_factory.GetMessageClass(method.input_type)(), tried + 1

            def call(method=method, request=request):
                reply = getattr(stub, method.name)(request)
                return list(reply) if method.server_streaming else reply

            assert refusal(call) == ("INVALID_ARGUMENT", "INVALID_INPUT", field), method.name
    assert tried >= 14


@pytest.mark.parametrize(
    ("changes", "fields"),
    [
        (
            {
                "problem": {"k": 0, "delta": 2, "keep": [9]},
                "options": {"seed": -1, "epsilon": 0},
                "priority": 999,
                "shards": -1,
            },
            "problem.k problem.delta problem.keep options.seed options.epsilon priority shards",
        ),
        (
            {
                "dataset": {"points": {"columns": 1, "values": [1, "NaN"]}, "weights": [1, -1]},
                "problem": {"metric": 9, "minSize": 3},
            },
            "dataset.points dataset.weights problem.k problem.metric",
        ),
        ({"dataset": None, "datasetId": "x", "labels": {"a": "x" * 999}}, "dataset_id labels"),
        # These others are wrong only beside some value of the bad field.
        ({"problem": {"k": 0, "maxSize": 2, "keep": [0, 1]}}, "problem.k"),
        ({"options": {"method": 17, "repetitions": 2}}, "options.method"),
        (
            {"problem": {"k": 2, "centers": 9}, "options": {"method": "METHOD_EXACT"}},
            "problem.centers",
        ),
        (
            {"dataset": {"distances": {"rows": [[1, -1]]}, "candidateNames": ["a", "b"]}},
            "dataset.distances",
        ),
    ],
)
def test_all_bad_fields_are_reported_at_once_and_no_others(idle, changes, fields):
    request = pb.SubmitBatchRequest(
        specs=[spec(**changes), spec(), spec(**changes)],
        request_id="x" * 999,
    )
    code, _, reported = refusal(lambda: idle.stub().SubmitBatch(request))
    expected = [f"specs[{index}].{field}" for index in (0, 2) for field in fields.split()]
    assert (code, sorted(reported.split())) == (
        "INVALID_ARGUMENT",
        sorted([*expected, "request_id"]),
    )


def test_lists_and_watches_report_all_bad_fields_too(idle):
    listing = pb.ListJobsRequest(page_size=-1, page_token="x", states=[9])
    assert refusal(lambda: idle.stub().ListJobs(listing))[2] == "states page_size page_token"
    watch = pb.WatchJobRequest(after_sequence=-1)
    assert refusal(lambda: list(idle.stub().WatchJob(watch)))[2] == "job_id after_sequence"


@pytest.mark.parametrize("version", ["v1", "v1alpha"])
def test_reflection_describes_every_service_that_it_lists(service, version):
    ask = service.channel().stream_stream(
        f"/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo",
        reflection_pb2.ServerReflectionRequest.SerializeToString,
        reflection_pb2.ServerReflectionResponse.FromString,
    )
    (listed,) = ask(iter([reflection_pb2.ServerReflectionRequest(list_services="")]))
    names = [one.name for one in listed.list_services_response.service]
    assert {"fairload.v1.FairloadService", f"grpc.reflection.{version}.ServerReflection"} <= set(
        names,
    )
    question = reflection_pb2.ServerReflectionRequest
    replies = ask(question(file_containing_symbol=name) for name in names)
    for name, reply in zip(names, replies, strict=True):
        file = descriptor_pb2.FileDescriptorProto.FromString(
            reply.file_descriptor_response.file_descriptor_proto[0],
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
    request, listed = (
        pb.ListJobsRequest(page_size=7, labels={"list": "yes"}, states=[job_pb2.JOB_STATE_QUEUED]),
        [],
    )
    while not listed or request.page_token:
        page = stub.ListJobs(request)
        listed, request.page_token = listed + [job.id for job in page.jobs], page.next_page_token
        assert len(page.jobs) <= 7
        stub.SubmitJob(pb.SubmitJobRequest(spec=specs[1]))
    assert (
        listed == [job_id for number, job_id in enumerate(ids) if number % 3 and number != 1][::-1]
    )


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
        assert (
            list(stub.WatchJob(pb.WatchJobRequest(job_id=job.id, after_sequence=after)))
            == events[after:]
        )


def test_a_watcher_that_does_not_read_holds_up_nobody_and_misses_nothing(idle, worker):
    request = JobRequest(random_problem(8, 1, 8_000, centers="points"))  # 64 kB in each event
    job, claim, best = idle.client().submit(request), worker.claim(), answers(request.problem)[-1]
    slow = idle.stub().WatchJob(pb.WatchJobRequest(job_id=job.id))
    assert next(slow).event.sequence == 1
    quick = idle.client().watch(job.id, after=2)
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
    assert [client.result(job_id).max_load for job_id in ids] == pytest.approx(
        [4 * math.hypot(5, 1), 2], rel=1e-3
    )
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
        assert refusal(lambda request=request: stub.SubmitBatch(request))[2] == field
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
