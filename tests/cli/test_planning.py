"""Planners' rules on the command line, on a problem small enough to work out by hand."""

import json
from pathlib import Path

import pytest

from tests.command_line import refusal, result_of, run

# North has seats for a and b alone. The nearest school of c is North too, which is full.
BLOCKS = """id,x,pupils,young,hours,today
a,0,10,5,1,North
b,1,10.5,5,1,North
c,4,10,5,2,North
d,10,10,5,1,South
"""
SCHOOLS = "school,x,seats,staff\nNorth,0,21,1\nSouth,10,,2\n"
DATA = ["blocks.csv", "--candidates", "schools.csv", "--features", "x", "--size", "pupils"]
SEATED = [*DATA, "--capacity", "seats"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("blocks.csv").write_text(BLOCKS)
    Path("schools.csv").write_text(SCHOOLS)


def words(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_all_rules_together_give_the_answer_worked_out_by_hand():
    rules = ["--counts", "young", "--share", "young:40%:60%", "--balance", "size:5%"]
    rules += ["--service", "hours", "--speed", 2, "--max-distance", 6, "--objective", "total"]
    result = result_of("solve", *SEATED, "-k", 2, *rules, "--max-size", 20.5)
    assert [result["center_names"][label][0] for label in result["labels"]] == list("NNSS")
    assert result["total_load"] == (1 + 6) / 2 + 5 == pytest.approx(result["total_bound"], rel=1e-3)
    north = result["center_names"].index("North")
    assert (result["capacities"][north], result["capacities"][1 - north]) == (21, None)
    assert (result["objective"], result["size_name"], result["staff"]) == ("total", "pupils", None)
    (balance,) = result["balances"]
    assert (balance["sums"][north], balance["even_parts"]) == (20.5, [20.25, 20.25])


def test_staff_divides_the_load_but_not_the_total():
    result = result_of("solve", *DATA, "-k", 2, "--staff", "staff", "--service", "0,5")
    loads = dict(zip(result["center_names"], result["loads"], strict=True))
    assert loads == {"North": 1 + 2 * 0.5, "South": (6 + 2 * 0.5) / 2}
    assert (result["total_load"], "total_bound" in result) == (9, False)


def test_the_summary_shows_each_cluster_against_its_limits_and_claims_the_total():
    done = run("solve", *SEATED, "-k", 2, "--balance", "hours:25%", "--objective", "total")
    lines = words(done.stdout)
    assert lines[0] == "cluster center pupils capacity full load hours vs even 2.5000"
    assert lines[1] == "allowed ±25%"
    assert {line[2:] for line in lines[2:4]} == {
        "North 20.500 21 97.6% 1.0000 2 -20.0%",
        "South 20.000 no limit 6.0000 3 +20.0%",
    }
    assert lines[5].startswith("Total load: 7.0000. Largest load: 6.0000. Every cluster meets its")
    assert "largest load" not in done.stdout + done.stderr


def test_fewer_clusters_than_k_are_told_before_the_search_and_atop_the_summary():
    Path("rare.csv").write_text("x,kind\n0,c\n1,c\n8,c\n9,b\n")
    done = run("solve", "rare.csv", "-k", 3, "--group", "kind", "--features", "x")
    for first in (done.stderr.splitlines()[0], done.stdout.splitlines()[0]):
        assert "rules leave fewer clusters than you asked for: group 'kind=b' has only 1" in first
        assert "kind=b:0:1" in first
    assert done.stderr.count("kind=b:0:1") == 1


@pytest.mark.parametrize(
    "rules",
    [
        ["--size", "pupils", "--min-size", 20.25],
        ["--min-size", 3],
        ["--size", "pupils", "--counts", "rare"],
    ],
)
def test_every_kind_of_cause_of_fewer_clusters_opens_the_summary(rules):
    Path("rare.csv").write_text("x,pupils,rare\n0,10,0\n1,10,0\n8,10,0\n9,10,5\n")
    done = run("solve", "rare.csv", "-k", 3, "--features", "x", *rules)
    assert done.stdout.startswith("The rules leave fewer clusters than you asked for")


def test_a_service_time_is_a_number_unless_a_column_has_that_very_name():
    Path("years.csv").write_text("x,2024\n0,3\n0,4\n")
    line = ["solve", "years.csv", "-k", 1, "--features", "x", "--service"]
    assert [result_of(*line, text)["max_load"] for text in ("2024", "+2024")] == [7, 4048]
    assert "reads in two ways" in refusal(*line, "1,500")
    assert "has no column 'hours'" in refusal(*line, "hours")


def test_a_size_bound_takes_decimals_only_where_rows_have_sizes():
    assert "give a whole number" in refusal("solve", "blocks.csv", "-k", 2, "--max-size", 2.5)


def test_a_plan_is_scored_although_no_plan_could_meet_its_rules():
    Path("schools.csv").write_text(SCHOOLS.replace(",,", ",15,"))
    line = ["evaluate", *SEATED, "--labels", "today", "--max-distance", 3, "--balance", "hours"]
    result = result_of(*line)
    assert (result["loads"], result["total_load"], result["valid"]) == ([5, 0], 5, False)
    assert result["breaches"] == [
        "cluster 'North' has 30.5 pupils, above its capacity of 21",
        "cluster 'North' holds 4 of hours, 60.0% above its even part of 2.5",
        "cluster 'North' has 1 of its rows farther than 3 from its center, up to 4",
        "cluster 'South' holds 1 of hours, 60.0% below its even part of 2.5",
    ]
    compared = run(*line, "--compare", "--json", status=2)
    assert json.loads(compared.stdout) == result
    assert "the seats add up to 36, but there are 40.5 pupils" in compared.stderr


def test_a_comparison_has_the_total_before_staff_and_the_ranges_of_the_limits():
    rules = ["--staff", "staff", "--balance", "size:60%", "--compare"]
    lines = words(run("evaluate", *SEATED, "--labels", "today", *rules).stdout)
    assert "total load 5.0000 7.0000" in lines
    assert "capacity used up to 100% 145.2% to 145.2% 97.6% to 97.6%" in lines
    assert "pupils vs even ±60% -63.0% to +125.9% -25.9% to +51.9%" in lines
