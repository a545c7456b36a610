"""Solves the programs with fractional points and integer counts without a variable for each point.

Points that prefer the same center move as one bundle. A bundle is split when the LP's prices show
that its points disagree, and once none do, the LP over bundles has the optimum of the LP over
points.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fairload.model import Quotas
from fairload.model.arrays import Floats, Ints
from fairload.solvers.deadline import Deadline
from fairload.solvers.fpt.programs import AssignmentProgram
from fairload.solvers.fpt.rounding import Fractional
from fairload.solvers.milp import TOLERANCE, Outcome, Status
from fairload.solvers.tables import nearest_table

_MAX_ROUNDS = 60
_NODE_LIMIT = 200
_ROOMY = 2


@dataclass(frozen=True, eq=False)
class Relaxation:
    """What the LP proves.

    Its `bound` is infinite if there is no fair assignment, and 0 if the LP was cut short.
    """

    bound: float
    # Points × centers: an assignment exceeds the bound by at least its sum of these.
    regrets: Floats | None = None


class Bundles:
    """The least total cost, or with `largest` the least largest load.

    `costs` is points × centers, with numbers near 1.
    """

    def __init__(self, costs: Floats, quotas: Quotas, largest: bool) -> None:
        self.costs, self.quotas, self.largest = costs, quotas, largest
        self.bundle_of = quotas.class_of.astype(np.int64)
        self._counts: Floats | None = None
        self._split(costs.argmin(axis=1))
        for forbidden in np.isinf(costs).T:
            if forbidden.any():
                self._split(forbidden.astype(np.int64))

    def relax(self, gap: float, deadline: Deadline) -> Relaxation:
        """Split bundles until the LP over them is within `gap` of the LP over points."""
        found = Relaxation(0.0)
        for _ in range(_MAX_ROUNDS):
            program, _, _, loads = self._program(integer=False)
            outcome = program.solve(deadline)
            if outcome.status is Status.INFEASIBLE:
                return Relaxation(math.inf)
            solved = outcome.status is Status.SOLVED
            if not solved or outcome.duals is None or outcome.values is None:
                break
            self._counts = outcome.values[program.y]
            weights = np.maximum(-outcome.duals[loads], 1e-300) if self.largest else 1.0
            regrets = self.costs * weights - outcome.duals[program.links][self.quotas.class_of]
            regrets -= regrets.min(axis=1, keepdims=True)
            lost = self._sums(regrets).min(axis=1)
            bound = outcome.objective * (1 - TOLERANCE / 10) - float(lost.sum())
            if bound >= found.bound or found.regrets is None:
                found = Relaxation(bound, regrets)
            if lost.sum() <= gap * outcome.objective + 1e-12:
                break
            worth_splitting = lost > 0.1 * gap * outcome.objective / len(lost)
            self._split(regrets.argmin(axis=1) * worth_splitting[self.bundle_of])
        return found

    def with_whole_counts(self, gap: float, deadline: Deadline) -> tuple[Status, Fractional | None]:
        """A good solution in which each class has a whole number of points at each center.

        With many points for each count, the valid counts nearest to the LP's are good enough. It
        proves nothing about cost. But any assignment can be averaged over bundles, so infeasibility
        is a proof.
        """
        quotas, counts = self.quotas, self._counts
        if counts is not None and quotas.rules and quotas.size >= _ROOMY * counts.size:
            floors = quotas.floors_anywhere(self.costs.shape[1])
            if (table := nearest_table(quotas, floors, counts, deadline)) is not None:
                program, bundles, centers, _ = self._program(integer=False)
                rows = program.add_rows(table.size, table.ravel(), table.ravel())
                program.add_terms(rows, program.y.ravel())
                if (outcome := program.solve(deadline)).status is Status.SOLVED:
                    return outcome.status, self._spread(outcome, program, bundles, centers)
        program, bundles, centers, _ = self._program(integer=True)
        outcome = program.solve(deadline, gap, node_limit=_NODE_LIMIT)
        return outcome.status, self._spread(outcome, program, bundles, centers)

    def _spread(
        self, outcome: Outcome, program: AssignmentProgram, bundles: Ints, centers: Ints
    ) -> Fractional | None:
        if outcome.values is None:
            return None
        amounts = outcome.values[program.x]
        used = amounts > 1e-9
        parts = amounts[used] / np.bincount(bundles[used], amounts[used])[bundles[used]]
        by_bundle = sparse.csr_array((parts, (bundles[used], centers[used])))
        by_point = by_bundle[self.bundle_of].tocoo()
        return Fractional(
            by_point.row.astype(np.int64), by_point.col.astype(np.int64), by_point.data
        )

    def _program(self, integer: bool) -> tuple[AssignmentProgram, Ints, Ints, Ints]:
        sizes, width = np.bincount(self.bundle_of).astype(np.float64), self.costs.shape[1]
        classes = np.zeros(len(sizes), np.int64)
        classes[self.bundle_of] = self.quotas.class_of
        means = self._sums(self.costs) / sizes[:, None]
        bundles, centers = np.nonzero(np.isfinite(means))
        costs = means[bundles, centers]
        objective = 0.0 if self.largest else costs
        program = AssignmentProgram(
            self.quotas, width, classes, sizes, bundles, centers, objective, integer
        )
        loads = program.add_rows(width * self.largest, high=0)
        if self.largest:
            program.add_terms(loads[centers], program.x, costs)
            program.add_terms(loads, program.add_variables(1, cost=1), -1)
        return program, bundles, centers, loads

    def _sums(self, table: Floats) -> Floats:
        return np.column_stack([np.bincount(self.bundle_of, column) for column in table.T])

    def _split(self, choices: Ints) -> None:
        keys = self.bundle_of * (int(choices.max()) + 1) + choices
        self.bundle_of = (np.cumsum(np.bincount(keys) > 0) - 1)[keys]
