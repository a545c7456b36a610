import itertools
import math

import pytest
from hypothesis import given, settings

from fairload.model import InfeasibleError, Options, Problem, StopReason
from fairload.solvers import auto, solve
from fairload.solvers.run import Run
from tests import brute_force
from tests.strategies import FEATURES, problem_arguments, small_problems, spaces_for


def solved(problem):
    return solve(problem, Options(threads=1))


def searched(problem, search):
    """`solve` would hand a tiny problem with listed centers to the exact method."""
    run = Run(problem, Options(threads=1))
    search(run)
    return run.solution(StopReason.FINISHED)


def check_against_brute_force(problem, solver, within=math.inf):
    optimum = brute_force.optimum(problem)
    if optimum == math.inf:
        with pytest.raises(InfeasibleError):
            solver(problem)
        return
    solution = solver(problem)
    brute_force.assert_valid(problem, solution)
    best_for_centers = brute_force.best_assignment(problem, brute_force.solution_costs(problem, solution))
    assert solution.assignment_bound <= best_for_centers * (1 + 1e-9)
    assert solution.lower_bound <= optimum * (1 + 1e-9)
    assert solution.max_load / within <= optimum + 1e-9


@given(small_problems())
def test_answers_are_valid_and_bounds_never_exceed_the_optimum(problem):
    check_against_brute_force(problem, lambda problem: searched(problem, auto.quick_search))


@settings(max_examples=settings.default.max_examples // 4)
@given(small_problems())
def test_the_search_comes_close_to_the_optimum(problem):
    check_against_brute_force(problem, lambda problem: searched(problem, auto.search), within=1.05)


PAIRS = [pair for pair in itertools.combinations_with_replacement(FEATURES, 2) if spaces_for(pair)]


@pytest.mark.parametrize("features", PAIRS, ids="+".join)
def test_each_feature_and_each_pair_of_features_agrees_with_brute_force(features):
    for space in spaces_for(features):
        problem = next(_problems_with_a_choice(space, features))
        check_against_brute_force(problem, solved, within=1.001 if problem.listed else 1.02)
        if problem.listed:
            check_against_brute_force(problem, lambda problem: searched(problem, auto.quick_search))


def _problems_with_a_choice(space, features):
    for seed in itertools.count(sum(map(FEATURES.index, features)) * 100):
        data, rules = problem_arguments(seed, space, features, size=5)
        try:
            problem = Problem(data, **rules)
        except InfeasibleError:
            continue
        if problem.openings.most > 1 and ("missing" not in features or problem.model.costs.has_forbidden_pairs):
            yield problem
