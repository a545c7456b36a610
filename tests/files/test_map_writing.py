import json
from datetime import date

import geopandas
import numpy as np
import polars as pl
import pytest
import shapely

from fairload.files import read_table
from tests.command_line import refusal, result_of, run
from tests.files.maps import CENTROIDS, NAMES, UTM, blocks, collection, save

FORMATS = [".geojson", ".gpkg", ".shp", ".zip", ".parquet"]


def opened(path):
    if path.suffix != ".parquet":
        return geopandas.read_file(path)
    rows, about = pl.read_parquet(path), json.loads(pl.read_parquet_metadata(path)["geo"])
    shapes = shapely.from_wkb(rows[about["primary_column"]].to_list())
    columns = rows.drop("geometry").to_dict(as_series=False)
    return geopandas.GeoDataFrame(columns, geometry=shapes, crs=about["columns"]["geometry"]["crs"])


@pytest.mark.parametrize("system", ["EPSG:4326", UTM])
@pytest.mark.parametrize("suffix", FORMATS)
def test_a_map_is_written_back_with_its_geometry_system_and_columns(suffix, system, tmp_path):
    frame = blocks(system)
    island = shapely.affinity.scale(frame.geometry[1], 0.1, 0.1)
    frame.loc[0, "geometry"] = shapely.union(frame.geometry[0], island)
    frame.loc[2, "geometry"] = None
    out, outlines = tmp_path / f"out{suffix}", tmp_path / f"zones{suffix}"
    arguments = ["-k", 2, "--drop-incomplete", "--out", out, "--outlines", outlines]
    result = result_of("solve", save(frame, tmp_path, suffix), *arguments)
    frame = opened(tmp_path / "map.geojson") if suffix == ".geojson" else frame  # GDAL rounds
    back, zones = opened(out), opened(outlines)
    assert back.crs.to_epsg() == zones.crs.to_epsg() == frame.crs.to_epsg()
    assert list(back.columns) == ["OBJECTID", "name", "sales", "cluster", "distance", "geometry"]
    assert (list(back["name"]), list(back["sales"])) == (NAMES, list(frame["sales"]))
    same = back.geometry.geom_equals(frame.geometry, align=False)
    assert list(same) == [True, True, False, True, True]
    assert [None if np.isnan(label) else label for label in back["cluster"]] == result["labels"]
    assert list(zones["load"]) == pytest.approx(result["loads"])
    assert all(zones.geometry.geom_equals(back.dissolve("cluster").geometry, align=False))


def test_neighbours_merge_into_one_outline(tmp_path):
    boxes = [shapely.box(x, 0, x + 1, 1) for x in (0, 1, 7, 8)]
    (tmp_path / "in.json").write_text(collection(*map(shapely.geometry.mapping, boxes)))
    run("solve", tmp_path / "in.json", "-k", 2, "--outlines", tmp_path / "zones.geojson")
    zones = sorted(opened(tmp_path / "zones.geojson").geometry, key=lambda zone: zone.bounds)
    assert shapely.equals(zones, [shapely.box(0, 0, 2, 1), shapely.box(7, 0, 9, 1)]).all()
    assert [zone.geom_type for zone in zones] == ["Polygon"] * 2


def test_plain_points_become_a_map_and_get_outlines_that_cover_them(tmp_path):
    content = "fid,lat,lon,FID\n007,50,10,1\n8,50,10.1,1\n8,50.1,10,1\n9,60,20,1\n"
    files = ["--out", tmp_path / "out.gpkg", "--outlines", tmp_path / "zones.shp"]
    run("solve", "-", "-k", 2, "--metric", "haversine", *files, stdin=content)
    back, zones = opened(tmp_path / "out.gpkg"), opened(tmp_path / "zones.shp")
    assert (back.crs.to_epsg(), back.geometry[3].coords[0]) == (4326, (20, 60))
    assert ["007", "8", "8", "9"] in [list(back[name]) for name in back.columns]
    assert all(
        zones.geometry[cluster].covers(point)
        for cluster, point in zip(back.cluster, back.geometry, strict=True)
    )


def test_geojson_from_another_format_is_in_degrees(tmp_path):
    run("solve", save(blocks(UTM), tmp_path, ".gpkg"), "-k", 2, "--out", tmp_path / "out.geojson")
    assert "crs" not in json.loads((tmp_path / "out.geojson").read_text())
    assert all(opened(tmp_path / "out.geojson").geom_equals_exact(blocks().geometry, 1e-8))


def test_a_table_made_from_a_map_has_its_positions_and_areas(tmp_path):
    run("solve", save(blocks(), tmp_path, ".shp"), "-k", 2, "--out", tmp_path / "out.csv")
    rows = pl.read_csv(tmp_path / "out.csv")
    assert rows["latitude", "longitude"].to_numpy() == pytest.approx(CENTROIDS)
    assert shapely.equals(shapely.from_wkt(rows["WKT"].to_list()), blocks().geometry).all()


# A .zip holds the same files as a .shp.
@pytest.mark.parametrize("suffix", [".geojson", ".gpkg", ".zip", ".parquet", ".csv"])
@pytest.mark.parametrize("points", [True, False])
def test_a_written_map_is_scored_as_it_was_solved(suffix, points, tmp_path):
    frame = blocks(UTM).assign(opened=date(2020, 1, 2), seats=[1, None, 3, 4, 5])
    frame = (frame.set_geometry(frame.centroid) if points else frame).to_crs(4326)
    out, metric = tmp_path / f"out{suffix}", ["--metric", "haversine"]
    solved = result_of("solve", save(frame, tmp_path, ".geojson"), "-k", 2, "--out", out)
    scored = result_of("evaluate", out, "--labels", "cluster", *metric)
    assert scored["labels"] == solved["labels"]
    assert scored["max_load"] == pytest.approx(solved["max_load"], rel=2e-3)
    assert read_table(out).text("seats").to_list() == ["1", "", "3", "4", "5"]


def test_a_map_keeps_its_geometry_beside_a_matrix(tmp_path):
    matrix = "name,A,B\n" + "".join(f"{name},{row},{4 - row}\n" for row, name in enumerate(NAMES))
    arguments = ["--distances", "-", "-k", 2, "--out", tmp_path / "out.gpkg"]
    run("solve", save(blocks(), tmp_path, ".shp"), *arguments, stdin=matrix)
    back = opened(tmp_path / "out.gpkg")
    assert all(back.geom_equals(blocks().geometry))
    assert (back["center"][0], back["center"][4]) == ("A", "B")


def test_what_a_shapefile_would_lose_is_told_before_the_search(tmp_path):
    def arguments(frame):
        return "solve", save(frame, tmp_path, ".geojson"), "-k", 1, "--out", tmp_path / "out.shp"

    assert "cuts text after 254 bytes" in refusal(*arguments(blocks().assign(note="a" * 300)))
    mixed = blocks().set_geometry([shapely.Point(9, 48), *blocks().geometry[1:]])
    assert "one kind of shape" in refusal(*arguments(mixed))
    done = run(*arguments(blocks().assign(population_2010=1, population_2020=2)))
    assert "shortens the names" in done.stderr
    assert opened(tmp_path / "out.shp")[["population", "populati_2"]].iloc[0].tolist() == [1, 2]


def test_no_part_of_an_input_or_of_another_output_is_overwritten(tmp_path):
    path = save(blocks(), tmp_path, ".shp")
    assert "is an input" in refusal("solve", path.with_suffix(".dbf"), "-k", 1, "--outlines", path)
    twice = ["--out", tmp_path / "a.gpkg", "--outlines", tmp_path / "a.gpkg"]
    assert "also the file of --out" in refusal("solve", path, "-k", 1, *twice)


def test_a_closed_pipe_costs_none_of_the_files(tmp_path, monkeypatch):
    def tell(message):
        if message.startswith("wrote"):
            raise BrokenPipeError

    monkeypatch.setattr("fairload.cli.showing.tell", tell)
    files = ["--out", tmp_path / "a.csv", "--outlines", tmp_path / "b.geojson"]
    with pytest.raises(BrokenPipeError):
        run("solve", "-", "-k", 1, *files, stdin="lat,lon\n5,7\n")
    assert {path.name for path in tmp_path.iterdir()} == {"a.csv", "b.geojson"}


def test_a_replaced_shapefile_does_not_keep_its_old_system(tmp_path):
    path = save(blocks(), tmp_path, ".shp")
    run("solve", "-", "-k", 1, "--out", path, stdin="x,y\n500,700\n")
    assert (opened(path).crs, opened(path).geometry[0].coords[0]) == (None, (500, 700))
