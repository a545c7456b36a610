import numpy as np
import pytest
from hypothesis import given
from scipy.special import logsumexp, softmax

from fairload.model import Centers
from fairload.solvers.auto.embedding import Embedding
from fairload.solvers.kernels.prices import (
    ENTROPY,
    HARD,
    LOADS,
    TOTALS,
    hard_sums,
    soft_sums,
    swap_sums,
)
from fairload.solvers.scaled_costs import ScaledCosts
from fairload.solvers.tiles import Sampler
from tests import brute_force
from tests.solvers.examples import blobs, problem_of
from tests.strategies import small_problems


@pytest.fixture(params=[0, 2], ids=["counts", "amounts"])
def given_to_a_pass(request):
    random = np.random.default_rng(0)
    costs = random.exponential(1, (5, 4, 64)).astype("f4")
    costs[0, 1, :9] = 1e12
    masses = random.integers(0, 3, (5, 64)).astype("f4")
    classes = np.array([0, 0, 1, 2, 2], "i4")
    amounts = random.exponential(1, (5, request.param, 64)).astype("f4")
    weights, offsets = random.uniform(0.5, 2, 4), random.normal(0, 0.3, (3 + 3 * request.param, 4))
    return costs, masses, classes, amounts, weights, offsets


def holdings(amounts):
    return np.concatenate([np.ones((5, 1, 64)), amounts], axis=1)


def priced(costs, _, classes, amounts, weights, offsets):
    own = offsets.reshape(-1, 3, 4)[:, classes]
    return costs * weights[:, None] + np.einsum("tql,qti->til", holdings(amounts), own)


@pytest.mark.parametrize("temperature", [1.0, 0.05])
def test_the_soft_pass_agrees_with_scipy(given_to_a_pass, temperature):
    costs, masses, classes, amounts, _, offsets = given_to_a_pass
    sums, values = np.empty((TOTALS + 2 * len(offsets), 4)), priced(*given_to_a_pass)
    soft_sums(*given_to_a_pass, temperature, sums)
    parts = softmax(-values / temperature, axis=1) * masses[:, None]
    assert sums[LOADS] == pytest.approx((parts * costs).sum(axis=(0, 2)), rel=1e-4)
    held = np.einsum("til,tql->qi", parts[classes == 2], holdings(amounts)[classes == 2])
    assert sums[TOTALS + 2 : TOTALS + len(offsets) : 3] == pytest.approx(held, rel=1e-4, abs=1e-6)
    soft_minimum = -temperature * (logsumexp(-values / temperature, axis=1) * masses).sum()
    assert sums[HARD, 0] - temperature * sums[ENTROPY, 0] == pytest.approx(soft_minimum, rel=1e-4)


def test_the_hard_pass_gives_the_total_with_all_centers_and_without_each(given_to_a_pass):
    values, masses = priced(*given_to_a_pass), given_to_a_pass[1]
    totals = [
        (np.delete(values, closed, axis=1).min(axis=1) * masses).sum()
        for closed in (0, 1, 2, 3, [])
    ]
    assert hard_sums(*given_to_a_pass) == pytest.approx(totals, rel=1e-12)


def test_the_swap_pass_gives_the_total_after_each_swap(given_to_a_pass):
    costs, masses, *prices = given_to_a_pass
    sites = np.random.default_rng(1).exponential(1, (5, 3, 64)).astype("f4")
    swapped = [np.concatenate([sites[:, [site]], costs[:, 1:]], axis=1) for site in range(3)]
    totals = [(priced(changed, masses, *prices).min(axis=1) * masses).sum() for changed in swapped]
    assert swap_sums(*given_to_a_pass, 0, sites) == pytest.approx(totals, rel=1e-5)


@given(small_problems())
def test_costs_for_bounds_are_never_above_the_true_ones_and_hardly_below(problem):
    scaled, sites = ScaledCosts(problem.model), problem.centers_at(np.arange(problem.site_count))
    laid = scaled.costs(scaled.whole, sites).astype(float) * scaled.unit
    true = problem.costs_to(sites)[scaled.whole.rows].swapaxes(1, 2)
    assert (laid <= true).all()
    assert laid[np.isfinite(true)] == pytest.approx(true[np.isfinite(true)], rel=1e-6)


@given(small_problems(["free"]))
def test_costs_for_the_search_are_close_to_the_true_ones(problem):
    scaled = ScaledCosts(problem.model)
    embedding, points = Embedding(scaled), problem.data.points
    rough = embedding.view(scaled.whole).costs(embedding.embed(points)) * scaled.unit
    true = brute_force.distance_matrix(problem, points)[scaled.whole.rows].swapaxes(1, 2)
    assert rough == pytest.approx(true, rel=1e-3, abs=1e-6)


def test_a_sample_has_each_class_in_its_exact_mass_and_estimates_the_total_cost():
    points, kinds = blobs(30_000)
    problem = problem_of(points**3, kinds, 3)
    scaled, centers = ScaledCosts(problem.model), Centers(points[:3])
    costs = scaled.costs(scaled.whole, centers)
    sampler = Sampler(problem.quotas, scaled.whole, costs, scaled.forbidden)
    sample = sampler.draw(2000, np.random.default_rng(0))
    masses = np.bincount(sample.classes, sample.masses.sum(axis=1))
    assert masses == pytest.approx(np.bincount(kinds), rel=1e-5)
    estimate = (scaled.costs(sample, centers).min(axis=1) * sample.masses).sum()
    assert estimate == pytest.approx((costs.min(axis=1) * scaled.whole.masses).sum(), rel=0.03)
