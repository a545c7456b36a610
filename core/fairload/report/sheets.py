"""The sheets that stand beside the rows in an Excel result."""

from dataclasses import fields
from importlib.metadata import version
from typing import Any

import numpy as np
import polars as pl

from fairload.files import names
from fairload.files.rules import PLAIN_RULES
from fairload.files.workbook import CLUSTER_SHEET, SETTINGS_SHEET
from fairload.files.workbook_writing import Sheet
from fairload.model import Options, Problem, Solution
from fairload.report.amounts import allowed_deviation, balance_name, size_name
from fairload.report.changes import Changes, moves_in_words, verdict_on_today
from fairload.report.summary import allowed_range, claims_of

Rows = list[tuple[str, object]]


def sheets_of(
    problem: Problem,
    solution: Solution,
    changes: Changes | None = None,
    options: Options | None = None,
    inputs: Rows | None = None,
) -> list[Sheet]:
    """`inputs` say which files and columns were read."""
    parts: dict[str, Rows] = {
        "result": _result(solution, changes),
        "warnings": [("warning", warning) for warning in solution.warnings],
        "input": inputs or [],
        "rules": _rules(problem, solution),
        "search": _search(solution, options),
    }
    rows = [(part, name, value) for part, own in parts.items() for name, value in own]
    settings = [pl.Series(["part", "name"][at], [row[at] for row in rows]) for at in (0, 1)]
    settings.append(pl.Series("value", [row[2] for row in rows], pl.Object))
    return [_clusters(problem, solution, changes), Sheet(SETTINGS_SHEET, settings)]


def _clusters(problem: Problem, solution: Solution, changes: Changes | None) -> Sheet:
    count, held = len(solution.loads), size_name(solution)
    planned = problem.model.replanning is not None
    own = changes.names if changes else solution.names
    columns: list[tuple[str, Any]] = [("cluster", own if planned else np.arange(count))]
    columns += [("center", solution.center_names)] * bool(solution.center_names)
    if solution.centers is not None:
        features = problem.data.feature_names or range(solution.centers.shape[1])
        places = zip(features, solution.centers.T, strict=True)
        columns += [(f"center {feature}", cells) for feature, cells in places]
    elif not solution.center_names:
        columns.append(("center", solution.center_indices))
    load = "load" if solution.staff is None else "load per staff"
    columns += [(load, solution.loads), ("rows", np.bincount(solution.labels, minlength=count))]
    columns += [(held, solution.sizes)] * bool(solution.size_name)
    for name, cells in (("capacity", solution.capacities), ("staff", solution.staff)):
        columns += [] if cells is None else [(name, np.where(np.isinf(cells), np.nan, cells))]
    for one in solution.balances:
        name = balance_name(solution, one)
        columns += [(name, one.sums)] * (name != held) + [(f"even {name}", one.even_parts)]
    shares = set()
    for group, counts in zip(solution.groups, solution.group_counts.T, strict=True):
        columns.append((group.name, counts))
        shares.add(len(columns))
        sizes = np.where(solution.sizes > 0, solution.sizes, np.nan)
        columns.append((f"share of {group.name}", counts / sizes))
    if changes is not None:
        columns += [(f"{load} today", changes.loads[0]), (f"{held} today", changes.sizes[0])]
        columns += [("moved in", changes.moved_in), ("moved out", changes.moved_out)]
        columns += [("added", changes.added)] * bool(changes.added.any())
        columns += [("change", changes.fates)] * any(changes.fates)
    titled: dict[str, pl.Series] = {}
    for title, cells in columns:
        title = names.unused(title, titled)
        titled[title] = pl.Series(title, cells, nan_to_null=True)
    return Sheet(CLUSTER_SHEET, list(titled.values()), frozenset(shares))


def _result(solution: Solution, changes: Changes | None) -> Rows:
    rows: Rows = [("largest load", solution.max_load), ("total load", solution.total_load)]
    rows.append(("lower bound on the largest load", solution.lower_bound))
    rows += [("lower bound on the total load", solution.total_bound)] * bool(solution.total_bound)
    rows += [("proven ratio", solution.proven_ratio), ("moved", solution.moved)]
    rows = [(name, value) for name, value in rows if value is not None]
    lines = [*claims_of(solution), moves_in_words(solution, changes)]
    rows += [("in words", line) for line in lines if line]
    today = verdict_on_today(changes.today, solution) if changes else []
    return rows + [("today", line.strip()) for line in today]


def _rules(problem: Problem, solution: Solution) -> Rows:
    data = problem.data
    rows: Rows = [(name, getattr(problem, name)) for name in ("k", *PLAIN_RULES, "service")]
    idle = {"centers", "delta", *(() if data.distances is None else ("metric", "scale"))}
    rows = [(name, value) for name, value in rows if name not in idle]
    rows.append(("centers", problem.placement))
    sites = data.candidate_names if data.candidate_count else data.point_names
    rows += [("keep", sites[site] if len(sites) else site) for site in problem.keep]
    rows += [("delta", problem.delta)] * bool(solution.groups)
    for group in solution.groups:
        rows.append((f"share of {group.name}", allowed_range(group)))
    for one in solution.balances:
        rows.append((f"balance of {balance_name(solution, one)}", allowed_deviation(one)))
    if (plan := problem.model.replanning) is not None and data.locks is not None:
        rows.append(("locked rows", len(plan.locked)))
    return [(name, value) for name, value in rows if value is not None]


def _search(solution: Solution, options: Options | None) -> Rows:
    rows: dict[str, object] = {"method": solution.method}
    if options is not None:
        rows |= {one.name: getattr(options, one.name) for one in fields(options)}
        rows |= {"epsilon": options.accepted_gap, "seed": str(options.seed)}
    rows |= {"seconds": round(solution.seconds, 2), "fairload": version("fairload")}
    return [(name, value) for name, value in rows.items() if value is not None]
