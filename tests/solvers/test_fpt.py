"""The center lists and the two full algorithms, and that a result claims only what holds."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairload.codec import encode_options
from fairload.codec.versions import fields_since_first_release
from fairload.model import (
    Attribute,
    Dataset,
    InfeasibleError,
    InputError,
    NoAnswerError,
    Options,
    Problem,
    StopReason,
)
from fairload.solvers import Control, Shard, solve
from fairload.solvers.deadline import Deadline
from fairload.solvers.fpt import EuclideanList, MetricList, algorithms, assign_within, evaluator
from fairload.solvers.fpt.metric_list import metric_fault
from tests.brute_force import (
    assert_valid,
    best_assignment,
    distance_matrix,
    optimum,
    site_costs,
    solution_costs,
    solution_sites,
)
from tests.strategies import FEATURES, problem_arguments, small_problems

COSTS = ("service", "speed", "staff", "max_distance")
FEWER = settings(max_examples=settings().max_examples // 2)


def fpt(**more):
    return Options(method="fpt", **more)


def blobs(size, k=3, **rules):
    random = np.random.default_rng(0)
    points = random.normal(size=(size, 2)) + 5 * random.integers(0, 2, (size, 2))
    kind = Attribute.from_values("kind", np.arange(size) % 2)
    return Problem(Dataset(points, attributes=(kind,)), k, **rules)


def many_sites(seed, matrix=False):
    """More candidates than the points' k nearest, so that the list leaves some out."""
    random = np.random.default_rng(seed)
    kind = Attribute.from_values("kind", np.arange(4) % random.integers(1, 3))
    points, sites = random.random((4, 2)), random.random((12, 2))
    distances = np.linalg.norm(points[:, None] - sites, axis=2)
    space = {"distances": distances} if matrix else {"points": points, "candidates": sites}
    return Problem(Dataset(**space, attributes=(kind,), weights=random.choice([1, 1, 5.0], 4)), 2)


def solve_without_bounds(problem, options, **more):
    """With no lower bound to stop it early, the run goes through its whole list."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(algorithms, "prove", lambda run: iter(()))
        return solve(problem, options, **more)


def assert_claims_hold(problem, solution, least):
    assert_valid(problem, solution)
    claims, costs = solution.guarantee, solution_costs(problem, solution)
    best = best_assignment(problem, costs, max, solution_sites(problem, solution))
    assert solution.lower_bound <= least * (1 + 1e-9) + 1e-9
    assert solution.assignment_bound <= best * (1 + 1e-9) + 1e-9
    if claims.assignment_factor is not None:
        assert solution.max_load <= claims.assignment_factor * best + 1e-9
    assert claims.factor is None or solution.max_load <= claims.factor * least + 1e-9
    assert claims.list_complete == (claims.factor is not None)


@given(
    small_problems(("points", "candidates", "matrix"), (*FEATURES, *COSTS)),
    st.sampled_from([0.1, 0.5]),
)
def test_with_listed_centers_every_claim_holds_and_the_load_is_within_the_factor(problem, epsilon):
    least = optimum(problem)
    if least == math.inf:
        with pytest.raises((InfeasibleError, NoAnswerError)):
            solve(problem, fpt(epsilon=epsilon))
        return
    solution = solve_without_bounds(problem, fpt(epsilon=epsilon))
    assert_claims_hold(problem, solution, least)
    if problem.data.distances is None and not problem.model.features:
        assert solution.guarantee.list_complete or solution.max_load == 0
        assert solution.max_load <= (3 + epsilon) * least + 1e-9


@FEWER
@given(
    st.integers(0, 2**32),
    st.sampled_from([(), ("weights",), ("manhattan",), ("keep",), ("min_size",)]),
)
def test_with_free_centers_the_whole_list_is_within_one_plus_epsilon(seed, features):
    data, rules = problem_arguments(seed, "free", features, size=4)
    problem = Problem(data, **{**rules, "k": 2})
    solution = solve_without_bounds(problem, fpt(epsilon=0.1))
    assert_claims_hold(problem, solution, optimum(problem))
    assert solution.guarantee.factor == 1.1 or solution.max_load == 0
    assert solution.max_load <= 1.1 * solution.lower_bound


@FEWER
@given(st.integers(0, 2**32), st.booleans())
def test_the_metric_list_has_centers_within_three_plus_epsilon(seed, matrix):
    problem = many_sites(seed, matrix)
    centers, costs = MetricList(problem, fpt(seed=seed), 0.1), site_costs(problem)
    assert centers.size < math.comb(12, 2)
    assert centers.promise().factor == 3.1
    loads = [best_assignment(problem, costs[:, entry.indices]) for entry in centers.entries()]
    assert min(loads) <= 3.1 * optimum(problem)


def test_the_metric_algorithm_claims_its_factor_with_the_chance_of_its_repetitions():
    problem = many_sites(0, matrix=True)
    solution = solve_without_bounds(problem, fpt(repetitions=4))
    assert (solution.guarantee.factor, solution.guarantee.probability) == (3.1, 1 - 1 / 16)
    assert "at most 3.1 times the optimum with probability 0.9375" in solution.guarantee.note
    assert_claims_hold(problem, solution, optimum(problem))


@pytest.mark.parametrize("value", [1000.0, np.inf])
def test_no_factor_is_claimed_for_a_matrix_that_is_no_metric(value):
    distances = many_sites(0, matrix=True).data.distances.copy()
    distances[0, 0] = value
    claims = solve_without_bounds(Problem(Dataset(distances=distances), 2), fpt()).guarantee
    assert claims.factor is None
    assert "no metric" in claims.note


@given(st.integers(0, 2**32))
def test_a_matrix_is_a_metric_exactly_when_no_path_is_shorter_than_a_pair(seed):
    distances = np.random.default_rng(seed).integers(1, 6, (3, 3)).astype(float)
    corners = itertools.product(range(3), repeat=4)
    broken = any(
        distances[x, f] > distances[x, c] + distances[p, c] + distances[p, f]
        for x, p, c, f in corners
    )
    assert bool(metric_fault(distances)) == broken


@pytest.mark.parametrize(
    "options", [fpt(list_limit=2), fpt(sample_size=1)], ids=["limit", "sample"]
)
@pytest.mark.parametrize("problem", [many_sites(1), blobs(6, 2)], ids=["listed", "free"])
def test_no_factor_is_claimed_for_a_list_that_is_cut_short(problem, options):
    claims = solve_without_bounds(problem, options).guarantee
    assert (claims.list_complete, claims.factor, claims.probability) == (False, None, None)
    assert 0 < claims.entries <= (options.list_limit or math.inf)


def test_the_euclidean_list_recurses_over_subsets_of_the_sample_and_the_chosen_centers():
    problem = blobs(30, 2)
    centers = EuclideanList(problem, fpt(sample_size=3, subset_size=1, repetitions=2), 0.1)
    entries = [entry.coordinates for entry in centers.entries()]
    assert 3 < len(entries) <= centers.size == 2 * 3 * 4
    assert all((distance_matrix(problem, entry).min(axis=0) == 0).all() for entry in entries)
    assert any((entry[0] == entry[1]).all() for entry in entries)


def test_the_shards_of_a_list_settle_each_entry_once():
    problem = many_sites(2)
    whole = solve_without_bounds(problem, fpt())
    parts = [solve_without_bounds(problem, fpt(), shard=Shard(index, 3)) for index in range(3)]
    assert sum(part.guarantee.entries for part in parts) == whole.guarantee.entries
    assert min(part.max_load for part in parts) <= 1.02 * whole.max_load


def test_an_answer_of_another_shard_rules_entries_out():
    problem, control = many_sites(2), Control()
    control.share_load(1e-6)
    solution = solve_without_bounds(problem, fpt(), control=control)
    assert solution.guarantee.list_complete
    assert solution.assignment_bound == 0  # nothing was assigned, so this is the first answer


@pytest.mark.parametrize("centers", ["free", "points"])
def test_a_long_list_is_drawn_from_and_the_same_seed_gives_the_same_answer(centers):
    problem = blobs(200, 4, centers=centers)
    first, second = (solve_without_bounds(problem, fpt(seed=5, list_limit=40)) for _ in range(2))
    assert_valid(problem, first)
    assert (first.labels == second.labels).all()
    assert first.guarantee.assignment_factor == 1.1
    assert 30 <= first.guarantee.entries <= 40  # some are drawn twice
    assert f"cut short with {first.guarantee.entries} entries settled" in first.guarantee.note


def test_every_report_of_a_stopped_run_is_truthful():
    problem, seen = blobs(300, 4), []

    def watch(progress):
        seen.extend([progress.best] if progress.best else [])
        if progress.best and progress.best.guarantee.entries:
            control.stop()

    control = Control(watch)
    solution = solve(problem, fpt(epsilon=0.001, time_limit=200), control)
    assert solution.stop_reason is StopReason.STOPPED
    for best in seen:
        assert best.guarantee.factor is None
        if best.guarantee.assignment_factor is not None:
            assert best.max_load <= 1.001 * best.assignment_bound


def test_given_centers_are_assigned_within_epsilon_on_the_bank_data(real_data):
    table = np.genfromtxt(real_data / "uci" / "bank.csv", str, delimiter=";", skip_header=1)
    points = table[:, [0, 5, 11]].astype(float)
    data = Dataset(points, points[:10], attributes=(Attribute.from_values("marital", table[:, 2]),))
    solution = solve(Problem(data, 10, scale="standard"), fpt())
    assert solution.guarantee.factor == 1.1
    assert solution.max_load <= 1.1 * solution.assignment_bound


def test_a_list_that_is_cut_short_for_lack_of_time_gives_that_as_the_reason():
    problem = Problem(Dataset(np.random.default_rng(0).normal(size=(60, 80))), 3)
    assert solve(problem, Options("fpt", time_limit=0.5)).stop_reason == "time_limit"


def test_missing_pairs_that_leave_no_answer_are_proven_so_even_if_the_list_is_cut_short():
    distances = np.where(np.eye(8), 1.0, np.inf)
    with pytest.raises(InfeasibleError, match="raise k to at least 8"):
        solve(Problem(Dataset(distances=distances), 3), Options("fpt", list_limit=1))


def test_an_entry_that_is_drawn_again_counts_once():
    problem = Problem(Dataset(distances=np.random.default_rng(0).random((14, 14))), 3)
    claims = solve(problem, Options(method="fpt", epsilon=0.01)).guarantee
    assert claims.list_complete
    assert claims.entries == math.comb(14, 3)


def test_without_shortcuts_the_papers_steps_alone_prove_the_assignment(monkeypatch):
    for owner, name in (evaluator, "relax_and_round"), (evaluator.EntryEvaluator, "_anneal"):
        monkeypatch.delattr(owner, name)
    costs = np.random.default_rng(0).random((40, 2)) + np.array([0, 1])
    problem = Problem(Dataset(distances=costs), 2)
    solution = solve(problem, fpt(no_shortcuts=True))
    assert_valid(problem, solution)
    assert solution.guarantee.assignment_factor == 1.1
    assert solution.max_load <= assign_within(costs, problem.quotas, 0.1, Deadline()).cost


def test_only_a_job_without_shortcuts_has_a_field_that_an_older_server_would_skip():
    for wanted, fields in (False, []), (True, ["no_shortcuts"]):
        assert fields_since_first_release(encode_options(fpt(no_shortcuts=wanted))) == fields
    with pytest.raises(InputError, match="only applies to the method 'fpt'"):
        Options(no_shortcuts=True)
