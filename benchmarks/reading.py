"""Time and memory outside the solver: start-up, reading long and wide files, and printing JSON.

Run it with: .venv/bin/python benchmarks/reading.py
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from fairload.files import Roles, read_dataset, read_table

FAIRLOAD = str(Path(sys.executable).with_name("fairload"))
RUNS = 5
READ_AND_PRINT = """
import json, sys, time
import numpy as np
from fairload.cli.arguments import ProblemArguments
from fairload.cli.loading import load
from fairload.model import Centers, verify
from fairload.report.result import result_of

start = time.perf_counter()
loaded = load(ProblemArguments(sys.argv[1], group=["group"], scale="standard"), 10)
read = time.perf_counter() - start
labels = np.zeros(loaded.problem.size, np.int32)
solution = verify(loaded.problem, Centers(np.zeros((1, 6))), labels)
start = time.perf_counter()
json.dumps(result_of(loaded.reading.for_input_rows(solution)))
print(json.dumps({"read": read, "json": time.perf_counter() - start}))
"""


def write_points(path: Path, size: int) -> None:
    random = np.random.default_rng(0)
    frame = pl.DataFrame(random.normal(0, 3, (size, 6)).round(5), list("abcdef"))
    frame.with_columns(
        group=pl.Series(["g0", "g1", "g2"]).gather(random.integers(0, 3, size))
    ).write_csv(path)


def measure(*command: str) -> tuple[float, float, str]:
    """The seconds, peak megabytes and output of the median run."""
    runs = []
    for _ in range(RUNS):
        start = time.perf_counter()
        process = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        )
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0, command
        runs.append((time.perf_counter() - start, usage.ru_maxrss / 1024, output))
    return sorted(runs)[RUNS // 2]


def processor_seconds(work: Callable[[], object]) -> float:
    """The median over all threads, which other programs disturb less than they do the clock."""
    runs = []
    for _ in range(RUNS):
        start = time.process_time()
        work()
        runs.append(time.process_time() - start)
    return sorted(runs)[RUNS // 2]


def compare_with_polars(path: Path, shape: tuple[int, int], as_distances: bool) -> None:
    """Three decimals are the hard case, since 1.234 may also be a thousand times as much."""
    frame = pl.DataFrame(np.random.default_rng(0).uniform(1, 999, shape))
    names = [pl.Series("point", [f"p{row}" for row in range(shape[0])])] * as_distances
    pl.DataFrame([*names, *frame]).write_csv(path, float_precision=3)

    def read() -> None:
        table = read_table(path, matrix=as_distances)
        points, distances = (None, table) if as_distances else (table, None)
        read_dataset(points, Roles(), None, distances)

    own, plain = processor_seconds(read), processor_seconds(lambda: pl.read_csv(path))
    print(
        f"{shape[0]:,} × {shape[1]:,} {'distances' if as_distances else 'features'}: "
        f"{own:.2f} s of processor time, {own / plain:.1f} times Polars's {plain:.2f} s"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for shape in ((20_000, 256), (2_000, 2_000)):
            for as_distances in (False, True):
                compare_with_polars(Path(folder, "wide.csv"), shape, as_distances)
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        write_points(small, 1000)
        write_points(large, 1_000_000)
        print(f"--help: {measure(FAIRLOAD, '--help')[0]:.2f} s")
        limited = ["-k", "10", "--group", "group", "--time-limit", "0.5", "--json"]
        seconds, _, output = measure(FAIRLOAD, "solve", str(small), *limited)
        print(
            "solve on 1,000 rows, apart from the search: "
            f"{seconds - json.loads(output)['seconds']:.2f} s"
        )
        _, megabytes, output = measure(sys.executable, "-c", READ_AND_PRINT, str(large))
        parts = json.loads(output)
        print(
            f"1,000,000 rows: read in {parts['read']:.2f} s, JSON in {parts['json']:.2f} s, peak "
            f"{megabytes:.0f} MB"
        )


if __name__ == "__main__":
    main()
