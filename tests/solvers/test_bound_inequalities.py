"""Each inequality of docs/methods.md, as the code applies it, against a direct computation."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from fairload.model import Attribute, Dataset, Problem
from fairload.solvers.bounds import boxes, cells, midpoints, spatial, trial_centers
from fairload.solvers.bounds.block_duals import first_motion
from fairload.solvers.bounds.embedded_points import EmbeddedPoints
from fairload.solvers.bounds.listed import site_bound
from fairload.solvers.bounds.steps import finish
from fairload.solvers.exact.count_cuts import CountCuts
from fairload.solvers.kernels.boxes import INTERCEPT, MIDDLE
from tests.brute_force import optimum
from tests.solvers.test_bounds import ON_PLACES, first_proof
from tests.strategies import small_problems

SEEDS = st.integers(0, 2**32)
NORMS = {"euclidean": 2, "manhattan": 1}


def mixed_points(random, size, width):
    """Lumps with ties, whose points hold a class, a weight and a count of their own."""
    points = random.normal(size=(size, width)) + 4 * random.integers(0, 2, (size, width))
    points = points.round(random.choice([0, 5]))
    weights = random.choice([[1, 1, 1.0], [0, 1, 7]])[random.integers(0, 3, size)]
    kind = Attribute.from_values("kind", random.integers(0, 2, size))
    if random.random() < 0.5:
        return Dataset(points, weights=weights, attributes=(kind,))
    sizes = random.integers(1, 9, size) * 1.0
    return Dataset(points, weights=weights, sizes=sizes, counts={"a": sizes * random.random(size)})


def real_points(space, cell_of_leaf, tree):
    """For each point: its place, its weight, its cell, and its part of that cell's dual."""
    places, weights = space.weighted_points(slice(None))
    if tree is None:
        leaves = np.arange(len(places))
    else:
        leaves = np.unique(tree.place(slice(None))[2], return_inverse=True)[1]
    mass, count = np.bincount(leaves, weights)[leaves], np.bincount(leaves)[leaves]
    parts = np.where(mass, weights / (mass + (mass == 0)), 1 / count)
    return places, weights, cell_of_leaf[leaves], parts


def gather_and_trace(space, most, random):
    """Cells, and what `real_points` says of them."""
    trees, orders, tree_order, tree_class = [None], [], cells.tree_order, cells._Tree
    of = cells.Cells.of

    def traced(rules, classes, means, *rest):
        found, by_class = of(rules, classes, means, *rest), np.argsort(classes, kind="stable")
        orders.append(np.argsort(by_class[tree_order(means[by_class], found.items.starts)[0]]))
        return found

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cells, "_Tree", lambda *given: trees.append(tree_class(*given)) or trees[-1])
        patch.setattr(cells.Cells, "of", traced)
        gathered = finish(cells.gather(space, most, random))
    return gathered, *real_points(space, orders[0], trees[-1])


def median_costs(offsets, half, norm):
    """What each point counts for a median in a box, from the points' offsets to its middle."""
    if norm == 1:
        return np.where(abs(offsets) > half, abs(offsets), -abs(offsets)).sum(axis=1)
    squares = (offsets**2).sum(axis=1)
    return np.where(squares > half @ half, np.sqrt(abs(squares - half @ half)), -np.sqrt(squares))


@given(SEEDS, st.sampled_from(list(NORMS)), st.integers(1, 4))
def test_a_cluster_with_its_median_in_a_box_costs_at_least_what_its_points_count(
    seed, metric, width
):
    random = np.random.default_rng(seed)
    points = random.normal(size=(size := random.integers(1, 7), width)).round(random.choice([0, 3]))
    weights = random.choice([1, 1, 5.0], size)
    problem = Problem(Dataset(points, weights=weights), 1, metric=metric)
    space, labels = EmbeddedPoints(problem.model), np.zeros(size, np.int32)
    places = space.weighted_points(slice(None))[0]
    *_, last = itertools.islice(space.geometry.median_steps(places, weights, labels, 1), 80)
    half = random.random(width) * random.choice([0.03, 0.3, 3]) + 0.01
    middle = last.places[0] + random.choice([-0.9, 0.9, 0.2], width) * half
    assert weights @ median_costs(places - middle, half, NORMS[metric]) <= last.loads[0] + 1e-6


@given(SEEDS, st.sampled_from(list(NORMS)), st.sampled_from([8, 150, 400]), st.booleans())
def test_the_line_of_a_box_covers_what_all_real_points_gain_there(seed, metric, most, repairing):
    """Whatever the tree skips, the cells merge and the repairs lower."""
    random = np.random.default_rng(seed)
    space = EmbeddedPoints(Problem(mixed_points(random, 400, 2), 4, metric=metric).model)
    gathered, places, weights, cell_of, parts = gather_and_trace(space, most, random)
    trials = trial_centers.TrialCenters(space, gathered, gathered.means[::3].copy(), 0, 4, None)
    rules, lagrangian = gathered.items.rules, trials.lagrangian
    lagrangian.duals[:, :-1] = random.exponential(0.01, lagrangian.duals[:, :-1].shape)
    point_duals = lagrangian.point_duals * random.uniform(0.5, 2, len(gathered.means))
    halves = random.random((6, 2)) * random.choice([0, 0.1, 2], (6, 1))
    rows = boxes._rows(trials, places[:6] + random.normal(size=(6, 2)), halves)
    goal = np.array([1.0, 1e9, 0.8 if repairing else 1e300, 0.8, 1e300, 0])
    classes = rules.classes[space.model.quotas.class_of]
    for row in finish(boxes._check(trials, point_duals, rows, goal)):
        middle, half, multipliers, rate = np.split(row[MIDDLE:], [2, 4, -1])
        bonuses = (multipliers @ rules.matrix).reshape(1 + len(rules.quantities), -1)[:, classes]
        gains = point_duals[cell_of] * parts + (bonuses * rules.holdings(slice(None))).sum(axis=0)
        gains -= rate * weights * median_costs(places - middle, half, space.norm) / trials.unit
        assert gains.clip(0).sum() - multipliers @ lagrangian.floors[0] <= row[INTERCEPT] + 1e-9


@settings(max_examples=settings().max_examples // 3)
@pytest.mark.parametrize("way", ["lists of near items", "cells"])
@given(problem=small_problems(("free", "points"), ON_PLACES, most=5))
def test_the_ways_of_large_problems_stay_below_the_optimum(way, problem):
    assume(problem.model.costs.longest_distance() > 0)
    space, random = EmbeddedPoints(problem.model), np.random.default_rng(0)
    sites = space.embed(problem.sites) if problem.model.listed else None
    with pytest.MonkeyPatch.context() as patch:
        if way == "cells":
            patch.setattr(
                spatial, "gather", lambda space, _, random: cells.gather(space, 2, random)
            )
        else:
            patch.setattr(trial_centers, "_CENTERS_PER_FEATURE", 0)
        assert first_proof(spatial.spatial_bounds(space, sites, random)) <= optimum(problem)


@settings(max_examples=settings().max_examples // 2)
@given(SEEDS)
def test_the_bound_from_midpoints_is_below_the_least_total(seed):
    """The corners of a simplex are the worst case: no midpoint is near their median."""
    random = np.random.default_rng(seed)
    points = np.eye(6) + random.choice([0, 0.1, 1]) * random.normal(size=(6, 6))
    weights = random.choice([[1, 1, 1.0], [0, 0.2, 1]])[random.integers(0, 3, 6)]
    distances, parts = cdist(points, points)[None].astype("f4"), weights[None].astype("f4")
    motion, smoothings = first_motion(distances * parts, 1), np.geomspace(0.25, 0.01, 200)
    (bound,) = finish(midpoints.midpoint_bounds(distances, parts, motion, 1, smoothings))
    center = points.mean(axis=0)
    for _ in range(200):  # Weiszfeld's steps; any center's load is at least the optimum
        pulls = weights / (cdist([center], points)[0] + 1e-12) + 1e-30
        center = pulls @ points / pulls.sum()
    load = cdist([center], points)[0] @ weights
    assert 0.75 * load - 1e-3 <= bound <= load


@settings(max_examples=settings().max_examples // 3)
@given(SEEDS, st.sampled_from(list(NORMS)), st.integers(1, 3))
def test_a_median_at_a_point_on_the_edge_of_a_box_is_not_missed(seed, metric, width):
    """Points of a grid lie on the cuts between boxes, and a heavy one is its cluster's median."""
    random = np.random.default_rng(seed)
    points = random.integers(0, 3, (6, width)) * random.choice([1, 0.1]) + random.choice([0, 1e3])
    weights = random.permutation([1, 1, 1, 1, 30, 30.0])
    assume(np.ptp(points, axis=0).any())
    problem = Problem(Dataset(points, weights=weights), 2, metric=metric, objective="total")
    bound = first_proof(spatial.spatial_bounds(EmbeddedPoints(problem.model), None, random))
    assert bound <= optimum(replace(problem, centers="points"))


@given(small_problems(("points", "matrix"), most=6), st.floats(0.1, 3))
def test_no_valid_cluster_under_the_target_breaks_a_cut_on_its_counts(problem, target):
    search, quotas = finish(site_bound(problem.model, np.inf)), problem.model.quotas
    lagrangian, own_rules = search.lagrangian, len(search.lagrangian.items.rules.matrix)
    assume(CountCuts.suit(lagrangian))
    CountCuts(lagrangian).aim_at(target)
    rules = lagrangian.items.rules
    for members in itertools.product([False, True], repeat=problem.size):
        points = search.order[list(members)]
        totals = quotas.totals(np.zeros(len(points), np.int32), 1, points)
        if len(points) and quotas.allows(totals):
            classes = rules.classes[quotas.class_of[points]]
            sums = rules.matrix[own_rules:] @ np.bincount(classes, None, rules.matrix.shape[1])
            fitting = lagrangian.costs[:, list(members)].sum(axis=1) <= target
            assert (sums >= lagrangian.floors[fitting, own_rules:]).all()
