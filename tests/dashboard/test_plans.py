"""Stored files, the check before a run, and the plan of a job, without a browser."""

import csv
import zlib
from dataclasses import replace

import numpy as np
import pytest

import fairload
from fairload.client import JobRequest
from fairload.model import Balance, Centers, Dataset, Problem, verify
from fairload.model.neighbours import graph_of
from fairload.report.today import changes_of, today_of
from fairload_server.dashboard.checks import check_files
from fairload_server.dashboard.choices import Choices
from fairload_server.dashboard.comparisons import cluster_table
from fairload_server.dashboard.previews import preview
from fairload_server.dashboard.uploads import UploadedFiles
from tests.dashboard.calls import CHOICES, TABLE, ask, call, choices_of
from tests.services import Service, planned_answer, until, zoned_problem

ROWS = b"id,x,y,pupils,revenue,kind,today\n" + b"".join(
    b"R%d,%d,0,10,%d,%s,%s\n" % (at, at, 1 + at // 7, b"ab"[: 1 + at // 7], b"NS"[at // 4 :][:1])
    for at in range(8)
)
SITES = b"name,x,y,seats\nN,0,0,30\nS,7,0,30\nM,3,0,30\n"


def files(choices, **contents):
    named = {role: {"id": role, "name": f"{role}.csv"} for role in contents}
    packed = {role: zlib.compress(content) for role, content in contents.items()}
    return UploadedFiles(Choices({"features": ["x", "y"], "files": named} | choices), packed, 10**6)


def test_a_role_is_proposed_only_where_one_column_fits_and_a_new_rule_is_only_offered():
    found = preview(files({}, points=ROWS, candidates=SITES))
    roles = {"id": "id", "size": "pupils", "current": "today", "capacity": "seats"}
    assert found["guess"].items() >= (roles | {"features": ["x", "y"]}).items()
    assert {one["role"] for one in found["offers"]} == {"balance", "groups"}
    found = preview(files({}, points=ROWS.replace(b"revenue", b"people")))
    assert found["guess"]["size"] is None
    assert {"role": "size", "columns": ["pupils", "people"]} in found["offers"]


@pytest.mark.parametrize(
    ("columns", "rules"),
    [
        ({"size": "pupils", "capacity": "seats"}, {}),
        ({}, {"max_size": 3}),
        ({}, {"max_distance": 1}),
        ({}, {"min_size": 5}),
        ({"groups": ["kind"]}, {}),
        ({"current": "today"}, {"k": 1, "max_moves": "10%"}),
        ({}, {"balance": [{"column": "revenue", "tolerance": 0.01}]}),
        ({"locks": {"count": 9, "rows": {"0": "N"}}}, {}),
        ({"sweep": {"rule": "k", "values": [1, 2]}}, {"max_size": 4}),
    ],
    ids=str,
)
def test_the_first_way_out_of_a_conflict_works(columns, rules):
    choices = columns | {"problem": {"k": 2} | rules}
    (remark,) = check_files(files(choices, points=ROWS, candidates=SITES))["remarks"][:1]
    assert remark["tone"] != "warning"
    for path, value in remark["ways"][0]["set"].items():
        part, _, name = path.rpartition(".")
        (choices[part] if part else choices)[name] = value
    remarks = check_files(files(choices, points=ROWS, candidates=SITES))["remarks"]
    assert [one for one in remarks if one["tone"] != "warning"] == []


def test_a_table_of_distances_needs_no_other_file():
    matrix = b"id,N,S\na,1,5\nb,4,2\nc,3,3\n"
    found = check_files(files({"features": [], "problem": {"k": 2}}, distances=matrix))
    assert (found["remarks"], found["sites"]) == ([], ["N", "S"])


def test_files_count_in_the_quota_and_stay_exactly_as_long_as_their_jobs(tmp_path):
    noise = np.random.default_rng(0).bytes(700_000)
    with Service(tmp_path, workers=0, owner_stored_mb=1) as service:
        client, redis = service.client(), service.redis()
        ask(service, "preview", upload=(TABLE, {}))  # a file could expire while the reader starts
        first = ask(service, "jobs", upload=(TABLE, CHOICES))["id"]
        ask(service, "files", upload=(noise, {}))
        assert call(service, "POST", "/api/files", upload=(noise[1:], {})).status == 429
        assert len(list(client.datasets())) == 1

        def let_the_unused_expire():
            for unused in redis.zrange("fairload:unused-datasets", 0, -1):
                redis.zadd("fairload:unused-datasets", {unused: 0}, xx=True)
            return not redis.exists("fairload:unused-datasets")

        until(let_the_unused_expire)
        second = ask(service, "jobs", choices_of(service, first))["id"]
        for job in (first, second):
            assert redis.keys("fairload:dataset:attachment-*")
            client.delete(client.cancel(job).id)
        until(lambda: let_the_unused_expire() and not redis.keys("fairload:dataset:*"))


def test_one_owner_cannot_read_the_files_of_another(idle):
    named = {"files": {"points": ask(idle, "files", upload=(TABLE, {}))}}
    assert ask(idle, "preview", named)["rows"] == 5
    for path in ("preview", "check", "jobs"):
        reply = call(idle, "POST", f"/api/{path}", choices=CHOICES | named, owner="south")
        assert reply.status == 404


def test_an_edit_is_scored_as_evaluate_scores_it_also_for_a_job_without_files(idle, client, worker):
    problem = zoned_problem()
    job = client.submit(JobRequest(problem))
    worker.finish(until(worker.claim), planned_answer(problem, [0, 0, 0, 1, 1, 1]))
    edits, labels = {"moves": {"1": "South"}}, [0, 1, 0, 1, 1, 1]
    plan = ask(idle, f"jobs/{job.id}/plan", edits)
    expected = fairload.evaluate(distances=problem.data.distances, labels=labels)
    assert (plan["labels"], float(plan["edited"]["loadText"])) == (labels, expected.max_load)
    assert "cluster 'North' is in 2 pieces" in plan["edited"]["breaches"]
    assert ask(idle, f"jobs/{job.id}/download/json", edits)["valid"] is False
    only_moves = edits | {"only_moves": True}
    moves = call(idle, "POST", f"/api/jobs/{job.id}/download/csv", choices=only_moves)
    assert [row["id"] for row in csv.DictReader(moves.body.decode().splitlines())] == ["1", "3"]
    assert call(idle, "POST", f"/api/jobs/{job.id}/download/xlsx", choices=edits).status == 200
    choices = choices_of(idle, job.id)
    choices["problem"]["max_moves"] = 3
    assert ask(idle, "jobs", choices)["id"] != job.id


def test_neighbours_never_share_a_color(idle, client, worker):
    points = np.random.default_rng(0).random((600, 2))
    problem = Problem(Dataset(points), 60)
    labels = np.linalg.norm(points[:, None] - points[:60], axis=2).argmin(axis=1).astype(np.int32)
    job = client.submit(JobRequest(problem))
    worker.finish(until(worker.claim), verify(problem, Centers(points[:60]), labels))
    pairs = graph_of(problem.data, problem.model.costs.geometry).pairs
    for moves in ({}, {str(row): "0" for row in range(60, 90)}):
        plan = ask(idle, f"jobs/{job.id}/plan", {"moves": moves})
        own = np.array(plan["labels"])[pairs]
        colors = np.array([cluster["color"] for cluster in plan["clusters"]])[own]
        assert ((own[:, 0] == own[:, 1]) == (colors[:, 0] == colors[:, 1])).all()


@pytest.mark.parametrize("name", ["load", "full", "points"])
def test_a_column_may_be_called_as_one_of_the_tables_own(name):
    def table(size_name, quantity):
        data = replace(
            zoned_problem().data,
            sizes=[2] * 6,
            size_name=size_name,
            quantities={quantity: np.arange(6.0)},
        )
        problem = Problem(data, 2, balance=[Balance(quantity, 1)])
        answer = planned_answer(problem, [0, 0, 0, 1, 1, 1])
        today, changes = today_of(problem), changes_of(problem, answer)
        columns = cluster_table(problem, answer, today, changes, list(answer.names))
        return [(one["today"], one["new"]) for one in columns]

    usual = table("pupils", "revenue")
    assert [today["cells"] for today, _ in usual[:3:2]] == [["8", "2"], ["6", "4"]]
    assert table(name, "revenue") == table("pupils", name) == usual


def test_clusters_keep_their_numbers_in_a_download_when_one_is_emptied(idle, client, worker):
    points = np.array([[0.0, 0], [5, 0], [9, 0]])
    problem = Problem(Dataset(points), 3)
    job = client.submit(JobRequest(problem))
    worker.finish(
        until(worker.claim), verify(problem, Centers(points), np.arange(3, dtype=np.int32))
    )
    path, edits = f"/api/jobs/{job.id}/download", {"moves": {"1": "2"}}
    lines = call(idle, "POST", f"{path}/csv", choices=edits).body.decode().splitlines()
    assert [row["cluster"] for row in csv.DictReader(lines)] == ["0", "2", "2"]
    assert call(idle, "POST", f"{path}/xlsx", choices=edits).status == 200
