"""The total objective beside the tools that minimise a total, each under that tool's own rules.

Run it with: python -m benchmarks.totals [FOLDER]
"""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pulp
from scipy.spatial.distance import cdist
from spopt.locate import PMedian

from benchmarks import peers
from benchmarks.apart import run_apart
from benchmarks.cases import generated, problem_named
from fairload.model import Balance, Dataset, Options, Problem
from fairload.solvers import solve, warm_up

SECONDS = 60  # for one peer on one input
FULLNESS = 0.9  # of the capacities, in the capacitated problems


def without_groups(problem: Problem, **rules: object) -> Problem:
    return replace(problem, data=replace(problem.data, attributes=()), **rules)


def capacitated(size: int, k: int) -> Problem:
    """Each point is a site. spopt weighs a trip by the demand that it carries, so we do too."""
    demands = np.random.default_rng(0).integers(1, 20, size).astype(float)
    capacities = np.full(size, np.ceil(demands.sum() / k / FULLNESS))
    data = Dataset(
        generated(size, features=2).points, weights=demands, sizes=demands, capacities=capacities
    )
    return Problem(data, k, centers="points")


def spopt(problem: Problem) -> peers.Answer:
    data = problem.data
    distances = cdist(data.points, data.points)
    model = PMedian.from_cost_matrix(
        distances, data.weights, problem.k, facility_capacities=data.capacities
    )
    model.solve(pulp.PULP_CBC_CMD(msg=False, timeLimit=SECONDS / 2))
    return data.points, np.array([sites[0] for sites in model.cli2fac])


# Each peer, and the problem that states its rules.
RULES: dict[str, tuple[Callable[[Problem], peers.Answer], Callable[[Problem], Problem]]] = {
    "KMeans": (peers.kmeans, without_groups),
    "FasterPAM": (peers.faster_pam, lambda problem: without_groups(problem, centers="points")),
    "k-means-constrained": (
        peers.equal_sizes,
        lambda problem: without_groups(problem, balance=(Balance("size", 0),)),
    ),
    "fair LP": (peers.fair_lp, lambda problem: replace(problem, centers="points")),
    "spopt": (spopt, lambda problem: problem),
}


def problem_for(peer: str, case: str, folder: Path | None) -> Problem:
    name, _, size = case.rpartition("-")
    plain = capacitated(int(size), 10) if name == "capacitated" else problem_named(case, folder)
    return replace(RULES[peer][1](plain), objective="total")


def theirs(peer: str, case: str, folder: Path | None) -> dict:
    problem, began = problem_for(peer, case, folder), time.perf_counter()
    centers, labels = RULES[peer][0](problem)
    seconds, weights = time.perf_counter() - began, problem.model.costs.rates_of()
    return {
        "total": weights @ np.linalg.norm(problem.data.points - centers[labels], axis=1),
        "seconds": seconds,
    }


def main() -> None:
    folder = Path(sys.argv[1]) if sys.argv[1:] else None
    cases = ["blobs-200", *(["bank", "adult-sex"] if folder else ["skewed-5000", "blobs-30000"])]
    rows = [(case, peer) for case in cases for peer in RULES if peer != "spopt"]
    warm_up()
    print("| Input | Tool | Its total | Its seconds | Our total | Our seconds | Our proven bound |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for case, peer in [*rows, ("capacitated-100", "spopt"), ("capacitated-300", "spopt")]:
        other = run_apart(theirs, peer, case, folder, seconds=SECONDS)
        their = (
            "{total:,.1f} | {seconds:.2f}".format(**other) if other else f"none | over {SECONDS}"
        )
        ours = solve(problem_for(peer, case, folder), Options())
        print(
            f"| {case} | {peer} | {their} | {ours.value:,.1f} | {ours.seconds:.2f} | "
            f"{ours.total_bound:,.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
