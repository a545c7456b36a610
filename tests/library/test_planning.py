"""Planners' rules as keywords, and the centers that `evaluate` chooses under them."""

from datetime import timedelta
from itertools import permutations

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fairload
from fairload import FairLoadClustering, InputError, JobRequest
from fairload.model import Balance
from fairload.model.metrics import GEOMETRIES

BLOCKS = pd.DataFrame(
    {
        "x": [0.0, 1, 4, 10],
        "pupils": [10, 11, 10, 10],
        "young": [5, 4, 5, 5],
        "hours": [1, 1, 2, 1],
    },
)
SCHOOLS = pd.DataFrame({"x": [0.0, 10], "seats": [21, None], "staff": [1, 2]}, ["North", "South"])
TRIPS = np.abs(BLOCKS[["x"]].to_numpy() - [0, 10])


def problem_of(*data, **settings):
    return JobRequest.of(*data, k=2, **settings).problem


@pytest.mark.parametrize(
    "space",
    [
        {"data": BLOCKS[["x"]], "candidates": SCHOOLS[["x"]]},
        {"data": BLOCKS[["x"]].to_numpy(), "candidates": SCHOOLS[["x"]].to_numpy()},
        {"distances": TRIPS},
    ],
)
def test_arrays_state_the_same_problem_as_names(space):
    named = {"size": "pupils", "counts": ["young"], "service": "hours", "balance": "hours:50%"}
    by_names = fairload.solve(
        BLOCKS, 2, candidates=SCHOOLS, **named, capacity="seats", staff="staff"
    )
    by_values = fairload.solve(
        **space,
        k=2,
        size=BLOCKS["pupils"].to_numpy(),
        counts={"young": [5, 4, 5, 5]},
        service=[1, 1, 2, 1],
        balance={"hours": ([1, 1, 2, 1], 0.5)},
        capacity=[21, None],
        staff=np.array([1, 2]),
        shares={"young": (0.3, 0.6)},
    )
    for solution in (by_names, by_values):
        assert solution.center_indices[solution.labels].tolist() == [0, 0, 1, 1]
        assert (solution.max_load, solution.total_load, solution.warnings) == (4.5, 12, ())
        assert sorted(solution.capacities) == [21, np.inf]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("hours", [Balance("hours")]),
        (["hours:30%", "size:0"], [Balance("hours", 0.3), Balance("size", 0)]),
        ({"Hours": 0.3, "size": 0.2}, [Balance("hours", 0.3), Balance("size", 0.2)]),
        (BLOCKS["pupils"], [Balance("pupils")]),
        (BLOCKS[["pupils", "young"]], [Balance("pupils"), Balance("young")]),
        ([1, 1, 1, 1], [Balance("balance")]),
        ({"size": [1, 2, 1, 2]}, [Balance('"size"')]),
    ],
)
def test_a_balance_can_be_given_in_each_form(given, expected):
    blocks = BLOCKS.assign(hours=1)
    assert list(problem_of(blocks, features="x", balance=given).balance) == expected


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"capacity": 21}, "for each of the 2 candidates; max_size limits all alike"),
        ({"staff": [1, 2, 3]}, "staff has 3 values; .* each of the 2 candidates"),
        ({"staff": [1, 0]}, "position 1, column 'staff': the staff 0 cannot"),
        ({"capacity": [1, "many"]}, r"position 1, column 'capacity': 'many' .*; fix it$"),
        ({"size": [1, 2]}, "size has 2 values for 4 rows"),
        ({"balance": 0.05}, "name what to balance"),
        ({"balance": {"hours": 5}}, "the tolerance of the balance of 'hours' is 5"),
        ({"service": -1}, "service is -1"),
        ({"service": True}, "service is True"),
    ],
)
def test_a_bad_value_is_refused_with_the_way_out(settings, message):
    with pytest.raises(InputError, match=message):
        problem_of(BLOCKS, candidates=SCHOOLS, features="x", **settings)


def test_values_of_sites_skip_the_rows_that_are_skipped():
    blocks = BLOCKS.assign(x=[0, None, 4, 10])
    rules = {"features": "x", "centers": "points", "drop_incomplete": True}
    assert problem_of(blocks, staff=[1, None, 3, 4], **rules).data.staff.tolist() == [1, 3, 4]


def test_only_what_is_really_unused_or_out_of_order_is_warned_of():
    trips = pd.DataFrame(TRIPS, columns=SCHOOLS.index)
    scored = fairload.evaluate(None, ["North"] * 4, distances=trips, staff=SCHOOLS["staff"][::-1])
    assert "staff has the names of the sites in another order" in scored.warnings[0]
    scored = fairload.evaluate(BLOCKS[["x"]], ["North"] * 4, candidates=SCHOOLS, staff=[1, 2])
    assert [one.split("'")[1] for one in scored.warnings] == ["seats"]


@pytest.mark.parametrize("objective", ["max", "total"])
@pytest.mark.parametrize("seed", range(25))
def test_unnamed_clusters_get_the_sites_with_the_fewest_faults_and_then_the_best_value(
    seed, objective
):
    random, labels = np.random.default_rng(seed), np.array([0, 0, 1, 1, 1, 2])
    trips, staff, seats = random.random((6, 4)), random.integers(1, 4, 4), random.integers(1, 5, 4)
    rules = {"staff": staff, "capacity": seats, "max_distance": 0.8, "objective": objective}
    scored = fairload.evaluate(None, labels, distances=trips, service=0.1, **rules)

    def rank(sites):
        own = [trips[labels == cluster, site] for cluster, site in enumerate(sites)]
        faults = sum(one.max() > 0.8 for one in own) + (np.bincount(labels) > seats[[*sites]]).sum()
        costs = np.array([(one + 0.1).sum() for one in own])
        return faults, costs.sum() if objective == "total" else (costs / staff[list(sites)]).max()

    value = scored.total_load if objective == "total" else scored.max_load
    assert (len(scored.breaches), value) == pytest.approx(min(map(rank, permutations(range(4), 3))))
    assert "the labels name no sites" in scored.warnings[0]


def test_among_free_centers_a_kept_site_serves_a_cluster_with_its_staff():
    rules = {"centers": "free", "keep": "South", "staff": "staff", "capacity": "seats"}
    scored = fairload.evaluate(BLOCKS[["x"]], [0, 0, 1, 1], candidates=SCHOOLS, **rules)
    assert (scored.staff.tolist(), scored.loads.tolist()) == ([1, 2], [1, 3])


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "haversine"])
@pytest.mark.parametrize("seed", range(4))
def test_a_free_center_leaves_the_median_to_keep_every_row_in_reach(metric, seed):
    points = np.random.default_rng(seed).random((12, 2)) ** 3 + (50, 179.7)
    grid = np.stack(np.meshgrid(*np.linspace(points.min(0), points.max(0), 150).T), -1)
    distances = GEOMETRIES[metric](points).distances(grid.reshape(-1, 1, 2), points)
    reach = 1.02 * distances.max(axis=1).min()
    best = distances.sum(axis=1)[distances.max(axis=1) <= reach].min()
    scored = fairload.evaluate(points, [0] * 12, metric=metric, max_distance=reach)
    assert scored.valid
    assert distances.sum(axis=1).min() < scored.max_load <= best * (1 + 1e-6)
    assert not fairload.evaluate(points, [0] * 12, metric=metric, max_distance=reach / 2).valid


def test_on_a_line_too():
    scored = fairload.evaluate([[0], [0], [0], [10]], [0] * 4, max_distance=6)
    assert (scored.valid, scored.centers[0, 0]) == (True, pytest.approx(4))


def blocks_of(count, seed):
    """The young and the revenue are mostly in the east."""
    random = np.random.default_rng(seed)
    points, size = random.random((count, 2)), random.integers(1, 60, count)
    revenue = 1000 * points[:, 0] ** 2 * random.random(count)
    counts = {"young": random.binomial(size, 0.1 + 0.6 * points[:, 0])}
    return points, {"size": size, "counts": counts, "quantities": {"revenue": revenue}}


@pytest.mark.parametrize("objective", ["max", "total"])
def test_the_estimator_meets_the_rules_and_predicts_near_them_for_new_rows(objective):
    rules = {"delta": 0.1, "balance": {"revenue": 0.05}, "speed": 4, "service": 0.01}
    model = FairLoadClustering(3, **rules, objective=objective, epsilon=0.2, random_state=0)
    points, held = blocks_of(1500, 0)
    model.fit(points, **held)
    new_points, new = blocks_of(20_000, 1)
    found = (model.labels_, held, 1e-9), (model.predict(new_points, **new), new, 0.1)
    for labels, own, slack in found:
        revenue, young = own["quantities"]["revenue"], own["counts"]["young"]
        assert np.abs(3 * np.bincount(labels, revenue) / revenue.sum() - 1).max() <= 0.05 + slack
        shares = np.bincount(labels, young) / np.bincount(labels, own["size"])
        assert (shares / (young.sum() / own["size"].sum())).min() >= 0.9 - slack
    assert (model.predict(points, **held) == model.labels_).mean() > 0.9
    with pytest.raises(InputError, match="pass the same size, counts and quantities"):
        model.predict(points, quantities=held["quantities"])


def test_the_estimator_predicts_within_reach_and_refuses_what_it_would_ignore():
    points, kinds = [[0], [1], [2], [8], [9], [10]], list("aabbba")
    model = FairLoadClustering(2, max_distance=3, delta=0.4).fit(points, sensitive_features=kinds)
    labels = model.predict([[0], [0], [99]], sensitive_features=list("aba"))
    assert labels.tolist() == model.labels_[[0, 0, 5]].tolist()
    with pytest.raises(InputError, match="balance names none of them"):
        model.fit(points, quantities={"revenue": range(6)})
    with pytest.raises(InputError, match="give one number"):
        FairLoadClustering(2, service=[1] * 6).fit(points)


def test_the_columns_of_an_array_of_counts_are_numbered():
    problem = problem_of(BLOCKS[["x"]], counts=np.ones((4, 2)))
    assert list(problem.data.counts) == ["counts0", "counts1"]


def test_a_job_request_and_a_fit_log_the_doubts_about_their_columns(caplog):
    problem_of(BLOCKS[["x"]], candidates=SCHOOLS)
    assert "column 'seats' is not used" in caplog.text
    FairLoadClustering(1).fit([[0], [1]], size=[1, 5], counts={"young": [2, 1]})
    assert "the count 2 is above the row's size of 1" in caplog.text


def test_durations_are_read_as_minutes_and_a_warning_says_so():
    stays = pl.DataFrame({"x": [0.0, 1], "stay": [timedelta(minutes=30), timedelta(hours=1)]})
    solution = fairload.solve(stays, 1, service="stay")
    assert solution.max_load == pytest.approx(91)
    assert any("'stay' are read as minutes" in warning for warning in solution.warnings)
