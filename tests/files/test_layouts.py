"""Tables of distances as tools export them, made from a matrix that is known."""

import io
import re
import shlex
from datetime import timedelta

import geopandas
import numpy as np
import pandas as pd
import polars as pl
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from fairload.files import Roles, read_dataset, read_table
from fairload.model import InputError
from tests.command_line import refusal, result_of
from tests.files.samples import INF, parquet, read_distances, workbook

MINUTES = np.random.default_rng(0).permutation(np.arange(3, 24)).reshape(7, 3)
HOMES, SITES = [f"h{number}" for number in range(7)], ["Ash", "Elm", "Oak"]
WIDE = pd.DataFrame(MINUTES, HOMES, SITES)


def long(header, row, by_site=False, minutes=MINUTES):
    """In `row`, i and j count from 0 and I and J from 1; p and s are names."""
    pairs = sorted(np.ndindex(minutes.shape), key=lambda pair: pair[by_site])
    lines = [header]
    for n, (i, j) in enumerate(pairs):
        d, rank = minutes[i, j], 1 + (minutes[i] < minutes[i, j]).sum()
        cells = {"n": n, "i": i, "j": j, "I": i + 1, "J": j + 1, "p": f"h{i}", "s": SITES[j]}
        lines.append(row.format(**cells, d=d, part=d - 0.5, more=d + 2, rank=rank, w=50 - i))
    return "\n".join(lines)


def csv(frame, **options):
    return frame.to_csv(**options)


STACKED = WIDE.stack().rename_axis(["home", "tree"]).rename("value").reset_index()
LAYOUTS = {
    "QGIS, linear": long("InputID,TargetID,Distance", "{I},{J},{d}"),
    "QGIS, linear with fid and WKT": long(
        "WKT,fid,InputID,TargetID,Distance", "POINT (1 {n}),{n},{I},{J},{d}"
    ),
    "QGIS, standard": csv(pd.DataFrame(MINUTES, range(1, 8), [1, 2, 3]), index_label="ID"),
    "QNEAT3": long(
        "origin_id,destination_id,entry_cost,network_cost,exit_cost,total_cost",
        "{I},{J},0.25,{part},0.25,{d}",
    ),
    "ArcGIS lines": long(
        "ObjectID,Name,OriginID,DestinationID,DestinationRank,Total_TravelTime,Shape_Length",
        "{n},{p} - {s},{I},{J},{rank},{d},{more}",
    ),
    "ArcGIS lines from a Shapefile": long(
        "FID,Name,OriginID,Destinatio,Destinat_1,Total_Trav,Shape_Leng",
        "{n},{p} - {s},{I},{J},{rank},{d},{more}",
    ),
    "ArcGIS Pro": long(
        "OID_,DestinationRank,Total_Time,OriginOID,OriginName,DestinationOID,DestinationName",
        "{n},{rank},{d},{I},{p},{J},{s}",
    ),
    "ArcGIS near table": long(
        "OBJECTID,IN_FID,NEAR_FID,NEAR_DIST,NEAR_RANK", "{n},{I},{J},{d},{rank}"
    ),
    "r5py": long(",from_id,to_id,travel_time", "{n},{i},{j},{d}"),
    "r5r": long('"","from_id","to_id","travel_time_p50"', '"{n}","{i}","{j}",{d}'),
    "r5r, expanded": long(
        "from_id,to_id,departure_time,access_time,ride_time,routes,total_time",
        "{p},{s},14:00:00,0.5,{part},bus {n},{d}",
    ),
    "pandas, stacked": csv(STACKED),
    "pandas, stacked and saved twice": csv(pd.read_csv(io.StringIO(csv(STACKED)))),
    "pandas, stacked without titles": csv(WIDE.stack()),
    "pandas, numbers stacked": long(",a,b,c", "{n},{i},{j},{d}"),
    "pandas, pivoted": csv(STACKED.pivot(index="home", columns="tree")),
    "pandas, numbered": csv(pd.DataFrame(MINUTES)),
    "pandas, numbered without index": csv(pd.DataFrame(MINUTES), index=False),
    "pandas, floats without index": csv(pd.DataFrame(MINUTES * 1.0), index=False),
    "pandas, row numbers beside names": csv(WIDE.reset_index(names="who")),
    "pandas, durations": csv(WIDE.map(lambda minutes: timedelta(minutes=minutes))),
    "pandas, JSON": WIDE.to_json(orient="split"),
    "row numbers under any title": long("Zeile,von,nach,Zeit", "{n},{I},{J},{d}"),
    "the distance first": long("value,a,b", "{d},{I},{J}"),
    "the ids last": csv(WIDE.assign(id=range(11, 18)), index=False),
    "attributes with longer titles": csv(WIDE.assign(**{"Annual demand (t)": 4, "ZIP": 60601})),
    "numbers without a header": long("", "{I},{J},{d}"),
    "notes": long("remark,who,where,time", "bus {n},{I},{s},{d}"),
    "notes without telling titles": long("a,b,c,d", "bus {n},{p},{s},{d}"),
    "a constant column": long("mode,a,b,value,note", "car,{p},{s},{d},bus {n}"),
    "attributes of both ends": long(
        "customer,customer_demand,depot,depot_capacity,depot_lat,value", "{I},{w},{J},9{J},5{J},{d}"
    ),
    "depots as origins": long("origin,destination,km", "{s},{p},{d}", by_site=True),
    "depots as numbered origins": long("from_id,to_id,km", "{J},{I},{d}", by_site=True),
    "destination first": long("to,from,km", "{s},{p},{d}"),
    "coordinates beside": csv(WIDE.assign(Latitude=50.5, Longitude=range(7))),
    "coordinates in one cell": csv(WIDE.assign(at=["unknown", *["50.5,10.5"] * 6])),
    "row numbers before the names": csv(WIDE.reset_index(names="who"), index_label="Lfd"),
    "row numbers last": csv(WIDE.assign(Lfd=range(1, 8))),
    "x and y beside": csv(WIDE.assign(POINT_X=-3, POINT_Y=4)),
    "demand before": csv(WIDE.assign(Demand=2)[["Demand", *SITES]]),
    "text beside": csv(
        WIDE.assign(region="north", remark="closed on Sundays")[["region", *SITES, "remark"]]
    ),
    "capacities below": csv(pd.concat([WIDE, pd.DataFrame(9, ["Capacity"], SITES)])),
    "depots in rows": csv(WIDE.T, index_label="Depot"),
    "depots in rows, told by their names": csv(WIDE.T.add_prefix("Depot ", axis=0)),
    "two header rows": workbook(
        d=[
            ["", "", "", *SITES],
            ["No.", "Place", "Where", "5.1,1.0", "5.2,1.1", "5.3,1.2"],
            *([n + 1, HOMES[n], f"5.{n},1.5", *row] for n, row in enumerate(MINUTES.tolist())),
        ]
    ),
    "clock times": csv(WIDE.map("0:{:02}:00".format)),
    "durations in Parquet": parquet(
        pl.DataFrame(WIDE.map(lambda m: timedelta(minutes=m)).reset_index().to_dict("list"))
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_export_gives_the_matrix_that_it_was_made_from(layout):
    assert read_distances(LAYOUTS[layout]).data.distances.tolist() == MINUTES.tolist()


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".dbf", ".geojson"])
def test_a_layer_of_lines_is_a_table_of_distances(suffix, tmp_path):
    rows = pd.read_csv(io.StringIO(LAYOUTS["QGIS, linear"]))
    lines = [shapely.LineString([(0, 0), (1, 1)])] * len(rows)
    path = tmp_path / f"pairs{suffix}"
    layer = geopandas.GeoDataFrame(rows, geometry=lines, crs=4326)
    layer.to_file(str(path).replace(".dbf", ".shp"))
    data = read_dataset(None, Roles(), distances=read_table(path, matrix=True)).data
    assert data.distances.tolist() == MINUTES.tolist()


@pytest.mark.parametrize(
    "layout", ["coordinates beside", "demand before", "text beside", "capacities below"]
)
def test_what_is_left_out_of_a_matrix_is_named(layout):
    (warning,) = read_distances(LAYOUTS[layout]).warnings
    assert re.search("Latitude|Demand|remark|Capacity", warning)


@given(
    st.integers(4, 30),
    st.integers(2, 4),
    st.sampled_from([3, 10, 1000]),
    st.integers(0, 2**32),
    st.booleans(),
)
def test_whole_distances_are_never_misread_as_ids(height, width, largest, seed, with_index):
    values = np.random.default_rng(seed).integers(1, largest, (height, width), endpoint=True)
    content = csv(pd.DataFrame(values, columns=[*SITES, "Yew"][:width]), index=with_index)
    assert (
        read_distances(content, distance_layout="wide").data.distances.tolist() == values.tolist()
    )
    try:
        found = read_distances(content).data.distances
    except InputError:
        return
    assert found.tolist() == values.tolist()


def test_the_ids_of_the_other_tables_tell_where_the_points_are():
    homes, sites = "id\n" + "\n".join(HOMES[::-1]), "name\n" + "\n".join(SITES)
    for content in (csv(WIDE.T), long("a,b,c", "{s},{p},{d}")):
        assert read_distances(content, homes).data.distances.tolist() == MINUTES[::-1].tolist()
        assert read_distances(content, None, sites).data.distances.tolist() == MINUTES.tolist()
        assert read_distances(content, sites).data.distances.tolist() == MINUTES.T.tolist()
    numbered = long("from,to,km", "{J},{I},{d}")
    assert read_distances(numbered, "id\n1\n2\n3\n4\n5\n6\n7", id="id").data.distances.shape == (
        7,
        3,
    )


def test_of_an_id_and_a_name_the_one_that_the_points_have_is_matched():
    for points in ("id\n7\n1\n2\n3\n4\n5\n6", "id\n" + "\n".join(np.roll(HOMES, 1))):
        data = read_distances(LAYOUTS["ArcGIS Pro"], points, id="id").data
        assert data.distances.tolist() == np.roll(MINUTES, 1, axis=0).tolist()


SQUARE = pd.DataFrame(
    [[0, 5, 9, 14], [5, 0, 6, 11], [9, 6, 0, 4], [14, 11, 4, 0]], list("PQRS"), list("PQRS")
)
DOUBTFUL = {
    "rows or columns": (csv(WIDE.T), [3, 7]),
    "origins or destinations": (long("from,to,km", "{s},{p},{d}", minutes=MINUTES[:4]), [3, 4]),
    "first or second column": (long("a,b,c", "{s},{p},{d}"), [3, 7]),
    "names or distances": (csv(WIDE, index=False), [7, 7]),
    "long or wide": ("a,b,c\n1,2,5\n2,2,6\n1,3,7\n4,5,1\n", [3, 4]),
    "numbered pairs or distances": (
        ",a,b,c\n0,1,1,2\n1,1,2,3\n2,2,1,4\n3,2,2,5\n4,3,1,4\n",
        [3, 5],
    ),
    "attribute or place": (csv(SQUARE.assign(Kiosks=0.5)), [4, 4]),
    "time or length": (long("from,to,Total_Time,Total_Distance", "{p},{s},{d},{more}"), [7, 7]),
}


@pytest.mark.parametrize("case", DOUBTFUL)
def test_two_readings_are_refused_with_an_option_that_works_for_each(case):
    content, point_counts = DOUBTFUL[case]
    with pytest.raises(InputError) as caught:
        read_distances(content)
    options = re.findall(r"(--distance-\w+|--id) ([^ ),]+(?:,\w+,\w+)?)", str(caught.value))[:2]
    arguments = ["solve", "--distances", "-", "-k", 3]
    results = [
        result_of(*arguments, flag, *shlex.split(value), stdin=content) for flag, value in options
    ]
    assert [len(result["labels"]) for result in results] == point_counts
    assert len({str((result["loads"], result["center_names"])) for result in results}) == 2


@pytest.mark.parametrize("layout", ["depots as origins", "depots in rows"])
def test_a_table_is_turned_round_only_with_a_warning(layout):
    assert "were taken as the" in read_distances(LAYOUTS[layout]).warnings[0]


def test_numbered_ids_that_are_exactly_those_of_the_points_settle_a_long_table():
    content = long("from,to,km", "{J},{I},{d}")
    assert (
        read_distances(content, "id\n1\n2\n3", id="id").data.distances.tolist()
        == MINUTES.T.tolist()
    )


def test_a_column_of_another_size_is_pointed_out():
    assert (
        "'Umsatz' was read as distances"
        in read_distances(csv(WIDE.assign(Umsatz=9000))).warnings[0]
    )


def test_json_of_columns_is_not_taken_for_rows_in_silence():
    with pytest.raises(InputError, match="--distance-layout transposed"):
        read_distances(WIDE.to_json())


def test_of_two_columns_that_fit_the_ids_the_one_so_called_is_matched():
    content = "zone,A,B\n1,1,2\n2,3,4\n"
    for title in ("id", "Zone"):
        reading = read_distances(content, f"trips,{title}\n1,2\n2,1\n")
        assert reading.data.distances.tolist() == [[3, 4], [1, 2]]
    assert "'b' would fit too" in read_distances(content, "a,b\n1,2\n2,1\n").warnings[0]


def test_an_option_that_cannot_apply_is_refused(tmp_path):
    (tmp_path / "m.csv").write_text(csv(WIDE))
    for arguments, words in (
        (["--distances", tmp_path / "m.csv", "--distance-measure", "time"], "no measure to choose"),
        (["--distances", tmp_path / "m.csv", "--distance-layout", "tall"], "choose one of wide"),
        (["--distances", tmp_path / "m.csv", "--distance-layout", "square"], "is not square"),
        ([tmp_path / "m.csv", "--distance-layout", "wide"], "describes --distances"),
    ):
        assert words in refusal("solve", "-k", 2, *arguments)


def pairs(keep, name="PQRS".__getitem__):
    cells = [(i, j) for i, j in np.ndindex(4, 4) if keep(i, j)]
    return "from,to,km\n" + "".join(f"{name(i)},{name(j)},{SQUARE.iloc[i, j]}\n" for i, j in cells)


LOWER, UPPER = (SQUARE.where(half(np.ones((4, 4), bool))) for half in (np.tril, np.triu))
SAME_PLACES = {
    "no self-pairs": pairs(lambda i, j: i != j),
    "no self-pairs, numbered": pairs(lambda i, j: i != j, str),
    "each pair once": pairs(lambda i, j: i < j),
    "each pair once, backwards": pairs(lambda i, j: i > j),
    "each pair once, numbered": pairs(lambda i, j: i < j, str),
    "each pair once, either way": pairs(lambda i, j: i != j and (i < j) == (i + j) % 2),
    "a lower triangle": csv(LOWER),
    "a triangle with its header in another case": csv(LOWER.rename(columns=str.lower)),
    "a header of 0, 1, 2 and a last separator": csv(
        pd.DataFrame(SQUARE.to_numpy()), index=False, lineterminator=",\n"
    ),
    "an upper triangle": csv(UPPER),
    "a triangle without its diagonal": csv(LOWER.replace(0, np.nan).iloc[1:, :-1]),
    "a triangle with short rows": re.sub(",+\n", "\n", csv(LOWER)),
    "a triangle without names": csv(UPPER, index=False, header=False),
    "a lower triangle without names": csv(LOWER, index=False, header=False),
    "a triangle filled with zeros": csv(LOWER.fillna(0)),
    "dashes on the diagonal": csv(SQUARE.replace(0, "-")),
    "a header of 0, 1, 2": csv(pd.DataFrame(SQUARE.to_numpy()), index=False),
    "a header of ids": csv(SQUARE.set_axis([11, 25, 13, 40], axis=1), index=False),
}


@pytest.mark.parametrize("form", SAME_PLACES)
def test_the_same_places_give_the_whole_square(form):
    data = read_distances(SAME_PLACES[form]).data
    rows = np.argsort(data.point_names) if data.point_names else np.arange(4)
    columns = np.argsort(data.candidate_names) if data.point_names else np.arange(4)
    assert data.distances[np.ix_(rows, columns)].tolist() == SQUARE.to_numpy().tolist()


@pytest.mark.parametrize(
    ("content", "distances"),
    [
        (",P,Q,R\nP,inf,1,2\nQ,,0,-1\nR,,,\n", [[INF, 1, 2], [1, 0, INF], [2, INF, 0]]),
        (",P,Q,R\nP,0,1,2\nQ,inf,0,3\nR,inf,inf,0\n", [[0, 1, 2], [INF, 0, 3], [INF, INF, 0]]),
        (",P,Q,R\nP,0,1,2\nQ,4,0,3\nR,,,0\n", [[0, 1, 2], [4, 0, 3], [INF, INF, 0]]),
        ("from,to,km\n1,1,5\n1,2,6\n2,1,7\n", [[5, 6], [7, INF]]),
        ("from,to,km\nP,Q,5\nR,Q,6\nQ,P,7\nR,P,8\n", [[5, 0], [6, 8], [0, 7]]),
    ],
)
def test_only_what_goes_without_saying_is_filled_in(content, distances):
    assert read_distances(content).data.distances.tolist() == distances


def test_an_id_that_became_a_float_is_the_same_id():
    content = "from,to,km\n5.0,1,3\n5,2.0,4\n6.0,1,7\n6.0,2,8\n"
    for points in ("id\n6\n5\n", "id\n6.0\n5.00\n"):
        data = read_distances(content, points, id="id").data
        assert (data.distances.tolist(), data.candidate_names) == ([[7, 8], [3, 4]], ["1", "2"])
    assert read_distances("id,A\n1.0,3\n1.10,4\n1.1,5\n").data.point_names == ["1.0", "1.10", "1.1"]


def test_minus_one_and_clock_times_are_read_with_a_note():
    reading = read_distances("stop,A,B\np,1:02:30,-1\nq,0,26:00:00\n")
    assert reading.data.distances.tolist() == [[62.5, INF], [0, 1560]]
    assert "read as minutes" in reading.notes[1]
    assert "-1 was read as no route" in reading.notes[2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("stop,A,B\np,1:30,2:00\nq,3:00,4:00\n", "'1:30' may be hours and minutes or minutes and"),
        (
            "stop,A,B\np,0:01:30,20\nq,0:03:00,4\n",
            "line 2, column 'B': '20' is a plain number among",
        ),
        ("stop,A,B\np,1,2 km\nq,3,4 km\n", "line 2, column 'B': '2 km' is no distance"),
        ("stop,A,B\np,1,-2\nq,3,4\n", "'-2' is no distance"),
        ("InputID,MEAN,STDDEV,MIN,MAX\n1,2.5,1,2,3\n2,3.5,1,2,5\n", "no column of distances"),
    ],
)
def test_cells_with_no_plain_meaning_are_refused(content, message):
    with pytest.raises(InputError, match=message):
        read_distances(content)


def test_a_square_of_nested_objects_warns_where_its_direction_matters():
    square = pd.DataFrame([[0, 5], [9, 0]], index=list("ab"), columns=list("ab"))
    assert any(
        "--distance-layout transposed" in one for one in read_distances(square.to_json()).warnings
    )
    assert not read_distances((square + square.T).to_json()).warnings
    turned = read_distances(square.to_json(), distance_layout="transposed")
    assert turned.data.distances.tolist() == [[0, 5], [9, 0]]
