"""Connected zones: how the time grows with the areas, and our plans beside GerryChain's.

Run it with: .venv/bin/python -m benchmarks.zones [--data FOLDER] [NAME ...]
"""

import contextlib
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.apart import run_apart
from benchmarks.targets import report
from fairload.model import Balance, Centers, Dataset, Options, Problem, verify
from fairload.model.best_centers import centers_for
from fairload.solvers import Control, solve, warm_up

SECONDS = 30  # for each tool on each case
BURST = 10  # steps of GerryChain's chain, after which it goes back to its best plan


def generated_areas(size: int, k: int, tolerance: float = 0.05) -> Problem:
    """The Voronoi cells of points in towns and in open country, with uneven populations."""
    random = np.random.default_rng(0)
    towns, spreads = random.random((40, 2)), random.lognormal(-4, 0.6, 40)
    town = random.choice(40, size, p=random.dirichlet(np.ones(40)))
    points = towns[town] + random.normal(size=(size, 2)) * spreads[town, None]
    points[: size // 2] = random.random((size // 2, 2))
    people = np.ceil(random.lognormal(4, 0.8, size))
    data = Dataset(points, weights=people, sizes=people)
    return Problem(data, k, balance=(Balance("size", tolerance),), connected=True)


def arkansas(folder: Path, k: int, tolerance: float) -> Problem:
    areas, pairs = (
        pl.read_csv(folder / f"plans/arkansas{name}.csv") for name in ("", "-adjacency")
    )
    row_of = {name: row for row, name in enumerate(areas["id"])}
    people = areas["people"].to_numpy()
    neighbours = np.array([[row_of[name] for name in pair] for pair in pairs.rows()])
    data = Dataset(areas["lat", "lon"], weights=people, sizes=people, neighbours=neighbours)
    balance = (Balance("size", tolerance),)
    return Problem(data, k, metric="haversine", balance=balance, connected=True)


def default_run(size: int) -> dict:
    warm_up()
    began, times = time.perf_counter(), []
    problem = generated_areas(size, 50)
    control = Control(lambda now: now.best and times.append(time.perf_counter() - began))
    solution = solve(problem, Options(), control)
    gap = solution.max_load / solution.assignment_bound - 1
    return {"first": times[0], "whole": time.perf_counter() - began, "gap": gap}


def scaling(_: Path | None) -> Iterator[str]:
    for size in (10_000, 100_000):
        yield (
            f"{size:,} areas: a valid plan after {{first:.1f}} s; a default run takes "
            "{whole:.1f} s and {megabytes:.0f} MB, and ends {gap:.2%} above its assignment bound"
        ).format(**run_apart(default_run, size))


def gerrychain_labels(problem: Problem, by_load: bool) -> np.ndarray:
    """Short bursts of ReCom, for the fewest cut edges or for our objective."""
    import networkx
    from gerrychain import Graph, Partition
    from gerrychain.optimization import SingleMetricOptimizer
    from gerrychain.proposals import recom
    from gerrychain.updaters import Tally

    people, tolerance, k = problem.data.sizes, problem.balance[0].tolerance, problem.k
    network = networkx.Graph()
    network.add_nodes_from((row, {"people": size, "row": row}) for row, size in enumerate(people))
    network.add_edges_from(problem.model.graph.pairs.tolist())
    began, updaters = time.perf_counter(), {"population": Tally("people")}
    start = Partition.from_random_assignment(
        Graph.from_networkx(network), k, tolerance, "people", updaters, rng=0
    )
    rows = {node: start.graph.node_data(node)["row"] for node in start.graph.node_indices}

    def labels_of(plan: Partition) -> np.ndarray:
        labels = np.empty(problem.size, np.int32)
        for label, nodes in enumerate(plan.parts.values()):
            labels[[rows[node] for node in nodes]] = label
        return labels

    def largest_load(plan: Partition) -> float:
        labels, (geometry, points) = labels_of(plan), problem.model.costs.space
        medians, _ = geometry.medians(points, people, labels, k, 1e-3, 3)
        return problem.model.costs.loads(Centers(medians), labels).max()

    proposal = partial(recom, pop_col="people", pop_target=people.sum() / k, epsilon=tolerance)
    score = largest_load if by_load else lambda plan: len(plan["cut_edges"])
    optimizer = SingleMetricOptimizer(proposal, [], start, score, maximize=False, rng=0)
    with contextlib.suppress(RuntimeError):  # it gives up on a pair that it cannot split
        for _ in optimizer.short_bursts(BURST, 10**9):
            if time.perf_counter() - began > SECONDS:
                break
    return labels_of(optimizer.best_part)


def against_gerrychain(folder: Path | None) -> Iterator[str]:
    yield "| k | Tool | Largest load | Total | Cut edges | Proven bound |"
    for k, tolerance in ((4, 0.005), (35, 0.05)):
        problem = arkansas(folder, k, tolerance) if folder else generated_areas(2000, k, tolerance)
        plans = {"fairload": solve(problem, Options(time_limit=SECONDS, threads=1))}
        for name, by_load in (("GerryChain, by cut edges", False), ("GerryChain, by load", True)):
            labels = gerrychain_labels(problem, by_load)
            plans[name] = verify(problem, centers_for(problem, labels, k, []), labels)
        for name, plan in plans.items():
            cut = np.count_nonzero(np.diff(plan.labels[problem.model.graph.pairs]))
            loads = f"{plan.max_load:,.0f} | {plan.total_load:,.0f}"
            yield f"| {k} | {name} | {loads} | {cut} | {plan.lower_bound:,.0f} |"


TARGETS = {"scaling": scaling, "gerrychain": against_gerrychain}


if __name__ == "__main__":
    report(__doc__, TARGETS)
