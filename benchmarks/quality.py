"""The largest load on public data against the best known, on five seeds.

A run ends once it is at or below the best known load, which more time could only lower.
Run it with: .venv/bin/python -m benchmarks.quality FOLDER [NAME ...]
"""

import sys
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import shortest_path

from benchmarks.cases import ADULT, BANK, CREDIT
from fairload.cli.arguments import ProblemArguments
from fairload.cli.loading import load
from fairload.model import Dataset, Options, Problem
from fairload.solvers import Control, solve

SEEDS = range(1, 6)
SCALED = {"scale": "standard"}
SMALL_BANK = {"file": "uci/bank.csv", "features": BANK, "group": ["marital"]} | SCALED
ADULTS = {"file": "uci/adult.csv.gz", "features": ADULT} | SCALED
GLOBE = {"metric": "haversine"}
DIABETES = {
    "file": "uci/diabetic_data.csv.gz",
    "features": "time_in_hospital,num_lab_procedures,num_medications",
}
CALIFORNIA = {
    "file": "geo/california_housing.csv.gz",
    "features": "latitude,longitude",
    "weight": "population",
}
CITIES = {
    "file": "geo/us-cities-top-1k.csv",
    "features": "lat,lon",
    "weight": "Population",
    "centers": "points",
}
# Name: the input, k, the time limit, and the best known load.
CASES = {
    "bank-k4": (SMALL_BANK, 4, 5, 1021.68),
    "bank-k10": (SMALL_BANK, 10, 5, 309.15),
    "bank-k20": (SMALL_BANK, 20, 10, 132.15),
    "bank-plain": (SMALL_BANK | {"group": []}, 10, 5, 283.74),
    "bank-full": (SMALL_BANK | {"file": "uci/bank-full.csv.gz"}, 10, 10, 3091.76),
    "bank-two-attributes": (SMALL_BANK | {"group": ["marital", "default"]}, 10, 10, 312.4),
    "bank-sizes": (
        SMALL_BANK | {"metric": "manhattan", "min_size": 500, "max_size": 620},
        8,
        10,
        644.86,
    ),
    "adult-sex": (ADULTS | {"group": ["sex"]}, 10, 10, 3777.56),
    "adult-race": (ADULTS | {"group": ["race"]}, 10, 10, 3772.27),
    "credit": (
        {"file": "uci/creditcard.csv.gz", "features": CREDIT, "group": ["SEX"]} | SCALED,
        10,
        10,
        4685.46,
    ),
    "diabetes": (DIABETES | {"group": ["gender"]} | SCALED, 10, 15, 37143.25),
    "california": (CALIFORNIA | GLOBE, 12, 10, 75302700),
    "cities": (CITIES | GLOBE, 6, 10, 7815730887),
} | {
    f"pmed{number}": ({"graph": f"orlib/pmed{number}.txt"}, k, 10, best)
    for number, k, best in [
        *[(1, 5, 1211), (2, 10, 450), (5, 33, 90), (11, 5, 1589)],
        *[(13, 30, 163), (22, 10, 872), (38, 5, 2224), (40, 90, 65)],
    ]
}


def problem_of(folder: Path, given: dict, k: int) -> Problem:
    if "graph" not in given:
        return load(ProblemArguments(**given | {"file": str(folder / given["file"])}), k).problem
    (size, _, _), *edges = np.loadtxt(folder / given["graph"], int)
    lengths = np.zeros((size, size))
    for one, other, length in edges:  # where an edge repeats, the last length counts
        lengths[one - 1, other - 1] = lengths[other - 1, one - 1] = length
    return Problem(Dataset(distances=shortest_path(lengths)), k)


def ratio(problem: Problem, seconds: float, best_known: float, seed: int) -> float:
    control = Control(
        lambda progress: progress.best and progress.best.max_load <= best_known and control.stop()
    )
    return solve(problem, Options(time_limit=seconds, seed=seed), control).max_load / best_known


def main() -> None:
    folder, names = Path(sys.argv[1]), sys.argv[2:] or CASES
    ratios = []
    for name in names:
        given, k, seconds, best_known = CASES[name]
        problem = problem_of(folder, given, k)
        ratios.append([ratio(problem, seconds, best_known, seed) for seed in SEEDS])
        print(f"{name:20}", *(f"{value:.5f}" for value in ratios[-1]), flush=True)
    print(
        f"at or below the best known, of {len(ratios)}, by seed:",
        *(np.array(ratios) <= 1).sum(axis=0),
    )
    print(f"worst: {np.max(ratios) - 1:.3%} above")


if __name__ == "__main__":
    main()
