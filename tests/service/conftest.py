import pytest

from fairload import solvers
from tests.service.helpers import ScriptedWorker
from tests.service.redises import KINDS, OutsideRedis
from tests.services import Service


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """Compile once here, and not in each worker that a test starts or kills."""
    solvers.warm_up()


@pytest.fixture(scope="session")
def _shared(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("shared"), workers=2, metrics_port=0) as service:
        yield service


@pytest.fixture(scope="session")
def _idle_on_redis(tmp_path_factory):
    folder = tmp_path_factory.mktemp("idle")
    with (
        OutsideRedis("redis") as redis,
        Service(folder, workers=0, lease_seconds=3600, redis_url=redis.url()) as service,
    ):
        yield service


@pytest.fixture(scope="session")
def _idle_on_valkey(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("idle"), workers=0, lease_seconds=3600) as service:
        yield service


@pytest.fixture
def service(_shared):
    """A service with two workers, which many tests share."""
    yield _shared
    _shared.clear()


@pytest.fixture(params=KINDS)
def idle(request):
    """A shared service on each Redis, where jobs wait until the test's `worker` takes them."""
    shared = request.getfixturevalue(f"_idle_on_{request.param}")
    yield shared
    shared.clear()


@pytest.fixture
def no_workers(_idle_on_valkey):
    """`idle` on one Redis only, for a test that is not about the store. It may add a worker."""
    yield _idle_on_valkey
    _idle_on_valkey.clear()


@pytest.fixture
def worker(idle):
    return ScriptedWorker(idle)


@pytest.fixture
def start(tmp_path):
    """Starts a service for this test alone."""
    started = []

    def start(*flags, **settings):
        started.append(Service(tmp_path / f"service{len(started)}", *flags, **settings))
        return started[-1]

    yield start
    for service in started:
        service.close()
