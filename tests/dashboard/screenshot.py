"""Takes the picture of the dashboard for the manual. `make screenshot` runs it."""

import sys
import tempfile

from tests.browser import chromium
from tests.dashboard.helpers import PATIENCE_MS, add_files, run, wait_for_plan
from tests.dashboard.towns import irregular_town
from tests.services import Service


def main(path):
    with tempfile.TemporaryDirectory() as folder, Service(folder) as service, chromium() as browser:
        page = browser.new_page(viewport={"width": 1360, "height": 860}, locale="en-GB")
        page.set_default_timeout(PATIENCE_MS)
        page.goto(f"{service.url('dashboard')}/#/new")
        add_files(page, irregular_town(240, 8))
        page.get_by_label("Most that may move").fill("12%")
        page.get_by_label("Search time").select_option("10")
        run(page)
        wait_for_plan(page)
        page.get_by_role("region", name="Moves").get_by_role("button").first.click()
        page.get_by_label("Show all").click()
        wait_for_plan(page)
        bottom = page.locator(".halves").first.evaluate(
            "(cards) => cards.offsetTop + cards.offsetHeight"
        )
        clip = {"x": 0, "y": 0, "width": 1360, "height": bottom + 12}
        page.screenshot(path=path, full_page=True, clip=clip)


if __name__ == "__main__":
    main(*sys.argv[1:])
