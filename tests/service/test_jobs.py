"""A job's life, with real workers and with a scripted one."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import fairload
from fairload.client import JobRequest
from fairload.model import Guarantee, InfeasibleError, NoAnswerError, Options, Problem, StopReason
from fairload.service.errors import JobCancelledError, NotFoundError
from fairload.solvers import solve
from fairload.store.attempts import Ending, Report
from fairload.v1.job_pb2 import FAILURE_REASON_INFEASIBLE
from fairload_worker.solving import Search
from tests.service.helpers import answered, answers, assert_one_history, metrics
from tests.services import assert_valid, long_job, milp_job, quick_job, random_problem, until
from tests.strategies import problem_arguments


@pytest.mark.parametrize(
    ("space", "features", "method"),
    [
        ("free", ("weights", "two_attributes"), "auto"),
        ("points", ("haversine", "max_size"), "auto"),
        ("candidates", ("manhattan", "keep", "min_size"), "fpt"),
        ("matrix", ("missing",), "exact"),
    ],
)
def test_the_service_gives_the_answer_that_solving_in_process_gives(
    service, space, features, method
):
    data, rules = problem_arguments(5, space, features, size=8)
    problem, options = Problem(data, **rules | {"delta": 0.8}), Options(method, seed=3, threads=1)
    client = service.client()
    job = client.submit(JobRequest(problem, options))
    local, remote = solve(problem, options), client.result(job.id)
    assert np.array_equal(remote.labels, local.labels)
    figures = ("max_load", "lower_bound", "assignment_bound")
    for name in (*figures, "stop_reason", "guarantee", "warnings", "method"):
        assert getattr(remote, name) == getattr(local, name), name
    assert_one_history(list(client.watch(job.id)))


def test_the_client_takes_the_arguments_of_the_library_and_stops_on_request(service):
    points = random_problem().data.points
    with fairload.Client(service.address) as client:
        solution = client.solve(
            points,
            8,
            group=np.arange(300) % 2,
            time_limit=600,
            threads=1,
            on_progress=lambda now: bool(now.best),
        )
    assert (solution.stop_reason, len(solution.labels), len(solution.groups)) == ("stopped", 300, 2)


def test_inside_a_milp_cancel_discards_the_answer_and_frees_the_worker_and_stop_keeps_it(service):
    client, request = service.client(), milp_job()
    jobs = [client.submit(request), client.submit(request)]
    until(lambda: all(answered(client, job).progress.seconds > 1 for job in jobs))
    cancelled = client.cancel(jobs[0].id)
    assert (cancelled.state, cancelled.max_load) == ("cancelled", None)
    with pytest.raises(JobCancelledError):
        client.best_so_far(cancelled.id)
    assert client.wait(client.submit(quick_job()).id).state == "succeeded"
    assert client.get(cancelled.id).sequence == cancelled.sequence
    assert_valid(request.problem, client.result(client.stop(jobs[1].id).id))


def test_metrics_and_logs_follow_a_job(service):
    client, url = service.client(), service.url("metrics")
    before = metrics(url)
    job = client.wait(client.submit(quick_job()).id)
    after = metrics(url)
    for name in (
        "jobs succeeded",
        "attempts_total finished",
        "solve_seconds_count",
        "queue_wait_seconds_bucket +Inf",
    ):
        assert after[f"fairload_{name}"] == before[f"fairload_{name}"] + 1
    assert after["fairload_queue_depth"] == after["fairload_jobs running"] == 0
    assert after["fairload_store_up"] == 1

    def story():
        return {
            (line["process"], line["message"])
            for line in service.serve.records()
            if line.get("job") == job.id
        }

    until(lambda: len(story()) == 3)
    assert story() == {
        ("server", "job submitted"),
        ("worker", "attempt began"),
        ("worker", "attempt finished"),
    }


def test_higher_priorities_start_first_and_equal_ones_in_order(idle, worker):
    client = idle.client()
    ids = [client.submit(quick_job(priority=priority)).id for priority in (0, -100, 100, 0, 1, 100)]
    assert [worker.claim().job_id for _ in ids] == [ids[index] for index in (2, 5, 4, 0, 3, 1)]
    assert worker.claim() is None


def test_a_new_attempt_starts_from_the_checkpoint_with_only_the_time_that_is_left(idle, worker):
    request = long_job(seconds=3600)
    idle.client().submit(request)
    lost, checkpoint = worker.claim(), solve(request.problem, Options(time_limit=0.5, seed=1))
    worker.tell(lost, replace(checkpoint, seconds=3600))
    worker.store.report(lost, Report(), Ending("interrupted", "was handed back"))
    news = []
    Search(worker.claim(), worker.store, SimpleNamespace(send=news.append), None).run()
    loads = [one.report.answer.summary.max_load for one in news if one.report.answer]
    assert max(loads) <= checkpoint.max_load
    assert news[-1].report.seconds > 3600


def test_a_final_state_never_changes_and_deleting_leaves_nothing(idle, worker):
    client, redis, request = idle.client(), idle.redis(), quick_job(seed=77)
    job, claim = client.submit(request, "once"), worker.claim()
    worst, *_, best = answers(request.problem)
    worker.finish(claim, worst)
    ended = client.get(job.id)
    assert worker.finish(claim, best) is None
    assert client.cancel(job.id).sequence == client.stop(job.id).sequence == ended.sequence
    assert client.result(job.id).max_load == worst.max_load
    assert (ended.expires - ended.ended).days == 30
    client.delete(job.id)
    with pytest.raises(NotFoundError):
        client.get(job.id)
    assert redis.keys(f"*{job.id}*") == redis.keys(f"*{job.dataset_id}*") == []
    assert client.submit(request, "once").id != job.id


def test_stopping_a_job_without_an_answer_fails_it(idle):
    client = idle.client()
    job = client.stop(client.submit(quick_job()).id)
    with pytest.raises(NoAnswerError, match="stopped before it had an answer"):
        client.result(job.id)


def test_a_stop_takes_effect_even_if_the_worker_never_answers(idle, worker):
    client, request = idle.client(), quick_job()
    job, claim, answer = client.submit(request), worker.claim(), answers(request.problem)[0]
    worker.tell(claim, answer)
    client.stop(job.id)
    until(lambda: worker.store.report(claim, Report()) is None)  # renewing does not put it off
    solution = client.result(job.id)
    assert (solution.max_load, solution.stop_reason) == (answer.max_load, "stopped")


def test_a_failure_reaches_the_client_as_the_solvers_error(idle, worker):
    client = idle.client()
    job = client.submit(quick_job(shards=2))
    failure = Ending("failed", "it cannot be", FAILURE_REASON_INFEASIBLE, "max_size")
    worker.store.report(worker.claim(), Report(), failure)
    with pytest.raises(InfeasibleError, match="it cannot be"):
        client.result(job.id)
    assert (client.get(job.id).error.field, worker.claim()) == ("max_size", None)


@pytest.mark.parametrize("complete", [True, False])
def test_shards_share_their_best_value_and_claim_only_what_all_claim(idle, worker, complete):
    client, request = idle.client(), quick_job(shards=2)
    job, one, other = client.submit(request), worker.claim(), worker.claim()
    worst, *_, best = answers(request.problem)
    assert (one.shard, other.shard, one.shards) == (0, 1, 2)

    first_claims = Guarantee(1.1, True, 10, 3.1, 0.9, "all")
    worker.finish(one, replace(best, lower_bound=0.5, guarantee=first_claims))
    assert worker.tell(other, worst).best_value == best.max_load
    assert client.get(job.id).state == "running"
    claims = Guarantee(1.2, False, 5, note="cut short")
    if complete:
        claims = Guarantee(1.2, True, 5, 3.2, 0.8, "all")
    worker.finish(
        other, replace(worst, lower_bound=0.75, guarantee=claims, stop_reason=StopReason.TIME_LIMIT)
    )

    solution = client.result(job.id)
    assert_valid(request.problem, solution)
    assert (solution.max_load, solution.lower_bound) == (best.max_load, 0.75)
    assert solution.stop_reason == "time_limit"
    assert replace(solution.guarantee, note=claims.note) == replace(claims, entries=15)
    assert claims.note in solution.guarantee.note


def test_a_proof_from_one_shards_bound_and_anothers_answer_ends_them_all(idle, worker):
    client, request = idle.client(), quick_job(shards=3)
    job, one, other = client.submit(request), worker.claim(), worker.claim()
    worst, *_, best = answers(request.problem)
    assert not worker.tell(one, best).stop
    worker.finish(other, replace(worst, lower_bound=best.max_load))
    assert worker.tell(one, best).stop
    assert worker.claim() is None
    worker.finish(one, best)
    assert client.result(job.id).stop_reason == "proven"
