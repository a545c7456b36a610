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
from fairload.report.amounts import allowed_deviation, balance_name, load_title, size_name
from fairload.report.changes import Changes, moves_in_words, verdict_on_today
from fairload.report.summary import allowed_range, claims_of

Rows = list[tuple[str, object]]
_Columns = list[tuple[str, Any]]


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
    settings = [
        pl.Series("part", [part for part, _, _ in rows]),
        pl.Series("name", [name for _, name, _ in rows]),
        pl.Series("value", [value for _, _, value in rows], pl.Object),
    ]
    return [_clusters(problem, solution, changes), Sheet(SETTINGS_SHEET, settings)]


def _clusters(problem: Problem, solution: Solution, changes: Changes | None) -> Sheet:
    own_names = changes.names if changes else solution.names
    keys = np.arange(len(solution.loads)) if problem.model.replanning is None else own_names
    columns = [("cluster", keys), *_center_columns(problem, solution), *_amount_columns(solution)]
    sizes = np.where(solution.sizes > 0, solution.sizes, np.nan)
    shares = set()
    for group, counts in zip(solution.groups, solution.group_counts.T, strict=True):
        columns.append((group.name, counts))
        shares.add(len(columns))
        columns.append((f"share of {group.name}", counts / sizes))
    if changes is not None:
        columns += _change_columns(solution, changes)
    titled: dict[str, pl.Series] = {}
    for title, cells in columns:
        title = names.unused(title, titled)
        titled[title] = pl.Series(title, cells, nan_to_null=True)
    return Sheet(CLUSTER_SHEET, list(titled.values()), frozenset(shares))


def _center_columns(problem: Problem, solution: Solution) -> _Columns:
    named: _Columns = [("center", solution.center_names)] if solution.center_names else []
    if solution.centers is None:
        return named or [("center", solution.center_indices)]
    features = problem.data.feature_names or range(solution.centers.shape[1])
    places = zip(features, solution.centers.T, strict=True)
    return named + [(f"center {feature}", cells) for feature, cells in places]


def _amount_columns(solution: Solution) -> _Columns:
    rows = np.bincount(solution.labels, minlength=len(solution.loads))
    columns: _Columns = [(load_title(solution), solution.loads), ("rows", rows)]
    if solution.size_name:
        columns.append((solution.size_name, solution.sizes))
    for name, cells in (("capacity", solution.capacities), ("staff", solution.staff)):
        if cells is not None:
            columns.append((name, np.where(np.isinf(cells), np.nan, cells)))
    for balance in solution.balances:
        name = balance_name(solution, balance)
        if name != size_name(solution):
            columns.append((name, balance.sums))
        columns.append((f"even {name}", balance.even_parts))
    return columns


def _change_columns(solution: Solution, changes: Changes) -> _Columns:
    columns: _Columns = [
        (f"{load_title(solution)} today", changes.loads[0]),
        (f"{size_name(solution)} today", changes.sizes[0]),
        ("moved in", changes.moved_in),
        ("moved out", changes.moved_out),
    ]
    if changes.added.any():
        columns.append(("added", changes.added))
    if any(changes.fates):
        columns.append(("change", changes.fates))
    return columns


def _result(solution: Solution, changes: Changes | None) -> Rows:
    rows: Rows = [("largest load", solution.max_load), ("total load", solution.total_load)]
    rows.append(("lower bound on the largest load", solution.lower_bound))
    rows.append(("lower bound on the total load", solution.total_bound or None))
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
    if solution.groups:
        rows.append(("delta", problem.delta))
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
