"""Files from the browser take no more of the server's memory than the manual says."""

import pytest

from tests.dashboard.calls import ask
from tests.dashboard.memory import megabytes_of, send_at_once, table
from tests.dashboard.towns import grid_town
from tests.services import Service, is_running, until

LIMIT_MB = 64
PROCESS_MB = 150  # the reading process before it reads


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("memory"), workers=0, max_upload_mb=LIMIT_MB) as service:
        yield service


def test_several_large_files_at_once_stay_within_the_documented_memory(service):
    files, before = [table(10, seed) for seed in range(6)], megabytes_of(service)
    outcomes, peak = send_at_once(service, "/api/jobs", files)
    assert outcomes == ["accepted"] * 6
    assert peak - before < 4 * LIMIT_MB + PROCESS_MB


def test_a_file_that_needs_more_is_refused_and_the_next_is_read(service):
    large = b"x,y,kind\n" + b"1001,2002,a\n" * 2_700_000
    (outcome,), _ = send_at_once(service, "/api/jobs", [large])
    assert "more than the 256 MB of memory" in outcome
    assert send_at_once(service, "/api/jobs", [table(1)])[0] == ["accepted"]


def test_the_libraries_for_areas_do_not_get_the_reading_process_replaced(service):
    (server,) = service.serve.processes("server")
    areas, name, readers = grid_town()["blocks.geojson"], {"file": "blocks.geojson"}, []
    guess = ask(service, "preview", upload=(areas, name), owner=None)["guess"]
    choices = name | {"features": guess["features"], "problem": {"k": 2, "connected": True}}
    for _ in range(3):
        ask(service, "jobs", upload=(areas, choices), owner=None)
        readers.append(server.children())
    assert readers[1] == readers[2] != []  # the first may have grown by earlier files


def test_the_reading_process_is_replaced_when_it_dies_and_ends_with_the_server(service):
    (server,) = service.serve.processes("server")
    for victim in (lambda: server.children()[0], lambda: server):
        assert send_at_once(service, "/api/preview", [b"x\n1\n"])[0] == ["accepted"]
        (reader,) = server.children()
        victim().kill()
        until(lambda reader=reader: not is_running(reader))
