"""Takes the picture of the dashboard for the manual. `make screenshot` runs it."""

import sys
import tempfile

from fairload.client import JobRequest
from fairload.example import example_problem
from fairload.model import Options
from tests.browser import chromium, wait_for_charts
from tests.services import Service


def main(path):
    with tempfile.TemporaryDirectory() as folder, Service(folder) as service, chromium() as browser:
        client = service.client()
        job = client.submit(
            JobRequest(example_problem(2500, 6), Options(time_limit=8), {"name": "customers.csv"})
        )
        client.wait(job.id)
        page = browser.new_page(viewport={"width": 1240, "height": 1180}, locale="en-GB")
        page.goto(f"{service.url('dashboard')}/#/jobs/{job.id}")
        wait_for_charts(page)
        page.screenshot(path=path)


if __name__ == "__main__":
    main(*sys.argv[1:])
