from datetime import timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import fairload
from fairload.library.inputs import prepare
from tests.files.maps import CENTROIDS, NAMES, UTM, blocks

MINUTES = np.array([[3, 9], [0, np.nan], [11.5, 2]])
DURATIONS = pd.DataFrame(MINUTES).apply(pd.to_timedelta, unit="min")
FRAME = pd.DataFrame({"x": [0.0, 1, 10, 11], "y": 0.0, "kind": list("ppqq"), "year": [1, 1, 2, 3]})
PRESENT = ~np.isnan(MINUTES)
DISTANCES = {
    "NaN": MINUTES,
    "None": [[3, 9], [0, None], [11.5, 2]],
    "minus one": np.nan_to_num(MINUTES, nan=-1),
    "masked": np.ma.masked_equal(np.nan_to_num(MINUTES, nan=1), 1),
    "masked rows": list(np.ma.masked_equal(np.nan_to_num(MINUTES, nan=1), 1)),
    "sparse, with a stored zero": sparse.csr_array((MINUTES[PRESENT], np.nonzero(PRESENT))),
    "durations of NumPy": DURATIONS.to_numpy(),
    "durations of pandas": DURATIONS,
    "durations of Polars": pl.DataFrame(
        {str(site): DURATIONS[site].to_numpy("m8[ms]") for site in (0, 1)}
    ),
    "durations of Python": [
        [None if np.isnan(m) else timedelta(minutes=m) for m in row] for row in MINUTES
    ],
    "a stacked series": pd.DataFrame(MINUTES, list("pqr"), list("AB")).stack(),
    "a stacked series of numbers": pd.DataFrame(MINUTES).stack(),
    "a list of dicts": [
        {"from": f"p{i}", "to": "AB"[j], "km": MINUTES[i, j]} for i, j in np.argwhere(PRESENT)
    ],
    "a dict of dicts": {7: {"A": 3, "B": 9}, 8: {"A": 0}, 9: {"A": 11.5, "B": 2}},
    "a router's reply": {"code": "Ok", "durations": [[3, 9], [0, None], [11.5, 2]]},
}


def problem_of(data=None, **settings):
    return prepare(data, 2, settings)[1]


@pytest.mark.parametrize("kind", DISTANCES)
def test_each_kind_of_distances_has_its_plain_meaning(kind):
    data = problem_of(distances=DISTANCES[kind]).data
    assert data.distances.tolist() == [[3, 9], [0, np.inf], [11.5, 2]]


def test_a_sparse_square_has_places_that_are_zero_from_themselves():
    square = np.array([[0, 5, 9], [5, 0, 6], [9, 6, 0]])
    for stored in (square, np.triu(square)):
        data = problem_of(distances=sparse.csr_matrix(stored)).data
        assert data.distances.tolist() == square.tolist()


def test_the_callers_array_is_not_changed():
    square = np.array([[np.nan, 5], [5, np.nan]])
    assert problem_of(distances=square).data.distances.tolist() == [[0, 5], [5, 0]]
    assert np.isnan(square.diagonal()).all()


def test_a_mask_hides_a_value_wherever_it_is_given():
    hidden = np.ma.masked_equal([[0, 1], [9, 2], [3, 3], [4, 4]], 9)
    for data, settings in (
        (FRAME, {"candidates": hidden, "features": ["x", "y"]}),
        (FRAME, {"weight": hidden[:, 0]}),
    ):
        with pytest.raises(fairload.InputError, match="position 1"):
            problem_of(data, **settings)
    with pytest.raises(ValueError, match="NaN"):
        fairload.FairLoadClustering(2).fit(hidden)


@pytest.mark.parametrize(("index", "settings"), [(["kind", "year"], {}), ("year", {"id": "kind"})])
def test_an_index_level_is_a_coordinate_only_if_it_is_named(index, settings):
    frame = FRAME.set_index(index)
    assert problem_of(frame, **settings).data.feature_names == ("x", "y")
    named = problem_of(frame, features=["year"], **settings).data
    assert named.points[:, 0].tolist() == [1, 1, 2, 3]


def test_a_series_in_another_order_is_matched_by_position_with_a_warning(caplog):
    shuffled = FRAME.iloc[[0, 2, 1, 3]]
    for role, given in (
        ("group", FRAME["kind"]),
        ("group", {"k": FRAME["kind"]}),
        ("weight", FRAME["year"]),
    ):
        reading = prepare(shuffled[["x", "y"]], 2, {role: given})[0]
        assert reading.warnings[0].startswith(f"{role} has the index of the rows in another order")
    assert reading.data.weights.tolist() == [1, 1, 2, 3]
    for given in (shuffled["kind"], shuffled["kind"].to_numpy()):
        assert prepare(shuffled[["x", "y"]], 2, {"group": given})[0].warnings == ()
    fairload.FairLoadClustering(1).fit(shuffled[["x", "y"]], sensitive_features=FRAME["kind"])
    assert "sensitive_features has the index" in caplog.text


def test_a_whole_float_is_a_count():
    counts = {"max_size": 2.0, "min_size": np.float32(1), "seed": 3.0}
    _, problem, _ = prepare(FRAME, np.ceil(1.5), counts)
    assert (problem.k, problem.max_size) == (2, 2)
    with pytest.raises(fairload.InputError, match=r"max_size is 2\.5"):
        problem_of(FRAME, max_size=2.5)


def test_a_list_of_dicts_is_a_table():
    records = FRAME.to_dict("records")
    data = problem_of(records, group="kind", weight="year", candidates=records[:2]).data
    assert data.points.tolist() == FRAME[["x", "y"]].to_numpy().tolist()
    assert len(data.candidates) == 2
    with pytest.raises(fairload.InputError, match="position 1, column 'y': the cell is empty"):
        problem_of([{"x": 1, "y": 2}, {"x": 3}])


def test_a_geodataframe_is_clustered_on_its_geometry():
    frame = blocks().set_index("name")
    for data in (frame, frame.geometry, pd.DataFrame(frame), frame.reset_index().__geo_interface__):
        problem = problem_of(data, candidates=blocks(UTM).geometry)
        assert problem.metric == "haversine"
        assert problem.data.points == pytest.approx(CENTROIDS)
        assert problem.data.candidates == pytest.approx(CENTROIDS, abs=1e-4)
    assert problem_of(frame, weight="sales").data.point_names == NAMES
    assert problem_of(blocks(UTM)).metric == "euclidean"
    assert problem_of(frame, features=["sales"]).data.points[1].tolist() == [700]


def test_ids_given_as_values_name_the_rows_of_a_matrix():
    trips = pd.DataFrame(MINUTES, list("pqr"), list("AB"))
    assert problem_of(distances=trips, id=[7, 8, 9]).data.point_names == ["7", "8", "9"]


def test_columns_named_for_an_array_of_distances_are_pointed_out():
    reading, _, _ = prepare(None, 2, {"distances": MINUTES, "distance_columns": ["a", "b", "c"]})
    assert "`distance_columns` is not used" in reading.warnings[0]


@pytest.mark.parametrize("name", ["sensitive_features", "counts"])
def test_the_estimator_points_out_a_dict_of_series_in_another_order(name, caplog):
    shuffled = FRAME[["x", "y"]].iloc[[0, 2, 1, 3]]
    fairload.FairLoadClustering(1).fit(shuffled, **{name: {"year": FRAME["year"]}})
    assert f"{name} has the index of the rows in another order" in caplog.text
