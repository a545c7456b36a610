"""How the lower bound grows with its CPU time, and how long `fpt` takes for given centers.

    python -m benchmarks.bounds FILE -k 10 --features age,balance,duration --group marital

FILE is a table of points. Features are standardised, and the centers are free.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import polars as pl

from fairload.model import Attribute, Dataset, Options, Problem
from fairload.solvers import solve
from fairload.solvers.bounds import prove
from fairload.solvers.run import Run

MARKS = 0.3, 1, 3, 10


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("-k", type=int, required=True)
    parser.add_argument("--features", required=True)
    parser.add_argument("--group", action="append", default=[])
    parser.add_argument("--separator", default=",")
    given = parser.parse_args()
    table = pl.read_csv(given.file, separator=given.separator, infer_schema=False)
    points = table.select(
        pl.col(given.features.split(",")).str.strip_chars().cast(float)
    ).to_numpy()
    groups = tuple(Attribute.from_values(name, table[name].to_list()) for name in given.group)
    problem = Problem(Dataset(points, attributes=groups), given.k, scale="standard")

    answer = solve(problem, Options(time_limit=5))
    print(f"auto, 5 s: load {answer.max_load:.6g}, proven ratio {answer.proven_ratio:.3f}")
    run, marks, started = Run(problem, Options()), list(MARKS), time.thread_time()
    for _ in prove(run):
        if time.thread_time() - started >= marks[0]:
            print(
                f"bound after {marks.pop(0)} CPU-seconds: {run.lower_bound / answer.max_load:.3f} "
                "of that load"
            )
        if not marks:
            break
    print(
        f"bound at the end, {time.thread_time() - started:.1f} s: "
        f"{run.lower_bound / answer.max_load:.3f}"
    )
    fixed = replace(problem, data=replace(problem.data, candidates=answer.centers))
    assigned = solve(fixed, Options(method="fpt"))
    print(
        f"fpt for those centers: {assigned.seconds:.2f} s, proven ratio {assigned.proven_ratio:.3f}"
    )


if __name__ == "__main__":
    main()
