"""The limits of a container, and kernels on a file system that is read-only."""

import os
import subprocess
import sys

import pytest

from fairload.container import usable_cores, usable_memory

MACHINE = 64, os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
VERSION_1 = "4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc\n0::/\n"


def quota_of_version_1(quota, memory):
    return {
        "cpu/cpu.cfs_quota_us": quota,
        "cpu/cpu.cfs_period_us": 100_000,
        "memory/memory.limit_in_bytes": memory,
    }


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/\n", {"cpu.max": "150000 100000", "memory.max": 1 << 28}, (2, 1 << 28)),
        ("0::/\n", {"cpu.max": "max 100000", "memory.max": "max"}, MACHINE),
        ("0::/pod/one\n", {"pod/cpu.max": "1 100", "pod/one/cpu.max": "4 1"}, (1, MACHINE[1])),
        ("0::/pod/one\n", {"pod/one/memory.max": 99, "pod/two/memory.max": 1}, (64, 99)),
        (VERSION_1, quota_of_version_1(300_000, 1 << 29), (3, 1 << 29)),
        (VERSION_1, quota_of_version_1(-1, 9223372036854771712), MACHINE),
        (None, {}, MACHINE),
    ],
)
def test_the_tightest_limit_counts(tmp_path, monkeypatch, membership, files, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    contents = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (contents | ({"proc/self/cgroup": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}")
    assert (usable_cores(tmp_path), usable_memory(tmp_path)) == expected


KERNEL = """
from fairload.solvers.kernels import kernel, when_compiling

@kernel("int64(int64)")
def double(number):
    return 2 * number

with when_compiling(lambda done: done == 1 and print("compiled")):
    print(double(21))
"""


def test_kernels_work_wherever_their_cache_can_be_read_or_written_and_without_one(tmp_path):
    if subprocess.run("unshare --mount true", shell=True, capture_output=True).returncode:
        pytest.skip("a read-only file system needs root")
    source, temporary = tmp_path / "source", tmp_path / "temporary"
    source.mkdir()
    temporary.mkdir()
    (source / "one.py").write_text(KERNEL)
    variables = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(source), "TMPDIR": str(temporary)}

    def run(*read_only):
        mounts = "".join(f"mount --bind -o ro {folder} {folder} && " for folder in read_only)
        script = f"{mounts}exec {sys.executable} {source}/one.py"
        command = ["unshare", "--mount", "sh", "-c", script]
        return subprocess.check_output(command, env=os.environ | variables, text=True).split()

    assert [run(source), run(source)] == [["compiled", "42"], ["42"]]
    (private,) = temporary.iterdir()
    private.chmod(0o777)  # others could have put code there
    assert run(source) == ["compiled", "42"]
    assert [run(), run(source)] == [["compiled", "42"], ["42"]]
