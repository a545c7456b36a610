"""The method `exact` finds the optimum, or proves that there is none."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings

from fairload.model import (
    Attribute,
    Dataset,
    InfeasibleError,
    InputError,
    Options,
    Problem,
    StopReason,
)
from fairload.solvers import Control, auto, exact, solve
from fairload.solvers.exact import tree
from tests.brute_force import assert_tidy, assert_valid, optimum
from tests.strategies import FEATURES, PLANNING, small_problems

EXACT = Options(method="exact")
LISTED = small_problems(
    spaces=("points", "candidates", "matrix"), features=FEATURES + PLANNING, most=4
)


def assert_solved(problem):
    least = optimum(problem)
    if least == math.inf:
        with pytest.raises(InfeasibleError):
            solve(problem, EXACT)
        return
    solution = solve(problem, EXACT)
    assert_valid(problem, solution)
    assert_tidy(problem, solution)
    assert solution.stop_reason is StopReason.PROVEN
    assert solution.value_bound <= least * (1 + 1e-9) + 1e-9
    assert solution.value <= least * (1 + 1e-6) + 1e-9


@settings(max_examples=settings().max_examples // 2)
@given(LISTED)
def test_it_proves_the_brute_force_optimum(problem):
    assert_solved(problem)


@given(LISTED)
def test_branching_alone_proves_the_brute_force_optimum(problem):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(auto, "quick_search", lambda run: None)
        patch.setattr(tree, "_LEAF_PAIRS", 0)
        assert_solved(problem)


@pytest.mark.parametrize("seed", range(3))
def test_it_agrees_with_solving_every_choice_of_centers_apart(seed):
    random = np.random.default_rng(seed)
    distances, kind = random.random((24, 6)), Attribute.from_values("kind", np.arange(24) % 2)

    def least(columns):
        data = Dataset(distances=distances[:, columns], attributes=(kind,))
        return solve(Problem(data, 2), EXACT).max_load

    best_apart = min(map(least, itertools.combinations(range(6), 2)))
    assert least(range(6)) == pytest.approx(best_apart, rel=2e-6)


def test_a_stopped_run_returns_its_best_answer_and_a_bound():
    problem = Problem(Dataset(distances=np.random.default_rng(0).random((150, 150))), 8)
    control = Control(
        lambda progress: progress.best and progress.lower_bound > 0 and control.stop()
    )
    solution = solve(problem, EXACT, control)
    assert_valid(problem, solution)
    assert solution.stop_reason is StopReason.STOPPED
    assert 0 < solution.lower_bound < solution.max_load


def test_a_problem_that_is_too_large_gets_the_default_method_and_a_warning(monkeypatch):
    monkeypatch.setattr(exact, "MAX_PAIRS", 10)
    solution = solve(Problem(Dataset(np.arange(6.0)[:, None]), 2, centers="points"), EXACT)
    assert solution.max_load == 2
    assert any("the method 'auto' was used" in warning for warning in solution.warnings)


def test_free_centers_are_refused_with_a_hint():
    with pytest.raises(InputError, match="set centers to 'points'"):
        solve(Problem(Dataset(np.eye(3)), 2), EXACT)


def test_an_answer_that_just_fits_is_not_lost_among_sizes_that_differ_widely():
    random = np.random.default_rng(1044)
    size = int(random.integers(8, 13))
    places = random.random((size, 2)), random.random((2, 2))
    sizes = np.array(
        [379.9269, 43.6414, 0.2757, 0.2382, 7561.0238, 7.4926, 0.7425, 6984.9862, 4.1603]
    )
    assert_solved(Problem(Dataset(*places, sizes=sizes), 2, max_size=7566.1648, objective="total"))


def separate_groups(seed):
    side = np.arange(30) // 10
    points = np.random.default_rng(seed).normal(size=(30, 2)) + 20 * np.eye(3)[side, :2]
    data = Dataset(points, attributes=(Attribute.from_values("side", side),))
    return Problem(data, 3, centers="points")


def test_cuts_on_the_counts_leave_few_of_the_4060_sets_of_centers(monkeypatch):
    leaves, solve_textbook = [], tree.solve_textbook
    monkeypatch.setattr(
        tree, "solve_textbook", lambda *given: leaves.append(given) or solve_textbook(*given)
    )
    assert solve(separate_groups(0), EXACT).stop_reason is StopReason.PROVEN
    assert len(leaves) < 30


def test_the_default_method_proves_a_small_problem():
    assert solve(separate_groups(1)).stop_reason is StopReason.PROVEN


def test_the_default_method_searches_on_where_the_proof_is_not_cheap(monkeypatch):
    monkeypatch.setattr(exact, "_BRIEF_STEPS", 0)
    solution = solve(problem := separate_groups(1))
    assert_valid(problem, solution)
    assert solution.stop_reason is StopReason.FINISHED
