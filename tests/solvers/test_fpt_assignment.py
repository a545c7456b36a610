"""Each lemma of the paper's assignment algorithm, against brute force."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st

from fairload.model import Attribute, Dataset, Problem
from fairload.solvers.deadline import NEVER, Deadline
from fairload.solvers.fpt import (
    assign_within,
    bracket,
    budgeted_assignment,
    distance_classes,
    fair_median_assignment,
    round_by_flow,
)
from fairload.solvers.fpt.assignment import relax_and_round
from fairload.solvers.fpt.rounding import Fractional
from tests.brute_force import best_assignment, is_valid_cluster, site_costs
from tests.strategies import small_problems

EPSILONS = st.sampled_from([0.02, 0.1, 0.5, 0.9])


def all_given(problem):
    """The problem and the costs to the first of its sites, which are the given centers."""
    return problem, site_costs(problem)[:, : problem.k]


def partition(numbers):
    """Points on a line with both centers at 0, so the loads are the two sums of a partition."""
    return all_given(Problem(Dataset(np.array(numbers, float)[:, None], np.zeros((2, 1))), 2))


def grouped(places, kinds, centers, delta):
    kind = Attribute.from_values("kind", kinds)
    data = Dataset(np.c_[places], np.c_[centers], attributes=(kind,))
    return all_given(Problem(data, len(centers), delta=delta))


ONE_CLUSTER_IS_BEST = grouped([0.0, 0, 1, 1], [0, 1, 0, 1], [0.0, 100], 0)
FOUR_GROUPS_IN_EQUAL_SHARES = grouped(
    [0.0, 0, 0, 9, 1, 9, 9, 9], [0, 1, 2, 3, 0, 1, 2, 3], [0.0, 9, 5], 0
)
ALL_AT_THE_CENTERS = grouped([0.0, 0, 7, 7], [0, 1, 0, 1], [0.0, 7], 0)
GIVEN_CENTERS = st.one_of(
    small_problems(spaces=("points", "candidates", "matrix")).map(all_given),
    small_problems(spaces=("matrix",), features=("missing", "weights")).map(all_given),
    st.lists(st.integers(1, 60), min_size=2, max_size=8).map(partition),
)


def fair_load(problem, costs, labels, combine=max):
    clusters = [np.flatnonzero(labels == center) for center in range(costs.shape[1])]
    assert sum(map(len, clusters)) == problem.size
    assert all(is_valid_cluster(problem, members) for members in clusters)
    return combine(costs[members, center].sum() for center, members in enumerate(clusters))


@given(GIVEN_CENTERS)
@example(FOUR_GROUPS_IN_EQUAL_SHARES)
def test_the_fair_median_assignment_is_exact_and_brackets_the_optimum(case):
    problem, costs = case
    found = fair_median_assignment(costs, problem.quotas, NEVER)
    total = best_assignment(problem, costs, sum)
    if total == math.inf:
        assert found.bound == math.inf
        return
    assert fair_load(problem, costs, found.labels, sum) == pytest.approx(total, rel=1e-6)
    assert total * (1 - 1e-5) <= found.bound <= total * (1 + 1e-12)
    least = best_assignment(problem, costs)
    assert found.bound / costs.shape[1] <= least * (1 + 1e-12) <= found.cost * (1 + 1e-11)


@given(st.lists(st.just(0.0) | st.floats(1e-12, 1e12), min_size=1), st.floats(1e-9, 1e9), EPSILONS)
def test_a_rounded_distance_is_a_power_and_at_most_one_step_above_the_true_one(
    costs, budget, epsilon
):
    costs = np.array(costs)
    classes, rounded = distance_classes(costs, budget, epsilon)
    assert (costs <= rounded).all()
    assert (rounded <= costs * (1 + epsilon) * (1 + 1e-12)).all()
    powers = (1 + epsilon) ** classes[costs > 0] * epsilon**2 * budget
    assert rounded[costs > 0] == pytest.approx(powers, rel=1e-9)
    assert (classes[costs == 0] < classes[costs > 0].min(initial=0)).all()


@given(GIVEN_CENTERS, EPSILONS, st.sampled_from([1, 1, 1.3]))
@example(partition([3, 1, 1, 2, 2, 1]), 0.02, 1)
def test_a_budget_that_can_be_met_gets_an_assignment_within_epsilon_of_it(case, epsilon, room):
    problem, costs = case
    budget = best_assignment(problem, costs) * room or 1e-3
    assume(budget < math.inf)
    verdict = budgeted_assignment(costs, problem.quotas, budget, epsilon, NEVER)
    assert fair_load(problem, costs, verdict.labels) <= (1 + epsilon) * budget


@given(GIVEN_CENTERS, EPSILONS)
@example(partition([3, 3, 3]), 0.1)
def test_a_budget_that_is_too_small_by_more_than_epsilon_is_ruled_out(case, epsilon):
    problem, costs = case
    budget = min(best_assignment(problem, costs), 1e9) / (1.001 + epsilon)
    assume(budget > 0)
    verdict = budgeted_assignment(costs, problem.quotas, budget, epsilon, NEVER)
    assert verdict.ruled_out
    assert verdict.labels is None


def test_a_budgeted_step_that_is_stopped_rules_nothing_out():
    problem, costs = partition([3, 3, 3])
    verdict = budgeted_assignment(costs, problem.quotas, 4.0, 0.1, Deadline(end=0))
    assert verdict.labels is None
    assert not verdict.ruled_out


@pytest.mark.parametrize("groups", [1, 2, 3, 4])
def test_cheap_points_are_rounded_within_epsilon_of_a_tight_budget(groups):
    random = np.random.default_rng(groups)
    kind = Attribute.from_values("kind", np.arange(360) % groups)
    problem = Problem(Dataset(distances=random.random((360, 3)) ** 4, attributes=(kind,)), 3)
    costs = site_costs(problem)
    budget = bracket(costs, problem.quotas, NEVER).cost
    assert (distance_classes(costs, budget, 0.9 / (groups + 1))[0] < 0).mean() > 0.3
    labels = budgeted_assignment(costs, problem.quotas, budget, 0.9, NEVER).labels
    assert fair_load(problem, costs, labels) <= 1.9 * budget


@given(st.integers(0, 2**32), st.integers(1, 4), st.sampled_from([0, 1e-9]))
def test_the_flow_keeps_every_count_and_fills_no_distance_class_beyond_its_ceiling(
    seed, groups, noise
):
    """The fractional input is a mix of shuffles of one assignment, so its counts are whole."""
    random = np.random.default_rng(seed)
    kinds, size, k = np.arange(40) % groups, 40, 4
    data = Dataset(np.zeros((size, 1)), attributes=(Attribute.from_values("kind", kinds),))
    problem = Problem(data, k, delta=1)
    labels, x = random.integers(0, k, size), np.zeros((size, k))
    for part in random.dirichlet([1, 1, 1]):
        shuffled = np.lexsort((random.random(size), kinds))
        x[shuffled, labels[np.argsort(kinds, kind="stable")]] += part
    classes, (points, centers) = random.integers(-3, 3, (size, k)), np.nonzero(x)
    parts = x[points, centers] + noise * random.normal(size=len(points))
    fractional = Fractional(points, centers, parts)
    rounded = round_by_flow(fractional, classes[points, centers], problem.quotas, k)
    assert (problem.quotas.counts(rounded, k) == problem.quotas.counts(labels, k)).all()
    for group, center, t in np.ndindex(groups, k, 6):
        cell = (kinds == group) & (classes[:, center] == t - 3)
        assert (rounded[cell] == center).sum() <= math.ceil(x[cell, center].sum() - 1e-9)


@given(GIVEN_CENTERS, EPSILONS)
@example(ONE_CLUSTER_IS_BEST, 0.1)
@example(FOUR_GROUPS_IN_EQUAL_SHARES, 0.1)
@example(ALL_AT_THE_CENTERS, 0.1)
def test_the_assignment_is_proven_within_epsilon_of_the_best(case, epsilon):
    problem, costs = case
    found = assign_within(costs, problem.quotas, epsilon, NEVER)
    least = best_assignment(problem, costs)
    assert found.bound <= least * (1 + 1e-12)
    assert found.cost <= (1 + epsilon) * found.bound
    if least < math.inf:
        assert fair_load(problem, costs, found.labels) == pytest.approx(found.cost)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_assignment_does_not_depend_on_the_unit(factor):
    problem, costs = FOUR_GROUPS_IN_EQUAL_SHARES
    found = assign_within(costs * factor, problem.quotas, 0.02, NEVER)
    least = best_assignment(problem, costs) * factor
    assert found.bound <= least <= found.cost * (1 + 1e-12) <= 1.02 * found.bound


@given(GIVEN_CENTERS)
def test_the_shortcut_gives_fair_labels_and_a_true_bound(case):
    problem, costs = case
    first = bracket(costs, problem.quotas, NEVER)
    assume(0 < first.cost < math.inf)
    found = relax_and_round(first, costs, problem.quotas, 0.1, NEVER)
    assert found.bound <= best_assignment(problem, costs) * (1 + 1e-12)
    assert fair_load(problem, costs, found.labels) == pytest.approx(found.cost)


def test_the_example_of_the_methods_page_runs():
    page, names = (Path(__file__).parents[2] / "docs" / "methods.md").read_text(), {}
    exec(page.split("```python\n")[1].split("```")[0], names)
    assert names["found"].cost == 5
