import csv
import io
import json
import os
import zipfile

import numpy as np
import polars as pl
import pytest

from fairload.files import make_problem
from fairload.files.saving import format_of, save
from fairload.files.writing import ROW_FORMATS, encode_rows
from fairload.model import InputError, verify
from tests.files.samples import read, table

POINTS = "id,x,w,note\n007,-1.5,2,café\n008,,2,\n009,2.5,2,b\n010,10,2,c\n"
FORMULAS = ["=1+1", "+SUM(A1)", "-2+3", "@cmd", "{=A1}", "\t=1", "https://example.com"]


def written(content, suffix, centers=(0, 2), labels=(0, 0, 1), metric="euclidean", **roles):
    reading = read(content, drop_incomplete=True, **roles)
    problem = make_problem(reading, len(centers), centers="points", metric=metric)
    solution = verify(problem, problem.centers_at(np.array(centers)), np.array(labels))
    return encode_rows(reading, problem, solution, suffix)


@pytest.mark.parametrize("suffix", [suffix for suffix in ROW_FORMATS if suffix != ".geojson"])
def test_every_input_row_is_written_with_its_cluster_and_unweighted_distance(suffix):
    back = table(written(POINTS, suffix, id="id", weight="w"))
    assert back.columns == ["id", "x", "w", "note", "cluster", "center", "distance"]
    assert back.text("id").to_list() == ["007", "008", "009", "010"]
    assert back.text("note").to_list() == ["café", "", "b", "c"]
    assert back.text("cluster").to_list() == ["0", "", "0", "1"]
    assert back.text("center").to_list() == ["007", "", "007", "010"]
    assert back.frame["x"].cast(float).to_list() == [-1.5, None, 2.5, 10]
    assert back.frame["distance"].cast(float).to_list() == [0, None, 4, 0]


def test_numbers_become_numbers_only_where_nothing_is_lost():
    content = "x,zip,long,mixed\n1,01234,12345678901234567890,1\n2,99999,1,n/a\n3,1,1,3\n"
    frame = pl.read_parquet(written(content, ".parquet", features=("x",)))
    assert frame.row(0)[:4] == (1, "01234", "12345678901234567890", "1")


def test_a_file_with_decimal_commas_is_answered_in_kind():
    lines = written("x;cluster\n1,5;a\n2,75;b\n9;c\n", ".csv").decode().splitlines()
    assert (lines[0], lines[2]) == ("x;cluster;cluster_2;distance", "2,75;b;0;1,25")


def test_text_never_becomes_a_formula():
    content = json.dumps([{"=name": text, "x": -1.5} for text in FORMULAS])
    arguments = {"centers": [0], "labels": [0] * len(FORMULAS), "id": "=name"}
    rows = list(csv.reader(io.StringIO(written(content, ".csv", **arguments).decode())))
    risky = [cell for row in rows for cell in row if cell.startswith(tuple("=+-@\t"))]
    assert risky == ["-1.5"] * len(FORMULAS)
    assert [row[0].removeprefix("'") for row in rows] == ["=name", *FORMULAS]
    book = written(content, ".xlsx", **arguments)
    sheet = zipfile.ZipFile(io.BytesIO(book)).read("xl/worksheets/sheet1.xml")
    assert b"<f" not in sheet
    assert b"hyperlink" not in sheet
    assert table(book).frame["=name"].to_list() == FORMULAS


def test_geojson_has_longitude_first_and_a_feature_for_each_center():
    content = "name,lat,lon\na,10,190\nb,,5\nc,11,-170\nd,-30,20\n"
    text = written(content, ".geojson", metric="haversine", geographic=True)
    features = json.loads(text)["features"]
    places = [feature["geometry"] and feature["geometry"]["coordinates"] for feature in features]
    assert places == [[-170, 10], None, [-170, 11], [20, -30], [-170, 10], [20, -30]]
    assert features[2]["properties"]["distance"] == pytest.approx(111.195, abs=1e-3)
    assert features[4]["properties"] == {
        "is_center": True,
        "cluster": 0,
        "size": 2,
        "load": pytest.approx(111.195, abs=1e-3),
    }


def test_a_format_that_cannot_hold_the_rows_is_refused():
    with pytest.raises(InputError, match="GeoJSON needs latitude and longitude"):
        written(POINTS, ".geojson")
    with pytest.raises(InputError, match="40,000 letters in a cell"):
        written(POINTS.replace("café", "a" * 40_000), ".xlsx")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    target = tmp_path / "out.csv"
    target.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        save(b"new", str(target))
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "old")]


def test_a_replaced_file_keeps_its_permissions_and_its_links(tmp_path):
    target, link = tmp_path / "private.csv", tmp_path / "link.csv"
    target.touch(0o600)
    link.symlink_to(target)
    save(b"new", str(link))
    assert target.read_text() == "new"
    assert target.stat().st_mode & 0o777 == 0o600
    assert link.is_symlink()


def test_a_path_that_cannot_be_written_is_refused(tmp_path):
    (tmp_path / "folder.csv").mkdir()
    for name, message in (
        ("a.txt", "end it in"),
        ("no/a.csv", "folder is missing"),
        ("folder.csv", "be replaced"),
    ):
        with pytest.raises(InputError, match=message):
            format_of(str(tmp_path / name), ROW_FORMATS, "out")
