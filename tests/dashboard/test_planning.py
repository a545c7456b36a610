"""A planner's five questions, in real Chromium from upload to download."""

import csv
import json
import re
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from playwright.sync_api import expect

from fairload.client import JobRequest
from fairload.report.text import amount
from tests.browser import wait_for_charts
from tests.dashboard import towns
from tests.dashboard.helpers import (
    add_files,
    button,
    download,
    plotted,
    run,
    sign_in,
    wait_for_plan,
)
from tests.service.helpers import ScriptedWorker, answers
from tests.services import Service, random_problem, until

TILE = b'<svg xmlns="http://www.w3.org/2000/svg" width="256" height="256"/>'


def rows_of(saved):
    return list(csv.DictReader(saved.path().read_text().splitlines()))


def cells(page, table, row):
    own = page.get_by_role("region", name=table).get_by_role("row").filter(has_text=row)
    return own.get_by_role("cell")


def find(page, name):
    page.get_by_label("Find a row or site").fill(name)
    page.locator(".matches").get_by_role("button", name=name, exact=True).click()


@pytest.fixture(scope="module")
def rezoned(browser, service):
    """The id of a job that a planner has made of the town's files, changing no proposal."""
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(f"{service.url('dashboard')}/#/new")
        add_files(page, towns.grid_town())
        expect(
            page.get_by_text("21 rows with 210 pupils, and 3 sites with 240 seats")
        ).to_be_visible()
        page.get_by_label("Most that may move").fill("50")
        job_id = run(page)
    service.client().wait(job_id)
    return job_id


@pytest.fixture
def plan(page, service, rezoned):
    """That job in a browser that has never seen its files."""
    page.goto(f"{service.url('dashboard')}/#/jobs/{rezoned}")
    wait_for_plan(page)
    return page


def test_my_schools_and_their_seats_are_used_and_any_browser_gets_every_column(plan):
    rows = rows_of(download(plan, "CSV"))
    pupils = Counter(row["cluster"] for row in rows for _ in range(int(row["pupils"])))
    assert set(pupils) == {"Alder", "Birch", "Cedar"}
    assert max(pupils.values()) <= 80
    assert [row["note"] for row in rows] == [f"'={at}+1" for at in range(21)]
    features = json.loads(download(plan, "GeoJSON").path().read_text())["features"]
    assert {one["geometry"]["type"] for one in features} == {"Polygon"}
    assert [one["properties"]["cluster"] for one in features] == [row["cluster"] for row in rows]
    expect(plan.get_by_text("kept with its files until")).to_be_visible()
    expect(plan.locator(".figures")).to_contain_text("pupils × km")


def test_today_stands_beside_the_new_plan_with_the_moves_to_search_and_download(plan):
    expect(plan.get_by_role("img", name="Map: Today")).to_be_visible()
    over = cells(plan, "Today beside the new plan", "Sites over capacity")
    expect(over).to_have_text(["Sites over capacity", "1", "0", re.compile("better")])
    expect(cells(plan, "Table of clusters", "Alder").nth(4)).to_have_text("150.0% !")
    moved = {
        row["block"] for row in rows_of(download(plan, "CSV")) if row["today"] != row["cluster"]
    }
    assert 4 <= len(moved) <= 5
    assert {row["block"] for row in rows_of(download(plan, "Moves as CSV"))} == moved
    listed = plan.get_by_role("region", name="Moves").get_by_role("button")
    assert set(listed.all_inner_texts()) == moved
    plan.get_by_label("Search the moves").fill("b10")
    expect(listed).to_have_text(["B10"])
    plan.get_by_role("img", name="Map: New plan").hover()
    expect(plan.get_by_role("tooltip")).to_contain_text(re.compile("B10.*from Alder.*to Birch"))


def test_a_row_is_moved_by_hand_scored_undone_and_solved_around(plan, service, rezoned):
    plan.get_by_role("img", name="Map: New plan").click()
    button(plan, "Keep this site").click()
    button(plan, "Lock here").click()
    find(plan, "B0")
    plan.get_by_label("Move to").select_option("Cedar")
    expect(plan.get_by_role("status").filter(has_text="Your edits")).to_contain_text(
        "'Cedar' is in 2 pieces"
    )
    assert rows_of(download(plan, "CSV"))[0]["cluster"] == "Cedar"
    button(plan, "Undo").click()
    expect(plan.get_by_text("Your edits")).to_have_count(0)
    find(plan, "B12")
    plan.get_by_label("Move to").select_option("Cedar")
    plan.reload()
    button(plan, "Solve again around the locks").click()
    plan.wait_for_url(lambda url: rezoned not in url)
    wait_for_plan(plan)
    expect(plan.get_by_text(re.compile("keeps Birch.*2 rows locked"))).to_be_visible()
    rows = rows_of(download(plan, "CSV"))
    assert (rows[10]["cluster"], rows[12]["cluster"]) == ("Birch", "Cedar")


def test_a_sweep_of_moves_needs_no_upload_and_each_point_opens(plan, service):
    button(plan, "Change settings").click()
    expect(plan.get_by_label("Most that may move")).to_have_value("50")
    plan.get_by_label("Compare", exact=True).select_option("max_moves")
    plan.get_by_label("Values", exact=True).fill("40, 70")
    jobs = list(service.client().jobs(batch_id=run(plan, "Compare 2 plans")))
    expect(plan.get_by_text("2 succeeded")).to_be_visible()
    loads = [service.client().result(job.id).max_load for job in reversed(jobs)]
    until(lambda: plotted(plan, "each job of the batch", "y")[:1] == [loads])
    assert plotted(plan, "each job of the batch", "x") == [[40, 70]] * 2
    plan.locator(".scatterlayer .point").first.click(force=True)
    expect(plan.get_by_text("Moved: 40 of 210 pupils")).to_be_visible()
    assert len(rows_of(download(plan, "Moves as CSV"))) == 4


def test_a_group_that_leaves_one_team_is_caught_before_the_run_and_back_keeps_the_form(
    page, service
):
    page.goto(f"{service.url('dashboard')}/#/new")
    add_files(page, towns.customers())
    page.get_by_label("Number of centers").fill("3")
    page.get_by_label("Weight").select_option("revenue")
    expect(page.get_by_label("Strict")).to_have_count(0)
    page.get_by_role("checkbox", name="State").check()
    expect(page.get_by_text("allow only 1 cluster, and you asked for 3")).to_be_visible()
    run(page, "Run anyway")
    expect(page.get_by_text("An answer, with remarks")).to_be_visible()
    expect(page.locator(".notice.good")).to_have_count(0)
    expect(page.locator(".figures")).to_contain_text("revenue × km")
    wait_for_charts(page)
    assert not re.search(r"\d[kMG]", page.get_by_role("img", name="over time").text_content())
    page.go_back()
    button(page, "Stop using State as a group").click()
    job_id = run(page)
    expect(page.get_by_text("Verified answer")).to_be_visible()
    assert len(service.client().result(job_id).loads) == 3
    page.get_by_role("link", name="Jobs").click()
    described = page.get_by_role("cell").filter(has_text="customers.csv")
    expect(described).to_have_count(2)
    assert len(set(described.all_inner_texts())) == 2


def test_the_figures_wait_for_the_map(page, idle, client, worker):
    problem = random_problem(8, 1, 2, centers="points")
    job, found, claim = client.submit(JobRequest(problem)), answers(problem), until(worker.claim)
    worker.tell(claim, found[0])
    sign_in(page, idle, f"jobs/{job.id}")
    expect(page.get_by_role("region", name="Table of clusters")).to_be_visible()
    held = []
    page.route("**/plan", lambda route: held.append(route))
    worker.finish(claim, found[-1])
    until(lambda: page.locator(".figures").is_visible() and held)
    expect(page.locator(".figures b").first).to_have_text(amount(found[0].max_load))
    held[0].continue_()
    expect(page.locator(".figures b").first).to_have_text(amount(found[-1].max_load))


def test_an_operators_tiles_are_fetched_from_that_address_and_credited(page, tmp_path):
    asked = []

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.send_header("Content-Type", "image/svg+xml")
            self.end_headers()
            self.wfile.write(TILE)

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as tiles:
        Thread(target=tiles.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{tiles.server_port}/{{z}}/{{x}}/{{y}}.svg"
        settings = {"dashboard_tiles": address, "dashboard_tiles_credit": "Our streets"}
        with Service(tmp_path, workers=0, **settings) as service:
            problem = random_problem(8, 1, 2, centers="points", metric="haversine")
            job, worker = service.client().submit(JobRequest(problem)), ScriptedWorker(service)
            worker.finish(until(worker.claim), answers(problem)[-1])
            page.goto(f"{service.url('dashboard')}/#/jobs/{job.id}")
            expect(page.get_by_text("Our streets")).to_be_visible()
            # The points lie around 0° N, 0° E, where the four middle tiles of any zoom meet.
            until(lambda: asked)
            middle = 2 ** (zoom := int(asked[0].split("/")[1])) // 2
            until(lambda: f"/{zoom}/{middle}/{middle}.svg" in asked)
        tiles.shutdown()


def test_adding_a_file_changes_no_rule_and_a_thousands_comma_parts_no_values(page, idle, client):
    sign_in(page, idle, "new")
    add_files(page, {"neighbourhoods.csv": b"x,y\n0,0\n0,2\n9,0\n9,2\n"})
    page.get_by_text("More rules").click()
    page.get_by_label("Distance", exact=True).select_option("Along a grid")
    add_files(page, {"depots.csv": b"name,x,y\nW,0,1\nE,9,1\n"})
    expect(page.get_by_text("4 rows, and 2 sites")).to_be_visible()
    page.get_by_label("Compare", exact=True).select_option("max_distance")
    for values in ("1,000", "1,500, 2,500"):
        page.get_by_label("Values", exact=True).fill(values)
        expect(page.get_by_text(f"'{values[:5]}' holds a comma")).to_be_visible()
    page.get_by_label("Values", exact=True).fill("100,200")
    jobs = client.jobs(batch_id=run(page, "Compare 2 plans"))
    problems = [client.problem(job.id) for job in jobs]
    rules = [(problem.metric, problem.max_distance) for problem in problems]
    assert rules == [("manhattan", 200), ("manhattan", 100)]


def test_the_seats_of_sites_can_be_chosen_without_a_file_of_rows(page, idle):
    sign_in(page, idle, "new")
    add_files(page, {"distances.csv": b"id,N,S\na,1,5\nb,4,2\nc,3,3\n"})
    with page.expect_file_chooser() as chooser:
        button(page, "Add sites").click()
    sites = {"name": "sites.csv", "mimeType": "text/csv", "buffer": b"name,room\nN,2\nS,2\n"}
    chooser.value.set_files(sites)
    page.get_by_label("Capacity").select_option("room")
    expect(page.get_by_text("2 sites with 4 room")).to_be_visible()
