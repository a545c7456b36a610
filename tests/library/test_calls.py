import numpy as np
import pandas as pd
import polars as pl
import pytest

import fairload
from fairload.library.inputs import prepare

COLUMNS = {
    "x": [0.0, 1, 10, 11],
    "y": [0, 0, 0, 0],
    "kind": ["p", "p", "q", "q"],
    "visits": [1, 1, 1, 3],
}
POINTS = np.array([COLUMNS["x"], COLUMNS["y"]]).T
FRAME = pd.DataFrame(COLUMNS)
BY_NAME = {"group": "kind", "weight": "visits"}
BY_VALUE = {"group": COLUMNS["kind"], "weight": COLUMNS["visits"]}
CALLS = {
    "numpy": (POINTS, {name: np.array(values) for name, values in BY_VALUE.items()}),
    "lists": (POINTS.tolist(), BY_VALUE),
    "mapping": (COLUMNS, BY_NAME),
    "pandas": (FRAME, BY_NAME),
    "pandas with its own series": (FRAME, {"group": FRAME["kind"], "weight": FRAME["visits"]}),
    "pandas with extension types": (FRAME.convert_dtypes().astype({"kind": "category"}), BY_NAME),
    "pandas with a shuffled index": (FRAME.set_axis([7, 3, 9, 1]), BY_NAME),
    "pandas with a list of values": (FRAME[["x", "y"]], BY_VALUE),
    "polars": (
        pl.DataFrame(COLUMNS),
        {"group": ["Kind"], "weight": "visits", "features": ["x", "y"]},
    ),
    "polars, lazy and categorical": (pl.LazyFrame(COLUMNS).cast({"kind": pl.Categorical}), BY_NAME),
    "pandas with two index levels": (FRAME.set_index(["kind", "visits"]), BY_NAME),
    "numpy with a column of weights": (
        np.c_[POINTS, COLUMNS["visits"]],
        {"group": FRAME["kind"], "weight": "x2"},
    ),
    "a frame of groups": (
        POINTS,
        {"group": FRAME[["kind"]], "weight": pl.Series(COLUMNS["visits"])},
    ),
}


@pytest.mark.parametrize("call", CALLS)
def test_each_kind_of_data_gives_the_same_problem(call):
    data = prepare(CALLS[call][0], 2, CALLS[call][1])[1].data
    assert (data.points.tolist(), data.weights.tolist()) == (POINTS.tolist(), COLUMNS["visits"])
    assert [(kind.values, kind.codes.tolist()) for kind in data.attributes] == [
        (("p", "q"), [0, 0, 1, 1])
    ]


MATRIX = pd.DataFrame({"west": [1, 2, np.nan], "east": [9, 8, 3]}, index=["a", "b", "c"])


@pytest.mark.parametrize(
    "distances",
    [
        MATRIX,
        MATRIX.reset_index(drop=True),
        MATRIX.set_axis(pd.Index([11, 12, 13], name="zone")),
        MATRIX.fillna(np.inf).to_numpy(),
        MATRIX.stack().dropna().reset_index(),
        pl.DataFrame({"who": ["a", "b", "c"], "west": [1, 2, None], "east": [9, 8, 3]}),
    ],
)
def test_each_kind_of_matrix_gives_the_same_problem(distances):
    data = prepare(None, 2, {"distances": distances, "weight": [1, 2, 3]})[1].data
    assert data.distances.tolist() == [[1, 9], [2, 8], [np.inf, 3]]
    assert data.weights.tolist() == [1, 2, 3]


def test_candidates_are_matched_by_position_where_either_side_has_no_names():
    for points, sites in ((POINTS, FRAME[["x", "y"]]), (FRAME[["x", "y"]], POINTS)):
        _, problem, _ = prepare(points, 2, {"candidates": sites})
        assert problem.data.candidates.tolist() == POINTS.tolist()


def test_the_index_of_a_frame_matches_it_to_a_matrix():
    points = pd.DataFrame({"visits": [5, 6, 7]}, index=["c", "a", "b"])
    assert prepare(points, 2, {"distances": MATRIX})[1].data.distances[:, 1].tolist() == [3, 9, 8]


def test_one_call_solves_a_frame_and_reports_progress():
    seen = []
    solution = fairload.solve(FRAME, 2, features=["x", "y"], group="kind", on_progress=seen.append)
    assert solution.max_load == pytest.approx(10, rel=2e-3)
    assert solution.labels[0] == solution.labels[2] != solution.labels[1]
    assert isinstance(seen[-1], fairload.Progress)


def test_a_path_is_read_and_skipped_rows_are_labelled_minus_one(tmp_path, caplog):
    (tmp_path / "points.csv").write_text("name;x\na;1,5\nb;\nc;4\n")
    solution = fairload.solve(tmp_path / "points.csv", 1, id="name", keep="c", drop_incomplete=True)
    assert (solution.labels.tolist(), solution.max_load) == ([0, -1, 0], 2.5)
    assert "skipped 1 of 3 rows" in solution.warnings[0]
    assert "skipped 1 of 3 rows" in caplog.text


def test_the_callback_can_end_the_search():
    points = np.random.default_rng(0).normal(size=(2000, 8))
    solution = fairload.solve(
        points, 6, time_limit=200, on_progress=lambda progress: progress.best is not None
    )
    assert solution.stop_reason == "stopped"


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        (
            [[0, 1], [np.nan, 2]],
            {},
            "position 1, column 'x0': the cell is empty; fix it or pass drop_incomplete=True",
        ),
        (np.ma.masked_equal([[0, 1], [9, 2]], 9), {}, "position 1, column 'x0'"),
        ([[0, "a"], [1, "b"]], {}, "'a' is not a finite number"),
        ([[0, 1], [2]], {}, "differ in length"),
        (np.zeros((2, 2, 2)), {}, r"shape \(2, 2, 2\)"),
        (np.zeros((0, 2)), {}, "data is empty"),
        (POINTS, {"group": ["p", None, "q", "q"]}, "position 1, column 'group': the cell is empty"),
        (
            POINTS,
            {"group": ["p", np.nan, "q", "q"]},
            "position 1, column 'group': the cell is empty",
        ),
        (POINTS, {"weight": [1, 2]}, "weight has 2 values for 4 rows"),
        (FRAME, {"group": ["kinds"]}, "did you mean 'kind'"),
        (FRAME, {"group": "kind", "shares": {"kind": 0.5}}, "write it like"),
        (FRAME, {"group": "kind", "shares": {"kind=p": (0.6, 1)}}, "lower its minimum"),
        (FRAME, {"shares": {"kind=p": (0, 1)}}, "add it with `group`"),
    ],
)
def test_bad_input_is_refused_in_the_librarys_own_words(data, settings, message):
    with pytest.raises(fairload.InputError, match=message):
        fairload.solve(data, 2, **settings)


def test_an_unknown_keyword_gets_a_suggestion():
    with pytest.raises(TypeError, match="no argument 'groups'; did you mean 'group'"):
        fairload.solve(FRAME, 2, groups="kind")


def test_every_public_name_exists():
    assert all(getattr(fairload, name).__name__ == name for name in fairload.__all__)
    assert not hasattr(fairload, "solver")
