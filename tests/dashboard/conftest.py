import pytest
from playwright.sync_api import expect

from fairload import solvers
from tests.browser import MISSING, chromium, chromium_path
from tests.dashboard.helpers import PATIENCE_MS, TOKENS
from tests.service.helpers import ScriptedWorker
from tests.services import Service
from tests.tools import require

expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="package")
def _idle(tmp_path_factory):
    tokens = ",".join(f"{owner}:{token}" for owner, token in TOKENS.items())
    settings = {
        "workers": 0,
        "lease_seconds": 3600,
        "max_upload_mb": 1,
        "dashboard_hosts": "Plans.example",
    }
    with Service(
        tmp_path_factory.mktemp("idle"), tokens=tokens, metrics_port=0, **settings
    ) as service:
        yield service


@pytest.fixture
def idle(_idle):
    """A service with tokens and no jobs.

    It has no workers: jobs wait until the test's `worker` takes them.
    """
    yield _idle
    with _idle.client(token=TOKENS["north"]) as client:
        for job in list(client.jobs()):
            client.delete(client.cancel(job.id).id)
    assert [record for record in _idle.serve.records() if record["level"] == "error"] == []


@pytest.fixture
def client(idle):
    return idle.client(token=TOKENS["north"])


@pytest.fixture
def worker(idle):
    return ScriptedWorker(idle)


@pytest.fixture(scope="module")
def browser():
    require(chromium_path(), MISSING)
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def service(browser, tmp_path_factory):
    solvers.warm_up()
    with Service(tmp_path_factory.mktemp("working"), workers=1) as service:
        yield service


@pytest.fixture
def page(browser):
    """A tab that must raise no error, run no markup and ask no other host for anything."""
    with browser.new_context() as context:
        context.set_default_timeout(PATIENCE_MS)
        page, errors, addresses = context.new_page(), [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: addresses.append(request.url))
        yield page
        assert errors == []
        assert page.evaluate("() => window.ran") is None
        assert page.locator("main img").count() == 0
        assert all(address.startswith("http://127.0.0.1:") for address in addresses)
