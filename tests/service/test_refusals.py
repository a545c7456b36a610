"""A bad request gets a canonical code, and an error that names every field at fault."""

import math

import pytest

from fairload.v1 import service_pb2 as pb
from tests.service.helpers import (
    METHODS,
    SMALL_SPEC,
    call_with_empty_request,
    refusal,
    spec,
)


def columns(**more):
    return {"dataset": SMALL_SPEC["dataset"] | more}


def rules(**more):
    return {"problem": SMALL_SPEC["problem"] | more}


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
        (columns(candidates={"rows": [[1]]}), "dataset.candidates"),
        (columns(weights=[1, 1, -1, 1]), "dataset.weights"),
        (columns(weights=[1]), "dataset.weights"),
        (columns(pointNames=["a"]), "dataset.point_names"),
        ({"dataset": {"distances": {"rows": [[1, -1]]}}}, "dataset.distances"),
        (columns(attributes=[{"values": ["a"], "codes": [0, 0, 0, 1]}]), "dataset.attributes"),
        (columns(attributes=[{"pointValues": [*"abab"], "codes": [0]}]), "dataset.attributes"),
        (columns(sizes=[1, -1, 1, 1]), "dataset.sizes"),
        (columns(counts=[{"name": "young"}]), "dataset.counts"),
        (columns(capacities=[9] * 4), "dataset.capacities"),
        (columns(neighbours={"pairs": [0, 1, 2]}), "dataset.neighbours"),
        (columns(neighbours={"pairs": [0, 4]}), "dataset.neighbours"),
        (columns(current={"pointValues": ["a"]}), "dataset.current"),
        (columns(locks={"values": ["a"], "codes": [0, 0, 0, 1]}), "dataset.locks"),
        (
            columns(current={"pointValues": [*"aabb"]}) | rules(percentMaxMoves=101),
            "problem.max_moves",
        ),
        (rules(maxMoves=1), "problem.max_moves"),
        (rules(balance=[{"column": "revenue"}]), "problem.balance"),
        (rules(decimalMaxSize=2.5), "problem.max_size"),
        ({"problem": None}, "problem.k"),
        ({"problem": {"k": -2}}, "problem.k"),
        (rules(delta="NaN"), "problem.delta"),
        (rules(metric=99), "problem.metric"),
        (rules(scale=-1), "problem.scale"),
        (rules(centers=4), "problem.centers"),
        (rules(keep=[4]), "problem.keep"),
        (rules(minSize=-1), "problem.min_size"),
        (rules(shares=[{"attribute": "kind", "value": "c"}]), "problem.shares"),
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
def test_a_bad_problem_is_refused_at_submission_by_its_field(no_workers, changes, field):
    request = pb.SubmitJobRequest(spec=spec(**changes))
    refused = refusal(no_workers.stub().SubmitJob, request)
    assert refused == ("INVALID_ARGUMENT", "INVALID_INPUT", f"spec.{field}")


def test_impossible_shares_are_refused_as_infeasible(no_workers):
    impossible = spec(**rules(shares=[{"attribute": "kind", "value": "a", "low": 0.6}]))
    refused = refusal(no_workers.stub().SubmitJob, pb.SubmitJobRequest(spec=impossible))
    assert refused == ("INVALID_ARGUMENT", "INFEASIBLE", "spec.problem.shares")


def test_other_bad_requests_get_canonical_codes_and_name_their_field(idle):
    stub = idle.stub()
    queued = stub.SubmitJob(pb.SubmitJobRequest(spec=spec())).job.id
    unknown = "job-" + "0" * 16
    nan = pb.UploadDatasetRequest(dataset={"points": {"columns": 1, "values": [math.nan]}})
    no_data = spec(dataset=None, datasetId="x")
    ahead = pb.WatchJobRequest(job_id=queued, after_sequence=2)
    cases = {
        "NOT_FOUND": [
            (stub.GetJob, pb.GetJobRequest(job_id=unknown), "job_id"),
            (stub.GetJob, pb.GetJobRequest(job_id=f"{queued}:events"), "job_id"),
            (stub.StopJob, pb.StopJobRequest(job_id=unknown), "job_id"),
            (stub.StopBatch, pb.StopBatchRequest(batch_id="é" * 100_000), "batch_id"),
            (stub.SubmitJob, pb.SubmitJobRequest(spec=no_data), "spec.dataset_id"),
        ],
        "FAILED_PRECONDITION": [
            (stub.DeleteJob, pb.DeleteJobRequest(job_id=queued), "job_id"),
            (list, stub.GetSolution(pb.GetSolutionRequest(job_id=queued)), "job_id"),
        ],
        "OUT_OF_RANGE": [(list, stub.WatchJob(ahead), "after_sequence")],
        "INVALID_ARGUMENT": [
            (stub.ListJobs, pb.ListJobsRequest(page_token="x"), "page_token"),
            (stub.ListJobs, pb.ListJobsRequest(states=[9]), "states"),
            (stub.UploadDataset, iter([nan]), "dataset.points"),
            (stub.UploadDataset, iter([]), "dataset.points"),
        ],
    }
    for code, calls in cases.items():
        for call, argument, field in calls:
            assert refusal(call, argument)[::2] == (code, field)


def test_an_empty_id_is_an_invalid_argument_in_every_call(no_workers):
    first_fields = {method: method.input_type.fields[0].name for method in METHODS}
    ids = {method: field for method, field in first_fields.items() if field.endswith("_id")}
    assert len(ids) >= 14
    for method, field in ids.items():
        refused = refusal(call_with_empty_request, no_workers.stub(), method)
        assert refused == ("INVALID_ARGUMENT", "INVALID_INPUT", field), method.name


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
        (rules(speed=0, maxDistance=-1), "problem.speed problem.max_distance"),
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
def test_all_bad_fields_are_reported_at_once_and_no_others(no_workers, changes, fields):
    request = pb.SubmitBatchRequest(
        specs=[spec(**changes), spec(), spec(**changes)], request_id="x" * 999
    )
    code, _, reported = refusal(lambda: no_workers.stub().SubmitBatch(request))
    expected = [f"specs[{index}].{field}" for index in (0, 2) for field in fields.split()]
    assert code == "INVALID_ARGUMENT"
    assert sorted(reported.split()) == sorted([*expected, "request_id"])


def test_lists_and_watches_report_all_bad_fields_too(no_workers):
    listing = pb.ListJobsRequest(page_size=-1, page_token="x", states=[9])
    assert refusal(lambda: no_workers.stub().ListJobs(listing))[2] == "states page_size page_token"
    watch = pb.WatchJobRequest(after_sequence=-1)
    assert refusal(lambda: list(no_workers.stub().WatchJob(watch)))[2] == "job_id after_sequence"
