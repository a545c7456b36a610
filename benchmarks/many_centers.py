"""Measures the targets for many centers and many features, one line each.

Run it with: .venv/bin/python -m benchmarks.many_centers [NAME ...]
"""

import statistics
from collections.abc import Iterator

from benchmarks.apart import run_apart
from benchmarks.cases import towns
from benchmarks.targets import report, seconds_until, timed
from fairload.model import Options, Problem, Solution
from fairload.solvers import solve, warm_up

NEAR = 1.05
SEEDS = range(3)


def seconds_to_near(problem: Problem, limit: float) -> tuple[float, float]:
    """The median time to within 5% of the load that another seed has after `limit`, and that."""
    best = solve(problem, Options(time_limit=limit, seed=99)).max_load
    times = [
        seconds_until(problem, lambda found: found.max_load <= NEAR * best, limit, seed)
        for seed in SEEDS
    ]
    return statistics.median(times), best


def against_kmeans(k: int, size: int, features: int = 2, count: int = 300) -> Iterator[str]:
    from sklearn.cluster import KMeans  # not in the processes whose memory is measured

    problem = Problem(towns(size, features, count), k)
    theirs = timed(KMeans(k, n_init=10, random_state=0).fit, problem.data.points)
    ours, best = seconds_to_near(problem, 10 * theirs)
    yield (
        f"within 5% of {best:,.1f} (a run of {10 * theirs:.0f} s) after {ours:.2f} s, KMeans "
        f"{theirs:.2f} s, ratio {ours / theirs:.2f}"
    )


def ten_times_the_centers(_) -> Iterator[str]:
    data = towns(100_000)
    few, many = (seconds_to_near(Problem(data, k), k / 15)[0] for k in (100, 1000))
    yield f"within 5%: k = 100 after {few:.2f} s, 1,000 after {many:.2f} s, ratio {many / few:.1f}"


def solve_a_million() -> dict:
    seen = {}

    def near(found: Solution) -> bool:
        seen.update(load=found.max_load, bound=found.assignment_bound)
        return found.max_load <= NEAR * found.assignment_bound

    warm_up()
    return {"seconds": seconds_until(Problem(towns(1_000_000), 1000), near, 300), **seen}


def a_million(_) -> Iterator[str]:
    result = run_apart(solve_a_million)
    yield (
        "within 5% of its bound after {seconds:.0f} s, {megabytes:,.0f} MB; load {load:,.1f}, "
        "bound {bound:,.1f}"
    ).format(**result)


def solve_in_time(size: int, k: int, limit: float) -> dict:
    warm_up()
    found = solve(Problem(towns(size), k), Options(time_limit=limit))
    return {"load": found.max_load, "mean": found.loads.mean(), "seconds": found.seconds}


def greatest_k(_) -> Iterator[str]:
    result = run_apart(solve_in_time, 200_000, 10_000, 90)
    yield (
        "200,000 points, k = 10,000, a limit of 90 s: load {load:.1f}, mean load {mean:.1f}, "
        "{seconds:.1f} s, {megabytes:,.0f} MB"
    ).format(**result)


TARGETS = {
    "kmeans-200": lambda _: against_kmeans(200, 20_000),
    "kmeans-1000": lambda _: against_kmeans(1000, 100_000),
    "kmeans-features": lambda _: against_kmeans(20, 20_000, 256, 40),
    "ten-times": ten_times_the_centers,
    "million": a_million,
    "greatest-k": greatest_k,
}


if __name__ == "__main__":
    report(__doc__, TARGETS)
