"""The textbook MILP, for few pairs of point and site, such as a node of `exact` leaves."""

import math

import numpy as np

from fairload.model.arrays import Flags, Floats, Ints
from fairload.model.compiled import Model
from fairload.solvers.milp import Program, ScipSettings, Status
from fairload.solvers.run import Run
from fairload.solvers.tables import add_totals, add_value, tie_points
from fairload.solvers.zone_rows import add_zone_rules

_PRECISE: ScipSettings = {"numerics/feastol": 1e-8}
_NEAR_TARGET = 0.7  # further below it, the solver's tolerance is too coarse for a proof
_MARGIN = 2e-7  # for the solver's tolerance, in units of the target


def solve_textbook(
    run: Run,
    sites: Ints,
    forced: Flags,
    most: int,
    costs: Floats,
    target: float,
    effort: int,
    settings: ScipSettings | None = None,
) -> tuple[float, bool]:
    """Offer the best answer at or below `target` with at most `most` centers.

    `costs` is points × sites, in units of the target and infinite for a pair that is ruled out.
    Returns a bound on such answers, and whether the search for them is complete.
    """
    model = run.model
    centers = model.centers_at(sites)
    points, columns = np.nonzero(np.isfinite(costs))
    program = Program()
    floors = model.floors_for(centers)
    chosen = _add_assignment(program, model, points, columns, costs[points, columns], floors)
    add_zone_rules(program, model, sites, points, columns, chosen)
    if most < len(sites):
        _add_opening(program, chosen, columns, forced, most)
    outcome = program.solve(
        run.deadline,
        run.options.accepted_gap / 2,
        node_limit=effort,
        settings=_PRECISE | (settings or {}),
    )
    if outcome.status is Status.INFEASIBLE:
        return math.inf, True
    bound = (min(outcome.bound, 1) - _MARGIN) * target
    if outcome.values is None:
        return bound, False
    labels, taken = np.zeros(model.size, np.int32), outcome.values[chosen] > 0.5
    labels[points[taken]] = columns[taken]
    if not model.allows(centers, labels):
        return bound, False
    value = run.offer(centers, labels).value
    return bound, outcome.status is Status.SOLVED and value > _NEAR_TARGET * target


def _add_assignment(
    program: Program, model: Model, points: Ints, columns: Ints, costs: Floats, floors: Floats
) -> Ints:
    quotas = model.quotas
    chosen = program.add_variables(len(points), high=1, integer=True)
    program.add_terms(program.add_rows(quotas.size, 1, 1)[points], chosen)
    add_value(program, model.ranking, columns, chosen, costs, np.zeros(floors.shape[1]), 1)
    tie_points(program, quotas, add_totals(program, quotas, floors), points, columns, chosen)
    return chosen


def _add_opening(program: Program, chosen: Ints, columns: Ints, forced: Flags, most: int) -> None:
    opened = program.add_variables(len(forced), low=forced, high=1, integer=True)
    program.add_terms(program.add_rows(1, high=most), opened)
    needs = program.add_rows(len(chosen), high=0)
    program.add_terms(needs, chosen)
    program.add_terms(needs, opened[columns], -1)
