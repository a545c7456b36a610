import itertools
import math
import re
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairload.model import Attribute, Dataset, InfeasibleError, Problem, Share
from fairload.model.shares import intended_fraction, round_up
from tests import brute_force
from tests.strategies import problem_arguments, small_problems


class Unchecked(SimpleNamespace):
    """Rules that `Problem` might refuse. The brute force keeps results by identity."""

    __hash__, __eq__ = object.__hash__, object.__eq__


def grouped(*sizes):
    kinds = np.repeat(list("abcd")[: len(sizes)], sizes)
    return Dataset(
        np.arange(len(kinds))[:, None], attributes=(Attribute.from_values("kind", kinds),)
    )


@given(st.fractions(0, 1), st.integers(1, 60))
def test_a_bound_rounds_up_to_the_next_share_that_a_cluster_can_have(bound, size):
    assert round_up(bound, size) == min(
        Fraction(math.ceil(bound * s), s) for s in range(1, size + 1)
    )


@pytest.mark.parametrize(
    "fraction", [Fraction(1, 5), Fraction(1, 3), Fraction(7, 100), Fraction(333333, 10**6)]
)
def test_a_float_stands_for_the_fraction_that_was_meant(fraction):
    assert intended_fraction(float(fraction)) == fraction


@given(small_problems())
def test_the_rows_allow_exactly_the_valid_clusters(problem):
    for mask in range(1, 1 << problem.size):
        members = [j for j in range(problem.size) if mask >> j & 1]
        counts = np.bincount(problem.quotas.class_of[members], minlength=problem.quotas.class_count)
        assert problem.quotas.allows(counts[:, None]) == brute_force.is_valid_cluster(
            problem, members
        )


@settings(max_examples=300)
@given(
    st.integers(0, 2**32),
    st.sets(st.sampled_from(["shares", "min_size", "max_size", "two_attributes"])),
)
def test_counting_never_rules_out_a_valid_partition(seed, features):
    data, rules = problem_arguments(seed, "free", features, size=seed % 5 + 2)
    raw = Unchecked(
        **{
            "data": data,
            "size": data.size,
            "connected": False,
            "shares": (),
            "min_size": 0,
            "max_size": 0,
            "balance": (),
        }
        | rules
    )
    valid = brute_force.valid_clusters(raw).keys() - {0}
    everyone = (1 << data.size) - 1
    partitions = [
        masks
        for count in range(1, rules["k"] + 1)
        for masks in itertools.combinations(valid, count)
        if sum(masks) == everyone and sum(mask.bit_count() for mask in masks) == data.size
    ]
    try:
        openings = Problem(data, **rules).openings
    except InfeasibleError:
        assert not partitions
        return
    for masks in partitions:
        assert openings.fewest <= len(masks) <= openings.most
        assert all(
            openings.least_size <= mask.bit_count() <= openings.greatest_size for mask in masks
        )


def test_a_group_of_three_allows_three_clusters_and_is_named_as_the_cause():
    openings = Problem(grouped(500, 400, 3), k=10).openings
    assert openings.most == 3
    assert "'kind=c' has only 3 points" in openings.cause
    assert (
        Problem(grouped(500, 400, 3), k=10, shares=(Share("kind", "c", 0, 1),)).openings.most == 10
    )


def test_the_shares_that_are_offered_for_a_rare_group_lift_its_limit():
    cause = Problem(grouped(40, 1), k=4, delta=0.01).openings.cause
    assert "'kind=b' has only 1 point and" in cause
    shares = tuple(Share("kind", value) for value in re.findall(r"kind=(\w):0:1", cause))
    assert Problem(grouped(40, 1), k=4, delta=0.01, shares=shares).openings.most == 4


def test_equal_bounds_allow_as_many_clusters_as_the_common_divisor_of_the_group_sizes():
    assert Problem(grouped(20, 28), k=10, delta=0).openings.most == 4


@pytest.mark.parametrize(
    ("rules", "advice", "mended"),
    [
        (
            {"shares": (Share("kind", "a", 0.4, 0.6),)},
            "minimum to 0.333333 or",
            {"shares": (Share("kind", "a", 0.333333),)},
        ),
        (
            {"shares": (Share("kind", "a", 0, 0.3),)},
            "maximum to 0.333334 or",
            {"shares": (Share("kind", "a", 0, 0.333334),)},
        ),
        ({"max_size": 7}, "raise max_size to 8 ", {"max_size": 8, "delta": 0.5}),
        ({"min_size": 31}, "lower it to 30 ", {"min_size": 30}),
        (
            {"min_size": 11, "max_size": 14},
            "lower min_size to 10 ",
            {"min_size": 10, "max_size": 14},
        ),
        ({"delta": 0, "max_size": 8}, "at least 9", {"delta": 0, "max_size": 9}),
    ],
)
def test_an_impossible_problem_names_a_value_that_works(rules, advice, mended):
    with pytest.raises(InfeasibleError, match=advice):
        Problem(grouped(10, 20), k=4, **rules)
    assert Problem(grouped(10, 20), k=4, **mended).openings.most >= 1
