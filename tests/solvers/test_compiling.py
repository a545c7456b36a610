"""Kernels are compiled when they are needed, once, and outside the time limit."""

import importlib
import os
import subprocess
import sys
import time

import pytest

from fairload.solvers.clock import stopped_clock
from fairload.solvers.deadline import Deadline
from fairload.solvers.kernels import anneal, prices, sharing, when_compiling

CALLEES = """
from fairload.solvers.kernels import part

FACTOR = 2

@part
def scaled(number):
    return FACTOR * number
"""
KERNELS = """
from callees import scaled
from fairload.solvers.kernels import kernel

@kernel("i8(i8)")
def caller(number):
    return scaled(number)

@kernel("i8(i8)")
def other(number):
    return number + 1
"""


@pytest.fixture
def imported(tmp_path, monkeypatch):
    """Writes the two modules, and imports them as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("fairload.solvers.kernels.loading._kernels", [])

    def write_and_import(callees=CALLEES, kernels=KERNELS):
        for name, text in ("callees", callees), ("some_kernels", kernels):
            (tmp_path / f"{name}.py").write_text(text)
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module("some_kernels")

    return write_and_import


def test_an_edit_compiles_the_kernels_that_reach_it_and_no_others(imported):
    assert imported().caller(21) == 42
    commented = imported(f"# a comment\n{CALLEES}", f"\n\n{KERNELS}")
    assert (commented.caller.missing, commented.other.missing) == (False, False)
    for old, new, expected in ("= 2", "= 3", 63), ("FACTOR *", "FACTOR +", 23):
        edited = imported(CALLEES.replace(old, new))
        assert (edited.caller.missing, edited.other.missing) == (True, False)
        assert edited.caller(21) == expected


def test_a_new_kernel_can_call_one_that_comes_from_the_cache(imported):
    imported().other(1)
    more = f'{KERNELS}\n@kernel("i8(i8)")\ndef twice(number):\n    return other(other(number))\n'
    assert imported(kernels=more).twice(40) == 42


def test_a_damaged_file_in_the_cache_is_replaced(imported, tmp_path):
    imported().caller(1)
    for file in tmp_path.rglob("*.kernel"):
        file.write_bytes(file.read_bytes()[:100])
    assert imported().caller(21) == 42


def test_compiling_tells_its_progress_and_takes_nothing_from_a_deadline(imported):
    module, parts, deadline, began = imported(), [], Deadline.after(100), time.monotonic()
    with when_compiling(parts.append):
        module.caller(1)
    assert 100 - deadline.left < (time.monotonic() - began) / 2
    assert parts[0] == 0 < parts[1] < parts[2] == 1


def test_the_clock_runs_again_after_the_last_block_that_stopped_it():
    with stopped_clock():
        deadline = Deadline.after(100)
        with stopped_clock():
            left = deadline.left
        assert deadline.left == left
    assert deadline.left < left


def test_a_kernel_that_another_process_has_claimed_for_too_long_is_compiled(imported, monkeypatch):
    module = imported()
    monkeypatch.setattr(sharing, "_PATIENCE_SECONDS", 0.1)
    with module.caller.cache.claimed():
        list(sharing.compile_unclaimed([[module.caller]]))
        assert module.caller.missing
        assert module.caller(21) == 42


def test_what_another_process_has_compiled_is_found(imported, tmp_path):
    module = imported()
    command = [sys.executable, "-m", sharing.PACKAGE, "some_kernels:caller"]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": str(tmp_path)}, check=True)
    assert (module.caller.missing, module.other.missing) == (False, True)


def test_kernels_that_share_functions_are_compiled_in_one_batch():
    batches = sharing.batches_of([anneal.sweep, prices.hard_sums, anneal.enter_points])
    assert batches == [[anneal.enter_points, anneal.sweep], [prices.hard_sums]]
