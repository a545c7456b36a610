"""The budgeted assignment of section 3: within 1 + ε of a budget, or proof that it is too low."""

from dataclasses import dataclass

import numpy as np

from fairload.model import Quotas
from fairload.model.arrays import Floats, Ints, Labels
from fairload.solvers.deadline import Deadline
from fairload.solvers.fpt.programs import AssignmentProgram
from fairload.solvers.fpt.rounding import Fractional, distance_classes, round_by_flow
from fairload.solvers.milp import Status

_SPARE = 0.99  # the rest of epsilon covers the solver's tolerance


@dataclass(frozen=True, eq=False)
class Verdict:
    """Labels within (1 + ε) of the budget, or `ruled_out`.

    It is neither if the solver was stopped.
    """

    labels: Labels | None = None
    ruled_out: bool = False


def largest_load(costs: Floats, labels: Labels) -> float:
    return float(np.bincount(labels, costs[np.arange(len(labels)), labels]).max())


def budgeted_assignment(
    costs: Floats,
    quotas: Quotas,
    budget: float,
    epsilon: float,
    deadline: Deadline,
    node_limit: int | None = None,
) -> Verdict:
    """A fair assignment with loads up to (1 + ε) B, or the proof that none stays within B > 0.

    With an inner η, rounded loads are at most (1 + η) B, and the flow adds at most η B for each of
    the L classes. So η is ε / (L + 1).
    """
    inner = _SPARE * epsilon / (quotas.class_count + 1)
    points, centers = np.nonzero(costs <= budget * (1 + inner))
    if len(np.unique(points)) < quotas.size:
        return Verdict(ruled_out=True)
    classes, rounded = distance_classes(costs[points, centers] / budget, 1.0, inner)
    program = fair_lp(quotas, costs.shape[1], points, centers, classes, rounded, 1 + inner)
    outcome = program.solve(deadline, node_limit=node_limit)
    if outcome.values is None:
        return Verdict(ruled_out=outcome.status is Status.INFEASIBLE)
    fractional = Fractional(points, centers, outcome.values[program.x])
    labels = round_by_flow(fractional, classes, quotas, costs.shape[1])
    if labels is None or largest_load(costs, labels) > (1 + epsilon) * budget:
        return Verdict()
    return Verdict(labels)


def fair_lp(
    quotas: Quotas,
    center_count: int,
    points: Ints,
    centers: Ints,
    classes: Ints,
    rounded: Floats,
    cap: float,
) -> AssignmentProgram:
    """Fair-LP over pairs with these distance classes and rounded costs, for loads up to `cap`.

    The paper guesses z, the number of costly points of each group in each distance class of each
    center. Here z is integer variables, so that one program covers every guess.
    """
    program = AssignmentProgram.for_points(quotas, center_count, points, centers)
    costly = classes >= 0
    cells = np.column_stack([centers, classes, quotas.class_of[points]])[costly]
    _, first, cell_of = np.unique(cells, return_index=True, return_inverse=True, axis=0)
    z_costs, z_centers = rounded[costly][first], centers[costly][first]
    z = program.add_variables(len(first), high=np.bincount(cell_of), integer=True)
    counted = program.add_rows(len(first), 0, 0)
    program.add_terms(counted[cell_of], program.x[costly])
    program.add_terms(counted, z, -1)
    loads = program.add_rows(center_count, high=cap)
    program.add_terms(loads[z_centers], z, z_costs)
    program.add_terms(loads[centers[~costly]], program.x[~costly], rounded[~costly])
    return program
