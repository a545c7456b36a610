"""Plans under search, and the changes that give annealing a new start."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fairload.model import Centers
from fairload.model.arrays import Flags, Floats, Ints, Labels
from fairload.model.centers import NO_SITE
from fairload.model.compiled import Model
from fairload.model.replanning import NO_NAME
from fairload.solvers.nearest import nearest_columns
from fairload.solvers.zones.levels import Level, nearest_places

UNPLACED = -1  # the label of a point whose cluster is yet to be found


@dataclass(frozen=True, eq=False)
class Plan:
    """Labels with a center for each cluster. It need not meet any rule."""

    labels: Labels
    sites: Ints
    positions: Floats  # the centers' places; without columns for a matrix
    names: Ints

    def __len__(self) -> int:
        return len(self.sites)

    def only(self, wanted: Flags) -> "Plan":
        """With these clusters alone. The points of the others are unplaced."""
        new = np.append(np.where(wanted, np.cumsum(wanted) - 1, UNPLACED), UNPLACED)
        labels = new[self.labels].astype(np.int32)
        return Plan(labels, self.sites[wanted], self.positions[wanted], self.names[wanted])


class Planner:
    """Makes and changes the plans of one model. Searches share it, and only read it."""

    def __init__(self, model: Model) -> None:
        self.model, self.replanning = model, model.replanning
        self.graph = model.graph and (model.graph.without_slivers or model.graph)
        self.level = Level.of(model, self.graph)
        locks = self.level.locks
        self.lock_names = np.unique(locks[locks != NO_NAME]).astype(np.int64)

    @cached_property
    def site_places(self) -> Floats:
        geometry, coordinates = self.model.costs.geometry, self.model.sites.coordinates
        if geometry is None or coordinates is None:
            return np.zeros((self.model.site_count, 0))
        return np.ascontiguousarray(geometry.embed(coordinates))

    @cached_property
    def site_names(self) -> Ints:
        plan = self.replanning
        return np.full(self.model.site_count, NO_NAME) if plan is None else plan.name_of_site

    @cached_property
    def required(self) -> Ints:
        """The sites that every answer has: those that are kept or that a lock names."""
        locked = np.flatnonzero(np.isin(self.site_names, self.lock_names))
        return np.union1d(locked, self.model.keep).astype(np.int64)

    def centers_of(self, plan: Plan) -> Centers:
        """The plan's centers, and then the kept sites that it leaves without points."""
        model = self.model
        sites = np.append(plan.sites, np.setdiff1d(model.keep, plan.sites)).astype(np.int64)
        centers = model.centers_at(sites)
        if model.listed:
            return centers
        assert centers.coordinates is not None
        free = sites == NO_SITE
        places = plan.positions[free[: len(plan)]]
        centers.coordinates[free] = model.costs.space[0].coordinates(places)
        return Centers(centers.coordinates)

    def plan_of(self, centers: Centers, labels: Labels) -> Plan:
        """Without the centers that have no points."""
        sites, geometry = self.model.sites.of(centers), self.model.costs.geometry
        positions = np.zeros((len(sites), 0))
        if geometry is not None and centers.coordinates is not None:
            positions = geometry.embed(centers.coordinates)
        plan = Plan(labels.astype(np.int32), sites, positions, np.full(len(sites), NO_NAME))
        return self.named(plan.only(np.bincount(labels, minlength=len(sites)) > 0))

    def named(self, plan: Plan) -> Plan:
        """With the names that the verifier would give, for a plan without unplaced points."""
        if self.replanning is None:
            return plan
        return replace(plan, names=self.replanning.name_clusters(plan.sites, plan.labels))

    def empty(self) -> Plan:
        nothing = np.zeros(0, np.int64)
        labels = np.full(self.model.size, UNPLACED, np.int32)
        return Plan(labels, nothing, self.level.places[:0], nothing)

    def has_room(self, plan: Plan) -> bool:
        """Whether a center fits in beside the plan's and the required ones."""
        return len(plan) + len(np.setdiff1d(self.required, plan.sites)) < self.model.center_count

    def with_site(self, plan: Plan, site: int) -> Plan:
        return _with_center(plan, site, self.site_places[site], self.site_names[site])

    def with_center_near(self, plan: Plan, point: int, name: int = NO_NAME) -> Plan:
        """With one more cluster, as yet without points, if any center is left for it."""
        model, choices = self.model, np.setdiff1d(self.required, plan.sites)
        if self.has_room(plan):
            if not model.listed:
                return _with_center(plan, NO_SITE, self.level.places[point], name)
            choices = np.setdiff1d(self.level.near_sites[point], plan.sites)
            if not len(choices):
                choices = np.setdiff1d(np.arange(model.site_count), plan.sites)
        if not len(choices):
            return plan
        site = choices[model.costs.distances(model.centers_at(choices), np.array([point])).argmin()]
        own = self.site_names[site]
        return _with_center(plan, site, self.site_places[site], name if own == NO_NAME else own)

    def distances(self, plan: Plan, clusters: Ints, points: Ints | None = None) -> Floats:
        return self.model.costs.distances(self.centers_of(plan).take(clusters), points)

    def nearest(self, plan: Plan, count: int, points: Ints | slice = slice(None)) -> Labels:
        """For each point, its nearest clusters."""
        matrix, geometry = self.model.costs.matrix, self.model.costs.geometry
        if geometry is None:
            assert matrix is not None
            return nearest_columns(matrix[:, plan.sites][points], count)
        return nearest_places(self.level.places[points], plan.positions, count, geometry.norm)

    def own_distances(self, plan: Plan) -> Floats:
        """For a plan without unplaced points. A missing one counts as the longest there is."""
        distances = self.model.costs.assigned_distances(self.centers_of(plan), plan.labels)
        missing = np.isinf(distances)
        if missing.any():
            distances[missing] = self.model.costs.longest_distance()
        return distances

    def own_costs(self, plan: Plan) -> Floats:
        costs = self.own_distances(plan) * self.level.rates + self.level.fixed
        return np.asarray(costs / self.model.costs.divisors(plan.sites)[plan.labels])


def _with_center(plan: Plan, site: int, position: Floats, name: int) -> Plan:
    positions = np.vstack([plan.positions, position])
    return Plan(plan.labels, np.append(plan.sites, site), positions, np.append(plan.names, name))
