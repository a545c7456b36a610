"""One cycle of annealing: on a coarse graph first, and then on each finer one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fairload.model.arrays import Flags, Floats, Labels
from fairload.model.replanning import NO_NAME
from fairload.solvers.clock import now
from fairload.solvers.deadline import Deadline
from fairload.solvers.kernels import zone_state as at
from fairload.solvers.kernels.zone_moves import anneal
from fairload.solvers.zones.levels import Level
from fairload.solvers.zones.plans import Plan, Planner

# Temperatures and prices are in units of what moving a node on a border changes: the mean cost of
# a node, over the width of a cluster in nodes.
_REHEAT, _COARSE_END, _END = 0.4, 0.1, 0.01
_SHARPNESS = 1.0, 30.0  # of the smooth maximum, times that width: at first, and at last
_WIDE = 12.0  # points; a narrower cluster is mostly border, so its border counts less
_BIAS_STEP = 0.05
_GROWTH, _MOST_GROWTH = 40.0, 0.3  # of a price's logarithm: over all sweeps, and in one
_PRICE_RANGE = 1e-3, 1e5  # times a price's start
_LEAST_SHORTFALL = 0.1  # points
_LARGE, _LEAST_SWEEPS = 2000, 25  # nodes; a level with more only smooths, so it gets fewer sweeps
_STAGES = 25  # temperatures on each level
_STEP_NODES = 60_000  # visited in one step of the search: about 20 ms
_SHRINKING, _STALLED = 0.35, 0.9  # from level to level; and where merging gains no more
_NEAR_CLUSTERS = 6
_INSIDE = 1 - 1e-9  # places give distances only to about this


@dataclass(frozen=True)
class Goal:
    """What the energy counts beside the rules, and what the record is kept by."""

    record: int
    max_price: float = 0.0  # for each cluster
    total_price: float = 1.0
    border_price: float = 0.0
    move_price: float = 0.0  # for a point of mean size, in mean costs
    load_cap: float = at.HUGE
    limit_moves: bool = True


@dataclass(frozen=True)
class Schedule:
    heat: float  # the first temperature
    sweeps: int  # on each level
    coarsest: float = math.inf  # nodes for each cluster


@dataclass(frozen=True, eq=False)
class Outcome:
    plan: Plan
    score: float  # infinite if no valid state was met
    shortfall: float = 0.0  # else about how many points the last state was from valid,
    rule: str = ""  # and by what rule mostly


class Cycle:
    def __init__(
        self, planner: Planner, plan: Plan, goal: Goal, random: np.random.Generator
    ) -> None:
        self._planner, self._model, self._plan = planner, planner.model, plan
        self._goal, self._random = goal, random
        self._mean_cost = float(planner.own_costs(plan).mean()) or 1.0
        self._mean_size = float(planner.level.move_sizes.mean()) or 1.0
        self.pinned: Flags = np.isin(plan.sites, planner.required)
        if self._model.listed and len(plan) == self._model.site_count:
            self.pinned[:] = True
        # What one point adds to each rule, to a load, to the moves and to the misses.
        self._scales = np.append(self._model.quotas.scales, [self._mean_cost, self._mean_size, 1])
        self._first_prices = self._unit(self._model.size) / self._scales
        self._prices = np.tile(self._first_prices, (len(plan) + 1, 1))
        self._biases = np.zeros(len(plan) + 1)
        self.visits = 0  # of a sweep to a node, as a measure of work
        width = min(math.sqrt(self._model.size / len(plan)), _WIDE)
        self._border_price = goal.border_price * width / _WIDE * self._unit(self._model.size)

    def run(self, schedule: Schedule, deadline: Deadline) -> Iterator[Outcome | None]:
        """Yields between steps: each new record, and last the outcome. It hurries if need be."""
        levels, mergers, labels = [self._planner.level], [], self._plan.labels
        while self._model.graph is not None and len(labels) > schedule.coarsest * len(self._plan):
            level, merged, labels = self._coarser(levels[-1], labels)
            if len(level) > _STALLED * len(merged):
                labels = labels[merged]
                break
            levels.append(level)
            mergers.append(merged)
            yield None
        heat, plan = schedule.heat, replace(self._plan, labels=labels.copy())
        while True:
            level = levels.pop()
            zones = self._zones(level, plan, at.NO_RECORD if levels else self._goal.record)
            part = len(level) ** 0.5 / sum(len(one) ** 0.5 for one in [level, *levels])
            heats = heat, min(heat, _COARSE_END if levels else _END)
            sweeps = max(schedule.sweeps / math.sqrt(max(len(level) / _LARGE, 1)), _LEAST_SWEEPS)
            sweeps = min(sweeps, schedule.sweeps)
            yield from self._cool(zones, heats, int(sweeps), deadline.left * part)
            plan = self._plan_in(zones.labels, zones.sites, zones.positions, zones.names)
            if not levels:
                yield self._record(zones) or self._miss(zones, plan)
                return
            heat, plan = min(heat, _REHEAT), replace(plan, labels=plan.labels[mergers.pop()])

    def _coarser(self, level: Level, labels: Labels) -> tuple[Level, Labels, Labels]:
        """A level with about a third of the nodes, each node's place in it, and its labels."""
        size = len(level)
        merged = np.arange(size, dtype=np.int32)
        while len(level) > _SHRINKING * size:
            before, (level, pairs) = len(level), level.coarser(labels, self._random)
            coarse = np.empty(len(level), np.int32)
            coarse[pairs], merged = labels, pairs[merged]
            labels = coarse
            if len(level) > _STALLED * before:
                break
        return level, merged, labels

    def _unit(self, nodes: int) -> float:
        return self._mean_cost * self._model.size / nodes / math.sqrt(nodes / len(self._plan))

    def _cool(
        self, zones: at.Zones, heats: tuple[float, float], sweeps: int, seconds: float
    ) -> Iterator[Outcome | None]:
        controls, size, count = zones.controls, len(zones.labels), len(self._plan)
        batch = max(min(sweeps // _STAGES, _STEP_NODES // size), 1)
        finest, began, progress, visited = size == self._model.size, now(), 0.0, 0
        reported, stride = at.HUGE, batch / sweeps
        while True:
            controls[at.TEMPERATURE] = self._unit(size) * _between(heats, progress)
            sharpness = _between(_SHARPNESS, progress**2 if finest else progress**2 / 3)
            controls[at.SHARPNESS] = sharpness * math.sqrt(size / count)
            growth = min(_GROWTH * stride / batch, _MOST_GROWTH)
            # In the end all rules must hold at once, so each may be broken less and less often.
            decay = growth * _between((0.5, 0.2 / count), progress if finest else 0.0)
            controls[[at.GROWTH, at.DECAY]] = math.exp(growth), math.exp(-decay)
            self._anneal(zones, batch)
            visited += batch * size
            if visited >= _STEP_NODES or progress == 1:
                yield self._record(zones) if controls[at.BEST] < reported else None
                reported, visited = controls[at.BEST], 0
            if progress == 1:
                return
            elapsed = (now() - began) / seconds if seconds else 1.0
            stride = max(batch / sweeps, elapsed - progress)
            progress = min(progress + stride, 1.0)

    def _anneal(self, zones: at.Zones, sweeps: int) -> None:
        shared, prices = [at.EXCESS_MOVE_PRICE, at.MISS_PRICE], self._prices
        zones.prices[:], zones.controls[shared] = prices[:, :-2], prices[0, -2:]
        zones.clusters[at.BIAS] = self._biases
        anneal(zones, sweeps)
        self.visits += sweeps * len(zones.labels)
        prices[:, :-2], prices[0, -2:] = zones.prices, zones.controls[shared]
        np.clip(prices, *(factor * self._first_prices for factor in _PRICE_RANGE), out=prices)
        self._biases = zones.clusters[at.BIAS].copy()

    def _plan_in(self, labels: Labels, sites: Labels, positions: Floats, names: Labels) -> Plan:
        count, site_names = len(self._plan), self._planner.site_names[sites]
        names = np.where((sites < 0) | (site_names == NO_NAME), names, site_names)
        return Plan(
            labels.copy(),
            sites[:count].astype(np.int64),
            positions[:count].copy(),
            names[:count].astype(np.int64),
        )

    def _record(self, zones: at.Zones) -> Outcome | None:
        if zones.controls[at.BEST] == at.HUGE:
            return None
        labels = zones.lists[at.BEST_LABELS]
        plan = self._plan_in(labels, zones.best_sites, zones.best_positions, zones.names)
        score = float(zones.controls[at.BEST])
        if self._goal.record == at.BY_MAX:  # a ragged plan must not win by a trifle
            per_border = self._border_price / self._mean_cost / self._model.size
            score *= 1 + per_border * self._planner.level.border(labels)
        return Outcome(plan, score)

    def _miss(self, zones: at.Zones, plan: Plan) -> Outcome:
        controls, model = zones.controls, self._model
        moves = max(controls[at.MOVED] - controls[at.MOST_MOVES], 0)
        sums = np.maximum(-zones.slacks[: len(plan)], 0).sum(axis=0)
        points = np.append(sums, [0, moves, controls[at.MISSES]]) / self._scales
        names = [*(rule.name for rule in model.quotas.rules), "", "max_moves"]
        rule = [*names, model.costs.pairs_rule][points.argmax()]
        return Outcome(plan, math.inf, float(points.sum()), rule)

    def _controls(self) -> Floats:
        model, goal, controls = self._model, self._goal, np.zeros(at.CONTROLS)
        plan, geometry = model.replanning, model.costs.geometry
        most_moves = math.inf
        if plan is not None and goal.limit_moves:  # half of the allowance is held back for rounding
            most_moves = (plan.max_moves + plan.most_moves) / 2
        controls[at.MAX_PRICE] = goal.max_price * len(self._plan)
        controls[at.TOTAL_PRICE] = goal.total_price
        controls[at.BORDER_PRICE] = self._border_price
        controls[at.MOVE_PRICE] = goal.move_price * self._mean_cost / self._mean_size
        controls[[at.LOAD_CAP, at.MOST_MOVES]] = goal.load_cap, min(most_moves, at.HUGE)
        controls[at.LEAST_MOVE] = _LEAST_SHORTFALL * self._mean_size
        controls[at.REACH] = min(model.costs.reach * _INSIDE, at.HUGE)
        controls[at.RADIUS] = 0.0 if geometry is None else geometry.radius
        controls[[at.BIAS_STEP, at.BEST, at.LOAD_LIMIT]] = _BIAS_STEP, at.HUGE, at.HUGE
        return controls

    def _zones(self, level: Level, plan: Plan, record: int) -> at.Zones:
        planner, model, quotas = self._planner, self._model, self._model.quotas
        size, count, geometry = len(level), len(plan), model.costs.geometry
        spare = np.append(np.arange(count), 0)  # the entry for a center that is being tried
        every = np.arange(model.site_count if model.listed else 0)
        staff = float(model.sites.staff_at(plan.sites).sum())
        # Half of each allowance is held back for the rounding of running sums.
        floors, site_floors = (
            np.ascontiguousarray(quotas.floors_with_staff(own, staff, staff).T)
            + quotas.allowances / 2
            for own in (plan.sites[spare], every)
        )
        kinds = np.zeros(len(every), np.int32)
        if quotas.floors_depend_on_others:  # another staff would change every cluster's floors
            kinds[:] = np.unique(model.sites.staff_at(every), return_inverse=True)[1]
        kinds[planner.required[: len(every)]] = -1
        clusters, counters = np.zeros((at.CLUSTER_ROWS, count + 1)), np.zeros(at.COUNTERS, np.int64)
        clusters[at.FACTOR] = 1 / model.costs.divisors(plan.sites[spare])
        counters[[at.RANDOM, at.RECORD]] = self._random.integers(1 << 62), record
        counters[at.NORM] = 2 if geometry is None else geometry.norm
        lists = np.zeros((at.LIST_ROWS, size), np.int32)
        lists[at.BEST_LABELS] = plan.labels
        return at.Zones(
            nodes=level.nodes(),
            near_clusters=self._near_clusters(level, plan),
            labels=plan.labels.copy(),
            own=np.zeros((2, size)),
            positions=np.ascontiguousarray(plan.positions[spare]),
            sites=plan.sites[spare].astype(np.int32),
            names=plan.names[spare].astype(np.int32),
            pinned=self.pinned,
            clusters=clusters,
            slacks=np.zeros(floors.shape),
            floors=floors,
            prices=np.zeros((count + 1, len(quotas.rules) + 1)),
            least_shortfalls=_LEAST_SHORTFALL * self._scales,
            site_places=planner.site_places if model.listed else model.costs.space[0].middle[None],
            site_floors=site_floors,
            site_factors=1 / model.costs.divisors(every),
            site_names=planner.site_names[every].astype(np.int32),
            site_kinds=kinds,
            lists=lists,
            marks=np.zeros((2, size), np.bool_),
            starts=np.zeros((2, count + 1), np.int64),
            best_positions=np.zeros(plan.positions[spare].shape),
            best_sites=np.zeros(count + 1, np.int32),
            controls=self._controls(),
            counters=counters,
        )

    def _near_clusters(self, level: Level, plan: Plan) -> Labels:
        if self._model.graph is not None:
            return np.zeros((len(level), 0), np.int32)
        near = self._planner.nearest(plan, _NEAR_CLUSTERS)
        by_name = np.argsort(plan.names)
        home = by_name[np.searchsorted(plan.names, level.homes, sorter=by_name) % len(plan)]
        has_home = (plan.names[home] == level.homes) & (level.homes != NO_NAME)
        home = np.where(has_home, home, near[:, 0])
        anywhere = self._random.integers(len(plan), size=len(level))  # shares may need far points
        return np.column_stack([home, near, anywhere]).astype(np.int32)


def _between(ends: tuple[float, float], progress: float) -> float:
    return float(ends[0] * (ends[1] / ends[0]) ** progress)
