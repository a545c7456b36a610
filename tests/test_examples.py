import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from fairload.v1 import dataset_pb2, evaluation_pb2, job_pb2, problem_pb2, service_pb2, solution_pb2
from tests.service import nginx
from tests.service.helpers import manual
from tests.services import Command, Service, environment, until
from tests.tools import require

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
LINTERS = Path(sys.prefix) / "node_modules" / ".bin"
BUILT = {"node": EXAMPLES / "node" / "node_modules", "go": EXAMPLES / "go" / "build" / "client"}
COMMANDS = {
    "python": [sys.executable, EXAMPLES / "python" / "client.py"],
    "node": ["node", EXAMPLES / "node" / "client.js"],
    "go": [BUILT["go"]],
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """The clients that are built run side by side. The server is killed while they watch."""
    subprocess.run(["make", "-sC", EXAMPLES, "python", f"PYTHON={sys.executable}"], check=True)
    folder = tmp_path_factory.mktemp("examples")
    generated = environment() | {"PYTHONPATH": str(EXAMPLES / "python" / "build")}
    with Service(folder, workers=0) as service, ExitStack() as proxy:
        routes = {"direct": service.address}
        if nginx.PROGRAM:
            routes["nginx"] = proxy.enter_context(nginx.nginx_before(service.address, folder))
        clients = {
            (language, route): Command(
                [*command, address], generated, folder / f"{language}-{route}"
            )
            for language, command in COMMANDS.items()
            for route, address in routes.items()
            if language not in BUILT or BUILT[language].exists()
        }
        try:
            running = clients.values()
            until(lambda: all("event 1" in one.output or one.process.poll() for one in running))
            service.serve.processes("server")[0].kill()
            service.add_worker()
            until(lambda: all(one.process.poll() is not None for one in running), 240)
            yield service, clients
        finally:
            for client in clients.values():
                client.kill()


@pytest.mark.parametrize("route", ["direct", "nginx"])
@pytest.mark.parametrize("language", COMMANDS)
def test_an_example_resumes_a_broken_stream_and_prints_the_solution(runs, language, route):
    service, clients = runs
    client = service.client()
    require(route == "direct" or nginx.PROGRAM, nginx.MISSING)
    missing = f"the {language} example is not built; run 'make examples'"
    require((language, route) in clients, missing)
    run = clients[language, route]
    assert run.process.returncode == 0, run.log
    assert "trying again" in run.log
    job = client.get(re.match(r"job (\S+)", run.output)[1])
    seen = [int(number) for number in re.findall(r"event (\d+)", run.output)]
    assert seen == list(range(1, job.sequence + 1))
    solution = client.result(job.id)
    load = f"load {solution.max_load:.2f}"
    assert f"JOB_STATE_SUCCEEDED {load}\nlargest {load}\n" in run.output
    assert f"cluster 0: {solution.sizes[0]} points, load {solution.loads[0]:.2f}\n" in run.output
    assert run.output.endswith(f"labels {' '.join(map(str, solution.labels))}\n")
    assert len(list(client.jobs(labels=job.labels))) == sum(name == language for name, _ in clients)


FROM_NODE = """
const [address, request] = process.argv.slice(1), grpc = require("@grpc/grpc-js");
const loader = require("@grpc/proto-loader");
const protos = loader.loadSync("fairload/v1/service.proto", {includeDirs: ["../../protos"]});
const {FairloadService} = grpc.loadPackageDefinition(protos).fairload.v1;
new FairloadService(address, grpc.credentials.createInsecure())
  .solve(JSON.parse(request)).toArray()
  .then((replies) => console.log(replies.at(-1).solution.maxLoad));
"""


def test_the_request_of_the_manual_works_from_node(runs):
    require(BUILT["node"].exists(), "the node example is not built; run 'make examples'")
    request = re.search(r"<<'JSON'(.*)\nJSON", manual("api"), re.DOTALL)[1]
    command = ["node", "--input-type=commonjs", "--eval", FROM_NODE, runs[0].address, request]
    printed = subprocess.check_output(command, cwd=EXAMPLES / "node", timeout=120)
    assert float(printed) == pytest.approx(2)


@pytest.mark.parametrize(
    "module", [dataset_pb2, evaluation_pb2, job_pb2, problem_pb2, service_pb2, solution_pb2]
)
def test_every_proto_has_options_for_go_java_and_csharp(module):
    options = module.DESCRIPTOR.GetOptions()
    for name in ("go_package", "java_package", "java_multiple_files", "csharp_namespace"):
        assert getattr(options, name), name


@pytest.mark.parametrize(
    ("field", "breaks"),
    [
        ("int64 k = 1; int64 added = 99;", False),
        ("int64 k = 99;", True),
        ("string k = 1;", True),
        ("", True),
    ],
)
def test_the_contract_check_accepts_an_addition_and_refuses_a_break(tmp_path, field, breaks):
    require((LINTERS / "buf").exists(), "Buf is not installed; run 'make lint' first")
    shutil.copytree(ROOT / "protos", tmp_path / "protos")
    shutil.copy(ROOT / "buf.yaml", tmp_path)
    proto = tmp_path / "protos" / "fairload" / "v1" / "problem.proto"
    proto.write_text(proto.read_text().replace("int64 k = 1;", field))
    command = ["make", "-sf", ROOT / "Makefile", "--old-file=.venv/linters", "breaking"]
    command.append(f"NODE_BIN={LINTERS}")
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode != 0) == breaks, done.stdout + done.stderr
    assert ('"k"' in done.stdout) == breaks
