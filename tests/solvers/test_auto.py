import itertools
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairload.model import InfeasibleError, NoAnswerError, Options, Problem, StopReason
from fairload.solvers import auto, solve
from fairload.solvers.run import Run
from tests import brute_force
from tests.strategies import FEATURES, PLANNING, problem_arguments, small_problems, spaces_for


def solved(problem):
    return solve(problem, Options(threads=1))


def searched(problem, search):
    """`solve` would hand a tiny problem with listed centers to the exact method."""
    run = Run(problem, Options(threads=1))
    search(run)
    return run.solution(StopReason.FINISHED)


def check_against_brute_force(problem, solver, within=math.inf):
    optimum, sure = brute_force.optimum(problem), problem.listed or problem.max_distance is None
    try:
        solution = solver(problem)
    except InfeasibleError:
        assert optimum == math.inf
        return
    except NoAnswerError:
        solution = None
    if solution is None:  # only where neither a proof nor the brute force is complete
        assert not sure or (optimum == math.inf and problem.quotas.floors_depend_on_others)
        return
    brute_force.assert_valid(problem, solution)
    if solver is solved:
        brute_force.assert_tidy(problem, solution)
    costs = brute_force.solution_costs(problem, solution)
    sites = brute_force.solution_sites(problem, solution)
    for_its_centers = brute_force.best_assignment(problem, costs, max, sites)
    assert solution.assignment_bound <= for_its_centers * (1 + 1e-9)
    assert solution.value_bound <= optimum * (1 + 1e-9)
    if problem.objective != "max":
        assert solution.lower_bound <= brute_force.optimum(problem, max) * (1 + 1e-9)
    assert solution.value / within <= optimum + 1e-9


@given(small_problems(features=FEATURES + PLANNING, most=4))
def test_answers_are_valid_and_bounds_never_exceed_the_optimum(problem):
    check_against_brute_force(problem, lambda problem: searched(problem, auto.quick_search))


@settings(max_examples=settings.default.max_examples // 4)
@given(small_problems())
def test_the_search_comes_close_to_the_optimum(problem):
    check_against_brute_force(problem, lambda problem: searched(problem, auto.search), within=1.05)


EVERY_FEATURE = FEATURES + PLANNING
PAIRS = [
    pair for pair in itertools.combinations_with_replacement(EVERY_FEATURE, 2) if spaces_for(pair)
]


@pytest.mark.parametrize("features", [*PAIRS, ("keep", "capacity", "staff")], ids="+".join)
def test_each_feature_and_each_pair_of_features_agrees_with_brute_force(features):
    for space in some_spaces(features, sum(map(EVERY_FEATURE.index, features))):
        problem = next(_problems_with_a_choice(space, features))
        check_against_brute_force(problem, solved, within=1.001 if problem.listed else 1.02)
        if problem.listed:
            check_against_brute_force(problem, lambda problem: searched(problem, auto.quick_search))


def some_spaces(features, turn):
    """Two that change with the turn, or all for a single feature and in the thorough profile."""
    spaces = spaces_for(features)
    if len(set(features)) == 1 or settings.get_current_profile_name() == "thorough":
        return spaces
    return sorted({spaces[(turn + step) % len(spaces)] for step in (0, (len(spaces) + 1) // 2)})


def _problems_with_a_choice(space, features):
    for seed in itertools.count(sum(map(EVERY_FEATURE.index, features)) * 100):
        data, rules = problem_arguments(seed, space, features, size=5)
        try:
            problem = Problem(data, **rules)
        except InfeasibleError:
            continue
        takes_effect = "missing" not in features or problem.model.costs.has_forbidden_pairs
        if problem.openings.most > 1 and takes_effect:
            yield problem


@settings(max_examples=settings.default.max_examples * 5)
@given(
    st.integers(0, 2**32),
    st.sets(st.sampled_from((*PLANNING, "keep", "min_size", "max_size", "shares")), max_size=4),
)
def test_counting_calls_no_problem_impossible_that_has_an_answer(seed, features):
    spaces = spaces_for(features)
    data, rules = problem_arguments(seed, spaces[seed % len(spaces)], features, size=seed % 4 + 2)
    try:
        Problem(data, **rules)
    except InfeasibleError:
        assert brute_force.optimum(Problem(data, **rules, solvable=False)) == math.inf
