"""Assigns points to given centers: prices, rounding, annealing, and OR-Tools where those fail."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fairload.model import Centers
from fairload.model.arrays import Labels
from fairload.solvers import prices
from fairload.solvers.assignment.annealer import Annealer, Schedule, cool, nearest, ranked
from fairload.solvers.assignment.draft import Draft
from fairload.solvers.assignment.flow import meet_shares, meet_table
from fairload.solvers.assignment.priced_rules import PricedRules
from fairload.solvers.assignment.tighten import tighten
from fairload.solvers.deadline import Deadline
from fairload.solvers.dual_ascent import DualAscent, Duals
from fairload.solvers.scaled_costs import ScaledCosts
from fairload.solvers.tables import nearest_table
from fairload.solvers.threads import ONE_THREAD, Threads

_FROM_EVEN_PRICES, _FROM_PINNED, _FROM_GOOD_PRICES = 0.3, 0.1, 0.01  # the first smoothing
# The last smoothing. With few points in a cluster, rounding errs by more than less of it gains.
_FINE, _COARSE, _CROWDED = 0.003, 0.01, 50
_PRICING_TIME = 0.6  # of the time that is left; the rest is for the labels
_NEAR_CENTERS = 8
_LEAST_TIES, _TIES_PER_CENTER, _MOST_TIE_PAIRS = 1000, 60, 10_000_000
_FEW_BREACHES = 15  # annealing mends this many broken rules well; a flow does better with more
_MOVES_PER_TIE, _LEAST_TIES_COUNTED = 70, 50
# The more points a cluster has, the finer the near ties are, and the lower the temperature must be.
_TEMPERATURE_TIMES_SIZE, _TEMPERATURES, _COOLING = 50, (0.001, 0.5), 15
_AMBITION, _LAST_STIFFNESS = 0.6, 10
_PARTNERS = 12  # most members of a cluster are far from any one of its borders
_WIDER = (1, 4, 16)  # times as many near ties, where annealing alone must mend the rules


@dataclass(frozen=True, eq=False)
class Assignment:
    """Valid labels for some centers. Value and bound are in the unit of the scaled costs."""

    centers: Centers
    labels: Labels
    value: float
    bound: float


class Assigner:
    """Works on the assignment to one set of centers."""

    def __init__(
        self,
        scaled: ScaledCosts,
        rules: PricedRules,
        centers: Centers,
        duals: Duals | None,
        random: np.random.Generator,
        deadline: Deadline,
        threads: Threads = ONE_THREAD,
        on_miss: Callable[[str, float], None] = lambda *_: None,
    ) -> None:
        """Find prices, from `duals` if given. Pinned ones guide the labels but not the bound.

        `on_miss` hears of an invalid draft: its worst rule, and by how many points it is off.
        """
        self._on_miss, self._rules, self._breadth = on_miss, rules, 1.0
        model, tiles = scaled.model, scaled.whole
        self._model, self._scaled, self._centers, self._random = model, scaled, centers, random
        self._quotas, self._rigid, self._deadline = model.quotas, rules.rigid, deadline
        self._floors, sites = model.floors_for(centers), model.sites.of(centers)
        costs, floors = scaled.costs(tiles, centers, threads), rules.floors_at(sites)
        all_open = len(centers) <= model.openings.most
        if duals is None or not all_open:
            floors = floors if all_open else prices.if_closed_too(floors)
            self._ascent = prices.start_ascent(
                tiles, costs, rules.matrix, floors, scaled.ranking, threads
            )
        else:
            self._ascent = DualAscent(tiles, costs, rules.at(duals, sites), threads)
        first = _FROM_EVEN_PRICES if duals is None else _FROM_GOOD_PRICES
        self.estimate = self._converge(self._ascent, first)
        self._guide = self._ascent
        if len(rules.scarce) and all_open:
            if duals is None or np.array_equal(duals.floors, floors):
                duals = rules.pin(self.duals, self._ascent.soft_assignment()[1], random)
            self._guide = DualAscent(tiles, costs, duals, threads)
            self.estimate = max(self.estimate, self._converge(self._guide, _FROM_PINNED))

    @cached_property
    def bound(self) -> float:
        return prices.proven_bound(self._ascent, self._quotas, self._deadline)

    @property
    def duals(self) -> Duals:
        return self._guide.duals

    def sharpen(self) -> None:
        """Bring the prices closer still, for the last digits of value and bound."""
        finer = prices.converge(self._ascent, _FINE, deadline=self._deadline)
        self.estimate = max(self.estimate, finer)
        proven = prices.proven_bound(self._ascent, self._quotas, self._deadline)
        self.bound = max(self.bound, proven)

    def round(
        self, gap: float, effort: float = 1.0, start: Labels | None = None, breadth: float = 1.0
    ) -> Assignment | None:
        """Labels from the prices, or from `start`, annealed until within `gap` of the bound.

        With a `breadth` below 1, fewer near ties share the effort, which suits a good start.
        """
        self._breadth = breadth
        draft = self._draft(self._guide)
        ranking = self._scaled.ranking
        if ranking.by_total and ranking.load_cap == math.inf and not self._quotas.rules:
            return self._result(draft.adopt_cheapest())
        if start is not None:
            draft.adopt(start)
        if self._quotas.counts_only:
            valid = self._mend_counts(draft, gap, effort)
        else:
            valid = any(self._anneal(draft, gap, effort, wider) for wider in self._widths())
        if valid:
            return self._result(draft)
        missed = draft.shortfalls() / self._quotas.scales[:, None]
        if missed.any():
            self._on_miss(self._quotas.rules[missed.sum(axis=1).argmax()].name, float(missed.sum()))
        return None

    def tighten(
        self, labels: Labels, choices: int, gap: float, nodes: int | None
    ) -> tuple[Assignment | None, bool]:
        """Run the MILP on valid labels. Also says whether a wider one would be of no use."""
        draft = self._draft(self._ascent).adopt(labels)
        floor = prices.bound_for_any_opening(self._ascent, self._quotas)
        outcome = tighten(draft, self._scaled.ranking, floor, choices, gap, nodes, self._deadline)
        self.bound = max(self.bound, outcome.bound)
        return self._result(draft), outcome.complete

    @property
    def _tie_count(self) -> int:
        k = len(self._centers)
        return min(max(_LEAST_TIES, _TIES_PER_CENTER * k), _MOST_TIE_PAIRS // k)

    def _widths(self) -> list[int]:
        most = min(4 * self._model.size, _MOST_TIE_PAIRS // len(self._centers))
        return [wider for wider in _WIDER if wider == 1 or wider * self._tie_count <= most]

    def _draft(self, ascent: DualAscent) -> Draft:
        return Draft(ascent, self._quotas, self._floors, self._random)

    def _converge(self, ascent: DualAscent, first: float) -> float:
        last = _FINE if self._model.size > _CROWDED * len(self._centers) else _COARSE
        return prices.converge(ascent, first, last, deadline=self._deadline.part(_PRICING_TIME))

    def _mend_counts(self, draft: Draft, gap: float, effort: float) -> bool:
        """Anneal, with flows where that cannot mend the rules. Says whether the draft is valid."""
        breaches = int(np.count_nonzero(draft.shortfalls()))
        if breaches > _FEW_BREACHES and meet_shares(draft, self._tie_count):
            breaches = 0
        if (breaches and self._rigid) or not self._anneal(draft, gap, effort):
            table = nearest_table(self._quotas, self._floors, draft.counts(), self._deadline)
            if table is None:
                return False
            meet_table(draft, table, self._tie_count)
            self._anneal(draft, gap, effort)
        return True

    def _anneal(self, draft: Draft, gap: float, effort: float, wider: int = 1) -> bool:
        """Whether the draft is valid afterwards."""
        ascent, k = draft.ascent, len(self._centers)
        count, mean = wider * self._tie_count, ascent.mean_cost
        lanes = draft.closest(count if wider > 1 else int(self._breadth * count))
        if draft.adopted:  # a point that is off its price may be no near tie
            most = _MOST_TIE_PAIRS // k // _WIDER[-1] if self._scaled.ranking.by_total else count
            lanes = np.union1d(lanes, draft.off_price()[:most])
        ties = draft.near_ties(lanes)
        costs = (ties.costs / mean).astype(np.float32)
        near = nearest(ties.extras.astype(np.float32), _NEAR_CENTERS)
        annealer = Annealer(self._quotas, ties.points, costs, self._floors, near)
        others = replace(ties.others, loads=ties.others.loads / mean)
        weights = ascent.duals.weights
        multipliers = self._rules.stated_multipliers(ascent.duals) / mean
        state = annealer.start(
            ties.labels, np.arange(k), k, weights, self._random, others, multipliers
        )
        temperature = _TEMPERATURE_TIMES_SIZE * k / ascent.tiles.size
        temperature = float(np.clip(temperature, *_TEMPERATURES))
        bound = max(self.estimate, self.bound) / mean
        schedule = Schedule(
            temperature=(temperature, temperature / _COOLING),
            stiffness=(temperature, _LAST_STIFFNESS),
            step=0.0,
            bound=bound,
            ambition=_AMBITION,
            goal=bound * (1 + gap),
            strict=self._rigid,
            partners=_PARTNERS,
        )
        schedule = ranked(schedule, self._scaled.ranking, mean, draft.adopted)
        counted = max(len(ties.lanes), min(count, self._model.size), _LEAST_TIES_COUNTED)
        moves = int(effort * _MOVES_PER_TIE * counted)
        if min(cool(state, schedule, moves, self._deadline)) == math.inf:
            if not self._quotas.counts_only:  # the next try goes on from here
                draft.relabel(ties, state.labels)
            return False
        draft.relabel(ties, state.best_labels)
        return True

    def _result(self, draft: Draft) -> Assignment | None:
        loads = draft.totals()[0]
        value = self._scaled.ranking.value(loads)
        if loads.max() >= self._scaled.forbidden / 2:
            self._on_miss(self._model.costs.pairs_rule, float(loads.sum() / self._scaled.forbidden))
        elif value < math.inf:
            return Assignment(self._centers, draft.by_point(), value, min(self.bound, value))
        return None
