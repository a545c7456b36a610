"""Today's plan beside the new one."""

from dataclasses import dataclass

import numpy as np

from fairload.model import Objective, Problem, Solution
from fairload.model.arrays import Flags, Floats
from fairload.model.evaluation import Evaluation, Today
from fairload.model.words import counted, number
from fairload.report.amounts import load_title, size_name
from fairload.report.text import aligned, amount, percent, printable, quantities

MOST_ROWS = 60  # of a table of clusters: about a screen
_LEAST_CHANGE = 5e-5  # a smaller one would print as 0.00%


@dataclass(frozen=True, eq=False)
class Changes:
    """The new clusters in their order, and then those that close. NaN marks what is not there."""

    today: Today
    names: tuple[str, ...]
    loads: tuple[Floats, Floats]  # today and in the new plan
    sizes: tuple[Floats, Floats]
    capacities: Floats | None
    moved_in: Floats
    moved_out: Floats
    added: Floats  # the size of the new rows in each
    moving: Flags  # for each point
    max_moves: float

    @classmethod
    def of(cls, problem: Problem, solution: Solution, today: Today) -> "Changes":
        plan = problem.model.replanning
        assert plan is not None
        names = tuple(dict.fromkeys([*solution.names, *today.names]))
        position = {name: at for at, name in enumerate(names)}
        old = np.array([position[name] for name in today.names])
        new = np.arange(len(solution.names))

        def spread(values: Floats, rows: np.ndarray) -> Floats:
            every = np.full(len(names), np.nan)
            every[rows] = values
            return every

        def summed(labels: np.ndarray, rows: Flags) -> Floats:
            return np.bincount(labels[rows], plan.sizes[rows], len(names)).astype(np.float64)

        placed = today.labels >= 0
        before = old[today.labels]
        moving = placed & (before != solution.labels)
        capacities = None
        if today.capacities is not None and solution.capacities is not None:
            capacities = spread(today.capacities, old)
            capacities[new] = solution.capacities
        return cls(
            today,
            names,
            loads=(spread(today.loads, old), spread(solution.loads, new)),
            sizes=(spread(today.sizes, old), spread(solution.sizes.astype(np.float64), new)),
            capacities=capacities,
            moved_in=summed(solution.labels, moving),
            moved_out=summed(before, moving),
            added=summed(solution.labels, ~placed),
            moving=moving,
            max_moves=plan.max_moves,
        )

    @property
    def fates(self) -> list[str]:
        opens, closes = map(np.isnan, self.sizes)
        return list(map(str, np.select([opens, closes], ["new", "closes"], "")))


def change_lines(changes: Changes, solution: Solution) -> list[str]:
    """A table of what happens to each cluster, and what today's plan is worth."""
    turnover = changes.moved_in + changes.moved_out
    shown = np.sort(np.argsort(-turnover, kind="stable")[:MOST_ROWS])
    largest = float(np.nanmax(changes.loads))
    columns = [["cluster", "", *(changes.names[at] for at in shown)]]
    if any(fates := changes.fates):
        columns.append(["", "", *(fates[at] for at in shown)])
    text_columns = len(columns)
    for title, when, loads in zip(
        (load_title(solution), ""), ("today", "new"), changes.loads, strict=True
    ):
        cells = ["" if np.isnan(one) else amount(one, like=largest) for one in loads[shown]]
        columns.append([title, when, *cells])
    amounts = [(size_name(solution), "today", changes.sizes[0]), ("", "new", changes.sizes[1])]
    if changes.capacities is not None:
        amounts.append(("", "capacity", changes.capacities))
    amounts += [("moved", "in", changes.moved_in), ("", "out", changes.moved_out)]
    if changes.added.any():
        amounts.append(("", "added", changes.added))
    columns += [[title, when, *_cells(values[shown])] for title, when, values in amounts]
    lines = aligned(columns, text_columns)
    if len(turnover) > len(shown):
        rest = counted(len(turnover) - len(shown), "cluster")
        lines.append(f"and {rest} with fewer moves; an Excel result has them")
    return [*lines, "", *verdict_on_today(changes.today, solution)]


def _cells(values: Floats) -> list[str]:
    texts = iter(quantities(values[np.isfinite(values)]))
    return ["" if np.isnan(one) else "no limit" if np.isinf(one) else next(texts) for one in values]


def verdict_on_today(today: Today, solution: Solution) -> list[str]:
    lines = []
    if not np.isnan(today.total_load):
        by_total = solution.objective is Objective.TOTAL
        value = today.total_load if by_total else float(today.loads.max())
        change = (
            f"; the new plan's is {change_in_words(solution.value / value - 1)}" if value else ""
        )
        lines.append(
            f"Today's {'total' if by_total else 'largest'} load is {amount(value)}{change}."
        )
    if new := int((today.labels < 0).sum()):
        lines.append(f"Today's figures leave out {counted(new, 'new row')}.")
    if not today.breaches:
        return [*lines, "Today's plan breaks no rule."]
    broken = [f"  {printable(breach)}" for breach in today.breaches]
    return [*lines, f"Today's plan breaks {counted(len(broken), 'rule')}:", *broken]


def change_in_words(part: float) -> str:
    if abs(part) < _LEAST_CHANGE:
        return "the same"
    return f"{percent(abs(part))} {'higher' if part > 0 else 'lower'}"


def moves_in_words(solution: Solution | Evaluation, changes: Changes | None = None) -> str:
    """A sentence, or nothing without a current plan."""
    if solution.moved is None:
        return ""
    total = float(solution.sizes.sum())
    text = f"Moved: {number(solution.moved)} of {number(total)} {size_name(solution)}"
    text += f" ({percent(solution.moved / total)})"
    if changes is not None and solution.size_name:
        text += f" in {counted(int(changes.moving.sum()), 'row')}"
    if changes is not None and changes.max_moves < np.inf:
        text += f"; at most {number(changes.max_moves)} may move"
    return f"{text}."
