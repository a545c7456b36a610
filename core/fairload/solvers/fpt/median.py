"""The fair k-median assignment for given centers, which brackets the least largest load."""

import math
from dataclasses import dataclass

import numpy as np

from fairload.model import Quotas
from fairload.model.arrays import Floats, Labels
from fairload.solvers.deadline import Deadline
from fairload.solvers.fpt.bundles import Bundles
from fairload.solvers.fpt.programs import AssignmentProgram
from fairload.solvers.fpt.rounding import Fractional, round_by_flow
from fairload.solvers.milp import TOLERANCE, Status

_FAR_BELOW = 1e-3  # a mean cost below this part of the unit is solved again in a finer one


@dataclass(frozen=True, eq=False)
class FairAssignment:
    """The best fair labels that were found, and a bound on the best there are.

    Without labels the cost is infinite. So is the bound, if it is proven that no fair assignment
    exists.
    """

    labels: Labels | None = None
    cost: float = math.inf
    bound: float = 0.0


def fair_median_assignment(
    costs: Floats, quotas: Quotas, deadline: Deadline, gap: float = TOLERANCE
) -> FairAssignment:
    """The fair assignment with the least total D of `costs` (points × centers). Then D/k ≤ OPT ≤ D.

    Only the count table is integer in the MILP, and a flow makes the points whole at no cost. By
    default it is exact, to the solver's tolerance. With a wider `gap` the work is limited too, and
    then bound/k ≤ OPT ≤ cost.
    """
    nearest = costs.argmin(axis=1).astype(np.int32)
    total = float(costs.min(axis=1).sum())
    if total == math.inf:
        return FairAssignment(bound=math.inf)
    if quotas.allows(quotas.counts(nearest, costs.shape[1])):
        return FairAssignment(nearest, total, total)
    unit = float(costs.mean(where=np.isfinite(costs))) or 1.0
    found = _in_units(costs, unit, quotas, deadline, gap)
    # The solver's tolerances are absolute, so they say little about a total far below the unit.
    while 0 < found.cost < _FAR_BELOW * unit * quotas.size and not deadline.passed:
        unit = found.cost / quotas.size
        finer = _in_units(np.where(costs <= found.cost, costs, np.inf), unit, quotas, deadline, gap)
        if finer.cost > found.cost:
            finer = FairAssignment(found.labels, found.cost, min(finer.bound, found.cost))
        found = finer
    return FairAssignment(found.labels, found.cost, min(max(found.bound, total), found.cost))


def _in_units(
    costs: Floats, unit: float, quotas: Quotas, deadline: Deadline, gap: float
) -> FairAssignment:
    scaled = costs / unit
    bundles = Bundles(scaled, quotas, largest=False)
    relaxation = bundles.relax(gap / 10, deadline)
    status, fractional = bundles.with_whole_counts(gap, deadline)
    if status is Status.INFEASIBLE:
        return FairAssignment(bound=math.inf)
    labels, cost = _rounded(fractional, scaled, quotas)
    bound = min(relaxation.bound, cost)
    if gap <= TOLERANCE and relaxation.regrets is not None and bound * (1 + gap) < cost < math.inf:
        # A pair whose regret exceeds the gap is in no better assignment, so few choices are left.
        points, centers = np.nonzero(relaxation.regrets <= cost - bound + TOLERANCE)
        program = AssignmentProgram.for_points(
            quotas, costs.shape[1], points, centers, scaled[points, centers]
        )
        outcome = program.solve(deadline, gap / 10)
        if outcome.values is not None:
            fractional = Fractional(points, centers, outcome.values[program.x])
            closer = _rounded(fractional, scaled, quotas)
            labels, cost = min((labels, cost), closer, key=lambda found: found[1])
            bound = max(bound, min(outcome.bound, cost))
    bound = bound * (1 - TOLERANCE) - TOLERANCE * _FAR_BELOW * quotas.size
    return FairAssignment(labels, _total(costs, labels), bound * unit)


def _rounded(
    fractional: Fractional | None, costs: Floats, quotas: Quotas
) -> tuple[Labels | None, float]:
    if fractional is None:
        return None, math.inf
    # The pairs of an optimal solution all cost the same under its prices, so one class will do.
    labels = round_by_flow(fractional, np.zeros_like(fractional.centers), quotas, costs.shape[1])
    return labels, _total(costs, labels)


def _total(costs: Floats, labels: Labels | None) -> float:
    return math.inf if labels is None else float(costs[np.arange(len(labels)), labels].sum())
