import numpy as np
import pytest

from fairload.files import Roles, make_problem, read_dataset
from fairload.model import InputError
from fairload.model.advice import advise
from tests.files.samples import read, table

PLACES = [[48.5, -101.25], [47.125, -100]]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("sales,X,Y", "7,{lon},{lat}"),
        ("POINT_Y,POINT_X,sales", "{lat},{lon},7"),
        ("ALAND,INTPTLAT20,INTPTLON20", "7,+{lat},{lon}"),
        ("centlong,centlat,x,y", "{lon},{lat},7,8"),
        ("long_name,lat,lng,sales", "a,{lat},{lon},7"),
        ("Longitud,Latitud,ventas", "{lon},{lat},7"),
        ("a,b", "{lat},{lon}"),
        ("sales,Coordinates", '7,"{lat},{lon}"'),
        ("sales,where", '7,"({lat:.4f}, {lon:.4f})"'),
        ("sales,lng_lat", "7,{lon} {lat}"),
        ("sales,GPS", '7,"{lon}, {lat}"'),
    ],
)
def test_a_position_is_found_by_name_in_each_file(header, row):
    content = "\n".join([header, *(row.format(lat=lat, lon=lon) for lat, lon in PLACES)])
    assert read(content, geographic=True).data.points.tolist() == PLACES
    if header != "a,b":
        points = table("Longitude,Latitude\n-100,48\n")
        for roles in (Roles(geographic=True), Roles(("latitude", "longitude"), geographic=True)):
            assert read_dataset(points, roles, table(content)).data.candidates.tolist() == PLACES


def test_latitude_and_longitude_leave_other_numbers_out_of_the_position():
    reading = read("revenue,lon,lat\n900,10,50\n")
    assert reading.data.feature_names == ("lon", "lat")
    assert "not 'revenue'" in reading.notes[0]


def test_an_easting_and_a_northing_are_a_position_but_a_bare_x_and_y_are_two_features():
    assert read("sales,Easting,Northing\n1,2,3\n").data.feature_names == ("Easting", "Northing")
    assert read("x,y,z\n1,2,3\n").data.feature_names == ("x", "y", "z")


def test_columns_of_other_names_become_latitude_and_longitude_only_with_a_warning():
    reading = read("Revenue,Visits\n10,20\n", geographic=True)
    assert "'Revenue', 'Visits' were taken" in reading.warnings[0]


def test_a_column_of_whole_positions_can_be_named_as_the_features():
    assert read('n,gps\n1,"50.5,10.5"\n', features=("gps",)).data.points.tolist() == [[50.5, 10.5]]


def test_named_features_keep_their_order_but_x_as_latitude_is_pointed_out():
    reading = read("X,Y\n10,50\n", features=("x", "y"), geographic=True)
    assert reading.data.points.tolist() == [[10, 50]]
    assert "reads latitude first" in advise(make_problem(reading, 1))[0]


def test_two_positions_in_one_table_need_a_choice():
    with pytest.raises(
        InputError, match="--features from_lat,from_lon or --features to_lat,to_lon"
    ):
        read("from_lat,from_lon,to_lat,to_lon\n1,2,3,4\n", geographic=True)


def test_a_decimal_comma_is_no_pair_of_coordinates():
    for name in ("position", "x_coord"):
        assert read(f"{name};b\n50,10;1\n3,5;2\n").data.points.tolist() == [[50.1, 1], [3.5, 2]]


def test_a_pair_in_square_brackets_is_read_as_in_geojson_with_a_warning():
    reading = read('[{"location": [10.5, 50.25]}]')
    assert reading.data.points.tolist() == [[50.25, 10.5]]
    assert "longitude then latitude" in reading.warnings[0]


def test_an_empty_position_of_a_candidate_is_named_by_its_own_column():
    with pytest.raises(InputError, match="line 2, column 'Longitude': the cell is empty"):
        read_dataset(table("lat,lon\n1,2\n"), Roles(), table("Latitude,Longitude\n48,\n"))


def test_flat_points_and_candidates_in_degrees_are_refused():
    with pytest.raises(InputError, match="is in degrees, but 'x', 'y'"):
        read_dataset(table("x,y\n500000,5400000\n"), Roles(), table("lat,lon\n48,9\n"))


@pytest.mark.parametrize(
    "content",
    [
        "Name,Street Address,Revenue,Visits\na,12 Main St,900,4\n",
        "Name,Revenue,ZIP\na,900,60601\n",
        "Name,Revenue,Postal Code\na,900,02139\n",
        "Name,City\na,Leeds\n",
    ],
)
def test_addresses_without_a_position_are_refused(content):
    with pytest.raises(InputError, match=r"seems to hold addresses .* but no position"):
        read(content)


def test_other_numbers_beside_an_address_can_be_meant():
    assert "addresses ('city')" in read("city,age,income\nLeeds,30,900\n").warnings[0]
    assert read("email address,age,income\na@b.c,30,900\n").warnings == ()
    assert read("address,x,y\n1 Main St,30,900\n").warnings == ()
    assert read("address,age\n1 Main St,30\n", features=("age",)).warnings == ()


def rows_of(places):
    return "lat,lon\n" + "".join(f"{lat},{lon}\n" for lat, lon in places)


@pytest.mark.parametrize(("count", "spread"), [(6, 0.1), (500, 0.1), (500, 5)])
@pytest.mark.parametrize(
    ("stray", "cause"),
    [
        ((0, 0), "unknown position"),
        ((40, 80), "sign"),
        ((-40, -80), "sign"),
        ((-80, 40), "swapped"),
    ],
)
def test_a_far_stray_is_named_by_its_line(count, spread, stray, cause):
    places = np.random.default_rng(0).uniform(-spread, spread, (count, 2)) + np.array([40, -80])
    assert read(rows_of(places), geographic=True).warnings == ()
    sites = table(rows_of([places[0], stray]))
    assert "line 3" in read_dataset(table(rows_of(places)), Roles(), sites).warnings[0]
    places[3] = stray
    (warning,) = read(rows_of(places), geographic=True).warnings
    assert warning.startswith("in.csv, line 5: ")
    assert cause in warning


def test_towns_of_unequal_size_and_the_date_line_make_no_strays():
    random = np.random.default_rng(0)
    sprawl = random.normal(size=(5000, 2)) * random.lognormal(-4, 1, (5000, 1)) + [40, -80]
    pacific = np.c_[random.normal(-17, 1, 50), (random.normal(179, 1, 50) + 180) % 360 - 180]
    assert read(rows_of(sprawl)).warnings == read(rows_of(pacific)).warnings == ()
