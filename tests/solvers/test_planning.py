"""Planners' rules at sizes where sampling, prices and rounding all come into play."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from fairload.model import (
    Balance,
    Dataset,
    InfeasibleError,
    InputError,
    NoAnswerError,
    Options,
    Problem,
    StopReason,
)
from fairload.solvers import Control, solve
from fairload.solvers.bounds import lower_bounds
from fairload.solvers.deadline import Deadline
from fairload.solvers.run import Run
from fairload.solvers.threads import ONE_THREAD
from fairload.solvers.zones.search import anneal_until
from tests import brute_force
from tests.solvers.examples import blobs, problem_of

QUICK = Options(threads=1, epsilon=0.01)


def town(size, sites=0, **more):
    """Blocks with pupils, of whom more are young in the east."""
    points, random = blobs(size)[0], np.random.default_rng(1)
    pupils = random.integers(0, 30, size)
    young = random.binomial(pupils, np.where(points[:, 0] > 0, 0.5, 0.2))
    given = {
        "sizes": pupils,
        "weights": pupils,
        "counts": {"young": young},
        "quantities": {"sales": random.random(size)},
    }
    return Dataset(points, points[:sites] + 0.01 if sites else None, **given | more)


def with_seats(data, k, fullness):
    seats = np.random.default_rng(2).uniform(0.6, 1.4, data.candidate_count)
    capacities = np.ceil(seats * data.sizes.sum() / np.sort(seats)[-k:].sum() / fullness)
    return replace(data, capacities=capacities)


CASES = {
    "counts": lambda: Problem(town(7000), 4, balance=(Balance("sales", 0.02),)),
    "seats": lambda: Problem(with_seats(town(900, 5), 5, 0.99), 5),
    "few-large-sites": lambda: Problem(with_seats(town(900, 40), 4, 0.97), 4),
    "staff": lambda: Problem(
        town(900, 7, staff=np.arange(1, 8)), 4, balance=(Balance("size"),), service=1, speed=2
    ),
    "reach": lambda: Problem(town(7000), 4, delta=1, max_distance=5.2),
    "total": lambda: Problem(with_seats(town(900, 40), 4, 0.8), 4, objective="total"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_answer_is_valid_and_close_to_its_bound(case):
    problem = CASES[case]()
    solution = solve(problem, QUICK)
    brute_force.assert_valid(problem, solution)
    assert solution.value <= 1.03 * (solution.total_bound or solution.assignment_bound)


@pytest.mark.parametrize("size", [400, 5000])
@pytest.mark.parametrize(
    "rules", [{"objective": "total"}, {"service": 0.5}, {"objective": "total", "centers": "points"}]
)
def test_bounds_from_the_total_are_close_and_below_a_real_answer(size, rules):
    problem = Problem(town(size), 3, **rules)
    value = solve(problem, QUICK).value
    bounds = itertools.islice(lower_bounds(problem.model, np.inf, np.random.default_rng(0)), 50)
    assert next(bound for bound in bounds if bound >= 0.85 * value) <= value


@pytest.mark.parametrize("options", [QUICK, Options(time_limit=1e-9)], ids=["finished", "no time"])
@pytest.mark.parametrize(
    "rules", [{}, {"max_size": 40}, {"centers": "points", "keep": (3,)}, {"objective": "total"}]
)
def test_the_last_answer_is_tidy_also_for_points_without_weight(options, rules):
    weights = np.arange(120) % 4 * 10.0 ** (np.arange(120) % 3)
    problem = problem_of(*blobs(120), 3, weights=weights, delta=0.4, **rules)
    solution = solve(problem, options)
    brute_force.assert_valid(problem, solution)
    brute_force.assert_tidy(problem, solution)


@pytest.mark.parametrize("objective", ["max", "total"])
@pytest.mark.parametrize("as_matrix", [False, True])
def test_annealing_without_rules_of_zones_packs_full_sites(objective, as_matrix):
    data = with_seats(town(100, 5), 5, 0.99)
    if as_matrix:
        distances = np.linalg.norm(data.points[:, None] - data.candidates, axis=2)
        data = replace(data, points=None, candidates=None, distances=distances)
    problem = Problem(data, 5, delta=1, objective=objective)
    other = solve(problem, QUICK)
    run = Run(problem, Options(threads=1, epsilon=1.01 * other.proven_ratio - 1))
    run.raise_lower_bound(other.value_bound)
    anneal_until(run, ONE_THREAD, Deadline.after(100))
    assert run.proven
    brute_force.assert_valid(problem, run.solution(StopReason.PROVEN))


def test_a_stopped_answer_is_tidy():
    problem = problem_of(*blobs(150), 4)
    control = Control(lambda progress: progress.best and control.stop())
    brute_force.assert_tidy(problem, solve(problem, Options(time_limit=1e6), control))


def test_tidying_in_several_batches_is_as_complete(monkeypatch):
    monkeypatch.setattr("fairload.solvers.tidy._MOST_WISHES", 5)
    monkeypatch.setattr("fairload.model.arrays._CELLS_PER_BLOCK", 16)
    problem = Problem(Dataset(distances=np.random.default_rng(0).random((90, 3))), 3, max_size=30)
    brute_force.assert_tidy(problem, solve(problem, Options(time_limit=1e-9)))


def test_beside_an_outlier_the_total_is_near_the_least_for_the_same_largest_load():
    points = blobs(400)[0]
    with_outlier = np.vstack([points, [[900, 0]]])
    problem = problem_of(with_outlier, None, 4, candidates=points[:4], max_size=140)
    solution = solve(problem, QUICK)
    costs = brute_force.solution_costs(problem, solution)
    sizes = sparse.kron(np.ones(401), np.eye(4))
    least = linprog(
        costs.ravel(),
        A_ub=sparse.vstack([sizes, sizes.multiply(costs.ravel())]),
        b_ub=np.repeat([140, solution.max_load], 4),
        A_eq=sparse.kron(sparse.eye(401), np.ones(4)),
        b_eq=np.ones(401),
        integrality=1,
        options={"mip_rel_gap": 0.005},
    ).fun
    assert solution.total_load <= 1.02 * least


def test_rows_that_fit_no_packing_are_proven_impossible_with_the_seats_that_lack():
    data = Dataset(distances=np.ones((14, 2)), sizes=np.full(14, 3), capacities=[20, 23])
    with pytest.raises(
        InfeasibleError,
        match=r"it is proven .*: a capacity; let a cluster miss a capacity by up to 1$",
    ):
        solve(Problem(data, 2))
    assert solve(Problem(replace(data, capacities=[21, 24]), 2)).sizes.sum() == 42


def test_without_a_proof_the_rule_that_was_hardest_is_named(monkeypatch):
    monkeypatch.setattr("fairload.solvers.feasibility._MOST_UNTIMED_PAIRS", 0)
    data = Dataset(distances=np.ones((62, 2)), sizes=np.full(62, 3), capacities=[92, 95])
    with pytest.raises(NoAnswerError, match=r"one may exist.* hardest to meet is a capacity"):
        solve(Problem(data, 2))


def test_a_reach_that_k_sites_cannot_cover_names_one_that_they_can():
    distances = np.abs(np.arange(20.0)[:, None] - np.arange(20))
    with pytest.raises(InfeasibleError, match=r"raise k to at least 4 or raise max_distance to 5$"):
        solve(Problem(Dataset(distances=distances), 2, max_distance=2))
    assert solve(Problem(Dataset(distances=distances), 2, max_distance=5)).max_load == 25


@pytest.mark.parametrize(
    ("data", "rules", "name"),
    [
        ({"sizes": np.arange(6)}, {}, "size or counts"),
        ({"capacities": [3, 4]}, {}, "capacity"),
        ({}, {"balance": (Balance("size"),)}, "balance"),
        ({}, {"objective": "total"}, "the total objective"),
        ({"candidates": None}, {"service": 1}, "service with free centers"),
    ],
)
def test_fpt_refuses_by_name_what_its_proofs_do_not_cover(data, rules, name):
    given = {"points": np.eye(6), "candidates": np.eye(6)[:2]} | data
    problem = Problem(Dataset(**given), 2, **rules)
    with pytest.raises(InputError, match=f"'fpt' cannot take {name},"):
        solve(problem, Options("fpt"))


def test_a_search_for_the_total_goes_on_from_an_answer_with_little_staff():
    problem = Problem(town(60, 2, staff=[0.25, 0.5]), 2, objective="total")
    first = solve(problem, QUICK)
    assert solve(problem, QUICK, start=first).value <= first.value


@pytest.mark.parametrize(
    ("data", "sizes"),
    [
        ({"staff": [50, 1, 1]}, [8, 1, 1]),
        ({"staff": [2, 2, 2], "sizes": [9, *[2] * 9]}, [8, 9, 10]),
        ({"staff": [1, 1, 3]}, [2, 2, 6]),
    ],
)
def test_a_tolerance_of_zero_gives_the_evenest_parts_by_staff(data, sizes):
    points = blobs(10)[0]
    problem = Problem(Dataset(points, points[:3], **data), 3, balance=(Balance("size", 0),))
    assert sorted(solve(problem).sizes) == sorted(sizes)


def test_a_tolerance_of_zero_has_an_answer_for_large_rows():
    sizes = np.random.default_rng(0).integers(500, 9000, 180)
    problem = Problem(Dataset(blobs(180)[0], sizes=sizes), 11, balance=(Balance("size", 0),))
    assert np.ptp(solve(problem, Options(time_limit=1e-9)).sizes) <= 0.1 * sizes.mean()


def test_the_few_large_sites_among_thousands_are_found():
    points, capacities = blobs(3000)[0], np.where(np.arange(3000) < 6, 1100, 50)
    among_all = solve(Problem(Dataset(points, capacities=capacities), 3, centers="points"), QUICK)
    alone = solve(Problem(Dataset(points, points[:6], capacities=capacities[:6]), 3), QUICK)
    assert among_all.max_load <= 1.02 * alone.max_load


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_the_unit_of_sizes_does_not_matter(unit):
    data = town(300, counts={})
    data = replace(data, sizes=data.sizes * unit)
    sizes = solve(Problem(data, 3, max_size=0.335 * data.sizes.sum()), QUICK).sizes
    assert sizes.max() <= 0.335 * data.sizes.sum()
