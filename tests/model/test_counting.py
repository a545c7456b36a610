"""Impossible rules are explained before any search, with a value that could work."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairload.model import (
    Balance,
    Centers,
    Dataset,
    InfeasibleError,
    InputError,
    Problem,
    VerificationError,
    verify,
)

LINE = np.arange(6.0)[:, None]
PUPILS = {"sizes": [10, 20, 30, 0, 15, 25], "size_name": "pupils"}
SCHOOLS = {"candidates": LINE[[0, 2, 5]], "capacity_name": "seats"}


@pytest.mark.parametrize(
    ("data", "rules", "words", "mended_data", "mended_rules"),
    [
        (
            PUPILS | SCHOOLS | {"capacities": [30, 30, 35]},
            {"k": 3},
            "the seats add up to 95, but there are 100 pupils; add at least 5$",
            {"capacities": [30, 30, 40]},
            {},
        ),
        (
            PUPILS | SCHOOLS | {"capacities": [40, 30, 45]},
            {},
            "of the best 2 sites add up to 85.*raise k to 3",
            {},
            {"k": 3},
        ),
        (
            PUPILS,
            {"max_size": 45},
            "hold 90 of the 100 pupils; raise max_size to at least 50 ",
            {},
            {"max_size": 50},
        ),
        (
            PUPILS,
            {"k": 5, "max_size": 25},
            "point 2 .* has 30 pupils.* at least 30,",
            {},
            {"max_size": 30},
        ),
        (PUPILS, {"min_size": 100.5}, "only 100 pupils; lower it to 100 ", {}, {"min_size": 100}),
        (
            PUPILS,
            {"k": 4, "balance": (Balance("size"),)},
            "alone holds 30.* at least 20%",
            {},
            {"balance": (Balance("size", 0.2),)},
        ),
        (
            {},
            {"k": 4, "balance": (Balance("size"),)},
            "whole numbers.* at least 33.34%",
            {},
            {"balance": (Balance("size", 0.3334),)},
        ),
        (
            SCHOOLS,
            {"k": 4, "balance": (Balance("size", 1),)},
            "only 3 candidates; lower k to 3",
            {},
            {"k": 3},
        ),
        (
            {"counts": {"a": [1, 0, 0, 0, 0, 0]}, "sizes": np.ones(6)},
            {"balance": (Balance("size"),)},
            "a:0:1.*lower k to 1",
            {},
            {"k": 1},
        ),
        (
            SCHOOLS,
            {"k": 3, "max_distance": 0.5},
            "is 1 from its nearest site, and 2 more.* at least 1,",
            {},
            {"max_distance": 1},
        ),
        (
            {},
            {"max_distance": 0.9},
            "3 of the points are each 2 or more apart.* at least 1,",
            {},
            {"max_distance": 1},
        ),
    ],
)
def test_the_value_that_is_offered_passes(data, rules, words, mended_data, mended_rules):
    with pytest.raises(InfeasibleError, match=words):
        Problem(Dataset(LINE, **data), **{"k": 2} | rules)
    assert (
        Problem(
            Dataset(LINE, **data | mended_data), **{"k": 2} | rules | mended_rules
        ).openings.most
        >= 1
    )


@pytest.mark.parametrize(
    ("data", "rules", "words"),
    [
        ({"sizes": [1, 1, -1, 1, 1, 1]}, {}, r"sizes\[2\] is -1"),
        ({"sizes": np.zeros(6)}, {}, "every size is 0"),
        (
            {"sizes": np.ones(6), "counts": {"a": np.full(6, 2)}},
            {},
            "'a' add up to 12, more than the 6",
        ),
        (SCHOOLS | {"staff": [1, 0, 1]}, {}, r"staff\[1\] is 0"),
        (SCHOOLS | {"capacities": [1, np.nan, 1]}, {}, r"capacities\[1\] is nan"),
        ({"capacities": np.full(6, 9)}, {}, "centers are free, so it would go unused"),
        ({}, {"balance": (Balance("sales"),)}, "balance is given for 'sales'"),
        ({}, {"speed": 0}, "speed is 0"),
        ({}, {"max_size": 2.5}, "whole number"),
        ({"service_times": np.ones(6)}, {"service": 1}, "one or the other"),
    ],
)
def test_bad_amounts_are_refused(data, rules, words):
    with pytest.raises(InputError, match=words):
        Problem(Dataset(LINE, **data), 2, **rules)


@pytest.mark.parametrize(
    ("data", "rules", "labels", "fault"),
    [
        (PUPILS | {"capacities": [50, 99, 99]}, {}, [0, 0, 0, 1, 1, 1], "a capacity"),
        (PUPILS | {"counts": {"a": [10, 10, 0, 0, 0, 0]}}, {}, [0, 0, 0, 1, 1, 1], "share of 'a'"),
        (PUPILS, {"balance": (Balance("size"),)}, [0, 0, 0, 1, 1, 1], "balance of 'size'"),
        (
            PUPILS | {"staff": [3, 1, 1]},
            {"balance": (Balance("size"),)},
            [0, 1, 1, 1, 0, 0],
            "balance of 'size'",
        ),
        ({}, {"balance": (Balance("size", 1),)}, [0] * 6, "a cluster is closed"),
        ({}, {"max_distance": 3}, [0, 0, 0, 0, 0, 1], "cannot go to"),
    ],
)
def test_the_verifier_checks_each_rule(data, rules, labels, fault):
    problem = Problem(Dataset(LINE, **SCHOOLS | data), 2, **rules)
    with pytest.raises(VerificationError, match=fault):
        verify(problem, problem.centers_at([0, 1]), np.array(labels))


def test_decimals_that_just_fill_a_cluster_fit():
    problem = Problem(Dataset(LINE[:3], sizes=[0.1, 0.2, 0.3]), 2, max_size=0.3)
    assert verify(problem, Centers(LINE[:2]), np.array([0, 0, 1])).sizes == pytest.approx(
        [0.3, 0.3]
    )


@given(st.lists(st.integers(1, 9), min_size=3, max_size=7), st.integers(2, 3))
def test_a_tolerance_of_zero_allows_a_split_and_none_that_is_a_row_less_even_than_the_best(
    sizes, k
):
    problem = Problem(
        Dataset(np.zeros((len(sizes), 1)), sizes=sizes), k, balance=(Balance("size", 0),)
    )
    splits = [
        np.array(labels)
        for labels in itertools.product(range(k), repeat=len(sizes))
        if len(set(labels)) == k
    ]
    spreads = np.array([np.ptp(np.bincount(labels, sizes)) for labels in splits])
    allowed = [problem.quotas.allows(problem.quotas.totals(labels, k)) for labels in splits]
    assert any(allowed)
    assert spreads[allowed].max() <= spreads.min() + min(sizes) + 1
