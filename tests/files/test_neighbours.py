"""Files of neighbours as planners' tools write them, and areas that share a border."""

import gzip
import itertools
import json

import numpy as np
import polars as pl
import pytest
import shapely

from fairload.files import Form, Roles, parse_table, read_dataset
from fairload.files.maps.borders import bordering_pairs
from fairload.files.neighbours import read_pairs
from fairload.model import InputError

POINTS = "name,code,x,y\nAsh,11,0.5,0\nBig Elm,12,1.5,0\nCedar,13,2.5,0\nOak,14,3.5,0\n"
PATH = {(0, 1), (1, 2), (2, 3)}
ARCGIS = """OBJECTID,src_code,nbr_code,AREA,LENGTH,NODE_COUNT
1,11,12,0,40.5,0
2,11,13,0,0,1
3,12,13,2.5,0,0
4,14,13,0,7,0
"""
FORMS = {
    "header": "a,b\nAsh,Big Elm\nBig Elm,Cedar\nCedar,Oak\n",
    "no header": "Ash,Big Elm\nBig Elm,Cedar\nCedar,Oak\n",
    "numbers": "11,12\n12,13\n13,14\n",
    "floats": "id1;id2\n11,0;12,0\n12,0;13,0\n13,0;14,0\n",
    "both ways and itself": "i,j\n11,12\n12,11\n12,12\n13,12\n13,14\n",
    "title": "Neighbours 2024\n\nfrom\tto\nASH \tbig elm\nBig Elm\tCedar\nCedar\tOak\n",
    "spaces": "# an edge list\n11 12\n12 13\n13 14\n",
    "pandas": ",0,1\n0,11,12\n1,12,13\n2,13,14\n",
    "ArcGIS": ARCGIS,
    "units": ARCGIS.replace("COUNT\n", "COUNT\n-,-,-,m2,m,-\n"),
    "lengths without a header": "11,12,4.5\n11,13,0\n12,13,3\n13,14,1\n",
    "libpysal": "focal,neighbor,weight\n11,12,1\n12,13,1\n13,14,1\n14,14,0\n",
    "lists in a cell": 'name,neighbors\nAsh,Big Elm\nCedar,"Big Elm, Oak"\n',
    "lists in a row": "id,n1,n2\n11,12,\n13,12,14\n",
    "GeoDa": "0 4 blocks code\n11 1\n12\n12 2\n11 13\n13 2\n12 14\n14 1\n13\n",
    "PySAL": "4\r\n0 1\r\n1\r\n1 2\r\n0 2\r\n2 1\r\n3\r\n3 0\r\n\r\n",
    "record order": "4\n1 1\n2\n2 1\n3\n3 1\n4\n4 0\n",
    "gwt": "0 4 blocks code\n11 12 1.5\n12 13 0\n13 14 2\n",
    "JSON lists": json.dumps({"11": [12], "12": [13], "13": [14], "14": []}),
    "JSON weights": '{"11": {"12": 1, "13": 0}, "13": {"11": null, "12": 1, "14": 2.5}}',
    "JSON pairs": "[[11, 12], [12, 13], [13, 14]]",
}


@pytest.fixture
def read(tmp_path):
    def read(pairs, points=POINTS, **roles):
        path = tmp_path / "pairs"
        path.write_bytes(pairs.encode() if isinstance(pairs, str) else pairs)
        table = parse_table(points.encode(), "points.csv")
        roles = Roles(**{"features": ("x", "y")} | roles)
        return read_dataset(table, roles, adjacency=read_pairs(path, Form()))

    return read


def as_set(pairs):
    return {tuple(sorted(pair)) for pair in pairs.tolist()}


@pytest.mark.parametrize("id_column", [None, "name", "code"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_pairs(read, form, id_column):
    assert as_set(read(FORMS[form], id=id_column).data.neighbours) == PATH


def test_packed_and_typed_files_give_them_too(read, tmp_path):
    frame = pl.read_csv(ARCGIS.encode())
    frame.write_parquet(tmp_path / "a.parquet")
    frame.write_excel(tmp_path / "a.xlsx")
    contents = [(tmp_path / name).read_bytes() for name in ("a.parquet", "a.xlsx")]
    contents += [gzip.compress(FORMS["GeoDa"].encode()), FORMS["header"].encode("utf-16")]
    assert [as_set(read(one).data.neighbours) for one in contents] == [PATH] * 4


@pytest.mark.parametrize(
    ("pairs", "fault"),
    [
        ("a,b\n11,12\n12,77\n13,14\n88,14\n", r"line 3: '77', '88' match no row .* column 'code'"),
        ("77,88\n11,12\n12,13\n13,14\n", r"line 1: '77', '88' match no row"),
        ("a,b\nAsh,Oak\nOak,Ceder\n", r"'Ceder' matches no row .*did you mean 'Cedar'"),
        ("a,b\nP1,P2\nP2,P3\n", r"'P1', 'P2', 'P3' match no row .* --id"),
        ("a,b\n1,2\n2,3\n", "may count from 0 or from 1"),
        ("a,b\n11,12\n,13\n", "line 3, column 'a': the first id is missing"),
        ("4\n11 2\n12\n12 1\n11\n", "'11' should have 2 neighbours, but the next line lists 1"),
        ("4\n11 1\n12\n12 1\n11\n", "announces 4 rows, but has 2"),
        ("0,1,0,0\n1,0,1,0\n0,1,0,1\n0,0,1,0\n", "is a matrix of 0 and 1"),
    ],
)
def test_what_cannot_be_matched_is_named(read, pairs, fault):
    with pytest.raises(InputError, match=fault):
        read(pairs)


def test_ids_that_fit_two_columns_or_two_rows_are_refused(read):
    points = "a,b,x,y\n5,6,0.5,0.5\n6,7,1.5,0.5\n7,5,2.5,0.5\n"
    with pytest.raises(InputError, match="fit both 'a' and 'b'"):
        read("5,6\n6,7\n", points)
    assert as_set(read("src_b,nbr_b\n5,6\n", points, id="a").data.neighbours) == {(0, 2)}
    with pytest.raises(InputError, match="'11' is also on line 2"):
        read(FORMS["numbers"], POINTS + "Yew,11,4,0\n", id="code")


def test_the_column_of_ids_is_no_feature(read):
    data = read(FORMS["numbers"], features=()).data
    assert (data.feature_names, data.point_names) == (("x", "y"), ["11", "12", "13", "14"])


def test_a_skipped_row_takes_its_pairs_with_it(read):
    reading = read(FORMS["header"], POINTS.replace("1.5", ""), drop_incomplete=True)
    assert as_set(reading.data.neighbours) == {(1, 2)}
    assert "through a skipped row, which leaves out 2 pairs" in reading.warnings[-1]


def grid(width):
    """Cells of 100 m, and the pairs that share a side."""
    x, y = np.divmod(np.arange(width**2), width)
    sides = {
        (one, other)
        for one, other in itertools.combinations(range(width**2), 2)
        if abs(x[one] - x[other]) + abs(y[one] - y[other]) == 1
    }
    return shapely.box(100 * x, 100 * y, 100 * x + 100, 100 * y + 100), sides


def turned(shapes):
    return shapely.transform(shapes, lambda xy: xy @ [[0.8, 0.6], [-0.6, 0.8]] + (5e5, 4e6))


NOISE = np.random.default_rng(0)
FLAWS = {
    "none": lambda cells: cells,
    "gaps": lambda cells: shapely.buffer(cells, -0.03),
    "thin overlaps": lambda cells: shapely.buffer(cells, 0.04, join_style="mitre"),
    "wide overlaps": lambda cells: shapely.buffer(cells, 1.5, join_style="mitre"),
    "other vertices": lambda cells: shapely.segmentize(cells, NOISE.uniform(0.1, 60, len(cells))),
    "slivers": lambda cells: shapely.polygons(
        shapely.get_coordinates(shapely.segmentize(cells, 30)).reshape(len(cells), -1, 2)[:, :-1]
        + NOISE.uniform(-0.05, 0.05, (len(cells), 16, 2))
    ),
}


@pytest.mark.parametrize("system", ["EPSG:32618", "EPSG:4326", None])
@pytest.mark.parametrize("flaw", FLAWS)
def test_sides_make_neighbours_and_corners_do_not_however_the_map_is_drawn(flaw, system):
    cells, sides = grid(5)
    shapes = turned(FLAWS[flaw](cells))
    if system == "EPSG:4326":
        shapes = shapely.transform(shapes, lambda xy: (xy - (5e5, 4e6)) / (55e3, 111e3) + (10, 60))
    assert as_set(bordering_pairs(shapes, system)) == sides


def test_borders_agree_with_an_overlay_of_irregular_areas():
    seeds = shapely.multipoints(np.random.default_rng(1).random((150, 2)) * 5000)
    cells = shapely.get_parts(shapely.voronoi_polygons(seeds))
    lengths = shapely.length(shapely.intersection(cells[:, None], cells))
    expected = as_set(np.argwhere(np.triu(lengths > 0.5, 1)))
    assert as_set(bordering_pairs(cells, "EPSG:32618")) == expected


def test_odd_areas_find_their_neighbours():
    shapes = [
        shapely.box(0, 0, 100, 100).difference(shapely.box(40, 40, 60, 60)),
        shapely.box(40, 40, 60, 60),  # in the hole
        shapely.Polygon([(100, 0), (100, 100), (200, 0), (200, 100)]),  # crosses itself
        shapely.MultiPolygon([shapely.box(200, 0, 300, 100), shapely.box(0, 100, 50, 200)]),
        shapely.box(10, 10, 20, 20),  # on top of the first
        shapely.box(0, -100, 100, -5),  # across a road
        shapely.Polygon([(300, 100), (400, 101), (400, 110)]),  # only its tip touches
        None,
        shapely.Point(0, 0),
    ]
    found = bordering_pairs(np.array(shapes, object), "EPSG:32618")
    assert as_set(found) == {(0, 1), (0, 2), (2, 3), (0, 3), (0, 4)}


def test_areas_meet_across_the_date_line():
    shapes = np.array([shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1)])
    assert as_set(bordering_pairs(shapes, "EPSG:4326")) == {(0, 1)}


def test_areas_that_stand_apart_count_as_points():
    cells = shapely.buffer(grid(3)[0], -20)
    content = pl.DataFrame({"WKT": shapely.to_wkt(cells).tolist()}).write_csv()
    table = parse_table(content.encode(), "houses")
    reading = read_dataset(table, Roles(), connected=True)
    assert reading.data.neighbours is None
    assert "most areas of houses share no border" in reading.warnings[-1]
