"""The service on several hosts, also exactly as the files in deploy/ start it."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

from fairload.launch.valkey import valkey_program
from tests.service.networks import Network, read_only
from tests.services import FAIRLOAD, environment, random_problem, until

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"
PASSWORD, TOKEN = "redis-password-0123", "token-0123456789abcdef"
SECRETS = {
    "REDIS_PASSWORD": PASSWORD,
    "redis-password": PASSWORD,
    "FAIRLOAD_TOKENS": f"me:{TOKEN}",
    "tokens": f"me:{TOKEN}",
}
PROGRAMS = {"fairload": FAIRLOAD, "valkey-server": [valkey_program()], "python": [sys.executable]}


def here(command):
    """An image's command, with this machine's path to its program."""
    return [*PROGRAMS[command[0]], *command[1:]]


def dockerfile(instruction):
    text = (DEPLOY / "Dockerfile").read_text().replace("\\\n", "")
    return re.findall(rf"^{instruction} (.*)$", text, re.MULTILINE)[-1]


def container(command, variables):
    """The command and environment of a container of the fairload image, or of Valkey's."""
    if command[0] == "valkey-server":
        return here(command), environment() | variables
    settings = dict(re.findall(r"(FAIRLOAD_\w+)=(\S+)", dockerfile("ENV")))
    command = here([*json.loads(dockerfile("ENTRYPOINT")), *command])
    return read_only(command), environment() | settings | variables


def compose():
    text = (DEPLOY / "compose.yaml").read_text()
    text = re.sub(r"\$\{(\w+):\?[^}]*\}", lambda match: SECRETS[match[1]], text)
    health = here(json.loads(dockerfile("HEALTHCHECK").partition("CMD")[2]))
    for name, service in yaml.safe_load(text)["services"].items():
        assert service["read_only"]
        probes = [] if name == "redis" else [health]
        yield name, container(service["command"], service["environment"]), probes


def kubernetes():
    for path in sorted((DEPLOY / "kubernetes").glob("*.yaml")):
        documents = yaml.safe_load_all(path.read_text())
        workload = next(one for one in documents if "template" in one["spec"])
        host = workload["metadata"]["name"]
        (spec,) = workload["spec"]["template"]["spec"]["containers"]
        assert spec["securityContext"]["readOnlyRootFilesystem"]
        variables = {}

        def expand(text, variables=variables):
            return re.sub(r"\$\((\w+)\)", lambda match: variables[match[1]], text)

        for one in spec["env"]:
            secret = one.get("valueFrom", {}).get("secretKeyRef")
            variables[one["name"]] = SECRETS[secret["key"]] if secret else expand(one["value"])
        ports = {port["name"]: port["containerPort"] for port in spec["ports"]}
        gets = [
            probe["httpGet"]
            for name, probe in spec.items()
            if name.endswith("Probe") and "httpGet" in probe
        ]
        urls = {f"http://{host}:{ports[get['port']]}{get['path']}" for get in gets}
        probes = [
            here(["python", "-c", f"import urllib.request as r; r.urlopen({url!r})"])
            for url in urls
        ]
        command = [*spec.get("command", []), *map(expand, spec["args"])]
        yield host, container(command, variables), probes


def submit_command(folder, *options):
    path = folder / "points.csv"
    np.savetxt(path, random_problem().data.points, delimiter=",", header="a,b,c,d,e,f", comments="")
    return [*FAIRLOAD, "submit", path, "--json", *options]


@pytest.mark.parametrize("deployment", [compose, kubernetes])
def test_the_commands_settings_and_probes_of_a_deployment_give_a_working_service(
    tmp_path, deployment
):
    containers = list(deployment())
    names = [name for name, *_ in containers]
    with Network(tmp_path, [*names, "user"]) as network:
        started = [network.spawn(name, *launch) for name, launch, _ in containers]
        # Each try of a probe starts a Python, which would slow those that it waits for.
        until(lambda: "jobs are kept" in started[1].output and "worker ready" in started[2].log)
        for name, _, probes in containers:
            for probe in probes:
                until(lambda name=name, probe=probe: network.run(name, probe, {}).returncode == 0)
        submit = submit_command(tmp_path, "-k", 2, "--time-limit", 0.2)
        done = network.run("user", submit, environment(server=f"{names[1]}:50051", token=TOKEN))
        assert len(json.loads(done.stdout)["labels"]) == 300, done.stderr
        assert "jobs are kept in the Redis that was given" in started[1].output
        assert not any(
            secret in one.log + one.output for one in started for secret in (PASSWORD, TOKEN)
        )


def test_shards_fan_out_to_hosts_that_know_only_the_redis_url_and_a_lost_one_is_rerun(tmp_path):
    with Network(tmp_path, ["store", "front", "one", "two"]) as network:
        network.spawn("store", [valkey_program(), "--requirepass", PASSWORD, "--appendonly", "yes"])
        url = f"redis://:{PASSWORD}@store:6379/0"
        variables = environment(lease_seconds=2)
        serve_command = [*FAIRLOAD, "serve", "--workers", 0, "--redis-url", url]
        serve = network.spawn("front", serve_command, variables)
        worker_command = [*FAIRLOAD, "worker", "--redis-url", url]
        workers = [network.spawn(host, worker_command, variables) for host in ("one", "two")]
        until(lambda: "listening" in serve.output)
        until(lambda: all("worker ready" in worker.log for worker in workers))

        options = ["-k", 8, "--shards", 2, "--time-limit", 2, "--threads", 1]
        submit = network.spawn("front", submit_command(tmp_path, *options))
        until(lambda: all("attempt began" in worker.log for worker in workers))
        network.unplug("two")

        assert submit.process.wait(200) == 0, submit.log
        assert len(json.loads(submit.output)["labels"]) == 300
        assert "was lost" in submit.log
        finished = [line for line in workers[0].records() if line["message"] == "attempt finished"]
        assert {line["shard"] for line in finished} == {0, 1}
