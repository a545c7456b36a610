"""Today's plan beside the new one: in the summary, the rows and the workbook."""

import csv
import json
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

from tests.command_line import refusal, result_of, run

BLOCKS = """id,x,pupils,today,kind
a,0,10,West,p
b,1,10,West,q
c,6,10,west,p
d,8,5,Old,q
e,10,10,=East,q
f,11,2,,p
"""
SCHOOLS = "name,x,seats\nWest,0,25\n=East,10,40\nSpare,99,\n"
GIVEN = ["--id", "id", "--size", "pupils", "--candidates", "schools.csv", "--capacity", "seats"]
SOLVE = ["solve", "blocks.csv", "-k", 2, *GIVEN, "--current", "today", "--connected"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("blocks.csv").write_text(BLOCKS)
    Path("schools.csv").write_text(SCHOOLS)


def test_the_summary_sets_today_beside_the_new_plan():
    text = run(*SOLVE, "--max-moves", "50%").stdout
    rows = [line.split() for line in text.split("\n\n")[1].splitlines()[2:]]
    assert rows == [
        ["West", "7.0000", "1.0000", "30", "20", "25", "0", "10", "0"],
        ["=East", "0.0000", "7.0000", "10", "27", "40", "15", "0", "2"],
        ["Old", "closes", "5", "0", "5", "0"],
    ]
    for line in (
        "Today's figures leave out 1 new row.",
        "  k = 2, as it has 3 clusters",
        "  the list of candidates, which lacks 'Old'",
        "  the capacities, in 1 cluster: 'West'",
        "Moved: 15 of 47 pupils (31.9%) in 2 rows; at most 23.5 may move.",
    ):
        assert line in text.splitlines()


def test_free_clusters_carry_their_names_and_a_further_one_is_new():
    Path("teams.csv").write_text("x,team\n0,2\n2,2\n10,10\n12,10\n50,10\n")
    text = run("solve", "teams.csv", "-k", 3, "--current", "team").stdout
    rows = [line.split()[:2] for line in text.split("\n\n")[1].splitlines()[2:]]
    assert rows == [["2", "2.000"], ["10", "40.000"], ["11", "new"]]
    assert "Today's largest load is 40.000; the new plan's is 95.0% lower." in text
    assert "Today's plan breaks no rule." in text


def test_the_rows_mark_each_move():
    result = result_of(*SOLVE, "--out", "new.csv")
    assert (result["names"], result["moved"]) == (["West", "=East"], 15)
    rows = list(csv.DictReader(Path("new.csv").read_text().splitlines()))
    assert [(row["cluster"], row["moved"], row["moved_from"], row["moved_to"]) for row in rows] == [
        *[("West", "false", "", "")] * 2,
        ("'=East", "true", "West", "'=East"),
        ("'=East", "true", "Old", "'=East"),
        *[("'=East", "false", "", "")] * 2,
    ]


@pytest.mark.parametrize("name", ["new.csv", "new.xlsx", "new.parquet"])
def test_an_output_is_the_next_runs_current_plan(name):
    first = result_of(*SOLVE, "--out", name)
    again = result_of("solve", name, "-k", 2, *GIVEN, "--current", "cluster", "--max-moves", 0)
    assert (again["labels"], again["moved"], again["features"]) == (first["labels"], 0, ["x"])


def test_a_workbook_has_the_clusters_and_the_settings():
    run(*SOLVE, "--group", "kind", "--delta", 0.5, "--seed", 5, "--out", "new.xlsx")
    book = CalamineWorkbook.from_path("new.xlsx")
    _, clusters, settings = (book.get_sheet_by_index(at).to_python() for at in range(3))
    columns = {title: cells for title, *cells in zip(*clusters, strict=True)}
    assert columns["cluster"] == ["West", "=East", "Old"]  # a formula would read as its value
    assert (columns["pupils"], columns["pupils today"]) == ([20, 27, ""], [30, 10, 5])
    assert columns["share of kind=p"][:2] == pytest.approx([10 / 20, 12 / 27])
    values = {name: value for _, name, value in settings}
    wanted = {"largest load": 7, "moved": 15, "connected": True, "current": "today", "seed": "5"}
    assert {name: values[name] for name in wanted} == wanted
    assert any(str(value).startswith("Proven optimal") for *_, value in settings)


def test_maps_carry_the_names_too():
    Path("map.csv").write_text("lat,lon,fixed\n50,8,A\n50.1,8,\n55,8,B\n")
    files = ["--out", "a.geojson", "--outlines", "b.geojson"]
    run("solve", "map.csv", "-k", 2, "--lock", "fixed", *files)
    found = [
        [one["properties"]["cluster"] for one in json.loads(Path(name).read_text())["features"]]
        for name in ("a.geojson", "b.geojson")
    ]
    assert found == [list("AABAB"), list("AB")]


def test_evaluate_counts_pieces_by_a_file_of_pairs():
    Path("pairs.csv").write_text("a,b\nb,c\nc,d\nd,e\ne,f\n")
    line = ["evaluate", "blocks.csv", "--features", "x", "--labels", "kind"]
    result = result_of(*line, "--adjacency", "pairs.csv")
    assert (result["pieces"], result["valid"]) == ([3, 2], False)
    assert "cluster 'p' is in 3 pieces" in run(*line, "--adjacency", "pairs.csv").stdout
    assert result_of(*line)["pieces"] is None
    assert "is an input" in refusal(*SOLVE, "--adjacency", "pairs.csv", "--out", "pairs.csv")
