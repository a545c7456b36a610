from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairload.model import Attribute, Centers, Dataset, Guarantee, Phase, Problem, Progress, verify
from fairload.report.progress import ProgressDisplay
from fairload.report.summary import summary_of
from fairload.report.text import bound_amount, excess


def answer(kinds="pqpq", **known):
    size = len(kinds)
    data = Dataset(
        np.full((size, 1), 50.0), attributes=(Attribute.from_values("kind", list(kinds)),)
    )
    labels = (np.arange(size) >= size / 2).astype(np.int32)
    return replace(verify(Problem(data, 2), Centers(np.array([[0.0], [40.0]])), labels), **known)


def test_the_summary_sets_each_clusters_shares_against_their_bounds():
    assert summary_of(answer()).splitlines()[:4] == [
        "cluster  center  points    load          kind=p          kind=q",
        "allowed                          40.0% to 62.5%  40.0% to 62.5%",
        "0        0            2  100.00           50.0%           50.0%",
        "1        40           2   20.00           50.0%           50.0%",
    ]


def test_many_groups_are_listed_below_the_clusters():
    assert "kind=h  10.0% to 15.6%   12.5% to 12.5%" in summary_of(answer("abcdefgh" * 2))


@pytest.mark.parametrize(
    ("known", "said", "unsaid"),
    [
        ({}, "Nothing is proven", "Proven"),
        ({"lower_bound": 80}, "at most 25.0% above the optimum", "optimal"),
        ({"lower_bound": 99.998}, "at most 0.01% above the optimum", "optimal"),
        ({"lower_bound": 99.9999}, "Proven optimal to within 0.001%", "at most"),
        ({"lower_bound": 100}, "Proven optimal", "at most"),
        (
            {"assignment_bound": 99},
            "For these centers, the assignment is proven to be within 1.1%",
            "optimum",
        ),
        (
            {"guarantee": Guarantee(note="The list was cut short.")},
            "The list was cut short.",
            "Proven",
        ),
    ],
)
def test_the_summary_claims_what_is_proven_and_no_more(known, said, unsaid):
    summary = summary_of(answer(**known))
    assert said in summary
    assert unsaid not in summary


@given(st.floats(1, 50))
def test_a_printed_gap_is_never_below_the_true_one(ratio):
    assert 1 + float(excess(ratio, 1).rstrip("%").replace(",", "")) / 100 >= ratio - 1e-10


@given(st.floats(1e-100, 1e100))
def test_a_printed_bound_is_never_above_the_true_one(bound):
    assert bound * (1 - 1e-4) <= float(bound_amount(bound).replace(",", "")) <= bound


def test_a_name_cannot_steer_the_terminal():
    summary = summary_of(answer(center_names=("\x1b[2J\n", "[bold]b")))
    assert "\x1b" not in summary
    assert r"\x1b[2J\n" in summary
    assert "[bold]b" in summary


def test_plain_progress_tells_of_compiling_and_of_changes_but_does_not_repeat_itself(capsys):
    with ProgressDisplay(9) as display:
        display(Progress(Phase.COMPILING, 0, 0, None))
        for seconds, bound in ((0.1, 0), (0.2, 50), (2, 80), (4, 80)):
            display(Progress(Phase.SEARCHING, seconds, bound, answer()))
    compiling, *lines = capsys.readouterr().err.splitlines()
    assert compiling.startswith("compiling")
    assert lines == [
        "  0.1 of 9 s  searching  largest load 100.00",
        "  2.0 of 9 s  searching  largest load 100.00, lower bound 80.000, at most 25.0% above "
        "the optimum",
    ]
