"""The columns of sizes, counts, balances, service times, capacities and staff."""

import numpy as np
import pytest

from fairload.files import (
    Form,
    Roles,
    make_problem,
    parse_balance,
    parse_share,
    parse_table,
    read_dataset,
)
from fairload.model import Balance, InfeasibleError, InputError, Share

BLOCKS = "id,x,pupils,young,age>=9,hours\na,0,10,4,6,1\nb,1,20.5,5,15,2\nc,5,0,0,0,3\n"
SCHOOLS = "seats,staff,school,x\n12,1,North,0\n,2.5,South,4\n"
WIDE = "id,South,North\na,4,0\nb,3,1\nc,1,5\n"


def read(points=BLOCKS, candidates=None, distances=None, **roles):
    texts = {"blocks.csv": points, "schools.csv": candidates, "trips.csv": distances}
    tables = [
        text and parse_table(text.encode(), name, Form(), matrix=text is distances)
        for name, text in texts.items()
    ]
    return read_dataset(tables[0], Roles(**roles), *tables[1:])


def test_each_column_gets_its_role_and_is_no_feature_or_name():
    roles = {"size": "Pupils", "counts": ("young", "age>=9"), "service": "hours"}
    reading = read(BLOCKS, SCHOOLS, **roles, capacity="seats", staff="staff")
    data = reading.data
    assert (data.feature_names, list(data.candidate_names)) == (("x",), ["North", "South"])
    assert (data.sizes.tolist(), data.service_times.tolist()) == ([10, 20.5, 0], [1, 2, 3])
    assert {name: own.tolist() for name, own in data.counts.items()} == {
        "young": [4, 5, 0],
        "age>=9": [6, 15, 0],
    }
    assert (data.capacities.tolist(), data.staff.tolist()) == ([12, np.inf], [1, 2.5])
    assert reading.warnings == ()


def test_an_error_counts_in_the_words_of_the_columns():
    schools = SCHOOLS.replace("\n,", "\n15,")
    reading = read(BLOCKS, schools, features=("x",), size="pupils", capacity="seats")
    with pytest.raises(InfeasibleError, match=r"the seats add up to 27, but there are 30.5 pupils"):
        make_problem(reading, 2)
    renamed = BLOCKS.replace("pupils", "size"), schools.replace("seats", "Capacity")
    reading = read(*renamed, features=("x",), size="size", capacity="capacity")
    with pytest.raises(
        InfeasibleError, match=r"the capacities add up to 27, .* 30.5 units of size"
    ):
        make_problem(reading, 2)


def test_beside_a_matrix_capacities_follow_the_candidates_by_name():
    data = read(BLOCKS, SCHOOLS, WIDE, capacity="seats", staff="staff").data
    assert list(data.candidate_names) == ["North", "South"]
    assert (data.distances[0].tolist(), data.capacities.tolist()) == ([0, 4], [12, np.inf])


def test_amounts_that_look_like_the_ids_of_a_matrix_are_not_matched_to_them():
    points, sites = "pupils,zone\n2,1\n1,2\n", "staff,site\n2,1\n1,2\n"
    trips = "point,candidate,km\n1,1,0\n1,2,7\n2,1,9\n2,2,0\n"
    data = read(points, sites, trips, size="pupils", staff="staff").data
    assert (list(data.point_names), list(data.candidate_names)) == (["1", "2"], ["1", "2"])
    assert (data.sizes.tolist(), data.staff.tolist()) == ([2, 1], [2, 1])


@pytest.mark.parametrize("points", [None, "id,pupils,seats\nb,2,\nc,3,oops\na,1,7\n"])
def test_where_the_candidates_of_a_matrix_are_points_they_have_the_capacities_of_those(points):
    square = "id,pupils,seats,b,a\na,1,7,1,0\nb,2,,0,1\nc,3,oops,2,2\n"
    reading = read(points, None, square, size="pupils", capacity="seats", distance_layout="wide")
    data = reading.data
    assert dict(zip(data.candidate_names, data.capacities, strict=True)) == {"a": 7, "b": np.inf}
    assert dict(zip(data.point_names, data.sizes, strict=True)) == {"a": 1, "b": 2, "c": 3}


def test_other_candidates_of_a_matrix_need_a_table_for_their_capacities():
    with pytest.raises(InputError, match=r"capacity is a column of the candidates.*--candidates"):
        read(BLOCKS, None, WIDE, capacity="pupils")


def test_a_long_table_may_hold_the_amounts_of_its_points():
    trips = "pupil,school,km,pupils\na,N,1,4\na,S,2,4\nb,N,3,6\nb,S,1,6\n"
    assert read(None, None, trips, size="pupils").data.sizes.tolist() == [4, 6]


def test_a_skipped_row_takes_its_amounts_with_it():
    points = "x,pupils,seats,staff\n0,1,5,2\n1,n/a,6,3\n2,3,,\n"
    reading = read(points, size="pupils", capacity="seats", staff="staff", drop_incomplete=True)
    data = reading.data
    assert (data.sizes.tolist(), data.capacities.tolist()) == ([1, 3], [5, np.inf])
    assert (data.staff.tolist(), data.feature_names) == ([2, 1], ("x",))
    assert "line 4, column 'staff': an empty cell counts as a staff of 1" in reading.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("20.5", "many", r"blocks.csv, line 3, column 'pupils': 'many' is not a .* --drop-inc"),
        ("20.5", "-2", r"line 3, column 'pupils': the size -2 is negative; give 0 or more"),
        ("20.5", "1e200", r"line 3, column 'pupils': the size 1e\+200 is too large"),
        (",5,15", ",,15", r"line 3, column 'young': the cell is empty; fix it"),
        (",15,2", ",-15,2", r"line 3, column 'age>=9': the amount -15 is negative"),
        (",15,2", ",15,-2", r"line 3, column 'hours': the service time -2 is negative"),
        (
            "12,1",
            "n/a,1",
            r"schools.csv, line 2, column 'seats': 'n/a' .*empty cell means no limit",
        ),
        ("12,1", "-inf,1", r"line 2, column 'seats': the capacity -inf is negative"),
        ("12,1", "12,0", r"line 2, column 'staff': the staff 0 cannot .* leave the site out"),
        ("12,1", "12,", r"line 2, column 'staff': the cell is empty"),
    ],
)
def test_a_bad_cell_is_refused_with_its_value_place_and_way_out(old, new, message):
    roles = {"size": "pupils", "counts": ("young",), "service": "hours", "capacity": "seats"}
    tables = BLOCKS.replace(old, new), SCHOOLS.replace(old, new)
    with pytest.raises(InputError, match=message):
        read(*tables, **roles, staff="staff", balance=(Balance("age>=9"),))


def test_a_count_above_its_size_is_told_with_its_line():
    (warning,) = read(BLOCKS.replace("10,4", "3,4"), size="pupils", counts=("young",)).warnings
    assert "line 2, column 'young': the count 4 is above the row's size of 3;" in warning


def test_a_column_of_the_candidates_that_looks_like_a_rule_is_not_ignored_in_silence():
    capacity, staff = read(BLOCKS, SCHOOLS, features=("x",)).warnings
    assert "column 'seats' is not used" in capacity
    assert staff.endswith("name it with --staff")
    assert read(BLOCKS, "x,staff contact\n0,Ann\n", features=("x",)).warnings == ()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("revenue", Balance("revenue", 0.1)),
        ("revenue:5%", Balance("revenue", 0.05)),
        ("revenue: 2,5 %", Balance("revenue", 0.025)),
        ("revenue:0.05", Balance("revenue", 0.05)),
        ("size:0", Balance("size", 0)),
        ("sales:2024", Balance("sales:2024")),
        ("sales:2024:100%", Balance("sales:2024", 1)),
        ("week:0", Balance("week:0")),
    ],
)
def test_a_balance_has_a_tolerance_after_its_last_colon_unless_that_is_in_a_name(text, expected):
    assert parse_balance(text, ["revenue", "sales:2024", "week:0"]) == expected


@pytest.mark.parametrize("part", ["5", "1", "101%", "-5%", "", "a bit", "1/0"])
def test_a_tolerance_that_is_no_share_is_refused(part):
    with pytest.raises(InputError, match="such as revenue:5%"):
        parse_balance(f"revenue:{part}", ["revenue"])


@pytest.mark.parametrize(
    ("column", "roles", "sums", "warned"),
    [
        ("size", {}, [], True),
        ("size", {"size": "size"}, [], False),
        ('"size"', {}, [[3, 5]], False),
        ("Size", {}, [[3, 5]], False),
    ],
)
def test_the_word_size_is_told_apart_from_a_column_of_that_name(column, roles, sums, warned):
    reading = read("x,size\n0,3\n1,5\n", balance=(Balance(column, 0.5),), **roles)
    assert [own.tolist() for own in reading.data.quantities.values()] == sums
    assert (make_problem(reading, 2).balance[0].column == "size") == (not sums)
    assert any("not the column of that name" in one for one in reading.warnings) == warned


def test_a_share_can_name_a_column_of_counts_even_one_with_an_equals_sign():
    reading = read(counts=("young", "age>=9"), groups=("id",))
    shares = map(parse_share, ["Young:10%:0.5", "age>=9:0.5:1"])
    problem = make_problem(reading, 1, shares=shares)
    assert problem.shares == (Share("young", "", 0.1, 0.5), Share("age>=9", "", 0.5, 1))
    for text, way_out in [("young=1", "leave out '=1'"), ("id", "such as id=a"), ("x", "--counts")]:
        with pytest.raises(InputError, match=way_out):
            make_problem(reading, 1, shares=[parse_share(f"{text}:0:1")])


def test_one_column_of_counts_without_a_size_is_told_to_bound_nothing():
    assert "its share is always 100%" in read(counts=("young",)).warnings[0]
    assert read(counts=("young", "age>=9")).warnings == ()


def test_a_matrix_with_a_row_for_each_candidate_can_be_its_own_table_of_candidates():
    trips = "school,seats,a,b,c\nNorth,12,0,1,5\nSouth,,4,3,1\n"
    data = read(BLOCKS, trips + "\n", trips, capacity="seats").data
    assert (data.distances[0].tolist(), data.capacities.tolist()) == ([0, 4], [12, np.inf])
    with pytest.raises(InputError, match="give --candidates"):
        read(BLOCKS, None, trips, capacity="seats")
