"""fairload beside its peers, on the same inputs and cores.

Prints a table and draws build/benchmarks.png.

Run it with: make bench [DATA=folder]
"""

import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.apart import run_apart
from benchmarks.cases import problem_named

SECONDS = 60  # for one peer on one input
CHART = Path("build/benchmarks.png")


def measure(peer: str, case: str, folder: Path | None) -> dict:
    """Every process loads all libraries and kernels first, so that all start from one point."""
    from benchmarks.peers import PEERS, NoAnswerError
    from fairload.solvers import warm_up

    warm_up()
    problem = problem_named(case, folder)
    began = time.perf_counter()
    try:
        centers, labels = PEERS[peer](problem)
    except NoAnswerError as error:
        return {"failure": str(error)}
    seconds = time.perf_counter() - began
    loads = np.bincount(labels, np.linalg.norm(problem.data.points - centers[labels], axis=1))
    counts = problem.quotas.members @ problem.quotas.counts(labels, len(centers))
    counts = counts[:, counts.any(axis=0)]
    shares = counts.T / counts.sum(axis=0)[:, None]
    lows, highs = np.array([(group.low, group.high) for group in problem.quotas.groups]).T
    breach = max(np.maximum(lows - shares, shares - highs).max(), 0)
    return {"load": loads.max(), "total": loads.sum(), "breach": 100 * breach, "seconds": seconds}


def row(case: str, peer: str, result: dict) -> str:
    if "failure" in result:
        return f"| {case} | {peer} | {result['failure']} | | | | |"
    figures = "{load:,.1f} | {total:,.0f} | {breach:.2f} | {seconds:.2f} | {megabytes:,.0f}".format(
        **result
    )
    return f"| {case} | {peer} | {figures} |"


def draw(results: dict[str, dict[str, dict]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure((10, 2.1 * len(results)), layout="constrained")
    titles = {"load": "largest load", "breach": "worst breach, % points", "seconds": "seconds"}
    for axes, (case, by_peer) in zip(
        figure.subplots(len(results), 3, sharey=True), results.items(), strict=True
    ):
        colours = ["#0072b2" if peer == "fairload" else "#a8a8a8" for peer in by_peer]
        for axis, (key, title) in zip(axes, titles.items(), strict=True):
            bars = axis.barh(
                list(by_peer), [result.get(key, 0) for result in by_peer.values()], color=colours
            )
            texts = [
                result.get("failure") or f"{result[key]:,.{1 if key == 'load' else 2}f}"
                for result in by_peer.values()
            ]
            axis.bar_label(bars, texts, padding=3, fontsize=8)
            axis.set(xticks=[], ylim=(len(by_peer) - 0.4, -0.6), xmargin=0.2)
            axis.set_title(f"{case}: {title}", loc="left", fontsize=10)
            axis.spines[["top", "right", "bottom"]].set_visible(False)
    CHART.parent.mkdir(exist_ok=True)
    figure.savefig(CHART, dpi=110)


def main() -> None:
    from benchmarks.peers import PEERS

    folder = Path(sys.argv[1]) if sys.argv[1:] else None
    cases = ["blobs-200", *(["bank", "adult-sex"] if folder else ["skewed-5000", "blobs-30000"])]
    print(
        "| Input | Tool | Largest load | Total distance | Worst breach (points of %) | Seconds | "
        "Peak MB |"
    )
    print("|---|---|--:|--:|--:|--:|--:|")
    results: dict[str, dict[str, dict]] = {case: {} for case in cases}
    for case in cases:
        for peer in PEERS:
            result = run_apart(measure, peer, case, folder, seconds=SECONDS) or {
                "failure": f"over {SECONDS} s"
            }
            results[case][peer] = result
            print(row(case, peer, result), flush=True)
    draw(results)


if __name__ == "__main__":
    main()
