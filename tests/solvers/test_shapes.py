import numpy as np
import pytest

from fairload.model import Attribute, Dataset, InfeasibleError, Options, Problem, StopReason
from fairload.solvers import solve
from fairload.solvers.auto import quick_search
from fairload.solvers.run import Run
from tests import brute_force
from tests.solvers.examples import blobs, problem_of


def quickly(problem):
    run = Run(problem, Options(threads=1))
    quick_search(run)
    brute_force.assert_valid(problem, run.best)
    return run.solution(StopReason.FINISHED)


def gap(solution):
    return solution.max_load / solution.assignment_bound - 1


@pytest.mark.parametrize(("factor", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e9)])
@pytest.mark.parametrize("rules", [{}, {"metric": "manhattan"}, {"centers": "points"}])
def test_scaling_or_shifting_the_coordinates_keeps_the_quality(factor, shift, rules):
    points, kinds = blobs(700)
    plain, moved = (
        quickly(problem_of(x, kinds, 3, **rules)) for x in (points, points * factor + shift)
    )
    assert moved.max_load / factor == pytest.approx(plain.max_load, rel=5e-3)
    assert gap(moved) < 0.01


@pytest.mark.parametrize("middle", [(0, 180), (90, 0), (-88, -179)])
def test_free_centers_are_as_good_across_the_date_line_and_at_the_poles(middle):
    flat = blobs(600)[0]
    lat, lon = np.radians(flat).T
    around_origin = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    cos, sin = np.cos(np.radians(middle[0])), np.sin(np.radians(middle[0]))
    x, y, z = np.array([[cos, 0, -sin], [0, 1, 0], [sin, 0, cos]]) @ around_origin
    longitudes = (np.degrees(np.arctan2(y, x)) + middle[1] + 180) % 360 - 180
    turned = np.column_stack([np.degrees(np.arcsin(z)), longitudes])
    plain, moved = (
        quickly(problem_of(points, None, 3, metric="haversine")) for points in (flat, turned)
    )
    assert moved.max_load == pytest.approx(plain.max_load, rel=5e-3)


def crowds():
    return problem_of(np.random.default_rng(0).integers(0, 3, (8000, 2)), blobs(8000)[1], 4)


def apart():
    points, kinds = blobs(8000, groups=2)
    return problem_of(points + 40 * kinds[:, None], kinds, 4)


def equal_shares():
    points, _ = blobs(4000)
    return problem_of(points, np.argsort(np.argsort(points[:, 0])) < 1000, 4, delta=0)


def many_groups():
    return problem_of(*blobs(8000, groups=12), 8, delta=0.1)


def many_sites():
    return problem_of(*blobs(7000), 4, centers="points", keep=(3,))


def far_candidates():
    return problem_of(*blobs(7000), 3, candidates=np.random.default_rng(0).normal(9, 2, (40, 2)))


def equal_sizes():
    return problem_of(*blobs(4000), 4, min_size=1000, weights=np.arange(4000) % 3)


@pytest.mark.parametrize(
    "make", [crowds, apart, equal_shares, many_groups, many_sites, far_candidates, equal_sizes]
)
def test_awkward_data_ends_close_to_its_assignment_bound(make):
    assert gap(quickly(make())) < 0.01


def test_a_group_of_three_opens_three_clusters_and_says_how_to_lift_the_limit():
    points, kinds = blobs(3000, groups=2)
    kinds[:3] = 9
    solution = solve(problem_of(points, kinds, 8), Options(threads=1))
    assert solution.group_counts[:, -1].tolist() == [1, 1, 1]
    assert gap(solution) < 0.01
    assert any(
        "'kind=9' has only 3 points" in warning and "kind=9:0:1" in warning
        for warning in solution.warnings
    )


def test_a_scarce_group_under_tight_bounds_costs_little_more_than_without_it():
    points, kinds = blobs(3000, groups=2)
    without = quickly(problem_of(points, kinds, 5, delta=0.05))
    kinds[:7] = 9
    assert quickly(problem_of(points, kinds, 5, delta=0.05)).max_load < 1.4 * without.max_load


def test_small_fair_clusters_do_not_dwindle():
    assert len(quickly(problem_of(*blobs(120, groups=2), 20, centers="points")).loads) >= 19


def test_a_center_is_left_closed_when_opening_it_would_cost_more():
    points = np.random.default_rng(0).normal(size=(900, 2))
    sites = np.array([[-1, 0], [1, 0], [0, 1], [500, 0]])
    problem = problem_of(points, None, 4, candidates=sites, min_size=100)
    solution = solve(problem, Options(threads=1))
    assert sorted(solution.center_indices) == [0, 1, 2]
    assert solution.max_load <= solution.lower_bound * 1.01


@pytest.mark.parametrize("k", [9, 50])
def test_a_center_for_every_distinct_place_gives_load_zero(k):
    points = np.random.default_rng(0).integers(0, 3, (40, 2)) * 0.1 + 7
    solution = solve(problem_of(points, None, k))
    assert (solution.max_load, solution.stop_reason) == (0, "proven")


def test_missing_pairs_that_need_more_centers_name_the_k_that_works():
    distances = np.where(np.arange(12)[:, None] % 4 == np.arange(8) % 4, 1.0, np.inf)
    with pytest.raises(InfeasibleError, match="raise k to at least 4"):
        solve(Problem(Dataset(distances=distances), 3))
    assert solve(Problem(Dataset(distances=distances), 4)).max_load == 3


def test_missing_pairs_that_clash_with_the_shares_are_proven_infeasible():
    kinds = np.arange(12) % 2
    data = Dataset(
        distances=np.where(kinds[:, None] == np.arange(4) % 2, 1.0, np.inf),
        attributes=(Attribute.from_values("kind", kinds),),
    )
    with pytest.raises(
        InfeasibleError, match=r"share bounds, the missing pairs; widen the share bounds"
    ):
        solve(Problem(data, 3))


def test_one_center_that_cannot_reach_both_points_is_proven_infeasible():
    with pytest.raises(InfeasibleError, match="raise k to at least 2"):
        solve(Problem(Dataset(distances=np.array([[1, np.inf], [np.inf, 1]])), 1))
