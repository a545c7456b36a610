"""Real Chromium, for the tests and for the screenshot."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

MISSING = (
    "Chromium is not on PATH, so the dashboard is not tested in a browser; install the package "
    "'chromium'"
)


def chromium_path():
    """The headless shell takes far less time, since it has no windows to set up."""
    names = "chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium():
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium_path()) as browser,
    ):
        yield browser


def wait_for_charts(page):
    """Until every chart that can be seen has been drawn, at its present width."""
    page.locator(".chart:visible").first.wait_for()
    undrawn = """() => [...document.querySelectorAll(".chart")].filter(
        chart => chart.clientWidth
            && (chart.dataset.note || chart.layout?.width !== chart.clientWidth)).length"""
    while page.evaluate(undrawn):
        page.wait_for_timeout(50)
