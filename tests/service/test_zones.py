"""Connected clusters and re-planning through the service."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from fairload.client import JobRequest
from fairload.model import Attribute, Dataset, Options, Problem
from fairload.service.errors import NotFoundError
from tests import brute_force
from tests.command_line import run
from tests.service.helpers import answered, assert_one_history
from tests.services import assert_valid, planned_answer, zoned_problem

TEAMS = "id,x,calls,team\na,0,2,West\nb,1,2,West\nc,9,2,West\nd,10,2,West\ne,11,2,East\n"


def large_problem():
    """Too large to prove, so that its search uses all of its time."""
    points = np.random.default_rng(0).random((1500, 2))
    today = Attribute.from_values("today", (points[:, 0] ** 2 * 5).astype(int))
    return Problem(Dataset(points, current=today), 6, connected=True, max_moves="30%")


@pytest.mark.parametrize("shards", [1, 2])
def test_a_worker_keeps_every_rule_and_the_names(service, shards):
    client, problem = service.client(), zoned_problem()
    job = client.submit(JobRequest(problem, shards=shards))
    solution = client.result(job.id)
    assert solution.max_load == brute_force.optimum(problem) == 5
    assert (solution.names, solution.moved, job.max_moves) == (("North", "South"), 1, "40%")
    assert solution.labels.tolist() == [0, 0, 0, 1, 1, 1]


def test_shards_search_for_zones_and_one_that_is_killed_goes_on(service):
    client, problem = service.client(), large_problem()
    job = client.submit(JobRequest(problem, Options(time_limit=600, threads=1), shards=2))
    before = answered(client, job, attempts=2)
    service.serve.processes("solver")[0].kill()
    answered(client, job, attempts=3)
    solution = client.result(client.stop(job.id).id)
    assert_valid(problem, solution)
    assert solution.max_load <= before.max_load
    names, today = np.array(solution.names)[solution.labels], problem.data.current
    assert solution.moved == (names != np.array(today.values)[today.codes]).sum() <= 450
    assert_one_history(list(client.watch(job.id)))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("step", ["tell", "finish"])
def test_of_equal_values_fewer_moves_go_before_less_travel(idle, worker, step, order):
    today = Attribute.from_values("today", [0, 1, 1])
    problem = Problem(Dataset(distances=[[9, 99], [0, 1], [9, 0]], current=today), 2)
    stays, shorter = (planned_answer(problem, own) for own in ([0, 1, 1], [0, 0, 1]))
    assert (stays.value, stays.moved, stays.total_load) == (9, 0, 10)
    assert (shorter.value, shorter.moved, shorter.total_load) == (9, 1, 9)
    client = idle.client()
    job = client.submit(JobRequest(problem, shards=2))
    for answer in [stays, shorter][::order]:
        getattr(worker, step)(worker.claim(), answer)
    assert client.best_so_far(job.id).moved == 0


def test_the_server_scores_pieces_locks_and_moves(service):
    scored = service.client().evaluate(zoned_problem(), ["South"] * 3 + ["North"] + ["South"] * 2)
    assert (scored.pieces.tolist(), scored.moved, len(scored.breaches)) == ([1, 2], 3, 3)


def test_a_job_gives_back_its_problem_in_as_many_chunks_as_it_takes(no_workers):
    count = 150_000
    client = no_workers.client()
    pairs = np.column_stack([np.arange(count - 1), np.arange(1, count)])
    today = Attribute("today", ("", "a", "b"), np.arange(count) % 3)
    data = Dataset(np.arange(count)[:, None], neighbours=pairs, current=today, locks=today)
    found = client.problem(client.submit(JobRequest(Problem(data, 2, max_moves=2.5))).id)
    assert (found.max_moves, found.data.locks.values) == (2.5, today.values)
    assert np.array_equal(found.data.neighbours, pairs)
    assert np.array_equal(found.data.current.codes, today.codes)
    with pytest.raises(NotFoundError):
        client.problem("job-" + "0" * 16)


def test_a_batch_lends_the_bound_of_its_looser_job(idle, worker):
    client, problems = idle.client(), [zoned_problem(max_moves=limit) for limit in (0, 2)]
    problems[1] = replace(problems[1], data=problems[0].data)
    batch = client.submit_batch(map(JobRequest, problems))
    strict, loose = client.get_batch(batch).job_ids
    worker.finish(worker.claim(), planned_answer(problems[0], [0, 0, 0, 0, 1, 1], lower_bound=1))
    assert client.get_batch(batch).shared_bounds == {}
    worker.finish(worker.claim(), planned_answer(problems[1], [0, 0, 0, 1, 1, 1], lower_bound=5))
    assert client.get_batch(batch).shared_bounds == {strict: (5, 0)}
    bounds = {name: one.lower_bound for name, one in client.batch_results(batch).items()}
    assert (bounds, client.result(strict).lower_bound) == ({strict: 5, loose: 5}, 1)
    table = run("result", batch, "--server", idle.address).stdout
    assert table.splitlines()[1].split()[-2:] == ["10.000", "100.0%"]


def test_the_commands_sweep_the_moves_and_write_a_result(service, tmp_path):
    (tmp_path / "teams.csv").write_text(TEAMS)
    server = ["--server", service.address]
    given = [tmp_path / "teams.csv", "-k", 2, "--id", "id", "--size", "calls", "--current", "team"]
    given += ["--centers", "points", "--connected", *server]
    table = run("batch", *given, "--max-moves", "none,0,20%").stdout.splitlines()
    assert [line.split()[4:] for line in table[1:4]] == [
        ["0", "0", "18.000", "optimal"],
        ["2", "2", "9.0000", "optimal", "-4.5"],
        ["no", "limit", "4", "2.0000", "optimal", "-3.5"],
    ]
    assert "write 1000 for 1,000" in run("batch", *given, "--max-moves", "1,000", status=2).stderr

    job = json.loads(run("submit", *given, "--max-moves", 2, "--detach", "--json").stdout)["job_id"]
    out, plot = tmp_path / "new.csv", tmp_path / "new.png"
    assert "Today's largest load is 18.000" in run("watch", job, *server).stdout
    run("result", job, "--out", out, "--plot", plot, *server)
    rows = list(csv.DictReader(out.read_text().splitlines()))
    moved = [(row["id"], row["team"], row["moved_to"]) for row in rows if row["moved"] == "true"]
    assert moved == [("d", "West", "East")]
    assert plot.read_bytes().startswith(b"\x89PNG")
