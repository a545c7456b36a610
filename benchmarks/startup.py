"""How long whole commands take, from the start of the process to its end.

    python -m benchmarks.startup [first] [cities] [demo] --data FOLDER

`first` is a one-second run with no compiled kernel, beside the median of later ones.
`cities` is a default run on the 1,000 US cities. `demo` is `make demo` in a fresh clone.
"""

import argparse
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[1]
REPEATS = 5


def timed(*command, folder=None, **variables):
    """Seconds on the clock, and of CPU time."""
    began, before = time.monotonic(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, cwd=folder, env=os.environ | variables, check=True, capture_output=True)
    return time.monotonic() - began, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def words(seconds):
    return f"{seconds[0]:.2f} s ({seconds[1]:.2f} CPU-s)"


def solve_cities(data):
    options = "-k 6 --features lat,lon --metric haversine --weight Population"
    table = data / "geo/us-cities-top-1k.csv"
    return sys.executable, "-m", "fairload", "solve", table, *options.split()


def first(data):
    with tempfile.TemporaryDirectory() as cache:
        command = *solve_cities(data), "--time-limit", "1"
        cold, *later = (timed(*command, NUMBA_CACHE_DIR=cache) for _ in range(1 + REPEATS))
    warm = statistics.median_low(later)
    return f"{words(cold)}, {cold[0] / warm[0]:.1f} times the warm run's {words(warm)}; target 8"


def cities(data):
    runs = [timed(*solve_cities(data)) for _ in range(1 + REPEATS)][1:]
    return f"{words(statistics.median_low(runs))}, the median of {REPEATS}; target 2 s"


def demo(_):
    with tempfile.TemporaryDirectory() as clone:
        subprocess.run(["git", "clone", "--quiet", REPOSITORY, clone], check=True)
        return f"{words(timed('make', 'demo', folder=clone))}; target 90 s"


def main():
    measures = {measure.__name__: measure for measure in (first, cities, demo)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(measures))
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data sets")
    given = parser.parse_args()
    for name in given.names:
        print(f"{name}: {measures[name](given.data)}", flush=True)


if __name__ == "__main__":
    main()
