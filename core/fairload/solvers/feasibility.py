"""MILPs that ask only whether the rules can be met, whatever the loads."""

import numpy as np

from fairload.model import Centers
from fairload.model.arrays import Flags, Floats, Ints, Labels
from fairload.model.compiled import Model
from fairload.solvers.deadline import Deadline
from fairload.solvers.milp import Outcome, Program, Status
from fairload.solvers.tables import add_totals, tie_points
from fairload.solvers.zone_rows import add_zone_rules

_NODES = 5_000  # without a time limit
_MOST_PAIRS = 300_000  # SCIP takes minutes just to presolve more variables
_MOST_UNTIMED_PAIRS = 20_000  # even its first node can take a minute beyond this
_MOST_ZONE_PAIRS = 600  # flows make it too hard to settle more
_LEEWAY_STEPS = 10


def cover(
    model: Model, allowed: Flags, most: int | None, deadline: Deadline
) -> tuple[Ints | None, Status]:
    """Sites that reach every point: any `most` of them, or else as few as can be found."""
    program = Program()
    is_open = _add_openings(program, model, cost=float(most is None))
    program.add_terms(program.add_rows(1, high=most or model.site_count), is_open)
    patterns = np.unique(allowed, axis=0)
    rows, sites = np.nonzero(patterns)
    program.add_terms(program.add_rows(len(patterns), low=1)[rows], is_open[sites])
    outcome = program.solve(deadline, node_limit=None if deadline.timed and most else _NODES)
    chosen = None if outcome.values is None else np.flatnonzero(outcome.values[is_open] > 0.5)
    return chosen, outcome.status


class Feasibility:
    """Assignments to at most k of some centers.

    Points that no rule tells apart are counted together.
    """

    def __init__(self, model: Model, centers: Centers, allowed: Flags) -> None:
        self.model, self.centers, self.allowed, quotas = model, centers, allowed, model.quotas
        if model.zone_rules:  # these tell every point apart
            keys = np.arange(model.size)[:, None]
        else:
            reached = np.packbits(allowed, axis=1)
            keys = np.column_stack([quotas.class_of, quotas.amounts.values, reached])
        _, self._first, self._kind_of, self._sizes = np.unique(keys, True, True, True, axis=0)
        self._kinds, self._columns = np.nonzero(allowed[self._first])
        self._floors = model.floors_for(centers)

    def labels(self, deadline: Deadline) -> tuple[Labels | None, Status]:
        outcome = self._solve(self._floors, deadline)
        return None if outcome.values is None else self._labels(outcome.values), outcome.status

    def _labels(self, values: Floats) -> Labels:
        labels = np.empty(self.model.size, np.int32)
        copies = np.rint(values[: len(self._kinds)]).astype(int)
        labels[np.argsort(self._kind_of.ravel(), kind="stable")] = np.repeat(self._columns, copies)
        return labels

    def least_leeway(self, rules: Ints, deadline: Deadline) -> float | None:
        """The least amount found by which lower floors for these rules alone allow an answer."""
        quotas = self.model.quotas
        own = np.isin(np.arange(len(quotas.rules)), rules)[:, None]
        largest_sums = np.abs(quotas.matrix[rules]) @ quotas.grand_totals
        enough = float(largest_sums.max() + self._floors[rules].max())
        low, high, trial, found = 0.0, enough, enough, None
        for _ in range(_LEEWAY_STEPS):
            outcome = self._solve(self._floors - own * trial, deadline)
            if outcome.values is not None:
                totals = quotas.totals(self._labels(outcome.values), len(self.centers))
                # Without the allowance, the amount is what a user would work out.
                floors = self._floors + quotas.allowances[:, None]
                high = found = float(f"{quotas.shortfalls(totals, floors)[rules].max():.12g}")
            elif found is None:
                return None
            else:
                low = trial
            trial = (low + high) / 2
        return found

    def _solve(self, floors: Floats, deadline: Deadline) -> Outcome:
        """The first variables count the points of each kind at each center."""
        model, program, kinds, sizes = self.model, Program(), self._kinds, self._sizes
        most = _MOST_PAIRS if deadline.timed or model.quotas.counts_only else _MOST_UNTIMED_PAIRS
        if len(kinds) > (_MOST_ZONE_PAIRS if model.zone_rules else most):
            return Outcome(Status.LIMIT)
        sent = program.add_variables(len(kinds), high=sizes[kinds], integer=True)
        program.add_terms(program.add_rows(len(sizes), sizes, sizes)[kinds], sent)
        table = add_totals(program, model.quotas, floors, most_points=model.size)
        tie_points(program, model.quotas, table, self._first[kinds], self._columns, sent)
        if model.zone_rules:
            add_zone_rules(program, model, model.sites.of(self.centers), kinds, self._columns, sent)
        if len(self.centers) > model.k:
            is_open = _add_openings(program, model, cost=0)
            links = program.add_rows(len(kinds), high=0)
            program.add_terms(links, sent)
            program.add_terms(links, is_open[self._columns], -sizes[kinds])
            program.add_terms(program.add_rows(1, high=model.k), is_open)
        return program.solve(deadline, node_limit=None if deadline.timed else _NODES)


def _add_openings(program: Program, model: Model, cost: float) -> Ints:
    kept = np.isin(np.arange(model.site_count), model.keep)
    return program.add_variables(model.site_count, low=kept, high=1, cost=cost, integer=True)
