"""Connected clusters, locks and moves on small graphs, against brute force."""

import itertools
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairload.model import InfeasibleError, Problem
from fairload.solvers import zones
from fairload.solvers.zones import bound
from tests import brute_force
from tests.solvers.test_auto import check_against_brute_force, searched, solved
from tests.strategies import FEATURES, PLANNING, ZONES, problem_arguments, spaces_for

OTHERS = FEATURES + PLANNING
PAIRS = [*itertools.combinations(ZONES, 2), *itertools.product(ZONES, OTHERS), ZONES]


def problems(features, space, seed, size):
    """Those with a choice of clusters. Counting may rule out only those without an answer."""
    for own in itertools.count(seed):
        data, rules = problem_arguments(own, space, features, size)
        try:
            problem = Problem(data, **rules)
        except InfeasibleError:
            assert brute_force.optimum(Problem(data, **rules, solvable=False)) == math.inf
            continue
        if problem.openings.most > 1:
            yield problem


@pytest.mark.parametrize("features", PAIRS, ids="+".join)
def test_each_rule_of_zones_agrees_with_brute_force_beside_each_other_rule(features):
    spaces, seed = spaces_for(features), 100 * PAIRS.index(features)
    for space in {spaces[0], spaces[seed // 100 % len(spaces)]}:
        problem = next(problems(features, space, seed, size=5))
        check_against_brute_force(problem, solved, within=1.002 if problem.listed else 1.05)


@st.composite
def zoned_problems(draw, spaces=("points", "candidates", "matrix"), rules=ZONES):
    own = draw(st.sets(st.sampled_from(rules), min_size=1))
    features = own | draw(st.sets(st.sampled_from(OTHERS), max_size=3).filter(spaces_for))
    fitting = [space for space in spaces_for(features) if space in spaces]
    return next(problems(features, draw(st.sampled_from(fitting)), draw(st.integers(0, 2**32)), 6))


@settings(max_examples=settings.default.max_examples // 2)
@given(zoned_problems())
def test_the_optimum_is_proven_for_listed_centers(problem):
    check_against_brute_force(problem, solved, within=1.002)


@settings(max_examples=settings.default.max_examples // 3)
@given(zoned_problems(rules=("connected", "max_moves", "lock")))
def test_the_search_alone_gives_valid_answers_and_bounds(problem):
    check_against_brute_force(problem, lambda problem: searched(problem, zones.search))


@settings(max_examples=settings.default.max_examples // 2)
@given(zoned_problems(("candidates", "matrix"), ("max_moves", "lock")))
def test_the_bound_with_moves_and_locks_never_exceeds_the_optimum(problem):
    optimum = brute_force.optimum(problem)
    assert max(bound.value_bounds(problem.model), default=0) <= optimum * (1 + 1e-12)
    if optimum < math.inf:
        least = max(bound.move_bounds(problem.model), default=0)
        assert least <= problem.model.replanning.most_moves
