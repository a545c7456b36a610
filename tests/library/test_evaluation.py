from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import fairload
from fairload.model import Metric
from fairload.model.metrics import GEOMETRIES

seeds = st.integers(0, 2**32).map(np.random.default_rng)


@pytest.mark.parametrize("metric", list(Metric))
@pytest.mark.parametrize("seed", range(8))
def test_a_free_center_is_as_good_as_a_general_optimiser_finds(metric, seed):
    random = np.random.default_rng(seed)
    points = random.integers(-3, 4, (seed + 1, 2)) * 3.0 + [70, 178]
    weights = random.choice([0, 1, 1, 5], len(points))

    def load(center):
        return weights @ GEOMETRIES[metric](points).distances(points, center)

    best = min(
        minimize(load, start, method="Nelder-Mead").fun
        for start in (points.mean(axis=0), *points[:2])
    )
    evaluation = fairload.evaluate(points, [0] * len(points), weight=weights, metric=metric)
    assert evaluation.max_load == pytest.approx(load(evaluation.centers[0]), abs=1e-9)
    assert evaluation.max_load <= best * (1 + 1e-5) + 1e-6


@pytest.mark.parametrize(("factor", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e9)])
def test_the_score_does_not_depend_on_the_units(factor, shift):
    points, labels = np.random.default_rng(0).normal(size=(30, 3)), np.arange(30) % 2
    expected = fairload.evaluate(points, labels).loads * factor
    scored = fairload.evaluate(points * factor + shift, labels)
    assert scored.loads == pytest.approx(expected, rel=1e-6, abs=0)


@given(seeds)
def test_listed_centers_are_the_best_distinct_ones(random):
    distances, labels = random.integers(0, 9, (6, 4)).astype(float), np.arange(6) % 3
    distances[:, 1:][random.random((6, 3)) < 0.15] = np.inf
    best = min(
        np.bincount(labels, distances[range(6), np.array(sites)[labels]]).max()
        for sites in permutations(range(4), 3)
    )
    if np.isinf(best):
        with pytest.raises(fairload.InputError, match="no center of its own"):
            fairload.evaluate(labels=labels, distances=distances)
    else:
        assert fairload.evaluate(labels=labels, distances=distances).max_load == best


def test_labels_that_name_candidates_are_taken_as_the_centers():
    sites = {"name": ["near", "far"], "x": [0, 100]}
    evaluation = fairload.evaluate(
        {"x": [1, 2], "school": ["Far", "Far"]}, "school", candidates=sites
    )
    assert (evaluation.center_names, evaluation.max_load) == (("far",), 197)


def test_a_shortlist_of_sites_is_owned_up_to(monkeypatch):
    monkeypatch.setattr("fairload.model.best_centers._MOST_PAIRS", 200)
    evaluation = fairload.evaluate(np.arange(50), np.arange(50) // 25, centers="points")
    assert evaluation.center_indices.tolist() == [12, 37]
    assert "best of the 4 sites" in evaluation.warnings[0]


@given(seeds)
def test_a_breach_is_reported_exactly_when_a_bound_is_broken(random):
    kinds, labels = random.permutation(10) % 2, random.integers(0, 2, 10)
    clusters = [kinds[labels == label] for label in set(labels)]
    shares = [Fraction(int((own == kind).sum()), len(own)) for own in clusters for kind in (0, 1)]
    broken = sum(not Fraction(2, 5) <= share <= Fraction(5, 8) for share in shares)
    broken += sum(len(own) < 4 for own in clusters)
    evaluation = fairload.evaluate(np.arange(10), labels, group=kinds, min_size=4)
    assert (len(evaluation.breaches), evaluation.valid) == (broken, broken == 0)
