"""The summary of an answer: a table of clusters, and what is proven in plain words."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from fairload.model import Group, Objective, Solution, StopReason
from fairload.model.evaluation import Evaluation
from fairload.model.words import counted
from fairload.report.amounts import amount_columns
from fairload.report.changes import MOST_ROWS, Changes, change_lines, moves_in_words
from fairload.report.text import (
    aligned,
    amount,
    bound_amount,
    excess,
    load_name,
    percent,
    printable,
    sentence,
)

_MOST_GROUP_COLUMNS = 6
_ROUNDING = 1e-12
_TOLERANCE = 1e-5  # bounds from a MILP leave a margin for its arithmetic
_FEWER_OPEN = re.compile(r", so at most \d+ can open; ")  # in each `Openings.cause`
_ENDINGS = {
    StopReason.PROVEN: "the answer was proven good enough",
    StopReason.FINISHED: "the search had run its course",
    StopReason.TIME_LIMIT: "the time limit was reached",
    StopReason.STOPPED: "it was stopped on request",
}


def summary_of(solution: Solution, changes: Changes | None = None, named: bool = False) -> str:
    """Clusters go by their numbers, unless current clusters or locks have `named` them."""
    numbers = replace(solution, names=()).names
    named = named or solution.moved is not None or solution.names != numbers
    first = [f"{sentence(warning)}\n" for warning in fewer_clusters(solution.warnings)]
    table = cluster_lines(solution, solution.names if named else ())
    today = ["", *change_lines(changes, solution)] if changes else []
    moves = filter(None, [moves_in_words(solution, changes)])
    return "\n".join([*first, *table, *today, "", *moves, *claims_of(solution)])


def fewer_clusters(warnings: Iterable[str]) -> list[str]:
    """Those warnings that say why the rules leave fewer clusters than k, with that said first."""
    causes = filter(_FEWER_OPEN.search, warnings)
    return [f"the rules leave fewer clusters than you asked for: {cause}" for cause in causes]


def cluster_lines(split: Solution | Evaluation, names: Sequence[str] = ()) -> list[str]:
    """Each cluster's size, load and shares.

    With many groups, each group's range of shares follows instead.
    """
    shown = np.sort(np.argsort(-split.loads, kind="stable")[:MOST_ROWS]).tolist()
    beside = split.groups if len(split.groups) <= _MOST_GROUP_COLUMNS else ()
    heading = ["cluster", "allowed" if beside or split.balances else ""]
    columns = [[*heading, *(names[index] if names else str(index) for index in shown)]]
    if (centers := _center_texts(split)) and centers != list(names):
        columns.append(["center", "", *(centers[index] for index in shown)])
    text_columns = len(columns)
    for title, limit, cells in amount_columns(split):
        columns.append([title, limit, *(cells[index] for index in shown)])
    if isinstance(split, Evaluation) and split.pieces is not None:
        columns.append(["pieces", "", *(f"{split.pieces[index]:,}" for index in shown)])
    for group, counts in zip(beside, split.group_counts.T, strict=False):
        shares = [
            percent(counts[index] / split.sizes[index]) if split.sizes[index] else ""
            for index in shown
        ]
        columns.append([group.name, allowed_range(group), *shares])
    lines = aligned(columns, text_columns)
    if len(split.loads) > len(shown):
        rest = counted(len(split.loads) - len(shown), "cluster")
        lines.append(f"and {rest} with smaller loads; --json has them")
    if split.groups and not beside:
        groups = ["group", *(group.name for group in split.groups)]
        allowed = ["allowed", *map(allowed_range, split.groups)]
        lines += ["", *aligned([groups, allowed, ["in the clusters", *share_ranges(split)]], 1)]
    return lines


def allowed_range(group: Group) -> str:
    return f"{percent(group.low)} to {percent(group.high)}"


def share_ranges(split: Solution | Evaluation) -> list[str]:
    """Each group's least and greatest share among the open clusters."""
    used = split.sizes > 0
    return [
        f"{percent(own.min())} to {percent(own.max())}"
        for own in split.group_counts[used].T / split.sizes[used]
    ]


def _center_texts(split: Solution | Evaluation) -> list[str]:
    if split.center_names:
        return list(split.center_names)
    if split.centers is not None and split.centers.shape[1] <= 2:
        return [" ".join(f"{value:.6g}" for value in center) for center in split.centers]
    return [] if split.center_indices is None else [f"#{index}" for index in split.center_indices]


def claims_of(solution: Solution) -> list[str]:
    """What is proven about an answer, a sentence a line."""
    load, bound, objective = solution.value, solution.value_bound, solution.objective
    own_bound = solution.assignment_bound if objective is Objective.MAX else 0.0
    lines = [loads_in_words(solution, objective) + _rules_met(solution)]
    if load <= bound * (1 + _ROUNDING):
        lines.append(f"Proven optimal: no choice of centers gives a lower {load_name(objective)}.")
    elif load <= bound * (1 + _TOLERANCE):
        lines.append(f"Proven optimal to within {_TOLERANCE:.3%}, over all choices of centers.")
    elif bound > 0:
        floor = ("a total of " if objective is Objective.TOTAL else "") + bound_amount(bound)
        lines.append(
            f"Proven: at most {excess(load, bound)} above the optimum; no choice of centers gets "
            f"below {floor}."
        )
    else:
        lines.append("Nothing is proven about other choices of centers.")
    if own_bound > bound and load > bound * (1 + _TOLERANCE):
        best = load <= own_bound * (1 + _ROUNDING)
        gap = "the best" if best else f"within {excess(load, own_bound)} of the best"
        lines.append(f"For these centers, the assignment is proven to be {gap}.")
    if solution.guarantee is not None and solution.guarantee.note:
        lines.append(printable(solution.guarantee.note))
    lines.append(f"Ended after {solution.seconds:.1f} s: {_ENDINGS[solution.stop_reason]}.")
    return lines


def loads_in_words(split: Solution | Evaluation, objective: Objective) -> str:
    """The figure that the objective minimises comes first."""
    total = f"Total load: {amount(split.total_load)}. " if objective is Objective.TOTAL else ""
    each = "" if split.staff is None else " per staff"
    return f"{total}Largest load: {amount(split.max_load)}{each}."


def _rules_met(solution: Solution) -> str:
    applies = {
        "every share bound": bool(solution.groups),
        "its capacity": solution.capacities is not None,
        "every balance": bool(solution.balances),
    }
    rules = [rule for rule in applies if applies[rule]]
    listed = " and ".join(filter(None, [", ".join(rules[:-1]), *rules[-1:]]))
    return f" Every cluster meets {listed}." if rules else ""
