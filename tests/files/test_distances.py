import json

import numpy as np
import polars as pl
import pytest

from fairload.files import Roles, read_dataset, read_table
from fairload.model import InfeasibleError, InputError
from tests.files.samples import INF, parquet, read_distances, workbook

MATRIX = [[1.5, 2], [INF, 0], [4, 3]]
WIDE = "point,A,B\n007,1.5,2\nq,,0\nr,4,3\n"
PAIRS = [("007", "A", 1.5), ("007", "B", 2), ("q", "B", 0), ("r", "A", 4), ("r", "B", 3)]
ROWS = [{"point": "007", "A": 1.5, "B": 2}, {"point": "q", "B": 0}, {"point": "r", "A": 4, "B": 3}]


def long(header, pattern):
    rows = [pattern.format(p=p, c=c, d=d, w=len(p)) for p, c, d in PAIRS]
    return "\n".join([header, *rows, ""])


FORMS = {
    "wide": WIDE,
    "wide with an empty corner": WIDE.removeprefix("point"),
    "wide with a title and decimal commas": "Minutes\n\n"
    + WIDE.replace(",", ";").replace(".", ","),
    **{
        f"wide with {mark}": WIDE.replace(",,", f",{mark},")
        for mark in ("inf", "NA", "n/a", "NaN", "-")
    },
    "wide excel": workbook(d=[[None, "A", "B"], ["007", 1.5, 2], ["q", None, 0], ["r", 4, 3]]),
    "wide parquet with the names last": parquet(pl.DataFrame(ROWS).select("A", "B", "point")),
    "wide json": json.dumps(ROWS),
    "nested json": json.dumps({"007": {"A": 1.5, "B": 2}, "q": {"B": 0}, "r": {"A": 4, "B": 3}}),
    "long": long("a,b,c", "{p},{c},{d}"),
    "long in another order": long("school,minutes,pupil", "{c},{d},{p}"),
    "long with further columns": long("distance,name,DestinationName,demand", "{d},{c},{p},{w}"),
    "long with a repeated row": long("a,b,c", "{p},{c},{d}") + "r,B,3\n",
    "long with an empty distance": long("a,b,c", "{p},{c},{d}") + "q,A,\n",
    "long json lines": "\n".join(json.dumps({"from": p, "to": c, "km": d}) for p, c, d in PAIRS),
    "long excel": workbook(d=[["from", "to", "km"], *PAIRS]),
    "long parquet": parquet(pl.DataFrame(PAIRS, ["from", "to", "km"], orient="row")),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_matrix_gives_the_same_distances(form):
    reading = read_distances(FORMS[form])
    assert reading.data.distances.tolist() == MATRIX
    assert list(reading.data.point_names) == ["007", "q", "r"]
    assert list(reading.data.candidate_names) == ["A", "B"]
    assert "1 of 6 pairs have no distance" in reading.notes[1]


@pytest.mark.parametrize(
    ("content", "distances"),
    [
        (",0,1\n0,0,7\n1,9,0\n", [[0, 7], [9, 0]]),
        ("point,1,2\n1,0,7\n2,9,0\n", [[0, 7], [9, 0]]),
        ("A,B\n0,7.5\n9,0\n", [[0, 7.5], [9, 0]]),
        ("stop,Time Square,Park\np,1,2\nq,3,4\n", [[1, 2], [3, 4]]),
        ("0,7\n9,0\n", [[0, 7], [9, 0]]),
        ("0,7,3\n9,0,3\n9,1,0\n", [[0, 7, 3], [9, 0, 3], [9, 1, 0]]),
        ("i,j,d\n1,1,0\n1,2,7\n2,1,9\n2,2,0\n", [[0, 7], [9, 0]]),
        ("point,candidate,distance\n1,1,5\n2,2,6\n", [[5, INF], [INF, 6]]),
        ("point,candidate,distance\np,A,5\np,B,6\np,C,7\n", [[5, 6, 7]]),
    ],
)
def test_numbered_and_nameless_matrices_keep_their_shape_and_direction(content, distances):
    assert read_distances(content).data.distances.tolist() == distances


def test_rows_are_matched_to_the_matrix_by_id_in_any_order():
    for roles in ({"id": "name"}, {}):
        reading = read_distances(WIDE, "w,name\n5,r\n6,007\n", weight="w", **roles)
        assert reading.data.distances.tolist() == [MATRIX[2], MATRIX[0]]
        assert reading.data.weights.tolist() == [5, 6]
        assert "no row for 'q'" in reading.warnings[0]


def test_rows_without_names_are_matched_in_order_with_a_warning():
    reading = read_distances(WIDE, "kind\na\nb\na\n", groups=("kind",))
    assert reading.data.distances.tolist() == MATRIX
    assert "matched in order" in reading.warnings[0]


def test_the_ids_tell_which_column_of_a_long_table_holds_the_points():
    reading = read_distances(long("a,b,c", "{c},{p},{d}"), "id\n007\nq\nr\n", id="id")
    assert reading.data.distances.tolist() == MATRIX


def test_named_columns_settle_a_long_table():
    content = long("s,t,km,minutes", "{c},{p},{w},{d}")
    with pytest.raises(InputError, match="--distance-columns POINT,CANDIDATE,DISTANCE"):
        read_distances(content)
    reading = read_distances(content, distance_columns=("t", "s", "minutes"))
    assert reading.data.distances.tolist() == MATRIX


@pytest.mark.parametrize(
    "content", [long("p,c,km,w", "{p},{c},{d},{w}"), "p,A,w,B\n007,1.5,3,2\nq,,1,0\nr,4,1,3\n"]
)
def test_weights_can_stand_in_the_table_of_distances(content):
    data = read_distances(content, weight="w").data
    assert (data.distances.tolist(), data.weights.tolist()) == (MATRIX, [3, 1, 1])


def test_a_table_of_candidates_picks_columns_of_the_matrix():
    data = read_distances(WIDE, "id,x\n007,1\nq,2\nr,3\n", "x,site\n9,B\n", features=("x",)).data
    assert (data.distances.tolist(), data.candidates.tolist()) == ([[2], [0], [3]], [[9]])


def test_names_in_another_case_are_one_only_if_that_completes_the_table():
    assert read_distances("p,c,d\nx,A,1\ny,a,2\nz,A,3\n").data.candidate_names == ["A"]
    assert read_distances("p,c,d\nx,A,1\nx,a,2\n").data.candidate_names == ["A", "a"]


def test_a_point_that_can_go_nowhere_is_named():
    with pytest.raises(InfeasibleError, match="point 'q' has no distance to any candidate"):
        read_distances(WIDE.replace(",0", ","))


@pytest.mark.parametrize(
    ("distances", "points", "roles", "message"),
    [
        (WIDE.replace("4", "-4"), None, {}, "line 4, column 'A': '-4' is no distance"),
        (WIDE.replace("4", "far"), None, {}, "line 4, column 'A': 'far' is no distance"),
        ("p,A,B,C\nq,1,2,3\nq,4,5,6\n", None, {}, "line 3, column 'p': 'q' is also on line 2"),
        ("A,B\n1.5,2\n2.5,3\n", None, {}, "the first column must name the points"),
        ("p,A,1.5\nq,A,2\n", None, {}, "--header-line 0"),
        (
            FORMS["long"] + "r,B,9\n",
            None,
            {},
            "line 6: the pair 'r', 'B' has another distance on line 7",
        ),
        (
            long("p,c,km,w", "{p},{c},{d},{d}"),
            None,
            {"weight": "w"},
            "line 3, column 'w': the same point has another",
        ),
        (
            WIDE,
            "id\n7\nq\nr\n",
            {"id": "id"},
            "line 2, column 'id': '7' is no point of the distances",
        ),
        (WIDE, "id\nq\nq\n", {"id": "id"}, "line 3, column 'id': 'q' is also on line 2"),
        (WIDE, "kind\na\nb\n", {}, "has 2 rows for the 3 points"),
    ],
    ids=range(10),
)
def test_a_fault_in_a_matrix_is_refused_with_its_place(distances, points, roles, message):
    with pytest.raises(InputError, match=message):
        read_distances(distances, points, **roles)


def test_the_real_store_distances_give_the_published_total(real_data):
    tracts, pairs, stores = sorted((real_data / "sf-stores").glob("*.csv"))
    for points, roles in (
        (None, Roles(weight="demand")),
        (read_table(tracts), Roles(weight="pop2000", id="name")),
    ):
        data = read_dataset(points, roles, read_table(stores), read_table(pairs, matrix=True)).data
        chosen = np.isin(data.candidate_names, ["Store_2", "Store_11", "Store_12", "Store_15"])
        assert data.distances.shape == (205, 16)
        assert "060816029.00" in data.point_names
        total = data.weights @ data.distances[:, chosen].min(axis=1)
        assert total == pytest.approx(2_848_268_129.71)
