"""Planners' rules through the service, which ranks by the objective and ends tidy."""

import json
import time
from dataclasses import replace

import pytest

from fairload.client import JobRequest
from fairload.model import Dataset, InfeasibleError, Problem
from fairload.store import lua
from fairload.store.attempts import Report
from tests.brute_force import assert_tidy
from tests.command_line import run
from tests.service.helpers import answered, assert_one_history
from tests.services import long_job, planned_answer, planned_problem, until

LEAST_TOTAL, LEAST_MAX = [0, 0, 0, 1], [0, 0, 1, 1]  # totals 14 and 18, largest loads 13 and 7


@pytest.mark.parametrize(("objective", "labels"), [("total", LEAST_TOTAL), ("max", LEAST_MAX)])
def test_a_worker_solves_with_every_rule(service, objective, labels):
    client = service.client()
    job = client.submit(JobRequest(planned_problem(objective=objective), shards=2))
    solution = client.result(job.id)
    assert solution.center_indices[solution.labels].tolist() == labels
    assert (solution.stop_reason, solution.size_name) == ("proven", "pupils")
    assert solution.value_bound == pytest.approx(solution.value, rel=1e-3)
    job = client.get(job.id)
    assert (job.value, job.value_bound) == (solution.value, solution.value_bound)
    assert job.progress.lower_bound <= job.max_load == solution.max_load
    assert_one_history(list(client.watch(job.id)))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("objective", "labels"), [("total", LEAST_TOTAL), ("max", LEAST_MAX)])
def test_of_two_shards_the_lower_value_wins_and_is_what_the_other_is_told(
    idle, worker, objective, labels, order
):
    client, problem = idle.client(), planned_problem(objective=objective)
    job = client.submit(JobRequest(problem, shards=2))
    found = [planned_answer(problem, own) for own in (LEAST_TOTAL, LEAST_MAX)][::order]
    claims = [worker.claim(), worker.claim()]
    told = [worker.finish(claim, answer) for claim, answer in zip(claims, found, strict=True)]
    solution = client.result(job.id)
    assert (solution.labels.tolist(), solution.value) == (labels, told[-1].best_value)


def test_only_the_bound_on_the_total_proves_a_total(idle, worker):
    client, problem = idle.client(), planned_problem()
    job, claim = client.submit(JobRequest(problem, shards=2)), worker.claim()
    answer = planned_answer(problem, LEAST_TOTAL, lower_bound=13, total_bound=10)
    assert not worker.tell(claim, answer).stop
    assert worker.store.report(claim, Report(total_bound=13.999)).stop
    worker.finish(claim, answer)
    solution = client.result(job.id)
    assert (solution.stop_reason, solution.total_bound) == ("proven", 13.999)


@pytest.mark.parametrize(
    "steps", ["tell 2, finish 0", "finish 0, tell 2", "finish 1, finish 0", "finish 0, finish 1"]
)
def test_of_equal_values_the_last_answer_with_the_least_travel_wins(idle, worker, steps):
    problem = Problem(Dataset(distances=[[9, 99], [0, 1], [0, 2], [9, 0]]), 2)
    found = [planned_answer(problem, own) for own in ([0, 0, 0, 1], [0, 1, 0, 1], [0, 1, 1, 1])]
    client = idle.client()
    job = client.submit(JobRequest(problem, shards=2))
    for claim, step in zip([worker.claim(), worker.claim()], steps.split(", "), strict=True):
        getattr(worker, step.split()[0])(claim, found[int(step[-1])])
    assert client.best_so_far(job.id).labels.tolist() == [0, 0, 0, 1]


def test_a_stopped_job_waits_for_a_solver_that_is_still_tidying(idle, worker):
    client, problem = idle.client(), planned_problem()
    job, claim = client.submit(JobRequest(problem)), worker.claim()
    worker.tell(claim, planned_answer(problem, LEAST_MAX))
    client.stop(job.id)
    stopped = time.monotonic()

    def tidied():
        seconds = time.monotonic() - stopped
        assert worker.store.report(claim, Report(seconds=seconds)) is not None
        return 1000 * seconds > 2 * lua.STOP_GRACE_MS

    until(tidied)
    worker.finish(claim, planned_answer(problem, LEAST_TOTAL))
    assert client.result(job.id).labels.tolist() == LEAST_TOTAL


@pytest.mark.parametrize("shards", [1, 2])
def test_a_stopped_job_ends_with_a_tidy_answer(service, shards):
    client, request = service.client(), long_job(shards=shards)
    job = answered(client, client.submit(request))
    assert_tidy(request.problem, client.result(client.stop(job.id).id))


def test_the_server_scores_a_plan_whose_rules_it_refuses_for_a_job(no_workers):
    client, problem = no_workers.client(), planned_problem()
    problem = replace(problem, data=replace(problem.data, capacities=[20, 20]), solvable=False)
    scored = client.evaluate(problem, ["North"] * 4)
    assert (scored.sizes.tolist(), scored.capacities.tolist()) == ([40.5], [20])
    assert scored.total_load == 34
    assert scored.breaches[0] == "there are 1 clusters, but a balance opens all 2"
    assert "cluster 'North' has 40.5 pupils, above its capacity of 20" in scored.breaches
    with pytest.raises(InfeasibleError, match=r"seats add up to 40, but there are 40\.5 pupils"):
        client.submit(JobRequest(problem))


def test_the_commands_describe_and_compare_jobs_by_their_total(service, tmp_path):
    (tmp_path / "blocks.csv").write_text("x,young,old\n0,2,0\n2,2,0\n10,0,2\n12,0,2\n")

    def fairload(*arguments):
        return run(*arguments, "--server", service.address)

    given = [tmp_path / "blocks.csv", "-k", 2, "--counts", "young,old", "--centers", "points"]
    given += ["--objective", "total", "--label", "test=totals"]
    batch = fairload("batch", *given)
    header, fair, loose = (line.split() for line in batch.stdout.splitlines()[:3])
    assert "total load" in " ".join(header)
    assert (fair[-3], fair[-1], loose[-2]) == ("20.000", "+400.0%", "4.0000")
    assert "largest" not in batch.output
    submitted = fairload("submit", *given, "--json")
    assert json.loads(submitted.stdout)["total_load"] == 20
    assert "largest" not in submitted.stderr
    listed = json.loads(fairload("jobs", "--label", "test=totals", "--json").stdout)
    assert sorted(round(job["total_bound"]) for job in listed) == [4, 20, 20]
    assert "20.000" in fairload("jobs", "--label", "test=totals").stdout
