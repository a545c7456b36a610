import socket
import urllib.error
import urllib.request
from dataclasses import replace
from pathlib import Path

import grpc
import numpy as np
import pytest
from google.protobuf import message_factory
from google.protobuf.json_format import ParseDict
from google.rpc import error_details_pb2
from grpc_status import rpc_status
from prometheus_client.parser import text_string_to_metric_families

from fairload import codec
from fairload.model import StopReason, verify
from fairload.store.attempts import AttemptStore, Ending, Report
from fairload.store.records import Answer
from fairload.v1 import service_pb2
from fairload.v1.job_pb2 import JobSpec
from tests.services import until

METHODS = service_pb2.DESCRIPTOR.services_by_name["FairloadService"].methods
SMALL_SPEC = {
    "dataset": {
        "points": {"rows": [[0, 0], [0, 2], [10, 0], [10, 2]]},
        "attributes": [{"name": "kind", "pointValues": ["a", "b", "b", "a"]}],
    },
    "problem": {"k": 2},
}


def manual(page):
    return (Path(__file__).parents[2] / "docs" / f"{page}.md").read_text()


def spec(**changes):
    fields = {name: value for name, value in (SMALL_SPEC | changes).items() if value is not None}
    return ParseDict(fields, JobSpec())


def refusal(call, *arguments):
    """The code, reason and fields with which a call fails."""
    with pytest.raises(grpc.RpcError) as caught:
        call(*arguments)
    info, request = error_details_pb2.ErrorInfo(), error_details_pb2.BadRequest()
    for detail in rpc_status.from_call(caught.value).details:
        assert detail.Unpack(info) or detail.Unpack(request)
    fields = " ".join(violation.field for violation in request.field_violations)
    return caught.value.code().name, info.reason, fields


def call_with_empty_request(stub, method):
    request = message_factory.GetMessageClass(method.input_type)()
    reply = getattr(stub, method.name)(iter([request]) if method.client_streaming else request)
    return list(reply) if method.server_streaming else reply


def assert_one_history(events):
    """The events have no gap or repeat, only the last is final, and the best value never rises."""
    assert [event.sequence for event in events] == list(range(1, len(events) + 1))
    assert [event.state.final for event in events] == [False] * (len(events) - 1) + [True]
    loads = [event.progress.best.value for event in events if event.progress.best]
    assert loads == sorted(loads, reverse=True)


def answered(client, job, attempts=1):
    """The job, once it runs in this attempt and has an answer."""

    def ready():
        now = client.get(job.id)
        assert not now.state.final, now.error
        has_answer = now.state == "running" and now.max_load is not None
        return now if has_answer and now.attempts >= attempts else None

    return until(ready)


def has_dropped(service, job):
    """Whether a worker of `serve` has logged that it lost its lease on the job."""
    lines = service.serve.records()
    return any(line.get("job") == job.id and "dropped" in line["message"] for line in lines)


def fetch(url):
    without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with without_proxy.open(url, timeout=60) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def metrics(url):
    """Each sample's value, by its name and the values of its labels."""
    families = text_string_to_metric_families(fetch(f"{url}/metrics")[1])
    return {
        " ".join([one.name, *one.labels.values()]): one.value
        for family in families
        for one in family.samples
    }


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class ScriptedWorker:
    """Plays a worker through the real store, so that a test can order events exactly."""

    def __init__(self, service):
        self.store = AttemptStore(service.loaded_settings())

    def claim(self):
        return self.store.claim("scripted")

    def tell(self, claim, solution):
        return self.store.report(claim, _report(solution))

    def finish(self, claim, solution):
        return self.store.report(claim, _report(solution), Ending("finished"))


def _report(solution):
    answer = Answer.of(codec.encode_summary(solution), solution.labels)
    return Report(
        seconds=solution.seconds,
        lower_bound=solution.lower_bound,
        answer=answer,
        total_bound=solution.total_bound,
    )


def answers(problem, **fields):
    """Valid answers with one cluster, from the worst to the best."""
    labels = np.zeros(problem.size, np.int32)
    sites = range(min(problem.size, 8))
    found = [verify(problem, problem.centers_at([site]), labels) for site in sites]
    found = [replace(one, **{"stop_reason": StopReason.FINISHED} | fields) for one in found]
    return sorted(found, key=lambda one: -one.max_load)
