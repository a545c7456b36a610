import json

import numpy as np
import pytest

from fairload.files import make_problem
from fairload.model import InputError
from tests.files.samples import INF, read_distances

SECONDS = [[0, 90], [120, None], [30, 45]]
METRES = [[0, 1500], [2000, None], [400, 700]]
PAIRS = [(i, j, SECONDS[i][j], METRES[i][j]) for i, j in np.ndindex(3, 2)]
WAYPOINTS = {"sources": [{"location": [10, 50]}] * 3, "destinations": [{"location": [11, 50]}] * 2}


def rows(element):
    return [[element(*pair) for pair in PAIRS if pair[0] == origin] for origin in range(3)]


def google_element(_, __, seconds, metres):
    if seconds is None:
        return {"status": "ZERO_RESULTS"}
    return {
        "status": "OK",
        "duration": {"text": "1 min", "value": seconds},
        "distance": {"text": "1 mi", "value": metres},
    }


def route_element(origin, target, seconds, metres):
    element = {"originIndex": origin, "destinationIndex": target, "distanceMeters": metres}
    element = {key: number for key, number in element.items() if number}
    condition = "ROUTE_NOT_FOUND" if seconds is None else "ROUTE_EXISTS"
    return element | {"status": {}, "duration": f"{seconds or 0}s", "condition": condition}


GRIDS = {"durations": SECONDS, "distances": METRES}
REPLIES = {
    "OSRM": {"code": "Ok", **GRIDS, **WAYPOINTS},
    "openrouteservice": {**GRIDS, **WAYPOINTS, "metadata": {"query": {"units": "km"}}},
    "Valhalla": {
        "sources_to_targets": rows(
            lambda i, j, s, m: {"from_index": i, "to_index": j, "time": s, "distance": m}
        ),
        "sources": [{"lat": 50, "lon": 10}] * 3,
        "units": "miles",
    },
    "Valhalla, concise": {"sources_to_targets": GRIDS, "units": "kilometers"},
    "Google": {
        "origin_addresses": ["1 High St", "2 High St", "3 High St"],
        "destination_addresses": ["Mill", "Quay"],
        "rows": [{"elements": row} for row in rows(google_element)],
        "status": "OK",
    },
    "Google, Routes": [route_element(*pair) for pair in PAIRS[::-1]],
}
UNITS = {"openrouteservice": "km", "Valhalla": "miles", "Valhalla, concise": "km"}


def matrix(values):
    return [[INF if cell is None else cell for cell in row] for row in values]


@pytest.mark.parametrize("router", REPLIES)
def test_a_reply_gives_travel_times_or_on_request_distances(router):
    content = json.dumps(REPLIES[router])
    times, lengths = read_distances(content), read_distances(content, distance_measure="distance")
    assert (times.data.distances.tolist(), times.warnings) == (matrix(SECONDS), ())
    assert lengths.data.distances.tolist() == matrix(METRES)
    assert f"reply of {router.split(',')[0]}: origins are points, time in seconds" in times.notes[0]
    assert f"distance in {UNITS.get(router, 'metres')}" in lengths.notes[0]


@pytest.mark.parametrize("router", REPLIES)
def test_other_tables_name_the_rows_of_a_reply_in_order_and_tell_its_direction(router):
    content, three, two = json.dumps(REPLIES[router]), "id\na\nb\nc\n", "id\nd\ne\n"
    reading = read_distances(content, three, two, id="id")
    assert (reading.data.point_names, reading.data.candidate_names) == (["a", "b", "c"], ["d", "e"])
    assert make_problem(reading, 1, keep=["e"]).keep == (1,)
    turned = read_distances(content, two, id="id")
    assert turned.data.distances.T.tolist() == matrix(SECONDS)
    assert "taken as the candidates" in turned.warnings[0]


def test_a_reply_with_only_distances_says_so():
    content = json.dumps({"code": "Ok", "distances": METRES})
    assert "distance in metres" in read_distances(content).notes[0]
    with pytest.raises(InputError, match="no measure 'time'; it has 'distance'"):
        read_distances(content, distance_measure="time")


def test_estimated_and_failed_pairs_are_pointed_out():
    estimated = REPLIES["OSRM"] | {"fallback_speed_cells": [[0, 1]]}
    assert "estimates" in read_distances(json.dumps(estimated)).warnings[0]
    failed = {
        "originIndex": 2,
        "destinationIndex": 1,
        "status": {"code": 5, "message": "no such place"},
    }
    for content in (
        json.dumps([failed, *REPLIES["Google, Routes"][1:]]),
        json.dumps(REPLIES["Google"]).replace("ZERO_RESULTS", "NOT_FOUND"),
    ):
        assert "the router failed on 1 pairs" in read_distances(content).warnings[0]


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ({"code": "TooBig", "message": "Too many coordinates"}, "TooBig: Too many"),
        ({"error": {"code": 6004, "message": "Too many routes"}, "info": {}}, "Too many routes"),
        ({"error_code": 442, "error": "No path", "status_code": 400}, "No path"),
        ({"rows": [], "origin_addresses": [], "status": "REQUEST_DENIED"}, "REQUEST_DENIED"),
        ([{"error": {"code": 400, "message": "No field mask"}}], "No field mask"),
        ({"code": "Ok", "durations": [[1, 2], [3]]}, "incomplete"),
        (REPLIES["Google, Routes"][1:], "incomplete"),
        ([{"originIndex": 10**9, "destinationIndex": 10**9, "duration": "1s"}], "limit"),
    ],
)
def test_an_error_or_a_broken_reply_is_refused_in_the_routers_words(reply, message):
    with pytest.raises(InputError, match=message):
        read_distances(json.dumps(reply))
