"""Branch and bound over which sites are centers, pruned by the Lagrangian bound."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from fairload.model.arrays import Flags, Floats, Ints
from fairload.solvers.bounds.lagrangian import ROUNDING
from fairload.solvers.bounds.listed import SiteBound
from fairload.solvers.exact.count_cuts import CountCuts
from fairload.solvers.milp import ScipSettings
from fairload.solvers.run import Run
from fairload.solvers.textbook import solve_textbook

_SMOOTHINGS = 0.02, 0.008, 0.003, 0.001
_ROUNDS = 18
_LEAF_PAIRS = 150  # a MILP with no more pairs than this is quicker than branching
_GAP_PART = 0.99  # of epsilon; the rest covers the solver's tolerance
_MOST_WHOLE, _NEARLY_ONE = 1e6, 0.99  # up to here, the solver tells whole numbers apart
_FIRST_EFFORT, _EFFORT_GROWTH = 500, 10
_MOST_EFFORT = 10**12
# On a small MILP, SCIP's cutting planes and restarts take longer than the branching that they save.
_BRANCH_AT_ONCE: ScipSettings = {
    "separating/maxrounds": 0,
    "separating/maxroundsroot": 0,
    "presolving/maxrestarts": 0,
}


@dataclass(frozen=True, eq=False)
class Node:
    """The answers with centers among `sites`. The `forced` ones are centers, but may stay empty."""

    sites: Ints
    forced: Flags
    point_duals: Floats
    bound: float
    effort: int = _FIRST_EFFORT  # how many nodes of its own a MILP may take


class Tree:
    """A depth-first search for answers that beat the best one by more than epsilon."""

    def __init__(self, run: Run, search: SiteBound) -> None:
        self.run, self.search, self.lagrangian, model = run, search, search.lagrangian, run.model
        self.centers = min(model.center_count, model.openings.most + len(model.keep))
        sites = np.arange(model.site_count)
        point_duals = self.lagrangian.point_duals.copy()
        self.nodes = deque([Node(sites, np.isin(sites, model.keep), point_duals, run.lower_bound)])
        self._cuts = CountCuts(self.lagrangian) if CountCuts.suit(self.lagrangian) else None
        self.steps = self.effort = 0  # so far; the effort is what the MILPs were allowed
        self._scaled_target = math.inf
        self._closed = math.inf  # a bound for all that is no longer in `nodes`
        self._costs = model.costs.to(model.centers_at(sites))
        dearest = self._costs.max(axis=1, where=np.isfinite(self._costs), initial=0)
        self._ceiling = 2 * float(dearest.sum()) or 1.0

    @property
    def bound(self) -> float:
        """No answer has a lower value. It is infinite only on proof that there is no answer."""
        return min([self._closed, *(node.bound for node in self.nodes)])

    def step(self) -> None:
        """Rule the next node out, solve it, or split it."""
        node, (target, beyond) = self.nodes.pop(), self._target()
        self._closed, self.steps = min(self._closed, beyond), self.steps + 1
        if node.bound > target or not self._may_reach(node, target):
            return
        bound = max(node.bound, self.search.in_real_units(self.lagrangian.bound()))
        allowed = self._allowed_pairs()
        useful = allowed.any(axis=1) | node.forced
        opened, allowed = self.lagrangian.opened[useful], allowed[useful]
        node = replace(
            node,
            sites=node.sites[useful],
            forced=node.forced[useful],
            point_duals=self.lagrangian.point_duals.copy(),
            bound=bound,
        )
        if not allowed.any(axis=0).all():
            return
        # The MILP takes each site's floors as given.
        floors_known = not self.run.model.quotas.floors_depend_on_others
        few_pairs = floors_known and allowed.sum() <= _LEAF_PAIRS
        if node.forced.sum() == self.centers or len(node.sites) <= self.centers or few_pairs:
            self._solve(node, allowed, target)
            return
        choice = np.arange(len(opened)) == np.where(node.forced, -1, opened).argmax()
        self.nodes.append(replace(node, sites=node.sites[~choice], forced=node.forced[~choice]))
        taken = node.forced | choice
        left = taken | (taken.sum() < self.centers)
        self.nodes.append(replace(node, sites=node.sites[left], forced=taken[left]))

    def _target(self) -> tuple[float, float]:
        """The most that a better answer's value can be, and the bound if there is no such one."""
        if self.run.cutoff == math.inf:
            return self._ceiling, math.inf
        goal = self.run.cutoff / (1 + _GAP_PART * self.run.options.accepted_gap)
        if self.search.whole and 0 < goal < _MOST_WHOLE:
            return math.ceil(goal) - _NEARLY_ONE, math.ceil(goal)
        return goal, goal

    def _may_reach(self, node: Node, target: float) -> bool:
        """Look for point duals that the node's sites cannot collect with loads up to `target`."""
        lagrangian = self.lagrangian
        lagrangian.sites, lagrangian.forced = node.sites, node.forced
        lagrangian.slots = self.centers - int(node.forced.sum())
        lagrangian.motion[0], lagrangian.motion[1] = node.point_duals, 0
        self._scaled_target = target / self.search.unit * (1 + ROUNDING)
        lagrangian.aim_at(self._scaled_target)
        if self._cuts is not None:
            self._cuts.aim_at(self._scaled_target)
        for smoothing in _SMOOTHINGS:
            lagrangian.ascend(smoothing, _ROUNDS, follow=False)
            if self._slack(lagrangian.values)[0] < 0:
                return False
        return True

    def _slack(self, values: Floats) -> tuple[float, float]:
        """What the best sites collect beyond all point duals, and the last unforced one's value."""
        forced, slots = self.lagrangian.forced, self.lagrangian.slots
        best = np.sort(np.append(values[~forced].clip(0), np.zeros(slots)))[::-1][:slots]
        collected = values[forced].clip(0).sum() + best.sum()
        slack = collected - self.lagrangian.to_collect(self._scaled_target)
        return float(slack), float(best.min(initial=np.inf))

    def _allowed_pairs(self) -> Flags:
        """Sites × items: the pairs that lose at most the slack, by item's gain and site's rank."""
        gains, values = self.lagrangian.gains()
        slack, last = self._slack(values)
        displaced = np.where(self.lagrangian.forced, 0, last)
        return np.asarray((displaced - values).clip(0)[:, None] - gains.clip(max=0) <= slack)

    def _solve(self, node: Node, allowed: Flags, target: float) -> None:
        costs, order = self._costs[:, node.sites] / target, self.search.order
        costs[order] = np.where(allowed.T, costs[order], np.inf)
        self.effort += node.effort
        small = allowed.sum() <= _LEAF_PAIRS and not self.run.model.zone_rules
        settings = _BRANCH_AT_ONCE if small and node.effort == _FIRST_EFFORT else {}
        bound, settled = solve_textbook(
            self.run, node.sites, node.forced, self.centers, costs, target, node.effort, settings
        )
        bound = max(node.bound, bound)
        if settled or node.effort > _MOST_EFFORT:
            self._closed = min(self._closed, bound)
        else:
            # A hard leaf waits, as a better answer from another may rule it out.
            self.nodes.appendleft(replace(node, bound=bound, effort=node.effort * _EFFORT_GROWTH))
