"""Tables of totals in programs: how much of each class and quantity goes to each center."""

import numpy as np

from fairload.model import Quotas
from fairload.model.arrays import Floats, Ints
from fairload.model.ranking import Ranking
from fairload.solvers.deadline import Deadline
from fairload.solvers.milp import Outcome, Program, Status

_NODES = 2_000  # of a MILP over a count table, where there is no time limit
# Proving the last few moves needless would take long, so a table may need this many more:
_NEAREST_GAP = 0.2  # as a part of all moves,
_SPARE_MOVES = 0.25  # or for each cell


def add_totals(
    program: Program, quotas: Quotas, floors: Floats, integer: bool = True, most_points: int = 0
) -> Ints:
    """Add variables for totals that meet the rules, and return their ids. A center may be closed.

    `floors` is rules × centers, and `most_points` replaces the rules' own limit.

    The caller ties the totals to points with `tie_points`. The solver meets rows only to its
    tolerance, so check the outcome with `Quotas.allows`.
    """
    center_count, everywhere = floors.shape[1], quotas.grand_totals
    if not quotas.counts_only:
        # With amounts of very different sizes, SCIP's presolving can cut off answers that just fit.
        program.settings["presolving/maxrounds"] = 0
    most_points = most_points or quotas.most_points
    most = np.minimum(quotas.class_sizes, most_points)
    counts = program.add_variables(
        most.size * center_count, high=most.repeat(center_count), integer=integer
    )
    held = program.add_variables((len(everywhere) - len(most)) * center_count)
    table = np.append(counts, held).reshape(len(everywhere), center_count)
    classes = program.add_rows(len(most), quotas.class_sizes, quotas.class_sizes)
    program.add_terms(classes[:, None], table[: len(most)])
    floors = floors / quotas.scales[:, None]
    rows = program.add_rows(floors.size, np.minimum(floors, 0).ravel()).reshape(floors.shape)
    program.add_terms(rows[:, None], table, quotas.rows[0][:, :, None])
    # A closed cluster, whose totals are 0, would not reach a positive floor.
    if (floors > 0).any() or quotas.open_count:
        is_open = program.add_variables(center_count, high=1, integer=integer)
        program.add_terms(rows, is_open, -np.maximum(floors, 0))
        closing = program.add_rows(center_count, high=0)
        program.add_terms(closing, table[: len(most)])
        program.add_terms(closing, is_open, -most_points)
        if quotas.open_count is not None:
            program.add_terms(program.add_rows(1, quotas.open_count, quotas.open_count), is_open)
    return table


def tie_points(
    program: Program,
    quotas: Quotas,
    table: Ints,
    points: Ints,
    centers: Ints,
    sent: Ints,
    fixed: Floats | None = None,
) -> Ints:
    """Make the totals those of the `fixed` points, plus `sent` copies of `points` at `centers`.

    Returns the rows that say so, in the shape of the table.
    """
    rest = 0.0 if fixed is None else -fixed.ravel()
    links = program.add_rows(table.size, rest, rest).reshape(table.shape)
    program.add_terms(links, table, -1)
    classes = quotas.class_of[points]
    program.add_terms(links[classes, centers], sent)
    for index in range(len(quotas.amounts)):
        rows = links[(1 + index) * quotas.class_count + classes, centers]
        program.add_terms(rows, sent, quotas.amounts.values[points, index])
    return links


def add_value(
    program: Program,
    ranking: Ranking,
    centers: Ints,
    chosen: Ints,
    costs: Floats,
    fixed: Floats,
    most: float,
) -> None:
    """Minimise the value, up to `most`, of the `fixed` loads plus the `chosen` pairs' costs."""
    if ranking.by_total:
        centers, fixed = centers * 0, fixed.sum(keepdims=True)
    rows = program.add_rows(len(fixed), high=-fixed)
    program.add_terms(rows[centers], chosen, costs)
    program.add_terms(rows, program.add_variables(1, high=most, cost=1), -1)


def deal(quotas: Quotas, center_count: int) -> Ints:
    """The count table of dealing each class out in turn, like cards. It need not be valid."""
    before = np.cumsum(quotas.class_sizes) - quotas.class_sizes
    turns = (np.arange(center_count) - before[:, None]) % center_count
    each, rest = np.divmod(quotas.class_sizes[:, None], center_count)
    return np.asarray(each + (turns < rest))


def nearest_table(
    quotas: Quotas, floors: Floats, counts: Ints | Floats, deadline: Deadline
) -> Ints | None:
    """A valid count table that few moves reach from `counts`, for rules over counts only."""
    program = Program()
    table = add_totals(program, quotas, floors)
    rows = program.add_rows(counts.size, high=counts.ravel())
    program.add_terms(rows, table.ravel())
    program.add_terms(rows, program.add_variables(counts.size, cost=1), -1)
    spare = _SPARE_MOVES * counts.size + float(np.abs(counts - np.rint(counts)).sum())
    outcome = program.solve(deadline, _NEAREST_GAP, absolute_gap=spare, node_limit=_NODES)
    return _valid_table(quotas, floors, outcome, table)


def evenest_table(
    quotas: Quotas, center_count: int, gap: float, deadline: Deadline
) -> tuple[Ints | None, Status]:
    """A valid count table whose largest cluster is within `gap` of the least, and the status.

    It is for rules over counts only, with the same floors at every center.
    """
    program, floors = Program(), quotas.floors_anywhere(center_count)
    table = add_totals(program, quotas, floors)
    # Listing clusters by falling size spares the solver their permutations.
    order = program.add_rows(center_count, low=0)
    program.add_terms(order[:1], program.add_variables(1, cost=1, integer=True))
    program.add_terms(order, table, -1)
    program.add_terms(order[1:], table[:, :-1])
    outcome = program.solve(deadline, gap, node_limit=None if deadline.timed else _NODES)
    return _valid_table(quotas, floors, outcome, table), outcome.status


def _valid_table(quotas: Quotas, floors: Floats, outcome: Outcome, table: Ints) -> Ints | None:
    """The count table in a solver's outcome, if it has one that is valid in exact arithmetic."""
    if outcome.values is None:
        return None
    counts = np.rint(outcome.values[table]).astype(np.int64)
    complete = (counts.sum(axis=1) == quotas.class_sizes).all()
    return counts if complete and quotas.allows(counts, floors) else None
