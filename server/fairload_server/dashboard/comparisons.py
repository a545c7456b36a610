"""The tables that set a plan beside today's."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from fairload.model import Dataset, Group, Problem, Solution
from fairload.model.arrays import Floats
from fairload.model.evaluation import Evaluation, Today
from fairload.model.quotas import ALLOWANCE
from fairload.model.words import number
from fairload.report.amounts import amount_columns, load_title, size_name
from fairload.report.changes import Changes, change_in_words, moves_in_words
from fairload.report.summary import allowed_range
from fairload.report.text import amount, percent, quantities
from fairload_server.dashboard.choices import Json
from fairload_server.dashboard.errors import in_form_terms

_MOST_GROUP_COLUMNS = 8
_SAME_FIGURE = 5e-5  # a smaller relative change does not show in five digits


def cluster_table(
    problem: Problem,
    solution: Solution,
    today: Today | None,
    changes: Changes | None,
    names: list[str],
) -> list[Json]:
    """Columns with a cell for each of `names`. Some also have today's cells, bars or marks."""

    def spread(own: Sequence[str], cells: Sequence[Any]) -> list[Any]:
        by_name = dict(zip(own, cells, strict=True))
        return [by_name.get(name) for name in names]

    def side(split: Solution | Today | None, parts: Json | None) -> Json | None:
        if split is None or parts is None:
            return None
        return {key: spread(split.names, cells) for key, cells in parts.items()}

    data, columns = problem.data, []
    largest = float(np.nanmax([*solution.loads, *(today.loads if today else ())])) or 1.0
    before = {} if today is None else _today_cells(solution, today, largest)
    # A user's column may be called "load" or "full", so the titles do not tell what a column is.
    kinds = [one.title for one in amount_columns(_without_user_columns(solution))]
    for kind, (title, allowed, cells) in zip_longest(kinds, amount_columns(solution)):
        parts: Json = {"cells": cells}
        old = before.get(kind)
        if kind == load_title(solution):
            parts["bars"] = (solution.loads / largest).tolist()
        elif kind == "full":
            parts["marks"] = _over_capacity(solution).tolist()
        elif kind is None and today and title in data.quantities:
            old = {"cells": quantities(_sums(today, data.quantities[title]))}
        columns.append(_column(title, allowed, side(solution, parts), side(today, old)))
    groups = solution.groups[:_MOST_GROUP_COLUMNS]
    for group, counts in zip(groups, solution.group_counts.T, strict=False):
        old = _shares(group, _sums(today, held_of(data, group)), today) if today else None
        new = side(solution, _shares(group, counts, solution))
        columns.append(_column(group.name, allowed_range(group), new, side(today, old)))
    if changes is not None:
        for title, sizes in (("move in", changes.moved_in), ("move out", changes.moved_out)):
            columns.append(_column(title, "", {"cells": spread(changes.names, quantities(sizes))}))
    return columns


def _column(title: str, allowed: str, new: Json | None, today: Json | None = None) -> Json:
    return {"title": title, "allowed": allowed, "new": new, "today": today}


def _without_user_columns(solution: Solution) -> Solution:
    return replace(solution, size_name="", balances=())


def _today_cells(solution: Solution, today: Today, largest: float) -> dict[str, Json]:
    """By the titles that `amount_columns` gives where no column has a user's name."""
    loads = ["" if np.isnan(one) else amount(one, solution.max_load) for one in today.loads]
    bars = np.nan_to_num(today.loads / largest).tolist()
    cells: dict[str, Json] = {
        size_name(_without_user_columns(solution)): {"cells": quantities(today.sizes)},
        load_title(solution): {"cells": loads, "bars": bars},
    }
    if today.capacities is not None:
        pairs = zip(today.sizes, today.capacities, strict=True)
        cells["full"] = {
            "cells": [percent(size / room) if 0 < room < np.inf else "" for size, room in pairs],
            "marks": _over_capacity(today).tolist(),
        }
    return cells


def _sums(today: Today, values: Floats) -> Floats:
    return np.asarray(np.bincount(today.labels + 1, values, len(today.names) + 1)[1:], np.float64)


def held_of(data: Dataset, group: Group) -> Floats:
    """How much of each row is in the group."""
    if group.attribute in data.counts:
        return data.counts[group.attribute]
    attribute = next(one for one in data.attributes if one.name == group.attribute)
    members = attribute.codes == attribute.values.index(group.value)
    return np.asarray(members * (1.0 if data.row_sizes is None else data.row_sizes))


def _shares(group: Group, counts: Any, split: Solution | Today) -> Json:
    shares = [one / size if size else None for one, size in zip(counts, split.sizes, strict=True)]
    low, high = group.low - ALLOWANCE, group.high + ALLOWANCE
    return {
        "cells": ["" if one is None else percent(one) for one in shares],
        "marks": [one is not None and not low <= one <= high for one in shares],
    }


def _over_capacity(split: Solution | Today) -> Any:
    assert split.capacities is not None
    return split.sizes * (1 - ALLOWANCE) > split.capacities


def comparison(
    problem: Problem,
    solution: Solution,
    today: Today,
    changes: Changes,
    evaluation: Evaluation | None,
) -> Json:
    """The figures by which the two plans are judged. For each of them, lower is better."""
    known = not np.isnan(today.total_load)
    each = " per staff" * (solution.staff is not None)
    loads = [
        (f"Largest load{each}", float(today.loads.max()), solution.max_load),
        ("Total load", today.total_load, solution.total_load),
    ]
    counts = [("Rules broken", len(today.breaches), len(evaluation.breaches) if evaluation else 0)]
    if today.capacities is not None and solution.capacities is not None:
        over = (int(_over_capacity(split).sum()) for split in (today, solution))
        counts.append(("Sites over capacity", next(over), next(over)))
    if (graph := problem.model.graph) is not None:
        before = graph.pieces(today.labels + 1, len(today.names) + 1)[1:].sum()
        after = graph.pieces(solution.labels, len(solution.names)).sum()
        counts.append(("Pieces on the map", int(before), int(after)))
    figures = [
        _figure(name, old, new, amount(old), amount(new), change(new, old))
        for name, old, new in loads * known
    ]
    figures += [_figure(name, old, new, number(old), number(new), "") for name, old, new in counts]
    return {
        "figures": figures,
        "breaches": list(map(in_form_terms, today.breaches)),
        "newRows": int((today.labels < 0).sum()),
        "moved": moves_in_words(solution, changes),
    }


def _figure(name: str, old: float, new: float, *texts: str) -> Json:
    is_same = np.isclose(new, old, rtol=_SAME_FIGURE, atol=0)
    trend = "same" if is_same else "better" if new < old else "worse"
    return dict(zip(("today", "new", "change"), texts, strict=True), name=name, trend=trend)


def change(new: float, old: float) -> str:
    return change_in_words(new / old - 1) if old else ""
