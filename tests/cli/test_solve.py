import gzip
import json
import os
import pty
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from fairload.model import NoAnswerError
from tests.command_line import refusal, result_of, run
from tests.files.samples import parquet, workbook

# Two pairs of neighbours. Fair clusters must mix the pairs.
POINTS = "name,x,y,kind,visits\na,0,0,p,1\nb,1,0,p,1\nc,10,0,q,1\nd,11,0,q,3\n"
XY = ("--features", "x,y")
FAIRLOAD = [sys.executable, "-m", "fairload"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "points.csv").write_text(POINTS)
    (tmp_path / "sites.csv").write_text("name,x,y\nwest,0,0\neast,11,0\nfar,50,0\n")
    (tmp_path / "roads.csv").write_text("point,west,east\nd,9,1\nc,,2\nb,3,8\na,4,\n")


@pytest.mark.parametrize(
    ("arguments", "max_load"),
    [
        ((*XY, "-k", 2), 1),
        ((*XY, "-k", 2, "--group", "kind"), 10),
        ((*XY, "-k", 2, "--group", "kind", "--delta", 1), 1),
        ((*XY, "-k", 2, "--group", "kind", "--share", "kind=p:0:1", "--share", "kind=q:0:100%"), 1),
        ((*XY, "-k", 1, "--weight", "visits", "--centers", "points"), 22),
        ((*XY, "-k", 2, "--min-size", 3), 20),
        ((*XY, "-k", 1, "--scale", "standard"), 20 / np.std([0, 1, 10, 11])),
        (("--features", "x,visits", "-k", 1, "--metric", "manhattan"), 22),
        (("--features", "y,x", "-k", 2, "--metric", "haversine"), 111.195),
        ((*XY, "-k", 2, "--candidates", "sites.csv"), 1),
        ((*XY, "-k", 2, "--candidates", "sites.csv", "--keep", "far"), 22),
        ((*XY, "-k", 2, "--candidates", "sites.csv", "--keep", "far", "--centers", "free"), 20),
        ((*XY, "-k", 1, "--id", "name", "--keep", "a"), 22),
        (("-k", 2, "--distances", "roads.csv", "--id", "name"), 7),
    ],
)
def test_each_argument_reaches_the_problem(arguments, max_load):
    result = result_of("solve", "points.csv", *arguments)
    assert result["max_load"] == pytest.approx(max_load, rel=2e-3)


def test_the_json_is_alone_on_standard_output_and_describes_the_answer():
    line = ["solve", "-", "-k", 2, "--id", "name", "--centers", "points", "--json"]
    done = run(*line, stdin=gzip.compress(POINTS.encode()))
    result = json.loads(done.stdout)
    points = pl.read_csv("points.csv").select("x", "y", "visits").to_numpy()
    distances = np.linalg.norm(points - np.array(result["centers"])[result["labels"]], axis=1)
    assert result["loads"] == pytest.approx(np.bincount(result["labels"], distances))
    assert result["centers"] == points[result["center_indices"]].tolist()
    assert result["center_names"] == ["abcd"[index] for index in result["center_indices"]]
    assert 0 <= result["lower_bound"] <= result["assignment_bound"] <= result["max_load"]
    assert {"stop_reason", "warnings", "seconds"} <= set(result)
    assert "features: 'x', 'y', 'visits'" in done.stderr


def test_a_skipped_row_keeps_its_place_in_the_labels_and_in_the_file():
    files = ["--out", "out.csv", "--plot", "out.png"]
    arguments = ["solve", "-", *XY, "-k", 1, "--drop-incomplete", *files]
    result = result_of(*arguments, stdin=POINTS.replace("b,1", "b,?"))
    assert result["labels"] == pl.read_csv("out.csv")["cluster"].to_list() == [0, None, 0, 0]
    assert "skipped 1 of 4 rows" in result["warnings"][0]
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_advice_on_the_data_is_told_once_and_before_the_search():
    done = run("solve", "-", "-k", 1, "--json", stdin="lat,lon\n50,10\n51,11\n")
    (warning,) = json.loads(done.stdout)["warnings"]
    assert done.stderr.splitlines()[1] == f"warning: {warning}"
    assert done.stderr.count("haversine") == 1


def test_one_workbook_can_hold_the_points_and_the_candidates(tmp_path):
    (tmp_path / "all.xlsx").write_bytes(
        workbook(sites=[["x", "y"], [0, 0]], people=[["x", "y"], [3, 4], [0, 1]])
    )
    sheets = ["--sheet", "people", "--sheet", "sites"]
    result = result_of("solve", "all.xlsx", "--candidates", "all.xlsx", *sheets, "-k", 1)
    assert result["max_load"] == 6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-k 2", "there are no points"),
        ("nowhere.csv -k 2", "nowhere.csv cannot be read"),
        (". -k 2", "cannot be read"),
        ("points.csv", "-k"),
        ("points.csv -k 0", "k is 0"),
        ("points.csv -k 2 --metric taxi", "choose one of euclidean, manhattan, haversine"),
        ("points.csv -k 2 --time-limit nan", "time_limit is nan"),
        ("points.csv -k 2 --list-limit 5", "only applies to the method 'fpt'"),
        ("points.csv -k 2 --method exact", "needs a finite list of centers"),
        ("points.csv -k 2 --group kind --share kind=p:0.6:1", "lower its minimum to 0.5"),
        ("points.csv -k 2 --max-size 1", "raise max_size to 2"),
        ("points.csv -k 2 --keep a", "--id"),
        ("points.csv -k 2 --out points.csv", "is an input and would be lost"),
        ("points.csv -k 2 --out out.geojson", "needs latitude and longitude"),
        ("points.csv -k 2 --plot out.gif", "end it in one of .png, .svg, .pdf"),
        ("- -k 2 --distances -", "standard input is named twice"),
    ],
)
def test_bad_input_ends_with_status_2_and_a_message(arguments, message):
    assert message in refusal("solve", *arguments.split())


def test_a_search_without_an_answer_has_its_own_status(monkeypatch):
    def give_up(*_):
        raise NoAnswerError("none in time")

    monkeypatch.setattr("fairload.solvers.solve", give_up)
    assert "error: none in time" in run("solve", "points.csv", "-k", 2, status=3).stderr


def test_help_and_importing_the_package_load_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *FAIRLOAD[1:], "solve", "--help"], capture_output=True
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.decode().splitlines()}
    assert b"--time-limit" in done.stdout
    assert "fairload.cli.app" in imported
    assert imported.isdisjoint(
        {"numpy", "polars", "numba", "grpc", "matplotlib", "redis", "celery"}
    )


def test_ctrl_c_on_a_terminal_ends_the_live_search_with_its_best_answer():
    pl.DataFrame(np.random.default_rng(0).normal(size=(2000, 8))).write_csv("many.csv")
    screen, terminal = pty.openpty()
    limits = ["--time-limit", "200", "--threads", "1"]
    command = [*FAIRLOAD, "solve", "many.csv", "-k", "6", *limits, "--json"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, env={**os.environ, "TERM": "xterm"}
    ) as search:
        os.close(terminal)
        shown = b""
        while b"largest load" not in shown:
            shown += os.read(screen, 4096)
        search.send_signal(signal.SIGINT)
        result = json.loads(search.stdout.read())
    os.close(screen)
    assert (search.returncode, result["stop_reason"], len(result["labels"])) == (0, "stopped", 2000)
    assert b"\x1b[2K" in shown  # the line is redrawn in place


def test_a_damaged_parquet_file_gets_our_message_alone(tmp_path, capfd):
    whole = parquet(pl.DataFrame({"x": np.random.default_rng(0).random(2000)}))
    (tmp_path / "cut.parquet").write_bytes(whole[:100] + whole[-1000:])
    assert "damaged or cut short" in refusal("solve", tmp_path / "cut.parquet", "-k", 2)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        ("points.csv --features x --features y", "--features is given more than once"),
        ("points.csv --counts x --counts visits", "--counts is given more than once"),
        ("points.csv --sheet North", "--sheet 'North' is not used"),
        ("points.csv --distance-columns name,kind,x", "--distance-columns is not used"),
        ("--distances roads.csv --id nmae", "--id 'nmae' is not used"),
        ("--distances long.csv --id note", "--id 'note' is not used"),
    ],
)
def test_an_argument_without_effect_is_pointed_out(arguments, warning):
    Path("long.csv").write_text("from,to,km,note\na,A,1,p\nb,A,2,p\na,B,3,p\nb,B,4,p\n")
    assert warning in run("solve", "-k", 2, *arguments.split()).stderr


@pytest.mark.parametrize(
    "arguments",
    [
        "--distances roads.csv --id point --keep west --keep east",
        "--distances roads.csv --candidates sites.csv --id name",
    ],
)
def test_an_argument_with_an_effect_gets_no_warning(arguments):
    Path("sites.csv").write_text("name\nwest\neast\n")
    assert "warning" not in run("solve", "-k", 2, *arguments.split()).stderr
