"""Measures the solver's speed targets, one line each.

Run it with: .venv/bin/python -m benchmarks.targets [--data FOLDER] [NAME ...]
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import polars as pl
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.apart import run_apart
from benchmarks.cases import SHAPES, generated, problem_named
from benchmarks.kernel import kernel_figures
from fairload.model import Balance, Dataset, Options, Problem, Solution
from fairload.solvers import Control, solve, warm_up
from fairload.solvers.deadline import Deadline
from fairload.solvers.milp import Program
from fairload.solvers.tables import add_totals

LP_SECONDS = 30


def seconds_until(
    problem: Problem, good: Callable[[Solution], bool], limit: float, seed: int = 0
) -> float:
    """From the problem in memory to the first verified answer that is `good`, or infinity."""
    times = []

    def watch(progress) -> None:
        if progress.best is not None and good(progress.best):
            times.append(progress.seconds)
            control.stop()

    control = Control(watch)
    last = solve(problem, Options(time_limit=limit, seed=seed), control)
    return times[0] if times else last.seconds if good(last) else float("inf")


def timed(work: Callable[..., object], *arguments: object, **keywords: object) -> float:
    began = time.perf_counter()
    work(*arguments, **keywords)
    return time.perf_counter() - began


def against_kmeans(folder: Path | None) -> Iterator[str]:
    from benchmarks.peers import kmeans

    names = (
        ["adult-sex", "credit", "bank-full"]
        if folder
        else [f"{shape}-30000" for shape in SHAPES[1:]]
    )
    for name in [*names, "blobs-100000", "blobs-1000000"]:
        problem = problem_named(name, folder)
        enough = 1.01 * solve(problem, Options(time_limit=3 + problem.size / 3e5, seed=99)).max_load
        ours = statistics.median(
            seconds_until(problem, lambda best, enough=enough: best.max_load <= enough, 30, seed)
            for seed in range(5)
        )
        theirs = min(timed(kmeans, problem) for _ in range(2))
        yield (
            f"{name}: within 1% after {ours:.2f} s, KMeans {theirs:.2f} s, ratio "
            f"{ours / theirs:.2f}"
        )


def against_lp(_: Path | None) -> Iterator[str]:
    data, k = generated(30_000), 10
    problem = Problem(Dataset(data.points, data.points[:k], attributes=data.attributes), k)
    answers = [solve(problem, Options(seed=seed)) for seed in range(5)]
    ours, gap = (
        statistics.median(a.seconds for a in answers),
        max(a.proven_ratio for a in answers) - 1,
    )
    yield f"fairload {ours:.3f} s, proven within {gap:.3%}"
    costs, quotas = problem.costs_to(problem.centers_at(np.arange(k))), problem.quotas
    loads = sparse.csr_array(
        (costs.ravel(), (np.tile(np.arange(k), problem.size), np.arange(costs.size)))
    )
    shares = sparse.kron(-quotas.rows[0][:, quotas.class_of], sparse.eye(k))
    below = sparse.block_array([[loads, -np.ones((k, 1))], [shares, None]])
    once = sparse.hstack(
        [sparse.kron(sparse.eye(problem.size), np.ones(k)), np.zeros((problem.size, 1))]
    )
    given = (
        np.append(np.zeros(costs.size), 1),
        below,
        np.zeros(below.shape[0]),
        once,
        np.ones(problem.size),
    )
    times = {
        m: timed(linprog, *given, method=m, options={"time_limit": LP_SECONDS})
        for m in ("highs-ipm", "highs-ds")
    }
    times["glop"] = timed(_assignment_lp(problem, costs).solve, Deadline.after(LP_SECONDS))
    for name, seconds in times.items():
        yield (
            f"{name}: {'stopped after ' * (seconds >= LP_SECONDS)}{seconds:.1f} s, "
            f"{seconds / ours:.0f} times as long"
        )


def _assignment_lp(problem: Problem, costs: np.ndarray) -> Program:
    program, k = Program(), costs.shape[1]
    parts = program.add_variables(costs.size).reshape(costs.shape)
    program.add_terms(program.add_rows(problem.size, 1, 1)[:, None], parts)
    loads = program.add_rows(k, high=0)
    program.add_terms(loads, parts, costs)
    program.add_terms(loads, program.add_variables(1, cost=1), -1)
    table = add_totals(program, problem.quotas, problem.quotas.floors_anywhere(k), integer=False)
    cells = program.add_rows(table.size, 0, 0).reshape(table.shape)
    program.add_terms(cells, table)
    program.add_terms(cells[problem.quotas.class_of], parts, -1)
    return program


def solve_by_default(size: int) -> dict:
    warm_up()
    solution = solve(Problem(generated(size), 10), Options())
    return {"seconds": solution.seconds, "gap": solution.max_load / solution.assignment_bound - 1}


def scaling(_: Path | None) -> Iterator[str]:
    for size in (100_000, 1_000_000, 10_000_000):
        result = run_apart(solve_by_default, size)
        figures = "{seconds:.1f} s, {megabytes:,.0f} MB, gap {gap:.4%}".format(**result)
        yield f"{size:,} points: {figures}"


def breadth(_: Path | None) -> Iterator[str]:
    for name, k, shape in (
        ("k = 100", 100, {}),
        ("100 features", 10, {"features": 100}),
        ("20 groups", 10, {"groups": 20}),
    ):
        problem = Problem(generated(100_000, **shape), k)
        seconds = seconds_until(
            problem, lambda best: best.max_load <= 1.01 * best.assignment_bound, 60
        )
        yield f"{name}: within 1% of its assignment bound after {seconds:.2f} s"


def planning_rules(_: Path | None) -> Iterator[str]:
    """A million rows with a size, two counts and a balance, beside the same rows without them."""
    data, random = generated(1_000_000), np.random.default_rng(0)
    sizes = np.ceil(random.lognormal(2, 0.8, data.size))
    leaning = data.attributes[0].codes  # so that the counts differ from place to place
    counts = {
        name: random.binomial(sizes.astype(int), 0.05 + 0.4 * (leaning == code))
        for code, name in enumerate("ab")
    }
    sales = {"sales": random.lognormal(0, 1, data.size) * (1 + (data.points[:, 0] > 0))}
    ruled = Dataset(data.points, sizes=sizes, counts=counts, quantities=sales)
    problems = {
        "plain": Problem(Dataset(data.points), 10),
        "with the rules": Problem(ruled, 10, balance=(Balance("sales"),)),
    }
    for name, problem in problems.items():
        near = statistics.median(
            seconds_until(
                problem, lambda best: best.max_load <= 1.01 * best.assignment_bound, 60, seed
            )
            for seed in range(3)
        )
        whole = statistics.median(solve(problem, Options(seed=seed)).seconds for seed in range(3))
        yield (
            f"{name}: within 1% of its assignment bound after {near:.2f} s; a default run takes "
            f"{whole:.2f} s"
        )


def whole_command(_: Path | None) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        for features, k in ((2, 5), (6, 10)):
            data, path = generated(1000, features=features), Path(folder) / "points.csv"
            pl.DataFrame(data.points).with_columns(
                kind=pl.Series(list("abc"))[data.attributes[0].codes]
            ).write_csv(path)
            program = Path(sys.executable).with_name("fairload")
            command = [program, "solve", path, "-k", str(k), "--group", "kind"]
            times = [
                timed(subprocess.run, command, capture_output=True, check=True) for _ in range(5)
            ]
            yield f"1,000 rows, {features} features, k = {k}: {statistics.median(times):.2f} s"


TARGETS = {
    "kmeans": against_kmeans,
    "lp": against_lp,
    "scaling": scaling,
    "breadth": breadth,
    "rules": planning_rules,
    "kernel": lambda _: kernel_figures(),
    "command": whole_command,
}


def report(description: str, targets: dict[str, Callable[[Path | None], Iterator[str]]]) -> None:
    """Print the lines of the targets that the command line names, or of all."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, help="the folder of public data sets")
    parser.add_argument("names", nargs="*", help=", ".join(targets))
    arguments = parser.parse_args()
    warm_up()
    for name in arguments.names or targets:
        for line in targets[name](arguments.data):
            print(f"{name:16} {line}", flush=True)


if __name__ == "__main__":
    report(__doc__, TARGETS)
