"""What a program needs to tidy up and to compare: batches, data sets and evaluations."""

from dataclasses import fields

import numpy as np
import pytest
from google.protobuf.json_format import ParseDict

import fairload
from fairload.model import Dataset, Problem
from fairload.service.errors import NotFoundError, StateError
from fairload.v1 import service_pb2 as pb
from fairload.v1.evaluation_pb2 import EvaluateRequest
from tests.service.helpers import SMALL_SPEC, answers, refusal
from tests.services import quick_job, random_problem


def test_a_batch_shows_its_states_and_is_deleted_whole_once_it_has_ended(idle, worker):
    client, stub, request = idle.client(), idle.stub(), quick_job()
    batch_id = client.submit_batch([request] * 4, "tidy")
    first, second, third, fourth = client.get_batch(batch_id).job_ids

    def solutions():
        replies = stub.GetBatchSolutions(pb.GetBatchSolutionsRequest(batch_id=batch_id))
        return [(reply.job_id, list(reply.unfinished_job_ids)) for reply in replies]

    assert solutions() == [("", [first, second, third, fourth])]
    for _ in range(2):
        worker.finish(worker.claim(), answers(request.problem)[0])
    worker.claim()
    assert solutions() == [(first, [third, fourth]), (second, [])]
    batch = client.get_batch(batch_id)
    assert batch.counts == {"queued": 1, "running": 1, "succeeded": 2, "failed": 0, "cancelled": 0}
    assert not batch.ended
    assert batch.created == client.get(first).created
    assert next(client.batches()) == batch
    with pytest.raises(StateError, match=f"{batch_id} has not ended"):
        client.delete_batch(batch_id)
    assert client.get_batch(batch_id) == batch

    client.cancel_batch(batch_id)
    assert (client.get_batch(batch_id).ended, solutions()) == (True, [(first, []), (second, [])])
    client.delete_batch(batch_id)
    for call in (lambda: client.get(first), lambda: client.delete_batch(batch_id)):
        with pytest.raises(NotFoundError):
            call()
    assert batch_id not in {one.id for one in client.batches()}
    assert idle.redis().keys(f"*{batch_id}*") == []
    assert client.submit_batch([request] * 4, "tidy") != batch_id


def test_batches_and_data_sets_are_listed_newest_first_over_many_pages(idle):
    client, seeds = idle.client(), range(1000, 1053)
    batches = [client.submit_batch([quick_job(seed)] * 2) for seed in seeds]
    unused = client.upload(random_problem(seed=1053).data)
    assert [batch.id for batch in client.batches()][: len(seeds)] == batches[::-1]
    newest, *others = list(client.datasets())[: len(seeds) + 1]
    assert (newest.id, newest.point_count, newest.job_count) == (unused, 300, 0)
    used = [next(client.jobs(batch_id=one)).dataset_id for one in batches]
    assert [one.id for one in others] == used[::-1]
    assert {one.job_count for one in others} == {2}
    client.delete_dataset(unused)
    assert next(client.datasets()).id == others[0].id


def test_a_page_token_is_refused_with_other_filters_and_in_another_list(idle):
    stub = idle.stub()
    batch_id = idle.client().submit_batch([quick_job(labels={"a": "1", "b": "2"})] * 3)
    filters = {"labels": {"a": "1", "b": "2"}, "states": [1, 2], "batch_id": batch_id}
    token = stub.ListJobs(pb.ListJobsRequest(page_size=1, **filters)).next_page_token
    same = filters | {"states": [2, 1], "labels": {"b": "2", "a": "1"}}
    assert len(stub.ListJobs(pb.ListJobsRequest(page_token=token, **same)).jobs) == 2
    changes = [
        {"labels": {"a": "1"}},
        {"states": [1]},
        {"batch_id": ""},
        {"page_token": "7"},
        {"page_token": token[:-1] + "-"},
    ]
    filters["page_token"] = token
    for call, request in [
        *((stub.ListJobs, pb.ListJobsRequest(**filters | change)) for change in changes),
        (stub.ListBatches, pb.ListBatchesRequest(page_token=token)),
        (stub.ListDatasets, pb.ListDatasetsRequest(page_token=token)),
    ]:
        assert refusal(call, request)[::2] == ("INVALID_ARGUMENT", "page_token")


@pytest.mark.parametrize(
    "rules", [{"delta": 0.05}, {"centers": "points", "metric": "manhattan", "max_size": 24}]
)
def test_the_server_evaluates_as_the_library_does(service, rules):
    random = np.random.default_rng(0)
    points = random.normal(size=(240, 2))
    kinds = random.integers(2, size=240)
    labels = random.integers(12, size=240)
    local = fairload.evaluate(points, labels, group=kinds, **rules)
    problem = fairload.JobRequest.of(points, 12, group=kinds, **rules).problem
    remote = service.client().evaluate(problem, labels)
    assert local.breaches
    for field in fields(local):
        np.testing.assert_equal(getattr(remote, field.name), getattr(local, field.name), field.name)


def test_labels_that_count_clusters_are_not_taken_for_numbered_points(service):
    names = [str(number) for number in range(24)]
    problem = Problem(Dataset(np.arange(24.0)[:, None], point_names=names), 12, centers="points")
    evaluation = service.client().evaluate(problem, np.repeat(names[:12], 2))
    assert (list(evaluation.names), evaluation.max_load) == (names[:12], 1)


def evaluated(stub, **changes):
    labels = {"pointValues": ["10", "10", "9", "9"]}
    request = {"dataset": SMALL_SPEC["dataset"], "labels": labels} | changes
    (reply,) = stub.Evaluate(ParseDict(request, EvaluateRequest()))
    return reply.evaluation


def test_a_hand_written_clustering_is_scored_without_k(service):
    stub = service.stub()
    good = evaluated(stub)
    assert (good.valid, good.names, good.max_load) == (True, ["9", "10"], pytest.approx(2))
    assert evaluated(stub, problem={"k": 1}).breaches == ["there are 2 clusters, but k is 1"]
    unfair = evaluated(stub, labels={"values": ["x", "unused", "y"], "codes": [0, 2, 2, 0]})
    assert (unfair.valid, unfair.names, len(unfair.breaches)) == (False, ["x", "y"], 4)
    for labels in ({}, {"pointValues": ["a"]}, {"values": ["a"], "codes": [0, 0, 0, 1]}):
        refused = refusal(
            lambda labels=labels: evaluated(stub, labels=labels, problem={"delta": 2})
        )
        assert refused == ("INVALID_ARGUMENT", "INVALID_INPUT", "labels problem.delta")


def test_an_evaluation_larger_than_a_message_comes_in_chunks(service):
    points = np.random.default_rng(0).normal(size=(300, 2_000))
    evaluation = service.client().evaluate(Problem(Dataset(points), 300), np.arange(300))
    assert np.allclose(evaluation.centers, points)
