"""The (1 + ε)-approximate fair assignment for given centers: a bracket, then a search of budgets.

`costs` is always points × centers, and the `cost` of a `FairAssignment` is here its largest load.
"""

import math
from collections.abc import Iterator

import numpy as np

from fairload.model import Quotas
from fairload.model.arrays import Floats, Labels
from fairload.solvers.deadline import Deadline
from fairload.solvers.fpt.budgeted import budgeted_assignment, largest_load
from fairload.solvers.fpt.bundles import Bundles
from fairload.solvers.fpt.median import FairAssignment, fair_median_assignment
from fairload.solvers.fpt.rounding import distance_classes, round_by_flow
from fairload.solvers.milp import TOLERANCE

_BRACKET_GAP = 0.02  # the bracket is a factor of k wide, so its ends need not be exact
_MAX_UNDECIDED = 2
_CLASS_WIDTH = 0.05  # of the shortcut's distance classes; finer ones would hold single points


def assign_within(
    costs: Floats, quotas: Quotas, epsilon: float, deadline: Deadline
) -> FairAssignment:
    """The paper's assignment algorithm, with no shortcut.

    Unless the deadline passes, cost ≤ (1 + ε) bound.
    """
    first = bracket(costs, quotas, deadline)
    return [first, *search_budgets(first, costs, quotas, epsilon, deadline)][-1]


def bracket(costs: Floats, quotas: Quotas, deadline: Deadline) -> FairAssignment:
    """The fair k-median assignment, whose largest load is at most its total D, and a bound D/k."""
    median = fair_median_assignment(costs, quotas, deadline, _BRACKET_GAP)
    return improved(FairAssignment(), costs, median.labels, median.bound / costs.shape[1])


def search_budgets(
    best: FairAssignment,
    costs: Floats,
    quotas: Quotas,
    epsilon: float,
    deadline: Deadline,
    node_limit: int | None = None,
) -> Iterator[FairAssignment]:
    """Close the gap between `best`'s bound and cost to 1 + ε.

    Budgets are powers of 1 + ε/3 apart. One that is ruled out raises the bound, and one that
    succeeds lowers the cost, so the search bisects. Only a proof rules a budget out; after a
    solver's limit, the search goes on above it.
    """
    step, undecided, floor = 1 + epsilon / 3, 0, best.bound
    while (
        (1 + epsilon) * best.bound < best.cost < math.inf
        and undecided < _MAX_UNDECIDED
        and not deadline.passed
    ):
        if floor == 0:  # only a load of 0 meets this budget
            budget = float(costs.min(where=costs > 0, initial=best.cost)) / 2
        elif (powers := (math.log(best.cost / step) - math.log(floor)) / math.log(step)) > 1:
            budget = math.exp(math.log(floor) + math.ceil(powers / 2) * math.log(step))
        else:
            return
        verdict = budgeted_assignment(costs, quotas, budget, epsilon / 3, deadline, node_limit)
        before = best.cost
        best = improved(best, costs, verdict.labels, budget if verdict.ruled_out else 0.0)
        if best.cost == before:
            floor, undecided = budget, undecided + (not verdict.ruled_out)
        yield best


def relax_and_round(
    best: FairAssignment, costs: Floats, quotas: Quotas, epsilon: float, deadline: Deadline
) -> FairAssignment:
    """A shortcut: Fair-LP without z, and the same flow.

    Its LP rules budgets out, and its labels are measured.
    """
    unit = best.cost / quotas.size
    bundles = Bundles(np.where(costs <= best.cost, costs / unit, np.inf), quotas, largest=True)
    bound = (bundles.relax(epsilon / 10, deadline).bound - 2 * TOLERANCE * quotas.size) * unit
    fractional, labels = bundles.with_whole_counts(epsilon / 4, deadline)[1], None
    if fractional is not None:
        used = costs[fractional.points, fractional.centers]
        classes, _ = distance_classes(used, best.cost, _CLASS_WIDTH)
        labels = round_by_flow(fractional, classes, quotas, costs.shape[1])
    return improved(best, costs, labels, bound if bound < math.inf else 0.0)


def improved(
    best: FairAssignment, costs: Floats, labels: Labels | None, bound: float
) -> FairAssignment:
    """The better labels with the higher bound."""
    load = math.inf if labels is None else largest_load(costs, labels)
    if load >= best.cost:
        labels, load = best.labels, best.cost
    return FairAssignment(labels, load, max(best.bound, bound))
