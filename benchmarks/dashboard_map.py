"""How fast the dashboard's map opens, moves and is painted, in headless Chromium.

Run it with: .venv/bin/python -m benchmarks.dashboard_map
"""

import argparse
import tempfile
import time

import numpy as np

from fairload.model import Centers, verify
from tests.browser import chromium
from tests.dashboard.helpers import PATIENCE_MS, add_files, run, wait_for_plan
from tests.dashboard.towns import irregular_town
from tests.service.helpers import ScriptedWorker
from tests.services import Service, until

CLUSTERS = 40
# The median milliseconds of a frame while the map is dragged or pointed at, and of a new painting.
MEASURE = """async (canvas) => {
    const frame = () => new Promise(requestAnimationFrame);
    const { left, top, width, height } = canvas.getBoundingClientRect();
    async function median(count, step) {
        const times = [];
        for (let at = 0; at < count; at++) {
            const start = performance.now();
            await step(at);
            await frame();
            times.push(performance.now() - start);
        }
        return Math.round(times.sort((one, other) => one - other)[count >> 1]);
    }
    const key = (at) => ({ key: at % 2 ? "ArrowLeft" : "ArrowRight" });
    const place = (at) => ({ clientX: left + width / 2 + 3 * at, clientY: top + height / 2 });
    const send = (event) => canvas.dispatchEvent(event);
    return {
        moving: await median(60, (at) => send(new KeyboardEvent("keydown", key(at)))),
        pointing: await median(60, (at) => send(new PointerEvent("pointermove", place(at)))),
        painting: await median(5, async () => {
            dispatchEvent(new Event("themechange"));
            await frame();
            canvas.getContext("2d").getImageData(0, 0, 1, 1);
        }),
    };
}"""


def points_file(count):
    places = np.random.default_rng(0).normal((39, -97), (4, 10), (count, 2))
    lines = (f"C{at},{y:.5f},{x:.5f}\n" for at, (y, x) in enumerate(places.tolist()))
    return "".join(["id,lat,lon\n", *lines]).encode()


def answer_at_once(service, job_id):
    """Each row goes to the nearest of the first rows, so that no solver takes the cores."""
    worker = ScriptedWorker(service)
    claim = until(worker.claim)
    problem = service.client().problem(job_id)
    centers = Centers(problem.data.points[:CLUSTERS])
    labels = problem.costs_to(centers).argmin(axis=1).astype(np.int32)
    worker.finish(claim, verify(problem, centers, labels))


def measure(service, browser, files):
    page = browser.new_page(viewport={"width": 1440, "height": 950})
    page.set_default_timeout(PATIENCE_MS)
    page.goto(f"{service.url('dashboard')}/#/new")
    add_files(page, files)
    page.get_by_label("Today's plan").select_option("")
    page.get_by_label("in one piece").uncheck()
    page.get_by_label("Number of centers").fill(str(CLUSTERS))
    answer_at_once(service, run(page))
    start = time.monotonic()
    wait_for_plan(page)
    opening = time.monotonic() - start
    return page, opening, page.get_by_role("img", name="Map: New plan").evaluate(MEASURE)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=100_000)
    parser.add_argument("--areas", type=int, default=10_000)
    parser.add_argument("--pictures", metavar="FOLDER", help="where to save a picture of each map")
    given = parser.parse_args()
    blocks = irregular_town(given.areas, 8, width=2)["blocks.geojson"]
    cases = {"points": {"t.csv": points_file(given.points)}, "areas": {"t.geojson": blocks}}
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(folder, workers=0, lease_seconds=600) as service,
        chromium() as browser,
    ):
        for kind, files in cases.items():
            page, opening, times = measure(service, browser, files)
            figures = ", ".join(f"{name} {ms} ms" for name, ms in times.items())
            print(
                f"{getattr(given, kind):,} {kind}: opens in {opening:.1f} s; {figures}", flush=True
            )
            if given.pictures:
                page.screenshot(path=f"{given.pictures}/{kind}.png")
            page.close()


if __name__ == "__main__":
    main()
