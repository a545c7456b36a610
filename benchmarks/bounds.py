"""What ratio a whole run proves, beside its target.

    python -m benchmarks.bounds [NAME ...] --data FOLDER

Each case is one run on all cores, with the time limit that its line shows.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.cases import public, towns
from fairload.cli.arguments import ProblemArguments
from fairload.cli.loading import load
from fairload.model import Attribute, Dataset, Options, Problem
from fairload.solvers import solve, warm_up


class Case(NamedTuple):
    problem: Callable[[Path], Problem]
    target: float
    seconds: float | None = None
    method: str = "auto"


def apart(size, groups):
    """Groups of equal size that live 20 standard deviations from each other."""
    side = np.arange(size) * groups // size
    points = np.random.default_rng(0).normal(size=(size, 2)) + 20 * np.eye(3)[side, :2]
    return Dataset(points, attributes=(Attribute.from_values("side", side),))


def one_unequal_weight(_):
    return Problem(replace(apart(20_000, 2), weights=np.append(1.001, np.ones(19_999))), 4)


def california(data):
    file = str(data / "geo/california_housing.csv.gz")
    roles = {"features": "latitude,longitude", "weight": "population"}
    return load(ProblemArguments(file, metric="haversine", **roles), 200).problem


def bank_total(data):
    return Problem(public(data, "bank"), 10, centers="points", objective="total")


CASES = {
    "adult": Case(lambda data: Problem(public(data, "adult-sex"), 10), 1.15, 40),
    "credit": Case(lambda data: Problem(public(data, "credit"), 10), 1.4, 40),
    "california": Case(california, 1.3, 60),
    "towns": Case(lambda _: Problem(towns(20_000), 200), 1.3, 60),
    "one-weight": Case(one_unequal_weight, 1.05),
    "bank-total": Case(bank_total, 1.15),
    "thirty": Case(lambda _: Problem(apart(30, 3), 3, centers="points"), 1.000001, 12, "exact"),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--data", type=Path, help="the folder of public data sets")
    given = parser.parse_args()
    warm_up()
    for name in given.names:
        case = CASES[name]
        answer = solve(case.problem(given.data), Options(case.method, time_limit=case.seconds))
        limit = f"of {case.seconds} s" if case.seconds else "s, without a limit"
        print(
            f"{name}: {answer.value:.6g} over {answer.value_bound:.6g} is "
            f"{answer.value / answer.value_bound:.4f}, target {case.target}; "
            f"{answer.seconds:.1f} {limit}",
            flush=True,
        )


if __name__ == "__main__":
    main()
