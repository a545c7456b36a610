"""Where annealing starts from: today's plan, a fresh split, or a plan with one center moved."""

import math
from dataclasses import replace

import numpy as np

from fairload.model.arrays import Floats, Ints
from fairload.model.replanning import NO_NAME
from fairload.solvers.zones.mending import mend
from fairload.solvers.zones.plans import Plan, Planner

_PREFERENCE = 4  # the power of its load by which a cluster is drawn to be split, or to be closed
_AXIS_NOISE = 0.4  # of a cut's direction, so that fresh splits differ


class Starts:
    """Each method returns a mended plan, or None where the locks could not be kept."""

    def __init__(self, planner: Planner, random: np.random.Generator) -> None:
        self._planner, self._model, self._random = planner, planner.model, random

    def mended(self, plan: Plan | None) -> Plan | None:
        found = None if plan is None else mend(self._planner, plan, self._random)
        if found is None or len(self._planner.lock_names):  # a lock may have chosen a name
            return found
        return self._planner.named(found)

    def fresh(self, count: int) -> Plan | None:
        """Halve the points again and again, by their weight or by what some rule adds up."""
        planner, level, random = self._planner, self._planner.level, self._random
        plan = planner.empty()
        if not level.places.shape[1]:
            for point in random.integers(len(level), size=count).tolist():
                plan = planner.with_center_near(plan, point)
            return self._around_centers(plan)
        columns = [level.rates, *np.abs(level.coefficients.T)]
        masses = columns[random.integers(len(columns))]
        masses = masses + (masses.mean() or 1.0) / 100
        for points in self._parts(np.arange(len(level)), masses, count):
            middle = np.average(level.places[points], axis=0, weights=masses[points])
            point = points[np.abs(level.places[points] - middle).sum(axis=1).argmin()]
            plan = planner.with_center_near(plan, int(point))
            plan.labels[points] = len(plan) - 1
        return self._around_centers(plan) if self._model.listed else self.mended(plan)

    def today(self, count: int) -> Plan | None:
        """The current plan, with clusters closed or added until there are `count`."""
        planner, homes, random = self._planner, self._planner.level.homes, self._random
        assert planner.replanning is not None
        names, plan = np.unique(homes[homes != NO_NAME]), planner.empty()
        worth = np.bincount(homes + 1, planner.level.move_sizes)[names + 1]
        worth = worth * random.uniform(1, 1 + random.random(), len(names))
        names = names[np.lexsort([-worth, ~np.isin(names, planner.lock_names)])]
        for name in names.tolist():
            points, sites = np.flatnonzero(homes == name), planner.site_names == name
            grown = plan
            if sites.any() and (planner.has_room(plan) or sites[planner.required].any()):
                grown = planner.with_site(plan, int(sites.argmax()))
            elif name in planner.replanning.carried:
                offsets = planner.level.places[points] - planner.level.places[points].mean(axis=0)
                middle = int(points[np.abs(offsets).sum(axis=1).argmin()])
                grown = planner.with_center_near(plan, middle, name)
            taken = plan.sites[plan.sites >= 0]
            if len(plan) < len(grown) <= count and grown.sites[-1] not in taken:
                plan = grown
                plan.labels[points] = len(plan) - 1
        return self.resized(self.mended(plan), count)

    def resized(self, plan: Plan | None, count: int) -> Plan | None:
        """With clusters closed or added, as far as that brings their number to `count`."""
        for _ in range(0 if plan is None else abs(len(plan) - count)):
            if plan is not None:
                plan = self._closed(plan) if len(plan) > count else self._split(plan)
        return plan

    def relocated(self, plan: Plan) -> Plan | None:
        """A light cluster is closed, and a heavy one split."""
        return self.resized(self._closed(plan), len(plan))

    def _around_centers(self, plan: Plan) -> Plan | None:
        return self.mended(replace(plan, labels=self._planner.nearest(plan, 1)[:, 0].copy()))

    def _parts(self, points: Ints, masses: Floats, count: int) -> list[Ints]:
        if count == 1 or len(points) == 1:
            return [points]
        places, random = self._planner.level.places[points], self._random
        spreads = places.std(axis=0)
        noise = _AXIS_NOISE * spreads * random.normal(size=len(spreads))
        axis = spreads * (spreads == spreads.max()) + noise
        points = points[np.argsort(places @ axis, kind="stable")]
        sums, first = np.cumsum(masses[points]), (count + random.integers(2)) // 2
        cut = np.clip(np.searchsorted(sums, sums[-1] * first / count), 1, len(points) - 1)
        return [
            *self._parts(points[:cut], masses, int(first)),
            *self._parts(points[cut:], masses, int(count - first)),
        ]

    def _closed(self, plan: Plan) -> Plan | None:
        planner = self._planner
        choices = np.flatnonzero(~np.isin(plan.names, planner.lock_names))
        if len(plan) == 1 or not len(choices):
            return plan
        loads = np.bincount(plan.labels, planner.own_costs(plan), len(plan))[choices]
        closing = choices[self._draw((1.1 - loads / (loads.max() or 1.0)) ** _PREFERENCE)]
        return self.mended(plan.only(np.arange(len(plan)) != closing))

    def _split(self, plan: Plan) -> Plan | None:
        """A new center near a costly point takes the points that are nearer to it."""
        planner = self._planner
        costs = planner.own_costs(plan)
        loads = np.bincount(plan.labels, costs, len(plan))
        chances = costs * (loads[plan.labels] / (loads.max() or 1.0)) ** _PREFERENCE
        grown = planner.with_center_near(plan, self._draw(chances))
        if len(grown) == len(plan):
            return plan
        distances = planner.distances(grown, np.array([len(plan)]))[:, 0]
        takers = np.flatnonzero(distances < planner.own_distances(plan))
        if planner.replanning is not None and planner.replanning.max_moves < math.inf:
            takers = takers[np.argsort(distances[takers], kind="stable")]
            allowed = planner.replanning.max_moves * self._random.random()
            takers = takers[np.cumsum(planner.level.move_sizes[takers]) <= allowed]
        labels = plan.labels.copy()
        labels[takers] = len(plan)
        return self.mended(replace(grown, labels=labels))

    def _draw(self, chances: Floats) -> int:
        total = chances.sum()
        return int(self._random.choice(len(chances), p=chances / total if total > 0 else None))
