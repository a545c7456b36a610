import numpy as np
import polars as pl
import pytest

from fairload.cli.arguments import OutputArguments
from fairload.cli.evaluate import contrast
from fairload.cli.loading import Loaded
from fairload.cli.showing import show
from fairload.example import example_problem
from fairload.model import Centers, verify
from tests.command_line import result_of, run

TEAMS = "x,kind,team\n0,p,Ann\n1,p,Ann\n10,q,Bo\n13,q,Bo\n"
ARGUMENTS = ("evaluate", "-", "--labels", "team", "--group", "kind")


def test_the_summary_names_each_broken_bound():
    summary = run(*ARGUMENTS, stdin=TEAMS).stdout
    assert "Largest load: 3.0000. It breaks 4 bounds:" in summary
    assert "cluster 'Ann' is 100.0% kind=p, outside 40.0% to 62.5%" in summary


def test_compare_sets_a_fair_answer_beside_the_given_one():
    result = result_of(*ARGUMENTS, "--compare", stdin=TEAMS)
    assert (result["names"], result["loads"], result["valid"]) == (["Ann", "Bo"], [1, 3], False)
    assert result["solution"]["max_load"] == pytest.approx(12, rel=2e-3)
    lines = run(*ARGUMENTS, "--compare", stdin=TEAMS).stdout.splitlines()
    assert ["bounds", "broken", "4", "0"] in map(str.split, lines)


def test_the_example_is_one_where_the_nearest_center_is_unfair(tmp_path):
    problem = example_problem()
    solution = verify(problem, Centers(np.zeros((1, 2))), np.zeros(problem.size, np.int32))
    *_, plain, ours = contrast(problem, solution).split()
    assert int(plain) >= problem.k
    assert int(ours) == 0
    show(solution, OutputArguments(out=str(tmp_path / "out.csv")), Loaded.of(problem))
    assert pl.read_csv(tmp_path / "out.csv")["distance"].sum() == pytest.approx(solution.max_load)
