"""Workers and `serve` under what containers impose, each in a mount namespace of its own."""

import subprocess
import sys
from pathlib import Path

import pytest

from fairload.container import usable_cores
from tests.service.helpers import fetch, free_port
from tests.service.networks import read_only, require_namespaces
from tests.services import FAIRLOAD, assert_valid, quick_job, until

LIMITS = """
mount -t tmpfs limits /sys/fs/cgroup && cd /sys/fs/cgroup && mkdir cpu memory
echo 536870912 | tee memory.max > memory/memory.limit_in_bytes
echo 100000 100000 > cpu.max && echo 100000 | tee cpu/cpu.cfs_quota_us > cpu/cpu.cfs_period_us
exec "$@"
"""
COUNT_THREADS = """
import threading, numpy, fairload
names = set()
start = threading.Thread.start
threading.Thread.start = lambda thread: names.add(thread.name) or start(thread)
fairload.solve(numpy.random.default_rng(0).normal(size=(50_000, 6)), 8, time_limit=0.5)
print(len(names))
"""


def limited(command):
    require_namespaces()
    return ["unshare", "--mount", "sh", "-ec", LIMITS, "limited", *command]


def test_a_worker_solves_on_a_read_only_file_system_without_compiling(no_workers):
    require_namespaces()
    service, request = no_workers, quick_job()
    worker = service.spawn(read_only([*FAIRLOAD, "worker"]), **service.settings)
    client = service.client()
    job = client.wait(client.submit(request).id)
    assert_valid(request.problem, client.result(job.id))
    assert (job.attempts, "compiling" in worker.log) == (1, False)
    with pytest.raises(OSError, match="Read-only"):
        Path(f"/proc/{worker.process.pid}/root/tmp/written").touch()


def test_a_worker_that_cannot_solve_claims_nothing_and_both_sides_say_so(start, tmp_path):
    (tmp_path / "broken").mkdir()
    (fault := tmp_path / "broken" / "numba.py").write_text("raise ImportError('numba is broken')")
    service, port = start(workers=0, lease_seconds=1, metrics_port=0, max_attempts=20), free_port()
    variables = {"PYTHONPATH": str(fault.parent), "PYTHONDONTWRITEBYTECODE": "1"}
    worker = service.spawn(
        [*FAIRLOAD, "worker"], variables, **service.settings | {"metrics_port": port}
    )
    client, ready = service.client(), f"{service.url('metrics')}/ready"
    assert fetch(ready) == (200, "ready\n")
    job = client.submit(quick_job())

    until(lambda: "this worker cannot solve" in worker.log and fetch(ready)[0] == 503)
    assert "numba is broken" in worker.log
    assert fetch(ready)[1] == "workers: jobs wait, and no worker takes them\n"
    assert "fairload worker" in service.serve.log
    assert fetch(f"{ready}?exclude=workers")[0] == 200
    assert [fetch(f"http://127.0.0.1:{port}/{path}")[0] for path in ("ready", "live")] == [503, 200]
    assert client.get(job.id).attempts == 0

    fault.unlink()
    assert client.wait(job.id).state == "succeeded"
    until(lambda: fetch(ready)[0] == fetch(f"http://127.0.0.1:{port}/ready")[0] == 200)


def test_embedded_valkey_takes_half_of_the_containers_memory(start):
    service = start(workers=0, wrapper=limited([]))
    assert service.redis().info()["maxmemory"] == 256 << 20


def test_a_search_starts_fewer_threads_under_a_cpu_quota():
    if usable_cores() == 1:
        pytest.skip("there is only one core")
    command = [sys.executable, "-c", COUNT_THREADS]
    assert int(subprocess.check_output(limited(command))) < int(subprocess.check_output(command))
