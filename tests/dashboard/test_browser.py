"""The dashboard in real Chromium, against the real service."""

import csv
import io
import re
from dataclasses import replace

import numpy as np
import xlsxwriter
from playwright.sync_api import expect
from python_calamine import CalamineWorkbook

from fairload.client import JobRequest
from fairload.model import Attribute, Dataset, Problem
from fairload.report.text import amount
from tests.browser import wait_for_charts
from tests.dashboard.calls import CHOICES, TABLE
from tests.dashboard.helpers import (
    MARKUP,
    add_files,
    button,
    download,
    plotted,
    sign_in,
    wait_for_plan,
)
from tests.service.helpers import answers
from tests.services import (
    long_job,
    planned_answer,
    planned_problem,
    quick_job,
    random_problem,
    until,
)

STOPS = [["stop", "lat", "lon", "kind", "note"]] + [
    [f"S{row}", 50 + row % 5 / 10, 8 + row // 5 / 10, MARKUP if row % 2 else "plain", "=1+1"]
    for row in range(20)
]


def test_an_empty_dashboard_offers_the_example_which_the_keyboard_alone_can_run(page, service):
    page.goto(service.url("dashboard"))
    expect(page.get_by_text("No jobs yet")).to_be_visible()
    example = page.locator(":focus", has_text="Run the example")
    until(lambda: page.keyboard.press("Tab") or example.count())
    page.keyboard.press("Enter")
    expect(page.get_by_role("region", name="Table of clusters")).to_be_visible()
    service.client().stop(page.url.rpartition("/")[2])
    expect(page.get_by_text("Every cluster meets every share bound")).to_be_visible()
    page.set_viewport_size({"width": 360, "height": 700})
    wait_for_charts(page)
    assert page.evaluate("() => document.documentElement.scrollWidth") == 360


def test_a_dropped_file_with_markup_goes_from_preview_to_download(page, service):
    text = io.StringIO()
    csv.writer(text).writerows([*STOPS, ["late", "", 8, "plain", "kept"]])
    page.goto(f"{service.url('dashboard')}/#/new")
    dropped = page.evaluate_handle(
        "([text, name]) => { const data = new DataTransfer(); "
        "data.items.add(new File([text], name)); return data }",
        [text.getvalue(), f"{MARKUP}.csv"],
    )
    page.get_by_text("Drop your files here").dispatch_event("drop", {"dataTransfer": dropped})
    expect(page.get_by_text("21 rows and 5 columns")).to_be_visible()
    expect(page.get_by_role("cell", name=MARKUP, exact=True)).to_have_count(1)
    page.get_by_role("checkbox", name="kind ·").check()
    page.get_by_label("Number of centers").fill("2")
    page.get_by_label("Strict").check()
    expect(page.get_by_text("line 22, column 'lat'")).to_be_visible()
    button(page, "Skip incomplete rows").click()
    button(page, "Find clusters").click()

    wait_for_plan(page)
    expect(page.locator(".notice.warning")).to_contain_text("line 22")
    wait_for_charts(page)
    client = service.client()
    job = client.get(page.url.rpartition("/")[2])
    solution = client.result(job.id)
    assert (job.k, job.delta, job.point_count) == (2, 0.05, 20)
    expect(page.get_by_role("heading", level=1)).to_have_text(f"{MARKUP}.csv")
    expect(page.get_by_text(f"{amount(solution.max_load)} km")).not_to_have_count(0)
    expect(page.get_by_role("img", name="Each group's share")).to_contain_text(f"kind: {MARKUP}")
    lows = [group.low for group in solution.groups]
    assert plotted(page, "Each group's share", "base")[0] == lows

    page.reload()
    saved = download(page, "CSV")
    rows = list(csv.DictReader(saved.path().read_text().splitlines()))
    assert re.fullmatch(r"[\w .-]+-clusters\.csv", saved.suggested_filename)
    assert [row["cluster"] for row in rows] == [*map(str, solution.labels), ""]
    assert (rows[1]["kind"], rows[1]["note"], rows[-1]["note"]) == (MARKUP, "'=1+1", "kept")


def test_a_workbook_with_two_tables_asks_for_the_sheet_and_comes_back_as_a_workbook(
    page, service, tmp_path
):
    with xlsxwriter.Workbook(tmp_path / "stops.xlsx", {"strings_to_formulas": False}) as book:
        for name, rows in (("north", STOPS), ("south", STOPS[:7])):
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    page.goto(f"{service.url('dashboard')}/#/new")
    with page.expect_file_chooser() as chooser:
        button(page, "Choose files").click()
    chooser.value.set_files(tmp_path / "stops.xlsx")
    expect(page.get_by_text("choose one with “Sheet”")).to_be_visible()
    page.get_by_label("Sheet", exact=True).fill("south")
    page.keyboard.press("Tab")
    expect(page.get_by_text("6 rows and 5 columns")).to_be_visible()
    button(page, "Find clusters").click()
    expect(page.get_by_text("Verified answer")).to_be_visible()
    with download(page, "Download Excel").path().open("rb") as file:
        rows = CalamineWorkbook.from_filelike(file).get_sheet_by_index(0).to_python()
    assert [row[:5] for row in rows] == STOPS[:7]
    solution = service.client().result(page.url.rpartition("/")[2])
    assert [row[5] for row in rows] == ["cluster", *solution.labels]


def test_a_numeric_column_that_gets_another_role_is_no_part_of_the_position(page, idle):
    table = b"x,y,female,visits\n0,0,1,5\n0,2,0,6\n9,0,0,7\n9,2,1,8\n"
    sign_in(page, idle, "new")
    add_files(page, {"t.csv": table})
    page.get_by_role("checkbox", name="female · 2 values").check()
    expect(page.get_by_label("Weight")).to_have_value("visits")
    ticked = page.locator("[name=features]:checked").all()
    assert [box.input_value() for box in ticked] == ["x", "y"]


def test_a_running_job_shows_its_clock_and_can_be_stopped_and_deleted(page, service):
    client = service.client()
    job = client.submit(long_job())
    page.goto(f"{service.url('dashboard')}/#/jobs/{job.id}")
    expect(button(page, "Download Excel")).to_be_visible()
    expect(page.get_by_role("progressbar", name="Time used")).to_have_attribute("max", "600")
    button(page, "Stop and keep the best").click()
    expect(page.get_by_text("it was stopped on request")).to_be_visible()
    button(page, "Delete").click()
    button(page, "Delete the job").click()
    expect(page.get_by_role("heading", name="Jobs", exact=True)).to_be_visible()
    page.go_back()
    expect(page.get_by_text("Not found")).to_be_visible()


def test_a_wrong_token_is_refused_and_signing_out_forgets_the_right_one(page, idle):
    page.goto(idle.url("dashboard"))
    page.get_by_label("Access token").fill("wröng")
    page.keyboard.press("Enter")
    expect(page.get_by_text("does not know that token")).to_be_visible()
    sign_in(page, idle)
    page.reload()
    button(page, "Sign out").click()
    expect(page.get_by_label("Access token")).to_be_visible()
    assert page.evaluate("() => localStorage.length") == 0


def test_the_list_is_live_and_keeps_its_filter_page_and_theme_over_a_reload(
    page, idle, client, worker
):
    problem = random_problem(8, 1, 2, centers="points")
    client.submit(JobRequest(problem, labels={"name": MARKUP}))
    sign_in(page, idle)
    row, rows = page.get_by_role("row").filter(has_text=MARKUP), page.locator("tbody tr")
    expect(row).to_contain_text("Waiting for a worker")
    row.get_by_role("link").focus()
    best = answers(problem)[-1]
    worker.tell(until(worker.claim), replace(best, lower_bound=best.max_load / 1.25))
    expect(row).to_contain_text(re.compile(f"Running.*{amount(best.max_load)}25.0%"))
    expect(row.get_by_role("link")).to_be_focused()
    for _ in range(21):
        client.submit(quick_job())
    expect(row).to_have_count(0)
    page.get_by_label("State").select_option("queued")
    button(page, "Older").click()
    button(page, "Dark theme").click()
    page.reload()
    expect(page.get_by_text("Page 2")).to_be_visible()
    expect(page.locator("body")).to_have_css("background-color", "rgb(15, 19, 25)")
    expect(row).to_have_count(0)
    page.get_by_label("Search").fill("<img")
    expect(page.get_by_text("No job matches.")).to_be_visible()
    page.get_by_label("State").select_option("running")
    expect(rows).to_have_text([re.compile("onerror")])


def test_a_batch_is_one_row_with_a_chart_and_is_cancelled_as_one(page, idle, client, worker):
    problem = random_problem(8, 1, 2, centers="points")
    variants = [replace(problem, k=k, delta=delta) for delta in (0.1, 0.5) for k in (1, 2)]
    requests = [JobRequest(one, labels={"name": "sweep"}) for one in variants]
    batch = client.submit_batch([*requests, quick_job(labels={"name": MARKUP})])
    found = answers(problem)[:4]
    for answer in found:
        worker.finish(until(worker.claim), answer)
    sign_in(page, idle)
    expect(page.locator("tbody tr")).to_have_text(
        [re.compile("Batch of 5 jobs.*1 queued.*4 succeeded")],
    )
    page.locator("tbody a").click()
    wait_for_charts(page)
    loads = [answer.max_load for answer in found]
    assert plotted(page, "each job of the batch", "y")[:3] == [loads[:2], [], loads[2:]]
    expect(page.get_by_role("img", name="each job of the batch")).to_contain_text(
        "sweep, delta 0.5"
    )
    button(page, "Cancel").click()
    button(page, "Cancel the batch").click()
    expect(page.get_by_text("1 cancelled")).to_be_visible()
    assert [job.state for job in client.jobs(batch_id=batch)] == ["cancelled"] + ["succeeded"] * 4


def test_a_failed_job_says_why(page, idle, client):
    job = client.submit(quick_job())
    sign_in(page, idle, f"jobs/{job.id}")
    button(page, "Cancel").click()
    page.keyboard.press("Escape")
    button(page, "Stop and keep the best").click()
    expect(page.locator(".notice.error")).to_contain_text("stopped before it had an answer")
    expect(button(page, "Download Excel")).to_be_hidden()


def test_a_failed_job_of_a_batch_says_why_in_the_list(page, idle, client):
    batch = client.submit_batch([quick_job(), quick_job(1)])
    client.stop(next(iter(client.jobs(batch_id=batch))).id)
    sign_in(page, idle, f"batches/{batch}")
    expect(page.get_by_text(re.compile("No answer:.*stopped before it had"))).to_have_count(1)


def test_the_history_has_no_gap_and_no_repeat_after_a_server_restart_or_a_reload(
    page, idle, client, worker
):
    kinds = Attribute.from_values(MARKUP, ["a", "b"] * 4)
    points = np.random.default_rng(0).normal(size=(8, 2))
    problem = Problem(
        Dataset(points, attributes=(kinds,), feature_names=(MARKUP, "y")), 1, centers="points"
    )
    job, found, claim = client.submit(JobRequest(problem)), answers(problem), until(worker.claim)
    worker.tell(claim, found[0])
    sign_in(page, idle, f"jobs/{job.id}")
    wait_for_charts(page)
    expect(page.locator("small.legend")).to_contain_text(MARKUP)

    idle.serve.process.suspend()  # so that the server stays away until these events are stored
    try:
        idle.serve.processes("server")[0].kill()
        expect(page.get_by_text("Reconnecting")).to_be_visible()
        for answer in found[1:-1]:
            worker.tell(claim, answer)
    finally:
        idle.serve.process.resume()
    expect(page.get_by_text("Reconnecting")).to_be_hidden()
    worker.finish(claim, found[-1])
    loads = [answer.max_load for answer in found]
    for _ in ("resumed", "reloaded"):
        expect(page.get_by_text("Verified answer")).to_be_visible()
        wait_for_charts(page)
        until(lambda: plotted(page, "over time", "y")[0][-1] == loads[-1])
        assert plotted(page, "over time", "y")[0] == loads
        page.reload()


def test_a_hidden_tab_holds_no_connection_and_catches_up_when_it_is_shown(page, idle, client):
    hide = """hidden => {
        Object.defineProperty(document, "hidden", {value: hidden, configurable: true});
        document.dispatchEvent(new Event("visibilitychange"));
    }"""
    with page.expect_websocket() as opened:
        sign_in(page, idle)
    expect(page.get_by_text("No jobs yet")).to_be_visible()
    with opened.value.expect_event("close"):
        page.evaluate(hide, True)
    job = client.submit(quick_job())
    page.evaluate(hide, False)
    expect(page.get_by_role("link", name=job.id)).to_be_visible()


def test_a_job_is_shown_by_its_objective_and_its_limits(page, idle, client, worker):
    problem = planned_problem()
    problem = replace(problem, data=replace(problem.data, size_name=MARKUP))
    job = client.submit(JobRequest(problem))
    answer = planned_answer(problem, [0, 0, 0, 1], total_bound=10, lower_bound=3)
    worker.finish(until(worker.claim), answer)
    sign_in(page, idle, f"jobs/{job.id}")
    wait_for_charts(page)
    figures = page.locator(".figures")
    expect(figures).to_contain_text(re.compile("Total load14.000.*Lower bound10.000.*40.0%"))
    expect(page.get_by_text("trips of at most 10")).to_be_visible()
    expect(page.get_by_text("The sum of all costs is what the search lowers")).to_be_visible()
    expect(page.get_by_role("columnheader").filter(has_text=MARKUP)).to_have_count(1)
    cells = ["North", "30.500", "31", "98.4%", "1", "13.000", "3", "1.6667", "+80.0%", "50.0%"]
    expect(page.locator("tbody tr").first.locator("td")).to_have_text(cells)
    assert plotted(page, "lower bound over time", "y") == [[14], [10]]
    page.goto(f"{idle.url('dashboard')}/#/")
    expect(page.locator("tbody tr")).to_contain_text("14.000 in total40.0%")


KEEP_AS_RELEASED = """([id, text, choices]) => new Promise((resolve) => {
    const opening = indexedDB.open("fairload");
    opening.onupgradeneeded = () => opening.result.createObjectStore("uploads");
    opening.onsuccess = () => {
        const writing = opening.result.transaction("uploads", "readwrite");
        writing.objectStore("uploads").put({ file: new Blob([text]), choices }, id);
        writing.oncomplete = resolve;
    };
})"""


def test_a_file_that_the_first_release_kept_in_the_browser_still_gives_its_columns(
    page, idle, client, worker
):
    kinds = Attribute.from_values("kind", list("abba"))
    data = Dataset([[0, 0], [0, 2], [9, 0], [9, 2]], attributes=(kinds,), feature_names=("x", "y"))
    problem = Problem(data, 1, centers="points")
    job = client.submit(JobRequest(problem))
    worker.finish(until(worker.claim), answers(problem)[-1])
    sign_in(page, idle, f"jobs/{job.id}")
    assert "note" not in download(page, "CSV").path().read_text()
    page.evaluate(KEEP_AS_RELEASED, [job.id, TABLE.decode(), CHOICES])
    assert "9,2,a,five,0" in download(page, "CSV").path().read_text()
