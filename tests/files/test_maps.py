import contextlib
import json
import sqlite3
import struct
import subprocess
import sys
import zipfile

import numpy as np
import polars as pl
import pyogrio.raw
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from fairload.files import Form, Roles, make_problem, read_dataset, read_table
from fairload.files.maps import shapes
from fairload.model import InputError
from tests.command_line import result_of
from tests.files.maps import CENTROIDS, NAMES, UTM, blocks, collection, save, zipped
from tests.files.samples import CLEAN, parquet, read, table

SUFFIXES = [".geojson", ".shp", ".zip", ".gpkg", ".parquet", ".csv"]
POINT = {"type": "Point", "coordinates": [10, 50]}


def reading_of(path, sites=None, form=None, **roles):
    return read_dataset(read_table(path, form), Roles(**roles), sites and read_table(sites))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_area_in_degrees_stands_at_its_centroid_and_gives_kilometres(suffix, tmp_path):
    reading = reading_of(save(blocks(), tmp_path, suffix), id="name", weight="sales")
    assert reading.data.points == pytest.approx(CENTROIDS)
    assert (list(reading.data.point_names), reading.data.weights[1]) == (NAMES, 700)
    assert (make_problem(reading, 2).metric, reading.warnings) == ("haversine", ())
    assert shapely.area(reading.geometry.shapes) == pytest.approx([0.0009] * 5)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_projected_map_works_as_it_is_and_on_the_globe(suffix, tmp_path):
    path = save(blocks(UTM), tmp_path, suffix)
    flat = reading_of(path)
    assert flat.data.points == pytest.approx(blocks(UTM).centroid.get_coordinates().to_numpy())
    assert (flat.metric, flat.warnings) == ("euclidean", ())
    assert "unit 'metre'" in flat.notes[0]
    assert reading_of(path, geographic=True).data.points == pytest.approx(CENTROIDS, abs=1e-4)


@pytest.mark.parametrize("own", ["EPSG:4326", UTM, "EPSG:31467"])
@pytest.mark.parametrize("other", ["EPSG:4326", "EPSG:3857", "EPSG:4807", "columns"])
def test_candidates_are_brought_into_the_system_of_the_points(own, other, tmp_path):
    if other == "columns":
        sites = tmp_path / "sites.csv"
        pl.DataFrame(CENTROIDS[:, ::-1], ["Lng", "Lat"], orient="row").write_csv(sites)
    else:
        sites = save(blocks(other), tmp_path, ".gpkg", "sites")
    data = reading_of(save(blocks(own), tmp_path, ".gpkg"), sites).data
    assert data.candidates == pytest.approx(data.points, rel=1e-5)


@pytest.mark.parametrize(
    "crs",
    [
        {},
        "EPSG:4326",
        {"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}},
        {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG:6.6:4326"}},
        {"type": "EPSG", "properties": {"code": 4326}},
        {"type": "link", "properties": {"href": "ref/epsg/4326/proj4/"}},
    ],
)
def test_each_way_that_geojson_states_degrees_is_understood(crs):
    reading = read(collection(POINT, crs=crs))
    assert (reading.data.points.tolist(), reading.warnings) == ([[50, 10]], ())


def test_a_projection_that_stretches_distances_is_pointed_out(tmp_path):
    (warning,) = reading_of(save(blocks("EPSG:3857"), tmp_path, ".shp")).warnings
    assert "1.50 times as long" in warning


def test_named_features_and_metrics_keep_their_meaning_beside_geometry(tmp_path):
    path = save(blocks(), tmp_path, ".geojson")
    named = result_of("solve", path, "-k", 5, "--features", "sales")
    assert sorted(center for (center,) in named["centers"]) == [4, 9.5, 30, 51, 700]
    flat, globe = (
        result_of("solve", path, "-k", 4, *metric)["max_load"]
        for metric in (["--metric", "euclidean"], [])
    )
    assert (flat, globe) == pytest.approx((0.2, 14.587), rel=2e-3)
    assert result_of("solve", path, "-k", 5, "--scale", "standard")["max_load"] == 0


def test_a_map_without_a_system_is_degrees_only_if_it_fits_them_and_says_so(tmp_path):
    for system, metric in (("EPSG:4326", "haversine"), (UTM, "euclidean")):
        path = save(blocks(system), tmp_path, ".shp")
        path.with_suffix(".prj").unlink()
        reading = reading_of(path)
        assert (reading.metric, len(reading.warnings)) == (metric, metric == "haversine")
    with pytest.raises(InputError, match="not in degrees and states no coordinate system"):
        reading_of(path, geographic=True)


@pytest.mark.parametrize(
    ("cell", "place"),
    [
        ("POINT Z (10 50 300)", [50, 10]),
        ("LINESTRING (10 50, 12 50)", [50, 11]),
        ("MULTIPOINT ((10 50), (12 52))", [51, 11]),
        ("POLYGON ((0 0, 4 0, 4 2, 0 2, 0 0), (2 0.5, 3 0.5, 3 1.5, 2 1.5, 2 0.5))", [1, 13.5 / 7]),
        ("GEOMETRYCOLLECTION (POINT (9 9), POLYGON ((0 0, 3 0, 0 3, 0 0)))", [1, 1]),
        (
            "MULTIPOLYGON (((179 0, 180 0, 180 2, 179 2, 179 0)), "
            "((-180 0, -177 0, -177 2, -180 2, -180 0)))",
            [1, -179],
        ),
        ("POLYGON ((0 0, 3 3, 3 -1, 0 1, 0 0))", None),
    ],
)
def test_every_kind_of_shape_has_the_same_position_in_every_notation(cell, place):
    shape = shapely.from_wkt(cell)
    if not shape.is_valid:
        place = shapely.make_valid(shape).centroid.coords[0][::-1]
    for content in (
        f'n,where\n1,"{cell}"\n',
        f"n,where\n1,{shape.wkb_hex}\n",
        f"n\twhere\n1\t{shapely.to_geojson(shape)}\n",
        parquet(pl.DataFrame({"n": [1], "where": [shape.wkb]})),
        collection(shapely.geometry.mapping(shape)),
        json.dumps([{"n": 1, "where": shapely.geometry.mapping(shape)}]),
    ):
        assert read(content, geographic=True).data.points[0] == pytest.approx(place)


def test_a_tangled_outline_is_named_and_stands_within_its_bounds():
    tangle = shapely.Polygon(np.random.default_rng(0).random((5000, 2)))
    reading = read(f'n,g\n1,"{tangle.wkt}"\n', geographic=True)
    assert "line 2: the outline is not valid" in reading.warnings[0]
    assert tangle.convex_hull.contains(shapely.Point(reading.data.points[0, ::-1]))


def test_arcs_in_a_geopackage_are_read(tmp_path):
    ring = struct.pack("<BII10d", 1, 8, 5, 9, 50, 10, 51, 11, 50, 10, 49, 9, 50)
    circle = np.array([struct.pack("<BII", 1, 10, 1) + ring], object)
    options = {"driver": "GPKG", "geometry_type": "Unknown", "crs": "EPSG:4326"}
    pyogrio.raw.write(tmp_path / "arcs.gpkg", circle, [], [], **options)
    assert reading_of(tmp_path / "arcs.gpkg").data.points[0] == pytest.approx([50, 10])


def test_geoparquet_points_may_be_plain_coordinates(tmp_path):
    about = {"primary_column": "at", "columns": {"at": {"encoding": "point"}}}
    frame = pl.DataFrame({"at": [{"x": 10.0, "y": 50.0}], "sales": [3]})
    frame.write_parquet(tmp_path / "map.parquet", metadata={"geo": json.dumps(about)})
    assert reading_of(tmp_path / "map.parquet").data.points.tolist() == [[50, 10]]


def test_a_row_without_a_usable_shape_is_named_or_skipped():
    for bad in (
        None,
        {"type": "Polygon", "coordinates": []},
        {"type": "Point", "coordinates": ["a"]},
    ):
        with pytest.raises(InputError, match=r"record 2.*geometry is missing or gives no position"):
            read(collection(POINT, bad))
        assert read(collection(POINT, bad), drop_incomplete=True).complete.tolist() == [True, False]
    with pytest.raises(InputError, match=r"line 3, column 'WKT': 'POINT \(3\)' gives no position"):
        read("n,WKT\n1,POINT (1 2)\n2,POINT (3)\n")


@pytest.mark.parametrize("stated", [True, False])
def test_the_text_of_a_shapefile_is_decoded_with_or_without_its_code_page(stated, tmp_path):
    for encoding in ("utf-8", "cp1252"):
        blocks().to_file(tmp_path / "map.shp", encoding=encoding)
        if not stated:
            (tmp_path / "map.cpg").unlink()
        assert read_table(tmp_path / "map.shp").text("name").to_list() == NAMES


def test_one_of_several_layers_or_packed_files_must_be_chosen(tmp_path):
    for layer, rows in (("blocks", 5), ("schools", 2)):
        blocks()[:rows].to_file(tmp_path / "all.gpkg", layer=layer)
    (tmp_path / "all.zip").write_bytes(zipped({"a/blocks.csv": CLEAN, "schools.csv": "x\n1\n2\n"}))
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match=r"blocks.*schools.*choose one with --sheet"):
            read_table(path)
        assert len(read_table(path, Form(sheet="Schools"))) == 2


def test_a_shapefile_with_a_missing_or_foreign_part_is_refused(tmp_path):
    path = save(blocks(), tmp_path, ".shp")
    with pytest.raises(InputError, match=r"without its \.shx and \.dbf"):
        table(path.read_bytes())
    other = save(blocks()[:3], tmp_path, ".shp", "other")
    other.with_suffix(".dbf").replace(path.with_suffix(".dbf"))
    with pytest.raises(InputError, match="one row for each shape"):
        read_table(path)


DEEP = 100_000
BEYOND_LIMITS = {
    "deep text": "n,g\n1," + "GEOMETRYCOLLECTION(" * 5000 + "POINT(1 2)" + ")" * 5000,
    "deep binary": parquet(pl.DataFrame({"g": [struct.pack("<BII", 1, 6, 1) * DEEP]})),
    "deep objects": collection(
        json.loads('{"type": "GeometryCollection", "geometries": [' * 50 + "]}" * 50)
    ),
    "many files": zipped({f"{number}.csv": "" for number in range(1001)}),
}


@pytest.mark.parametrize("case", BEYOND_LIMITS)
def test_geometry_and_archives_beyond_the_limits_are_refused(case):
    with pytest.raises(InputError, match="than the limit of"):
        read(BEYOND_LIMITS[case])


def test_an_archive_is_refused_before_it_is_unpacked_beyond_the_limit(monkeypatch):
    monkeypatch.setattr(zipfile.ZipExtFile, "read", None)
    with pytest.raises(InputError, match="limit of 67,108,864 for an archive"):
        table(zipped({"a.csv": bytes(70 << 20)}))
    with pytest.raises(InputError, match="limit of 1,000 bytes"):
        table(zipped({"a.csv": bytes(2000)}), max_bytes=1000)
    with pytest.raises(InputError, match="rare method"):
        table(zipped({"a.csv": CLEAN}, zipfile.ZIP_BZIP2))


def test_too_many_vertices_are_refused(monkeypatch):
    monkeypatch.setattr(shapes, "MOST_VERTICES", 2)
    with pytest.raises(InputError, match="3 vertices, more than the limit of 2"):
        read(collection(POINT, POINT, POINT))


def test_a_file_that_points_at_another_never_gets_its_content(tmp_path):
    other = save(blocks(), tmp_path, ".geojson", "other")
    pointer = (
        f'<OGRVRTDataSource><OGRVRTLayer name="other"><SrcDataSource>{other}</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    ).encode()
    save(blocks(), tmp_path, ".shp")
    parts = {part.name: part.read_bytes() for part in tmp_path.glob("map.*")}
    for content in (
        pointer,
        zipped({"map.vrt": pointer}),
        zipped({"map.gpkg": pointer}),
        zipped(parts | {"map.shp": pointer}),
        zipped(parts | {"map.prj": str(other)}),
        b"SQLite format 3\0" + pointer,
    ):
        with pytest.raises(InputError):
            read(content, id="name")


@pytest.mark.parametrize(
    "crs",
    [
        {"type": "link", "properties": {"href": "system.wkt", "type": "ogcwkt"}},
        *(
            {"type": "name", "properties": {"name": text}}
            for text in (
                "+init=./systems:1",
                "+proj=longlat +nadgrids=./grid.gsb",
                'GEOGCS["a",EXTENSION["PROJ4","+proj=longlat +nadgrids=./grid.gsb"]]',
                'BOUNDCRS[PARAMETERFILE["Latitude and longitude difference file","./grid.gsb"]]',
                '{"type": "BoundCRS", "parameters": [{"\\u0076alue":"./grid.gsb"}]}',
                '{"nadgrids": "./grid.gsb"}',
            )
        ),
    ],
)
def test_a_coordinate_system_that_names_a_file_never_reaches_proj(crs, monkeypatch):
    monkeypatch.setattr(pyproj, "CRS", None)
    with pytest.raises(InputError, match="a system with an EPSG code"):
        table(collection(POINT, crs=crs))


@pytest.mark.parametrize(
    "program",
    [
        "VIEW map AS SELECT load_extension('nothing') AS geom",
        "VIEW map AS WITH RECURSIVE n(a) AS (SELECT 1 UNION ALL SELECT a FROM n) SELECT * FROM n",
        "VIRTUAL TABLE map USING rtree(id, low, high)",
        "TABLE map (n, geom AS (zeroblob(n)))",
    ],
)
def test_a_geopackage_cannot_run_a_program(program, tmp_path):
    path = save(blocks(), tmp_path, ".gpkg")
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.executescript(f"DROP TABLE map; CREATE {program};")
    with pytest.raises(InputError, match="'map' is computed by SQL"):
        read_table(path)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("maps")
    suffixes = (".csv", ".parquet", ".gpkg", ".geojson")
    files = {suffix: save(blocks(UTM), folder, suffix).read_bytes() for suffix in suffixes}
    save(blocks(UTM), folder, ".shp", "parts")
    return files, {part.name: part.read_bytes() for part in folder.glob("parts.*")}


@given(st.randoms(use_true_random=True))
def test_a_damaged_map_is_read_or_refused_but_never_crashes(saved, random):
    def damaged(original):
        start = random.randrange(len(original))
        patch = random.choice([b"", b"\xff\xff", b"\0", b"9", b"["])
        return original[:start] + patch + original[start + random.choice([len(patch), 10**6]) :]

    files, parts = saved
    part = random.choice(sorted(parts))
    for content in (*map(damaged, files.values()), zipped(parts | {part: damaged(parts[part])})):
        with contextlib.suppress(InputError):
            assert read(content).data.size > 0


def test_a_plain_table_loads_no_geometry_library(tmp_path):
    (tmp_path / "points.csv").write_text("lat,lon\n1,2\n")
    script = (
        "import sys; from fairload.cli import loading, arguments; import fairload.files.writing;"
        "loading.read(arguments.ProblemArguments('points.csv', candidates='points.csv'));"
        "print({'shapely', 'pyproj', 'pyogrio'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path) == b"set()\n"
