import math

import numpy as np
import pytest
from hypothesis import assume, given
from scipy import sparse
from scipy.optimize import linprog

from fairload.model import verify
from fairload.solvers import prices
from fairload.solvers.assignment import Assigner
from fairload.solvers.assignment.draft import Draft
from fairload.solvers.assignment.flow import meet_shares, meet_table
from fairload.solvers.assignment.priced_rules import PricedRules
from fairload.solvers.clock import stopped_clock
from fairload.solvers.deadline import NEVER, Deadline
from fairload.solvers.scaled_costs import ScaledCosts
from fairload.solvers.tables import deal
from tests import brute_force
from tests.solvers.examples import blobs, problem_of
from tests.strategies import small_problems

LISTED = ("points", "candidates", "matrix")


def first_sites(problem):
    return problem.centers_at(np.arange(problem.center_count))


def linear_optimum(problem, costs):
    """The fractional assignment as one LP."""
    size, k = costs.shape
    matrix, floors = problem.quotas.rows
    per_center = sparse.kron(-matrix[:, problem.quotas.class_of], np.eye(k))
    loads = sparse.csr_array((costs.ravel(), (np.tile(np.arange(k), size), np.arange(costs.size))))
    return linprog(
        np.append(np.zeros(costs.size), 1),
        A_ub=sparse.block_array([[loads, -np.ones((k, 1))], [per_center, None]]),
        b_ub=np.append(np.zeros(k), -np.repeat(floors, k)),
        A_eq=sparse.hstack([sparse.kron(sparse.eye(size), np.ones(k)), np.zeros((size, 1))]),
        b_eq=np.ones(size),
    ).fun


def assigner_for(problem, deadline):
    scaled, rules = ScaledCosts(problem.model), PricedRules.of(problem.model)
    return Assigner(scaled, rules, first_sites(problem), None, np.random.default_rng(0), deadline)


def draft_for(problem):
    scaled, quotas = ScaledCosts(problem.model), problem.quotas
    costs = scaled.costs(scaled.whole, first_sites(problem))
    floors = quotas.floors_anywhere(problem.k)
    rules = quotas.rows[0], floors / quotas.scales[:, None]
    ascent = prices.start_ascent(scaled.whole, costs, *rules, scaled.ranking)
    prices.converge(ascent, last=0.01)
    return Draft(ascent, problem.quotas, floors, np.random.default_rng(0))


@given(small_problems(LISTED))
def test_the_priced_bound_never_exceeds_the_brute_force_optimum(problem):
    costs = brute_force.site_costs(problem)[:, : problem.center_count]
    assert prices.priced_bound(costs, problem.quotas) <= brute_force.best_assignment(problem, costs)


@pytest.mark.parametrize("rules", [{}, {"delta": 0.01}, {"max_size": 130}])
def test_the_priced_bound_reaches_the_value_of_the_linear_program(rules):
    problem = problem_of(*blobs(500), 4, centers="points", **rules)
    costs = problem.costs_to(first_sites(problem))
    optimum = linear_optimum(problem, costs)
    assert optimum * 0.999 <= prices.priced_bound(costs, problem.quotas) <= optimum


@given(small_problems(LISTED))
def test_a_narrow_milp_claims_no_more_than_it_has_shown_and_a_full_one_is_optimal(problem):
    costs = brute_force.site_costs(problem)[:, : problem.center_count]
    optimum = brute_force.best_assignment(problem, costs) / ScaledCosts(problem.model).unit
    assume(0 < optimum < math.inf)
    assigner = assigner_for(problem, NEVER)
    found = assigner.round(1.0, effort=0.001)
    assume(found is not None)
    for choices in (1, 3, 1000):
        found, _ = assigner.tighten(found.labels, choices, 0.0, None)
        assert found.bound <= optimum
    assert found.value == pytest.approx(optimum, rel=1e-5)
    assert found.bound == pytest.approx(optimum, rel=1e-4)


def test_rounding_keeps_each_count_within_two_points_of_the_soft_one_even_among_equal_points():
    points = np.random.default_rng(1).integers(0, 3, (3000, 2))
    draft = draft_for(problem_of(points, blobs(3000)[1], 4, centers="points"))
    assert np.abs(draft.totals()[1] - draft.ascent.soft_assignment()[1]).max() < 2


def test_annealing_does_not_hurry_while_the_clock_stands_still():
    problem = problem_of(*blobs(300), 6, centers="points")
    with stopped_clock():
        timed = assigner_for(problem, Deadline.after(1e-6)).round(0.0)
    assert np.array_equal(timed.labels, assigner_for(problem, NEVER).round(0.0).labels)


def test_the_flow_gives_exactly_the_count_table_that_is_asked_for():
    problem = problem_of(*blobs(3000), 5, centers="points")
    draft, table = draft_for(problem), deal(problem.quotas, 5)
    meet_table(draft, table, close=50)
    assert np.array_equal(problem.quotas.counts(draft.by_point(), 5), table)


def test_the_flow_mends_every_share_and_keeps_the_sizes():
    problem = problem_of(*blobs(6000, groups=8), 10, centers="points", delta=0.1)
    draft = draft_for(problem)
    before = draft.totals()[1]
    assert not problem.quotas.allows(before)
    assert meet_shares(draft, close=600)
    after = verify(problem, first_sites(problem), draft.by_point())
    assert np.array_equal(after.sizes, before.sum(axis=0))


def test_learned_prices_reproduce_a_balanced_assignment():
    problem = problem_of(*blobs(5000), 4, centers="points")
    centers = first_sites(problem)
    learned, costs = prices.learn_prices(problem.model, centers), problem.costs_to(centers)
    labels = (costs * learned.weights + learned.offsets[problem.quotas.class_of]).argmin(axis=1)
    loads = np.bincount(labels, costs[np.arange(5000), labels])
    assert loads.max() < 1.01 * prices.priced_bound(costs, problem.quotas)
