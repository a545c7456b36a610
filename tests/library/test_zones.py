"""Neighbours, current clusters and locks in the forms that only the library has."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import fairload
from fairload.library import inputs

ROWS = {"name": list("abcd"), "x": [0.0, 10.0, 1.0, 11.0]}
LISTS = {"a": ["b"], "b": ["a", "c"], "c": ["d"], "d": []}
MARKS = pd.DataFrame(np.eye(4, k=1, dtype=int), ROWS["name"], ROWS["name"])
GAPS = MARKS.where(MARKS > 0)
FORMS = {
    "ids": [("a", "b"), ("b", "c"), ("c", "d")],
    "positions": [(0, 1), (1, 2), (2, 3)],
    "generator": None,
    "array": np.array([[0, 1], [1, 2], [2, 3]]),
    "lists": LISTS,
    "lists of positions": {0: {1}, 2: np.array([1, 3])},
    "columns": {"from": list("abc"), "to": list("bcd")},
    "lists of one length": {"b": ["a", "c"], "d": ["c", "c"]},
    "pandas": pd.DataFrame({"a": list("abca"), "b": list("bcdd"), "length": [1, 2, 3, 0]}),
    "polars": pl.DataFrame({"source": list("abc"), "target": list("bcd")}),
    "series": pd.Series(LISTS),
    "sparse": sparse.csr_array(np.eye(4, k=1)),
    "dense": np.eye(4, k=-1, dtype=bool),
    "dense with NaN": GAPS.to_numpy(),
    "dense with infinity": GAPS.fillna(np.inf).to_numpy(),
    "weights by pair": MARKS.stack(),
    "weights by pair with NaN": GAPS.stack(),
    "weights by id": MARKS.to_dict(),
    "weights by id with NaN": GAPS.to_dict(),
    "truth values by id": (MARKS > 0).to_dict(),
    "libpysal": SimpleNamespace(neighbors=LISTS),
    "networkx": SimpleNamespace(adj={key: {one: {} for one in own} for key, own in LISTS.items()}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_adjacency_gives_the_same_graph(form):
    given = zip("abc", "bcd", strict=True) if form == "generator" else FORMS[form]
    _, problem, _ = inputs.prepare(ROWS, 2, {"id": "name", "adjacency": given})
    assert problem.model.graph.pairs.tolist() == [[0, 1], [1, 2], [2, 3]]
    assert not problem.model.graph.note


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        ([("a", "b"), ("b", "z")], "position 1: 'z' matches no row"),
        ([("y", "z"), ("a", "b"), ("c", "d")], "'y', 'z' match no row"),
        ([(0, 9)], "'9' match"),
        ([("a", "b", "c")], "which is no pair"),
        (SimpleNamespace(adj={(0, 1): [(1, 2)], (1, 2): []}), "a text or a number for each id"),
        (sparse.eye_array(3), r"shape \(3, 3\), but there are 4 rows"),
    ],
)
def test_bad_adjacency_is_named(given, fault):
    with pytest.raises(fairload.InputError, match=fault):
        fairload.evaluate(ROWS, [0, 0, 1, 1], id="name", adjacency=given)


def test_positions_beside_a_shuffled_index_are_pointed_out():
    frame = pd.DataFrame({"x": ROWS["x"]}, [2, 0, 3, 1])
    scored = fairload.evaluate(frame, [0, 0, 1, 1], adjacency=FORMS["positions"])
    assert "pass id=frame.index" in scored.warnings[0]
    scored = fairload.evaluate(frame, [0, 0, 1, 1], id=frame.index, adjacency=FORMS["positions"])
    assert (scored.pieces.tolist(), scored.warnings) == ([2, 2], ())


def test_evaluate_names_each_breach():
    plan = {"current": list("WWEE"), "lock": [None, "W", None, None], "max_moves": "25%"}
    scored = fairload.evaluate(ROWS, list("wewe"), id="name", adjacency=LISTS, **plan)
    assert (scored.pieces.tolist(), scored.moved) == ([2, 2], 2)
    assert scored.breaches == (
        "cluster 'e' is in 2 pieces",
        "cluster 'w' is in 2 pieces",
        "point 'b' is locked to 'W', but is in 'e'",
        "2 points move, but max_moves allows 1",
    )


def test_labels_are_names_if_they_can_be_and_else_take_those_that_move_least():
    assert fairload.evaluate(ROWS, list("EEWW"), current=list("WWEE")).moved == 4
    scored = fairload.evaluate(ROWS, [1, 1, 1, 0], current=list("WWEE"))
    assert scored.moved == 1
    assert "the name that moves least" in scored.warnings[0]


def test_the_estimator_takes_neighbours_and_a_plan():
    points, plan = np.array(ROWS["x"])[:, None], {"current": [7, 7, 3, None]}
    free = fairload.FairLoadClustering(2, random_state=0).fit(points)
    held = fairload.FairLoadClustering(2, max_moves=0, random_state=0)
    held.fit(points, adjacency=FORMS["sparse"], **plan)
    assert (free.max_load_, held.max_load_) == pytest.approx((1, 10))
    assert np.array(held.solution_.names)[held.labels_].tolist() == ["7", "7", "3", "3"]
