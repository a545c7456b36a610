"""The Python client behind nginx."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from fairload.client import Client
from fairload.service.errors import ServiceError, UnavailableError
from fairload.v1 import service_pb2 as pb
from fairload.v1.service_pb2_grpc import FairloadServiceStub
from tests.service import nginx
from tests.service.helpers import (
    ScriptedWorker,
    answers,
    assert_one_history,
    metrics,
    refusal,
    spec,
)
from tests.services import Service, quick_job, random_problem, until
from tests.tools import require


@pytest.fixture(scope="module")
def behind(tmp_path_factory):
    require(nginx.PROGRAM, nginx.MISSING)
    folder = tmp_path_factory.mktemp("behind")
    with Service(folder, workers=0, lease_seconds=3600, metrics_port=0) as service:
        yield service


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM], ids=["killed", "asked to end"])
def test_watches_outlive_a_restart_of_the_server(behind, tmp_path, how):
    worker, request = ScriptedWorker(behind), quick_job()
    with (
        nginx.nginx_before(behind.address, tmp_path) as address,
        Client(address, patience=120) as client,
    ):
        batch_id = client.submit_batch([request])
        changes = client.watch_batch(batch_id)
        events = client.watch(next(changes).id)
        first, (server,) = next(events), behind.serve.processes("server")
        server.send_signal(how)
        until(lambda: server not in behind.serve.processes("server"))
        worker.finish(worker.claim(), answers(request.problem)[0])
        assert_one_history([first, *events])
        assert list(changes)[-1].state == "succeeded"


def test_a_quiet_watch_outlives_any_number_of_the_proxys_timeouts(behind, tmp_path):
    with (
        nginx.nginx_before(behind.address, tmp_path, grpc_read_timeout="1s") as address,
        ThreadPoolExecutor() as pool,
        Client(address, patience=0.5) as client,
    ):
        job = behind.client().submit(quick_job())
        waiting = pool.submit(list, client.watch(job.id, after=1))
        log = tmp_path / "nginx.log"
        until(lambda: log.read_text().count("timed out") >= 3 or waiting.done())
        behind.client().cancel(job.id)
        assert [event.state for event in waiting.result()] == ["cancelled"]
    until(lambda: metrics(behind.url("metrics"))["fairload_watchers"] == 0)


def test_a_large_upload_passes_or_is_refused_for_good_by_the_proxys_limit(behind, tmp_path):
    data = random_problem(50_000).data
    with nginx.nginx_before(behind.address, tmp_path) as address, Client(address) as client:
        assert client.upload(data).startswith("dataset-")
    with (
        nginx.nginx_before(behind.address, tmp_path, client_max_body_size="1m") as address,
        Client(address, patience=5) as client,
        pytest.raises(ServiceError, match="client_max_body_size") as caught,
    ):
        client.upload(data)
    assert not isinstance(caught.value, UnavailableError)


def test_the_longest_errors_fit_the_proxys_headers(behind, tmp_path):
    unknown = {"k": 2, "shares": [{"attribute": "語%" * 3000, "value": "a"}]}
    with nginx.nginx_before(behind.address, tmp_path) as address:
        stub = FairloadServiceStub(behind.channel(address))
        for count in (1, 2, 19, 50):
            request = pb.SubmitBatchRequest(specs=[spec(problem=unknown)] * count)
            code, _, fields = refusal(stub.SubmitBatch, request)
            assert (code, len(fields.split())) == ("INVALID_ARGUMENT", min(count, 20))
