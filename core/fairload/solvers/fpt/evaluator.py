"""Settles the entries of a center list: each is ruled out by a bound, or gets an assignment."""

import math
from dataclasses import dataclass, field

import numpy as np

from fairload.model import Centers, Phase
from fairload.model.arrays import Floats
from fairload.solvers.assignment import Assigner
from fairload.solvers.assignment.priced_rules import PricedRules
from fairload.solvers.clock import now
from fairload.solvers.fpt.assignment import bracket, improved, relax_and_round, search_budgets
from fairload.solvers.fpt.claims import Claims
from fairload.solvers.fpt.median import FairAssignment
from fairload.solvers.prices import priced_bound
from fairload.solvers.run import Run
from fairload.solvers.scaled_costs import ScaledCosts

_MAX_FAIR_LP_PAIRS = 200_000
_NODES_TIMES_PAIRS = 1_000_000  # limits each Fair-LP where there is no time limit
_MAX_UNTIMED_PAIRS = 50_000
_SMALL_PAIRS = 60  # up to here, the paper's own steps are quicker than a shortcut
_CROWDED = 25  # points in a cluster; with fewer, the flow of `relax_and_round` loses too much
_ROUNDING = 1 - 1e-12


@dataclass(eq=False)
class Entry:
    centers: Centers
    bound: float  # on the largest load of any assignment to these centers
    stranded: int = 0  # points that can go to none of them
    found: FairAssignment = field(default_factory=FairAssignment)

    @property
    def rank(self) -> tuple[int, float]:
        return self.stranded, self.bound


class EntryEvaluator:
    """An entry is settled once the best load is at most 1 + `epsilon` times the entry's bound."""

    def __init__(self, run: Run, epsilon: float, claims: Claims) -> None:
        self.run, self.epsilon, self.claims = run, epsilon, claims
        self.open: list[Entry] = []
        self.lead: Entry | None = None  # the entry with the lowest bound
        self.least_bound = math.inf  # of the settled entries
        self.seconds = 0.0  # that the last assignment took
        self._scaled, self._rules = ScaledCosts(run.model), PricedRules.of(run.model)

    def add(self, centers: Centers, must_settle: bool) -> bool:
        """Bound an entry, and say whether it is the new lead.

        Unless it `must_settle`, only a lead stays open.
        """
        run, costs = self.run, self.run.model.costs.to(centers)
        nearest = costs.min(axis=1)
        even = nearest.sum() / min(len(centers), run.model.openings.most)
        bound = _ROUNDING * max(nearest.max(), even)
        entry = Entry(centers, float(bound), int(np.isinf(nearest).sum()))
        cutoff = run.cutoff
        if self.lead is not None and not must_settle:
            cutoff = min(cutoff, self.lead.bound)
        if entry.bound < cutoff:
            priced = priced_bound(costs, run.model.quotas, cutoff, run.deadline)
            entry.bound = max(entry.bound, priced)
        leads = self.lead is None or entry.rank < self.lead.rank
        if leads and not must_settle and self.open and self.open[-1].found.labels is None:
            self.claims.count([self.open.pop().centers])  # the lead before, never assigned
        self.lead = entry if leads else self.lead
        if leads or must_settle:
            self.open.append(entry)
        else:
            self.claims.count([centers])
        return leads

    def assign_open(self) -> None:
        """Give the open entries the quick steps, the most promising first.

        A hard one stays open.
        """
        for index, entry in enumerate(sorted(self.open, key=lambda entry: entry.rank)):
            promising = entry.bound * (1 + self.epsilon * (index > 0)) < self.run.cutoff
            if promising and entry.found.labels is None and not self.run.over:
                started = now()
                self._assign(entry)
                self.seconds = now() - started
        self._drop_settled()

    def settle_open(self) -> None:
        """Search the budgets of every entry that is still open."""
        for entry in sorted(self.open, key=lambda entry: entry.found.cost):
            if not self._is_settled(entry):
                self.search_budgets(entry, self.epsilon)
        self._drop_settled()

    def search_budgets(self, entry: Entry, epsilon: float) -> None:
        """Bring the entry's load within 1 + `epsilon` of its bound, if Fair-LP is not too large."""
        run, pairs = self.run, self.run.model.size * len(entry.centers)
        if pairs > (_MAX_FAIR_LP_PAIRS if run.deadline.timed else _MAX_UNTIMED_PAIRS):
            return
        run.enter(Phase.ASSIGNING)
        costs, quotas = run.model.costs.to(entry.centers), run.model.quotas
        nodes = None if run.deadline.timed else _NODES_TIMES_PAIRS // pairs
        for found in search_budgets(entry.found, costs, quotas, epsilon, run.deadline, nodes):
            self._record(entry, found)
            if run.cutoff < found.cost and self._is_settled(entry):
                return

    def _assign(self, entry: Entry) -> None:
        run, quotas, costs = self.run, self.run.model.quotas, self.run.model.costs.to(entry.centers)
        run.enter(Phase.ASSIGNING)
        self._record(entry, first := bracket(costs, quotas, run.deadline))
        if run.options.no_shortcuts:
            for found in search_budgets(first, costs, quotas, self.epsilon, run.deadline):
                self._record(entry, found)
        elif entry.found.labels is not None and costs.size > _SMALL_PAIRS:
            if entry.found.cost > entry.bound and len(costs) >= _CROWDED * costs.shape[1]:
                rounded = relax_and_round(entry.found, costs, quotas, self.epsilon, run.deadline)
                self._record(entry, rounded)
            if entry.found.cost > entry.bound * (1 + self.epsilon) and not run.deadline.passed:
                self._record(entry, self._anneal(entry, costs))
        run.enter(Phase.SEARCHING)

    def _anneal(self, entry: Entry, costs: Floats) -> FairAssignment:
        """A shortcut for small clusters, where the flow loses most: the annealing of `auto`."""
        assigner = Assigner(
            self._scaled, self._rules, entry.centers, None, self.run.random(1), self.run.deadline
        )
        annealed = assigner.round(self.epsilon / 4, effort=4)
        labels = None if annealed is None else annealed.labels
        return improved(entry.found, costs, labels, assigner.bound * self._scaled.unit)

    def _record(self, entry: Entry, found: FairAssignment) -> None:
        entry.bound = max(entry.bound, found.bound)
        entry.found = FairAssignment(found.labels, found.cost, entry.bound)
        if found.labels is not None:
            self.claims.offer(entry.centers, found.labels, entry.bound)

    def _is_settled(self, entry: Entry) -> bool:
        return self.run.cutoff <= entry.bound * (1 + self.epsilon)

    def _drop_settled(self) -> None:
        settled = [entry for entry in self.open if self._is_settled(entry)]
        self.least_bound = min([self.least_bound, *(entry.bound for entry in settled)])
        self.open = [entry for entry in self.open if not self._is_settled(entry)]
        self.claims.count(entry.centers for entry in settled)
