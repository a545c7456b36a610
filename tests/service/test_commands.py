"""The service's commands, as a user runs them."""

import csv
import json
import signal

import numpy as np
import psutil
import pytest

from tests.command_line import run
from tests.service.helpers import answered, free_port
from tests.services import FAIRLOAD, long_job, run_fairload, until


@pytest.fixture
def points(tmp_path):
    """Two kinds that live 10 apart, in pairs 2 apart."""
    path = tmp_path / "points.csv"
    path.write_text("x,y,kind\n0,0,a\n0,2,a\n10,0,b\n10,2,b\n")
    return path


@pytest.fixture
def fairload(service):
    return lambda *arguments, status=0: run(*arguments, "--server", service.address, status=status)


def test_the_demo_runs_the_whole_service_and_leaves_nothing_behind(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    demo = run_fairload("demo", port="not even read")
    assert demo.returncode == 0, demo.stderr
    assert "Every cluster meets every share bound" in demo.stdout
    assert "submitted job-" in demo.stderr
    assert list(tmp_path.iterdir()) == []
    others = psutil.process_iter(["environ"])
    assert not any(
        str(tmp_path) in (one.info["environ"] or {}).get("FAIRLOAD_DATA_DIR", "") for one in others
    )


def test_submit_shows_progress_and_writes_the_answer(fairload, points, tmp_path):
    done = fairload(
        "submit", points, "-k", 2, "--group", "kind", "--json", "--out", tmp_path / "out.csv"
    )
    result = json.loads(done.stdout)
    assert result["max_load"] == pytest.approx(10)
    assert "queued" in done.stderr
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
        assert [int(row["cluster"]) for row in csv.DictReader(file)] == result["labels"]


def test_a_detached_job_is_listed_watched_fetched_and_deleted(fairload, points):
    labels = ["--label", "name=\x1b[31m[bold]x", "--label", "try=1"]
    submit = ["submit", points, "-k", 2, *labels, "--request-id", points]
    job_id = fairload(*submit, "--detach").stdout.strip()
    assert json.loads(fairload("result", job_id, "--json").stdout)["max_load"] == pytest.approx(2)
    assert json.loads(fairload(*submit, "--json").stdout)["job_id"] == job_id
    assert "Largest load: 2.0" in fairload("watch", job_id).stdout
    lines = fairload("watch", job_id, "--json", "--after", 1).stdout.splitlines()
    events = [json.loads(line) for line in lines]
    assert (events[0]["sequence"], events[-1]["state"]) == (2, "succeeded")
    listing = fairload("jobs", "--label", "try=1", "--state", "succeeded").stdout
    assert (job_id in listing, r"\x1b[31m[bold]x" in listing) == (True, True)
    fairload("delete", job_id)
    assert json.loads(fairload("jobs", "--label", "try=1", "--json").stdout) == []
    assert "there is no job" in fairload("result", job_id, status=2).stderr


def test_a_detached_result_says_that_it_does_not_count_skipped_rows(fairload, points):
    points.write_text(points.read_text() + ",1,a\n")
    given = [points, "-k", 2, "--features", "x,y", "--drop-incomplete"]
    job_id = fairload("submit", *given, "--detach").stdout.strip()
    result = json.loads(fairload("result", job_id, "--json").stdout)
    assert "incomplete rows (1) were skipped" in result["warnings"][-1]


def test_stop_keeps_the_answer_and_cancel_discards_it(fairload, service):
    client = service.client()
    jobs = [client.submit(long_job()) for _ in range(2)]
    stopped, cancelled = (answered(client, job) for job in jobs)
    assert json.loads(fairload("stop", stopped.id, "--json").stdout)["state"] == "succeeded"
    assert "stopped on request" in fairload("result", stopped.id).stdout
    assert "cancelled" in fairload("cancel", cancelled.id).stdout
    assert "was cancelled" in fairload("result", cancelled.id, status=1).stderr


def test_ctrl_c_leaves_the_job_running_and_says_how_to_get_back(no_workers, points):
    submit = no_workers.spawn([*FAIRLOAD, "submit", points, "-k", 2], server=no_workers.address)
    until(lambda: "queued" in submit.log)
    submit.process.send_signal(signal.SIGINT)
    assert submit.process.wait(60) == 130
    (job,) = no_workers.client().jobs(["queued"])
    assert f"{job.id} goes on" in submit.log


def test_a_sweep_shows_what_fairness_and_each_extra_center_cost(fairload, points):
    done = fairload(
        "batch", points, "-k", "1-2", "--delta", "0", "--group", "kind", "--centers", "points"
    )
    header, *rows = (line.split() for line in done.stdout.splitlines()[:5])
    one_center = 2 + 10 + np.hypot(2, 10)
    assert " ".join(header).endswith("cost of fairness per extra center")
    # With two centers, the load is 10 with the share bounds and 2 without.
    assert rows[2][-2:] == ["+400.0%", f"{10 / one_center - 1:+.1%}"]
    assert rows[3][-1] == f"{2 / one_center - 1:+.1%}"


def test_a_detached_batch_of_files_is_fetched_later_without_its_impossible_combinations(
    fairload, points, tmp_path
):
    (tmp_path / "more.csv").write_text("x\n0\n4\n9\n")
    submitted = fairload(
        "batch", points, tmp_path / "more.csv", "-k", "1", "-k", "2", "--max-size", 3, "--detach"
    )
    assert "k 1 with delta 0.2 is left out" in submitted.stderr
    jobs = json.loads(fairload("result", submitted.stdout.strip(), "--json").stdout)["jobs"]
    assert [(job["k"], len(job["labels"])) for job in jobs] == [(2, 4), (1, 3), (2, 3)]
    assert [job["max_load"] for job in jobs] == pytest.approx([2, 9, 4], rel=1e-3)
    fairload("delete", submitted.stdout.strip())
    fairload("watch", submitted.stdout.strip(), status=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["submit", "-k", 0], "k is 0"),
        (["submit", "-k", 2, "--priority", 10**20], "priority is"),
        (["submit", "-k", 2, "--patience", "nan"], "patience is nan"),
        (["submit", "-k", 2, "--label", "x"], "NAME=VALUE"),
        (["submit", "-k", 2, "--detach", "--out", "x.csv"], "--request-id"),
        (["batch", "-k", "5-3"], "'5-3'"),
        (["batch", "-k", "1-999999999"], "limit of 1,000"),
        (["batch", "-k", "2", "--delta", "0.1;0.2"], "'0.1;0.2'"),
        (["batch", "-k", "2", "--delta", "2"], "delta is 2"),
    ],
)
def test_bad_input_gets_a_message_and_status_2(fairload, points, arguments, message):
    assert message in fairload(*arguments, points, status=2).stderr


def test_a_missing_server_is_reported_with_the_way_out():
    result = run("jobs", "--server", f"127.0.0.1:{free_port()}", "--patience", 0, status=1)
    assert "start one with 'fairload serve'" in result.stderr
