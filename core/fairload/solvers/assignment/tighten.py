"""The small MILP over the nearest ties, which improves an assignment and can prove it."""

import math
from dataclasses import dataclass

import numpy as np

from fairload.model.arrays import Flags, Labels
from fairload.model.ranking import Ranking
from fairload.solvers.assignment.draft import Draft, NearTies
from fairload.solvers.deadline import Deadline
from fairload.solvers.milp import TOLERANCE, Program, ScipSettings, Status
from fairload.solvers.tables import add_totals, add_value, tie_points

# Cuts and restarts cost SCIP more time on these programs than they save.
_SETTINGS: ScipSettings = {"separating/maxroundsroot": 5, "presolving/maxrestarts": 0}
_MARGIN = 10 * TOLERANCE  # of the solver's bound, as a part of the value


@dataclass(frozen=True)
class Tightened:
    bound: float  # on every valid assignment
    complete: bool  # no wider MILP can do better


def tighten(
    draft: Draft,
    ranking: Ranking,
    priced: float,
    choices: int,
    gap: float,
    nodes: int | None,
    deadline: Deadline,
) -> Tightened:
    """Improve a valid draft with its `choices` cheapest other choices.

    `priced` is the bound of the draft's prices. An assignment that uses a choice with the extra
    priced cost e has a value of at least `priced` + e / k (or + e, for a total), so the MILP's own
    bound counts up to that sum for the cheapest choice left out.
    """
    value = ranking.value(draft.totals()[0])
    per_extra = ranking.even_value(1.0, draft.ascent.costs.shape[1])
    ties = draft.near_ties(np.union1d(draft.closest(choices), draft.off_price()))
    reach = min(_reach(ties, choices), (value - priced) / per_extra * (1 + 1e-9))
    offered = ties.extras <= reach
    offered[np.arange(len(offered)), ties.labels] = True
    labels, bound, solved = _solve(draft, ranking, ties, offered, value, gap, nodes, deadline)
    if labels is not None:
        draft.relabel(ties, labels)
        valid = not draft.shortfalls().any()
        if not valid or ranking.value(draft.totals()[0]) > value:
            draft.relabel(ties, ties.labels)
        solved &= valid
    left_out = ties.extras.min(where=~offered, initial=math.inf)
    left_out = min(left_out, draft.least_extra_beside(ties.lanes))
    outside = priced + left_out * (1 - TOLERANCE) * per_extra
    return Tightened(min(bound, outside, value), solved and outside >= bound)


def _reach(ties: NearTies, choices: int) -> float:
    place = len(ties.lanes) + choices
    if place >= ties.extras.size:
        return math.inf
    return float(np.partition(ties.extras.ravel(), place)[place])


def _solve(
    draft: Draft,
    ranking: Ranking,
    ties: NearTies,
    offered: Flags,
    value: float,
    gap: float,
    nodes: int | None,
    deadline: Deadline,
) -> tuple[Labels | None, float, bool]:
    """The best labels found, the bound among the offered choices, and if the gap was closed."""
    rows, centers = np.nonzero(offered & (ties.costs <= value))
    program = Program()
    chosen = program.add_variables(len(rows), high=1, integer=True)
    program.add_terms(program.add_rows(len(offered), 1, 1)[rows], chosen)
    costs, others = ties.costs[rows, centers] / value, ties.others.loads / value
    add_value(program, ranking, centers, chosen, costs, others, 1 + TOLERANCE)
    table = add_totals(program, draft.quotas, draft.floors)
    tie_points(program, draft.quotas, table, ties.points[rows], centers, chosen, ties.others.totals)
    outcome = program.solve(deadline, gap, node_limit=nodes, settings=_SETTINGS)
    # The draft itself is feasible, so a claim of infeasibility is numerical trouble.
    bound = 0.0 if outcome.status is Status.INFEASIBLE else (outcome.bound - _MARGIN) * value
    if outcome.values is None:
        return None, bound, False
    taken = outcome.values[chosen] > 0.5
    return centers[taken].astype(np.int32), bound, outcome.status is Status.SOLVED
