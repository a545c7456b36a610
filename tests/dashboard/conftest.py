import pytest

from tests.dashboard.helpers import TOKENS
from tests.service.helpers import ScriptedWorker
from tests.services import Service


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
