"""Runs `fairload serve` and `fairload worker` as real processes, for tests and benchmarks."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import grpc
import numpy as np
import psutil

from fairload.client import Client, JobRequest
from fairload.model import Attribute, Balance, Dataset, Options, Problem, StopReason, verify
from fairload.service.settings import ServiceSettings, variable
from fairload.store.connection import connect
from fairload.v1.service_pb2_grpc import FairloadServiceStub

FAIRLOAD = [sys.executable, "-m", "fairload"]
_ROLES = {
    "fairload_server": "server",
    "fairload_worker": "worker",
    "fairload_worker.solving": "solver",
}


def until(condition, seconds=120):
    """The first true value of `condition`."""
    began = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - began
        assert waited < seconds, "the condition never came true"
        # Asking takes the processor from those we wait for, so a long wait asks less often.
        time.sleep(min(max(waited / 10, 0.01), 0.2))
    return value


def environment(**settings):
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith("FAIRLOAD_")
    }
    return inherited | {variable(name): str(value) for name, value in settings.items()}


def run_fairload(*arguments, **settings):
    command = [*FAIRLOAD, *map(str, arguments)]
    return subprocess.run(
        command, env=environment(**settings), capture_output=True, text=True, timeout=240
    )


def random_problem(size=300, k=8, width=6, seed=0, **rules):
    random = np.random.default_rng(seed)
    kinds = Attribute.from_values("kind", np.array(["a", "b"])[np.arange(size) % 2])
    return Problem(Dataset(random.normal(size=(size, width)), attributes=(kinds,)), k, **rules)


def quick_job(seed=0, **job):
    """One center at one of a few points, which is solved and proven at once."""
    return JobRequest(random_problem(8, 1, 2, seed, centers="points"), Options(threads=1), **job)


def long_job(seconds=600, **job):
    """Too hard to prove, so it uses its whole time limit."""
    return JobRequest(random_problem(), Options(time_limit=seconds, threads=1), **job)


def milp_job():
    """Splits 60 real numbers into 8 equal sums, which keeps the exact method in one MILP."""
    distances = np.tile(1 + np.random.default_rng(0).random((60, 1)), 8)
    options = Options("exact", epsilon=1e-12, threads=1)
    return JobRequest(Problem(Dataset(distances=distances), 8), options)


def assert_valid(problem, solution):
    verified = verify(problem, solution.chosen, solution.labels)
    assert np.allclose(verified.loads, solution.loads, rtol=1e-12, atol=0)
    assert solution.lower_bound <= solution.assignment_bound <= solution.max_load


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Command:
    """A command that runs in the background, with its output in files."""

    def __init__(self, command, env, stem):
        self._out, self._err = Path(f"{stem}.out"), Path(f"{stem}.err")
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = psutil.Popen(
                [*map(str, command)], env=env, stdin=subprocess.DEVNULL, stdout=out, stderr=err
            )

    @property
    def output(self):
        return self._out.read_text()

    @property
    def log(self):
        return self._err.read_text()

    def records(self):
        return [
            json.loads(line)
            for line in self.log.splitlines()
            if line.startswith("{") and line.endswith("}")
        ]

    def family(self):
        with suppress(psutil.NoSuchProcess):
            return [self.process, *self.process.children(recursive=True)]
        return []

    def processes(self, role):
        """The living processes of a role: server, worker, solver or valkey."""
        return [
            process for process in self.family() if is_running(process) and _role(process) == role
        ]

    def kill(self):
        family = self.family()
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(signal.SIGKILL)
        self.process.wait()
        until(lambda: not any(map(is_running, family)))


def _role(process):
    with suppress(psutil.NoSuchProcess):
        words = process.cmdline()
        if words[1:3] == ["-P", "-m"]:
            return _ROLES.get(words[3])
        return "valkey" if process.name().startswith("valkey") else None


class Service:
    """`fairload serve` on a free port, with its data and logs in `folder`. Keywords are settings.

    `variables` are further environment variables of `serve`, and `wrapper` is a command to run it.
    """

    def __init__(self, folder, *flags, variables=None, wrapper=(), **settings):
        self.folder = Path(folder)
        self._command = [*wrapper, *FAIRLOAD, "serve", *flags]
        self._variables = variables
        self._commands = []
        self._connections = []
        self.folder.mkdir(parents=True, exist_ok=True)
        self.settings = {
            "port": 0,
            "dashboard_port": 0,
            "data_dir": self.folder / "data",
            "min_free_disk_mb": 0,
        }
        self.settings |= settings
        try:
            self.start()
        except BaseException:
            self.close()
            raise

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def start(self):
        """Start `serve`, on the same port as before if it has run before."""
        self.serve = self.spawn(self._command, self._variables, **self.settings)
        until(lambda: "jobs are kept" in self.serve.output or self.serve.process.poll() is not None)
        listening = re.search(r"listening on (\S+):(\d+)", self.serve.output)
        assert listening, self.serve.log
        self.settings["port"] = listening[2]
        self.address = f"127.0.0.1:{listening[2]}"

    def spawn(self, command, variables=None, **settings):
        env = environment(**settings) | (variables or {})
        self._commands.append(Command(command, env, self.folder / str(len(self._commands))))
        return self._commands[-1]

    def add_worker(self, **settings):
        shared = {name: value for name, value in self.settings.items() if name != "metrics_port"}
        return self.spawn([*FAIRLOAD, "worker"], **shared | settings)

    def run(self, *arguments, **settings):
        return run_fairload(*arguments, server=self.address, **settings)

    def client(self, **options):
        return self._closing(Client(self.address, **{"patience": 120} | options))

    def stub(self):
        """The generated stub, on a channel with gRPC's defaults."""
        return FairloadServiceStub(self.channel())

    def channel(self, address=None):
        return self._closing(grpc.insecure_channel(address or self.address))

    def redis(self):
        return self._closing(connect(self.loaded_settings()))

    def loaded_settings(self):
        return ServiceSettings.load(environment(**self.settings))

    def url(self, what):
        """The address that `serve` printed for "metrics" or "dashboard"."""
        return re.search(rf"{what} on (https?://[^/\s]+)", self.serve.output)[1]

    def clear(self):
        """For the next test: end all commands but `serve`, and cancel the unfinished jobs."""
        for command in self._commands:
            if command is not self.serve and command.process.returncode is None:
                command.kill()
        with Client(self.address, patience=120) as client:
            for job in client.jobs(["queued", "running"]):
                client.cancel(job.id)

    def close(self):
        for connection in self._connections:
            connection.close()
        for command in self._commands:
            command.kill()

    def _closing(self, connection):
        self._connections.append(connection)
        return connection


def planned_problem(**rules):
    """Four blocks and two schools, with every kind of amount. Each may go to either school."""
    data = Dataset(
        distances=[[0, 10], [1, 9], [4, 6], [10, 0]],
        candidate_names=("North", "South"),
        sizes=[10, 10.5, 10, 10],
        counts={"young": [5, 5.25, 5, 5]},
        quantities={"revenue": [1, 1, 1, 2]},
        service_times=[1, 1, 1, 1],
        capacities=[31, np.inf],
        staff=[1, 2],
        size_name="pupils",
        capacity_name="seats",
    )
    plan = {"balance": [Balance("revenue", 1)], "speed": 0.5, "max_distance": 10, "max_size": 30.75}
    return Problem(data, 2, **plan | {"objective": "total"} | rules)


def zoned_problem(**rules):
    """Six blocks along a road. The second is nearer to the south, but that would cut the road."""
    data = Dataset(
        distances=[[0, 9], [3, 0], [2, 7], [5, 2], [8, 1], [9, 0]],
        candidate_names=("North", "South"),
        neighbours=[[0, 1], [1, 2], [2, 3], [3, 4], [4, 5]],
        current=Attribute.from_values("today", ["North"] * 4 + ["South", ""]),
        locks=Attribute.from_values("fixed", ["North"] + [""] * 5),
    )
    return Problem(data, 2, **{"connected": True, "max_moves": "40%"} | rules)


def planned_answer(problem, labels, **fields):
    answer = verify(problem, problem.centers_at([0, 1]), np.array(labels, np.int32))
    return replace(answer, **{"stop_reason": StopReason.FINISHED} | fields)
