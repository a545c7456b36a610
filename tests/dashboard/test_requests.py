"""The dashboard's server side, without a browser."""

import asyncio
import gzip
import json
import re
import ssl
import subprocess
import sys
import zipfile
from pathlib import Path

import aiohttp
import pytest
import trustme

from fairload.client import JobRequest
from fairload_server.dashboard.errors import in_form_terms
from fairload_server.dashboard.results import MOST_DRAWN_POINTS
from tests.dashboard.calls import CHOICES, TABLE, ask, call
from tests.dashboard.helpers import MARKUP, TOKENS
from tests.files.maps import UTM, blocks, save
from tests.service.helpers import answers, metrics
from tests.services import Service, quick_job, random_problem, until

ROOT = Path(__file__).parents[2]
STATIC = ROOT / "server" / "fairload_server" / "dashboard" / "static"
WHOLE_LIST = {"view": "list", "state": "", "search": "", "page": ""}


async def open_socket(session, service, query, owner="north"):
    url = service.url("dashboard")
    socket = await session.ws_connect(f"{url}/api/live", origin=url)
    await socket.send_json(query | {"token": TOKENS.get(owner)})
    return socket


def first_message(service, query, owner="north"):
    async def receive():
        async with (
            aiohttp.ClientSession() as session,
            await open_socket(session, service, query, owner) as socket,
        ):
            return await socket.receive_json()

    return asyncio.run(receive())


def finished(client, worker, problem, **job):
    submitted = client.submit(JobRequest(problem, **job))
    worker.finish(until(worker.claim), answers(problem)[-1])
    return submitted.id


def test_only_the_dashboards_own_page_may_call_it(idle, client):
    job = client.submit(quick_job())
    upgrade = {"Upgrade": "websocket", "Connection": "Upgrade"}
    for origin in ("http://other.example", "http://127.0.0.1:1", "null", None):
        assert call(idle, "POST", f"/api/jobs/{job.id}/cancel", Origin=origin).status == 403
        assert call(idle, "GET", "/api/live", Origin=origin, **upgrade).status == 403
    assert call(idle, "GET", "/api/session", Origin=None, Sec_Fetch_Site="same-site").status == 403
    assert client.get(job.id).state == "queued"
    assert call(idle, "POST", f"/api/jobs/{job.id}/cancel").status == 200
    assert client.get(job.id).state == "cancelled"


def test_it_answers_only_to_addresses_and_to_the_names_it_was_given(idle):
    own = ["localhost:8050", "[::1]:8050", "127.0.0.1", "plans.example"]
    other = ["other.example", "localhost.other.example", "127.0.0.1.other.example:8050", "[bad"]
    for host in own + other:
        for path in ("/", "/api/session"):
            reply = call(idle, "GET", path, Host=host, Origin=f"http://{host}")
            assert reply.status == (200 if host in own else 403), host


@pytest.mark.parametrize("path", ["/", "/main.js", "/api/session", "/site.py"])
def test_every_reply_has_a_strict_content_security_policy(idle, path):
    policy = call(idle, "GET", path).headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy


def test_nothing_works_without_a_token_and_an_owner_sees_only_their_own(idle, client, worker):
    job = finished(client, worker, random_problem(8, 1, 2, centers="points"))
    batch = client.submit_batch([quick_job()])
    endings = ("stop", "cancel", "delete")
    owned = [
        *(("GET", f"jobs/{job}/{part}") for part in ("picture", "map", "choices")),
        *(("POST", f"jobs/{job}/{part}") for part in (*endings, "download/csv", "plan")),
        *(("POST", f"batches/{batch}/{part}") for part in endings),
        ("GET", f"jobs/{batch}/choices"),
    ]
    queries = [
        {"view": "job", "id": job},
        {"view": "events", "id": job, "after": 0},
        {"view": "batch", "id": batch},
    ]
    assert call(idle, "GET", f"/api/jobs/{job}/map").status == 200  # so that it is in memory
    of_form = [("POST", path) for path in ("preview", "jobs", "example", "files", "check")]
    for method, path in [*owned, *of_form, ("GET", "session")]:
        assert call(idle, method, f"/api/{path}", owner=None).status == 401, path
    for method, path in owned:
        assert call(idle, method, f"/api/{path}", owner="south").status == 404, path
    for query in [*queries, WHOLE_LIST]:
        assert first_message(idle, query, None)["error"]["status"] == 401
    assert {first_message(idle, query, "south")["error"]["status"] for query in queries} == {404}
    listed = [first_message(idle, WHOLE_LIST, owner)["data"]["rows"] for owner in TOKENS]
    assert list(map(len, listed)) == [2, 0]


def test_with_mutual_tls_the_certificate_names_the_owner(tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context()
    ca, own = tmp_path / "ca", tmp_path / "server"
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(own)
    authority.configure_trust(context)
    with Service(tmp_path, workers=0, tls_cert=own, tls_key=own, tls_client_ca=ca) as service:
        with pytest.raises(aiohttp.ClientError):
            call(service, "GET", "/", owner=None, tls=context)
        authority.issue_cert("127.0.0.1", common_name="west").configure_cert(context)
        assert ask(service, "session", method="GET", owner=None, tls=context)["owner"] == "west"


@pytest.mark.parametrize(
    ("content", "choices", "words"),
    [
        (TABLE, {"drop_incomplete": False}, "or set “Skip incomplete rows”"),
        (TABLE, {"features": []}, "choose one or more under “Position”"),
        (TABLE, {"features": "x"}, "the choice features is 'x'"),
        (TABLE, {"problem": {"k": 0}}, "“Number of centers” is 0"),
        (TABLE, {"problem": {"k": "many"}}, "check the numbers"),
        (TABLE, {"problem": {"k": 2, "max_size": 1}}, "Greatest size"),
        (TABLE, {"name": "\ud800"}, "cannot be read"),
        (b"", {}, "t.csv"),
        (b"PK\x03\x04 broken", {}, "no workbook"),
        (TABLE * 20_000, {}, "takes up to 1 MB"),
        (gzip.compress(TABLE * 20_000), {}, "unpacks to more than"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_upload_is_refused_in_plain_words(idle, client, content, choices, words):
    reply = call(idle, "POST", "/api/jobs", upload=(content, CHOICES | choices))
    assert reply.status == 400
    assert words in json.loads(reply.body)["message"]
    assert list(client.jobs()) == []


def test_every_flag_that_advice_about_a_table_names_has_a_control_in_the_form():
    files = ROOT / "core" / "fairload" / "files"
    advice = " ".join(path.read_text() for path in [*files.glob("*.py"), *files.glob("maps/*.py")])
    form = " ".join(path.read_text() for path in (STATIC / "form").glob("*.js"))
    for flag in set(re.findall(r" --[a-z-]+", advice)):
        assert re.sub("[“”]", '"', in_form_terms(flag).strip()) in form


def test_an_upload_that_is_sent_twice_makes_one_job(idle, client):
    ids = {ask(idle, "jobs?request=once", upload=(TABLE, CHOICES))["id"] for _ in range(2)}
    assert ids == {job.id for job in client.jobs()}
    assert [(job.point_count, job.labels["skipped_rows"]) for job in client.jobs()] == [(4, "1")]


@pytest.mark.parametrize("suffix", [".zip", ".gpkg", ".csv"])
def test_an_uploaded_map_is_offered_and_solved_on_the_globe(idle, client, suffix, tmp_path):
    content = save(blocks(UTM), tmp_path, suffix).read_bytes()
    guess = ask(idle, "preview", upload=(content, {}))["guess"]
    assert (guess["features"], guess["geographic"]) == (["latitude", "longitude"], True)
    choices = {"features": guess["features"], "problem": {"k": 2, "metric": "METRIC_HAVERSINE"}}
    assert call(idle, "POST", "/api/jobs", upload=(content, choices)).status == 200
    assert [job.point_count for job in client.jobs()] == [5]


def test_a_download_is_refused_with_a_file_that_is_not_the_jobs(idle, client, worker):
    job = finished(client, worker, random_problem(4, 1, 2, centers="points"))
    reply = call(idle, "POST", f"/api/jobs/{job}/download/csv", upload=(TABLE, CHOICES))
    assert (reply.status, b"does not hold the points" in reply.body) == (400, True)


@pytest.mark.parametrize(
    ("name", "stem"),
    [('../a"\r\nSet-Cookie: b.csv', "a_Set-Cookie_%20b"), ("Zürich.xlsx", "Z%C3%BCrich")],
)
def test_a_jobs_name_stays_text_in_the_download_header(idle, client, worker, name, stem):
    job = finished(client, worker, random_problem(8, 1, 2, centers="points"), labels={"name": name})
    reply = call(idle, "POST", f"/api/jobs/{job}/download/json")
    header = reply.headers["Content-Disposition"]
    assert header == f"attachment; filename*=UTF-8''{stem}-clusters.json"
    assert json.loads(reply.body)["max_load"] == client.result(job).max_load


def test_the_picture_of_many_points_is_a_sample_of_them(idle, client, worker):
    problem = random_problem(2 * MOST_DRAWN_POINTS, 1, 2, centers="points")
    picture = ask(idle, f"jobs/{finished(client, worker, problem)}/picture", method="GET")
    drawn = set(map(tuple, picture["points"]))
    assert (len(drawn), picture["total"]) == (MOST_DRAWN_POINTS, problem.size)
    assert drawn < set(map(tuple, problem.data.points.tolist()))


def test_pages_hold_every_job_once_and_a_batch_as_one_row(idle, client):
    singles = [client.submit(quick_job(labels={"name": MARKUP})).id for _ in range(3)]
    batch = client.submit_batch([quick_job()] * 60)
    singles += [client.submit(quick_job()).id for _ in range(19)]
    first = first_message(idle, WHOLE_LIST)["data"]
    second = first_message(idle, WHOLE_LIST | {"page": first["next"]})["data"]
    submitted = [*singles[:3], batch, *singles[3:]]
    assert [row["id"] for row in first["rows"] + second["rows"]] == submitted[::-1]
    assert (first["rows"][-1]["states"], second["next"]) == ({"queued": 60}, "")
    found = first_message(idle, WHOLE_LIST | {"search": "<IMG"})["data"]["rows"]
    assert [row["id"] for row in found] == singles[2::-1]


def test_many_tabs_of_one_page_share_one_reader_which_ends_with_them(idle, client):
    def watchers():
        return metrics(idle.url("metrics"))["fairload_watchers"]

    async def open_tabs():
        async with aiohttp.ClientSession() as session:
            sockets = [await open_socket(session, idle, WHOLE_LIST) for _ in range(40)]
            assert {len((await socket.receive_json())["data"]["rows"]) for socket in sockets} == {0}
            job = client.submit(quick_job())
            for socket in sockets:
                assert (await socket.receive_json())["data"]["rows"][0]["id"] == job.id
            until(lambda: watchers() == 1)

    asyncio.run(open_tabs())
    until(lambda: watchers() == 0)


def test_the_wheel_holds_every_file_of_the_page(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    names = {path.relative_to(ROOT / "server").as_posix() for path in STATIC.rglob("*.*")}
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert "fairload_server/dashboard/static/index.html" in names
        assert names <= set(wheel.namelist())
