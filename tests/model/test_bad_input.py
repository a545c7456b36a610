import numpy as np
import pytest

from fairload.model import Attribute, Dataset, InputError, Options, Problem, Share

POINTS = np.arange(8.0).reshape(4, 2)
KINDS = (Attribute.from_values("kind", ["red", "blue"] * 2),)


@pytest.mark.parametrize(
    ("data", "field", "message"),
    [
        ({}, "points", "there are no points"),
        ({"points": [[1, 2], [3]]}, "points", "rows of equal length"),
        ({"points": [[1, 2], [3, np.nan]]}, "points", r"points\[1, 1\] is nan"),
        ({"points": [[1e200]]}, "points", r"points\[0, 0\] is 1e\+200"),
        ({"points": [[1j]]}, "points", "real numbers"),
        ({"points": np.zeros((0, 2))}, "points", "at least one row"),
        ({"points": POINTS, "candidates": [[1]]}, "candidates", "1 entries for 2 features"),
        ({"points": POINTS, "weights": [1, 1, -1, 1]}, "weights", r"weights\[2\] is -1"),
        ({"points": POINTS, "weights": [1]}, "weights", "1 entries for 4 points"),
        ({"points": POINTS, "attributes": KINDS * 2}, "attributes", "given twice"),
        ({"distances": [[1, -2]]}, "distances", r"distances\[0, 1\] is -2"),
        (
            {"distances": [[1], [np.inf]], "point_names": ["a", "b"]},
            "distances",
            "point 'b' has no distance",
        ),
    ],
)
def test_bad_data_is_refused_by_field_and_value(data, field, message):
    with pytest.raises(InputError, match=message) as refusal:
        Dataset(**data)
    assert refusal.value.field == field


@pytest.mark.parametrize(
    ("rules", "field", "message"),
    [
        ({"k": 0}, "k", "k is 0"),
        ({"k": 2.5}, "k", "whole number"),
        ({"delta": float("nan")}, "delta", "delta is nan"),
        ({"metric": "cosine"}, "metric", "euclidean, manhattan, haversine"),
        ({"centers": "candidates"}, "centers", "none are given"),
        ({"keep": (4,)}, "keep", "from 0 to 3"),
        ({"keep": (0, 1, 2)}, "keep", "raise k to 3"),
        ({"min_size": 3, "max_size": 2}, "min_size", "above max_size"),
        ({"shares": (Share("kind", "rde"),)}, "shares", "did you mean 'kind=red'"),
        ({"metric": "haversine", "scale": "standard"}, "scale", "plain degrees"),
    ],
)
def test_bad_rules_are_refused_by_field_and_value(rules, field, message):
    with pytest.raises(InputError, match=message) as refusal:
        Problem(Dataset(POINTS, attributes=KINDS), **{"k": 2} | rules)
    assert refusal.value.field == field


@pytest.mark.parametrize(
    "options",
    [
        {"epsilon": 0},
        {"epsilon": 1},
        {"time_limit": -1},
        {"seed": -1},
        {"threads": 0},
        {"repetitions": 2},
    ],
)
def test_bad_options_are_refused_by_field(options):
    with pytest.raises(InputError) as refusal:
        Options(**options)
    assert [refusal.value.field] == list(options)


def test_a_greatest_size_above_the_number_of_points_does_not_bind():
    assert len(Problem(Dataset(POINTS), 2, max_size=10**30).quotas.rows[1]) == 0
