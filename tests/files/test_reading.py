import json

import numpy as np
import pytest

from fairload.files import Roles, make_problem, parse_share, read_dataset
from fairload.model import Centers, InputError, Share, verify
from tests.files.samples import CLEAN, read, table, workbook

GAPS = 'id,x,kind\n"a\nb",1,p\n\nc,n/a,p\nd,3,\ne,4,q\n'


def test_the_default_features_are_the_numeric_columns_with_no_other_role():
    reading = read(
        "no,x,name,y,w,band,zip\n1,2,a,3,4,5,01234\n", id="no", weight="w", groups=("band",)
    )
    assert reading.data.feature_names == ("x", "y")
    assert reading.notes == ("features: 'x', 'y'",)
    assert "'zip': read as text for the leading zeros" in reading.warnings[0]


def test_a_feature_that_looks_like_an_id_is_pointed_out():
    assert "'Customer ID' looks like an id" in read("Customer ID,x\n1,2\n").warnings[0]


def test_haversine_refuses_longitude_before_latitude():
    with pytest.raises(InputError, match="latitude first; swap them"):
        read("Longitude,Latitude\n10.5,50.5\n", geographic=True, features=("longitude", "latitude"))


def test_geojson_points_are_read_with_their_properties():
    point = {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": [10, 50]},
        "properties": {"kind": "a"},
    }
    content = json.dumps({"type": "FeatureCollection", "features": [point]})
    assert read(content, geographic=True, groups=("kind",)).data.points.tolist() == [[50, 10]]


@pytest.mark.parametrize(
    ("content", "roles", "message"),
    [
        (
            GAPS,
            {},
            r"in.csv, line 5, column 'x': 'n/a' is not a finite number; "
            r"fix it or pass --drop-incomplete",
        ),
        (GAPS.replace("\n", "\r"), {}, r"line 5, column 'x'"),
        (
            GAPS.replace("n/a", "2"),
            {"groups": ("kind",)},
            r"line 6, column 'kind': the cell is empty; fix it or pass",
        ),
        ("x,y\n1,2\n3\n", {}, r"line 3, column 'y': the cell is empty"),
        ("x,y\n1,inf\n", {}, r"line 2, column 'y': 'inf' is not a finite number"),
        ('{"x": 1}\n\n{"x": null, "y": "a"}\n', {}, r"line 3, column 'x': the cell is empty"),
        (
            workbook(s=[[], ["x", "y"], [1, 2], [3, "?"]]),
            {},
            r"sheet 's', row 4, column 'y': '\?' is not",
        ),
        ("x,w\n1,-2\n", {"weight": "w"}, r"line 2, column 'w': the weight -2 is negative"),
        ("x,y\n1,\n,2\n", {"drop_incomplete": True}, r"no row is complete"),
        (CLEAN, {"groups": ("kinds",)}, r"has no column 'kinds'; did you mean 'kind'\?"),
        (CLEAN, {"weight": "sales"}, r"has no column 'sales'; it has 'id', 'x', 'y', 'kind'"),
        (CLEAN, {"features": ("x", "X")}, r"name a column twice"),
        ("ab,AB\n1,2\n", {"features": ("Ab",)}, r"2 columns that 'Ab' could mean"),
        ("a,b\nc,d\n", {}, r"no numeric column"),
    ],
    ids=range(14),
)
def test_a_cell_or_name_that_does_not_fit_is_refused_with_its_place(content, roles, message):
    with pytest.raises(InputError, match=message):
        read(content, **roles)


def test_skipped_rows_are_counted_and_the_answer_is_given_in_input_rows():
    reading = read(GAPS, groups=("kind",), id="id", drop_incomplete=True)
    assert reading.data.points.tolist() == [[1], [4]]
    assert reading.warnings[0].startswith("skipped 2 of 4 rows")
    problem = make_problem(reading, 1, centers="points", keep=["E"])
    answer = reading.for_input_rows(
        verify(problem, problem.centers_at(np.array([1])), np.zeros(2, np.int32))
    )
    assert answer.labels.tolist() == [0, -1, -1, 0]
    assert (answer.center_indices.tolist(), answer.center_names) == ([3], ("e",))


def test_groups_that_differ_in_case_or_spaces_are_one_with_a_note():
    reading = read("x,g\n1,North\n2,north \n3,NORTH\n4,North\n5,South\n", groups=("g",))
    assert reading.data.attributes[0].values == ("North", "South")
    assert reading.data.attributes[0].codes.tolist() == [0, 0, 0, 0, 1]
    assert "'NORTH', 'North', 'north ' differ only in case or spaces" in reading.warnings[0]


def test_numbered_groups_are_in_the_order_of_their_numbers():
    (attribute,) = read("x,g\n1,10\n2,9\n3,1\n", groups=("g",)).data.attributes
    assert attribute.values == ("1", "9", "10")


def test_candidates_are_read_by_column_name_and_kept_by_their_own_name():
    sites = table("Y;Rent;Depot;X\n1,5;9;North;2\n;9;Broken;3\n4;9;South;5\n")
    reading = read_dataset(table(CLEAN), Roles(features=("x", "y"), drop_incomplete=True), sites)
    assert reading.data.candidates.tolist() == [[2, 1.5], [5, 4]]
    for site in ("south", 2):
        assert make_problem(reading, 2, keep=[site]).keep == (1,)
    with pytest.raises(InputError, match="no candidate 'Suoth'; did you mean 'South'"):
        make_problem(reading, 2, keep=["Suoth"])


def test_a_kept_point_with_free_centers_must_be_among_them():
    problem = make_problem(read(CLEAN, id="id"), 2, keep=["010"])
    assert not problem.listed
    assert len(verify(problem, Centers(problem.data.points[:2]), np.zeros(3, np.int32)).loads) == 2


@pytest.mark.parametrize("text", ["t=9:30:0.25:0.5", "t=9:30:25%:50%", "t=9:30:1/4:1/2"])
def test_a_share_is_written_as_a_number_a_percentage_or_a_fraction(text):
    assert parse_share(text) == Share("t", "9:30", 0.25, 0.5)


def test_a_share_finds_its_group_in_any_case():
    reading = read(CLEAN, groups=("kind",), id="id")
    problem = make_problem(reading, 1, shares=[parse_share("KIND=Shop:0.1:0.9")])
    assert problem.quotas.groups[1].low == 0.1
    for text, message in [
        ("kind=shops:0:1", "did you mean 'shop'"),
        ("x=1:0:1", "--group"),
        ("kind:0", "LOW:HIGH"),
    ]:
        with pytest.raises(InputError, match=message):
            make_problem(reading, 1, shares=[parse_share(text)])
