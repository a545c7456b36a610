"""No bound exceeds the optimum, and each is close to it where its argument says so."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from fairload.model import Attribute, Dataset, Options, Problem
from fairload.solvers import solve
from fairload.solvers.bounds import embedded_points, lower_bounds, prove
from fairload.solvers.bounds.blocks import block_bounds
from fairload.solvers.bounds.embedded_points import EmbeddedPoints
from fairload.solvers.bounds.neighbours import neighbour_bounds
from fairload.solvers.bounds.spatial import spatial_bounds
from fairload.solvers.run import Run
from tests.brute_force import distance_matrix, optimum
from tests.strategies import FEATURES, PLANNING, small_problems

# Bounds on places take costs to be weighted distances; the others get there by relaxing.
ON_PLACES = FEATURES + tuple(one for one in PLANNING if one not in ("service", "staff"))


def best(bounds, steps=None):
    found = list(itertools.islice(bounds, steps))
    assert np.isfinite(found).all()
    return max(found, default=0.0)


def bound_of(problem, steps=None):
    return best(lower_bounds(problem.model, math.inf, np.random.default_rng(0)), steps)


def first_proof(bounds):
    """The first bound of a method whose steps prove nothing while they prepare.

    With a point or two in a cluster it may come to none. Such an example does not count, and a
    test in which none counts fails.
    """
    found = next((bound for bound in itertools.islice(bounds, 12) if bound > 0), None)
    assume(found is not None)
    return found


def rings(clusters, size, width=2):
    """Far-apart clusters of opposite pairs of points at distance 1, so the optimum is `size`."""
    random = np.random.default_rng(1)
    spokes = random.normal(size=(clusters, size // 2, width))
    spokes /= np.linalg.norm(spokes, axis=2, keepdims=True)
    middles = 20.0 * np.arange(clusters)[:, None, None] * np.eye(width)[0]
    return (middles + np.hstack([spokes, -spokes])).reshape(-1, width)


@given(
    small_problems(spaces=("points", "candidates", "matrix"), features=FEATURES + PLANNING, most=4)
)
def test_no_bound_for_listed_centers_exceeds_the_optimum(problem):
    least, random = optimum(problem), np.random.default_rng(0)
    assert bound_of(problem, 12) <= least * (1 + 1e-12)
    assert best(block_bounds(problem.model, None, random)) <= least
    if problem.model.fits(embedded_points.SUPPORTED):
        space = EmbeddedPoints(problem.model)
        assert best(neighbour_bounds(space)) <= least


@settings(max_examples=settings().max_examples // 2)
@given(small_problems(spaces=("free",), features=ON_PLACES, most=4))
def test_no_bound_for_free_centers_exceeds_the_optimum(problem):
    least, space, random = optimum(problem), EmbeddedPoints(problem.model), np.random.default_rng(0)
    assert best(block_bounds(problem.model, space, random)) <= least
    assert best(neighbour_bounds(space)) <= least


@settings(max_examples=settings().max_examples // 3)
@pytest.mark.parametrize("where", ["sites", "anywhere", "points for anywhere"])
@given(data=st.data())
def test_no_bound_from_trial_centers_exceeds_the_optimum(where, data):
    spaces = ("points", "candidates") if where == "sites" else ("free",)
    problem = data.draw(small_problems(spaces, ON_PLACES, most=4))
    assume(problem.model.fits(embedded_points.SUPPORTED))
    space, random = EmbeddedPoints(problem.model), np.random.default_rng(0)
    sites = None if where == "anywhere" else space.embed(problem.sites)
    factor = space.medoid_factor if where == "points for anywhere" else 1
    bounds = spatial_bounds(space, sites, random, keep=where != "points for anywhere")
    assert first_proof(bounds) <= optimum(problem) * factor


@settings(max_examples=settings().max_examples // 2)
@given(small_problems(spaces=("free",), features=FEATURES + PLANNING, most=5))
def test_the_bound_for_free_centers_holds_with_every_rule(problem):
    assert bound_of(problem) <= optimum(problem)


@given(small_problems(spaces=("free",), features=(*FEATURES, "total", "sizes")))
def test_the_bound_over_all_partitions_of_a_few_points_is_just_below_the_optimum(problem):
    least, bound = optimum(problem), bound_of(problem)
    assert bound <= least
    if least < math.inf:
        part = 0.6 if problem.metric == "haversine" else 0.98  # chords are shorter than arcs
        assert bound >= least * part - 1e-6


@pytest.mark.parametrize("metric", ["euclidean", "manhattan"])
@pytest.mark.parametrize("seed", range(6))
def test_a_clusters_best_own_point_is_within_the_medoid_factor_of_its_best_center(seed, metric):
    random = np.random.default_rng(seed)
    points = np.eye(4) + seed % 2 * 0.3 * random.normal(size=(4, 4))
    free = Problem(Dataset(points, weights=random.choice([1, 1, 2.0], 4)), 1, metric=metric)
    factor = EmbeddedPoints(free.model).medoid_factor
    assert optimum(replace(free, centers="points")) <= factor * optimum(free)


@pytest.mark.parametrize(("factor", "shift"), [(1, 0), (1e-9, 0), (1e9, 0), (1, 1e9)])
def test_the_bound_for_free_centers_is_close_at_any_scale_and_shift(factor, shift):
    problem = Problem(Dataset(rings(3, 60) * factor + shift), 3)
    assert 0.95 <= bound_of(problem, 6) / (60 * factor) <= 1


@pytest.mark.parametrize(("size", "width", "least"), [(20_000, 2, 0.9), (2_000, 20, 0.8)])
def test_the_bound_is_useful_after_twenty_steps_for_many_points_or_features(size, width, least):
    assert least <= bound_of(Problem(Dataset(rings(3, size, width)), 3), 20) / size <= 1


@settings(max_examples=settings().max_examples // 6)
@given(small_problems(spaces=("free",), features=("weights", "manhattan", "haversine")))
def test_the_bound_for_one_free_center_is_just_below_the_optimum(problem):
    problem = replace(problem, k=1)
    least, bound = optimum(problem), bound_of(problem)
    assert bound <= least
    assert bound >= 0.9 * least - 1e-9 or problem.metric == "haversine"


def test_remote_points_do_not_spoil_the_cells():
    points = np.vstack([rings(2, 25_000), [[1e7, 0]]])
    assert 0.6 <= bound_of(Problem(Dataset(points), 3), 60) / 25_000 <= 1


def test_the_bound_is_useful_for_many_centers():
    assert 0.6 <= bound_of(Problem(Dataset(rings(300, 10)), 300), 20) / 10 <= 1


def test_the_bound_for_many_points_and_few_candidates_is_close():
    candidates = np.column_stack([np.arange(200) / 4, np.zeros(200)])
    assert 0.9 <= bound_of(Problem(Dataset(rings(3, 15_000), candidates), 3), 20) / 15_000 <= 1


@pytest.mark.parametrize("centers", ["free", "points"])
def test_the_bound_sees_the_cost_of_mixing_groups_that_live_apart(centers):
    side = Attribute.from_values("side", np.arange(120) // 60)
    problem = Problem(Dataset(rings(2, 60), attributes=(side,)), 2, centers=centers)
    assert 0.9 <= bound_of(problem, 12) / solve(problem, Options(epsilon=0.02)).max_load <= 1


def test_the_bound_sees_that_a_far_point_must_be_reached():
    distances = np.array([[0, 1, 90], [1, 0, 90], [50, 90, 90], [90, 90, 0.5]])
    assert bound_of(Problem(Dataset(distances=distances), 2)) == pytest.approx(50)


def test_the_bound_counts_only_the_clusters_that_can_open():
    rare = Attribute.from_values("rare", np.arange(120) == 0)
    problem = Problem(Dataset(rings(2, 60), attributes=(rare,)), 2, centers="points")
    one_cluster = distance_matrix(problem, problem.data.points).sum(axis=0).min()
    assert bound_of(problem) >= 0.99 * one_cluster


def test_the_same_seed_proves_the_same_bounds_in_the_same_steps():
    problem = Problem(Dataset(np.random.default_rng(0).normal(size=(300, 2))), 4)
    runs = [Run(problem, Options(seed=3)) for _ in range(2)]
    first, second = ([run.lower_bound for _ in itertools.islice(prove(run), 5)] for run in runs)
    assert first == second
    assert first[-1] > 0


def test_coordinates_too_small_to_square_get_an_answer_without_a_bound():
    problem = Problem(Dataset(rings(2, 20) * 1e-300), 2, metric="manhattan")
    assert bound_of(problem) == 0 < solve(problem, Options(threads=1)).max_load < 1e-298


@pytest.mark.parametrize(("spread", "least"), [(0.0, 0.9), (0.5, 0.75)])
def test_cells_of_unequal_weights_keep_the_shares_in_the_bound(spread, least):
    """Each cluster takes 40% of its points from the other side, which is 20 away."""
    side = Attribute.from_values("side", np.arange(6000) // 3000)
    weights = np.random.default_rng(0).lognormal(0, spread, 6000) + 0.001 * (np.arange(6000) == 0)
    problem = Problem(Dataset(rings(2, 3000), weights=weights, attributes=(side,)), 2)
    assert least <= bound_of(problem, 20) / solve(problem, Options(epsilon=0.3)).max_load <= 1


def test_the_bound_for_many_centers_in_a_plane_is_close():
    assert 0.9 <= bound_of(Problem(Dataset(rings(60, 20)), 60), 40) / 20 <= 1
