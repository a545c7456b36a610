"""The columns of current clusters and locks."""

import pytest

from fairload.files import Roles, parse_table, read_dataset
from fairload.model import InputError

SITES = "code,name,x\n7,North Side,0\n12,South,9\n"


def read(today, fixed=None, sites=None, **roles):
    cells = enumerate(zip(today, fixed or [""] * len(today), strict=True))
    text = "x,today,fixed\n" + "".join(f"{at}.5,{one},{other}\n" for at, (one, other) in cells)
    roles = Roles(current="today", lock="fixed", **roles)
    return read_dataset(
        parse_table(text.encode(), "rows"), roles, sites and parse_table(sites.encode(), "sites")
    )


def cells_of(attribute):
    return [attribute.values[code] for code in attribute.codes]


def test_names_are_spelled_as_their_sites_are():
    reading = read(["north side", "North_Side", " SOUTH", "", "Gone"], ["south", *[""] * 4], SITES)
    assert cells_of(reading.data.current) == ["North Side", "North Side", "South", "", "Gone"]
    assert cells_of(reading.data.locks) == ["South", *[""] * 4]
    assert "was read as" in reading.warnings[0]


def test_the_sites_are_named_by_the_column_that_the_rows_use():
    data = read(["7.0", "012", "12"], sites=SITES).data
    assert (data.candidate_names, cells_of(data.current)) == (["7", "12"], ["7", "12", "12"])


def test_without_sites_the_commonest_spelling_counts_and_numbers_keep_their_order():
    data = read(["Team 10", "Team 2", "team-2.", "Team 2"], ["TEAM 10", "", "", ""]).data
    assert (data.current.values, data.locks.values) == (("Team 2", "Team 10"), ("", "Team 10"))
    data = read(["10", "2.0", ""]).data
    assert (data.current.values, data.feature_names) == (("", "2", "10"), ("x",))


def test_a_mark_for_a_missing_value_is_an_empty_cell_unless_it_is_a_site():
    reading = read(["a", "NA"], ["-", "a"])
    assert (cells_of(reading.data.current), cells_of(reading.data.locks)) == (["a", ""], ["", "a"])
    assert "line 3, column 'today': 'NA' was read as an empty cell" in reading.warnings[0]
    assert cells_of(read(["EU", "NA"], sites="name,x\nEU,0\nNA,1\n").data.current) == ["EU", "NA"]


@pytest.mark.parametrize(
    ("today", "fixed", "sites", "fault"),
    [
        (["a", "b"], ["yes", "no"], None, "holds 'no', 'yes', but a lock is the name of a cluster"),
        (["a", "b"], ["1", "0"], None, "but a lock is the name of a cluster"),
        (["South", "South"], ["", "Suoth"], SITES, r"line 3.*'Suoth' is no candidate.*'South'"),
        (["a", "#REF!"], None, None, "line 3, column 'today': '#REF!' is a formula's error"),
    ],
)
def test_a_cell_that_names_no_cluster_is_refused(today, fixed, sites, fault):
    with pytest.raises(InputError, match=fault):
        read(today, fixed, sites)


def test_a_lock_to_a_cluster_that_is_new_is_pointed_out():
    assert "no cluster is called 'Wets' today" in read(["West", "East"], ["Wets", ""]).warnings[0]


def test_a_skipped_site_does_not_renumber_nameless_ones():
    reading = read(["0", "2"], sites="x\n0.5\nbad\n9.5\n", drop_incomplete=True)
    assert reading.data.candidate_names == ["0", "2"]
