"""The model as the kernels of the sparse search read it: points or cells of them, and sites."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from fairload.model import Centers, Quotas
from fairload.model.arrays import Floats, Ints, Singles, blocks
from fairload.model.compiled import Model
from fairload.solvers.auto.flats import main_flat
from fairload.solvers.auto.sparse import works_alone
from fairload.solvers.auto.sparse.cells import moments, split_cells, summing
from fairload.solvers.deadline import Deadline
from fairload.solvers.kernels.sparse_state import FIXED, RATE, SPREAD, TERMS, Indices
from fairload.solvers.nearest import nearest_columns

_NEAR_SITES = 8
_MAP_FEATURES = 3
_TREE_FEATURES, _AXES_SAMPLE = 8, 2000  # a tree over more features looks at nearly every place
_LEAST_WEIGHT = 1e-6  # of the largest rate, so that points of weight 0 have a mean too
_NO_REACH = 1e100
_FORBIDDEN = 2.0  # stands in for a forbidden pair of a matrix, whose other distances are up to 1
_INSIDE = 1 - 1e-9  # of the reach, which places give only to about this
_WHOLE_MARGIN = 1e-3  # a rule over whole numbers that is missed by less is met


@dataclass(frozen=True, eq=False)
class Items:
    """Points, or cells that each stand for some points of one class."""

    places: Floats
    terms: Floats
    coefficients: Floats  # items × rules
    near_sites: Indices
    of_points: Ints  # each point's item

    def __len__(self) -> int:
        return len(self.terms)

    @property
    def weights(self) -> Floats:
        return self.terms[:, RATE] + _LEAST_WEIGHT

    @property
    def examples(self) -> Ints:
        """For each item, a point of it."""
        points = np.empty(len(self), np.int64)
        points[self.of_points] = np.arange(len(self.of_points))
        return points


class Instance:
    """Distances are in multiples of the longest one, and costs in multiples of `unit`."""

    def __init__(self, model: Model) -> None:
        costs = model.costs
        self.model, self.length = model, costs.longest_distance() or 1.0
        self.unit = self.length * float(costs.rates_of().max()) + float(costs.fixed_of().max()) or 1
        self.rules = _needed_rules(model.quotas)
        self.matrix: Singles = np.zeros((0, 0), np.float32)
        self.norm, self.curvature, self.middle = 2, 0.0, np.zeros(0)
        if costs.geometry is None:
            self.matrix, self.reach = self._scaled_matrix(), (1 + _FORBIDDEN) / 2
            return
        geometry, reach = costs.geometry, costs.reach / self.length
        # Two features get a third, as the kernels are quickest with three.
        self._padding = max(_MAP_FEATURES - geometry.width, 0) if geometry.norm == 2 else 0
        # Only the dense searches would lead the centers out of the flat again.
        self._flat = None if works_alone(model) else main_flat(model, self.length)
        width = geometry.width if self._flat is None else self._flat.axes.shape[1]
        self.norm, self.middle = geometry.norm, np.zeros(width + self._padding)
        if radius := geometry.radius / self.length:
            self.curvature = 1 / radius**2
            self.middle = self.embed(np.array([[90.0, 0.0], [-90.0, 0.0]])).mean(axis=0)
            chord = 2 * radius * math.sin(min(reach, 1) / radius / 2)
            reach = chord * (1 + chord**2 * self.curvature / 24) if reach < 1 else math.inf
        self.reach = min(max(reach * _INSIDE, 1 / _NO_REACH), _NO_REACH)

    def embed(self, coordinates: Floats) -> Floats:
        return self._embed(coordinates)[0]

    def unscaled(self, positions: Floats) -> Floats:
        """The geometry's own places."""
        positions = positions if self._flat is None else self._flat.places(positions)
        return positions[:, : self.model.costs.space[0].width] * self.length

    def positions_of(self, centers: Centers) -> Floats:
        if self.model.costs.geometry is None or centers.coordinates is None:
            return np.zeros((len(centers), 0))
        return self.embed(centers.coordinates)

    @cached_property
    def site_places(self) -> Floats:
        model = self.model
        return self.positions_of(model.centers_at(np.arange(model.site_count * model.listed)))

    def floors(self, sites: Ints, staff: float) -> Floats:
        """Sites × rules, where all centers together have this staff."""
        quotas = self.model.quotas
        floors = quotas.floors_with_staff(sites, staff, staff).T
        # Half of each allowance is held back for the rounding of many moves.
        floors += np.where(quotas.allowances > 0, quotas.allowances / 2, -_WHOLE_MARGIN)
        return np.ascontiguousarray((floors / quotas.scales)[:, self.rules])

    def points(self, order: Ints, near_sites: Indices | None = None) -> Items:
        """All points, in this order."""
        model, costs = self.model, self.model.costs
        terms = np.zeros((model.size, TERMS))
        terms[:, RATE] = costs.rates_of(order) * (self.length / self.unit)
        terms[:, FIXED] = costs.fixed_of(order) / self.unit
        coefficients = np.empty((model.size, len(self.rules)))
        for block in blocks(model.size, len(model.quotas.rules)):
            scaled = model.quotas.coefficients_of(order[block]) / model.quotas.scales
            coefficients[block] = scaled[:, self.rules]
        places = np.zeros((model.size, 0))
        if costs.geometry is not None:
            own, heights = self._own_places
            places, terms[:, SPREAD] = own[order], heights[order]
        near_sites = self._near_sites(places) if near_sites is None else near_sites
        return Items(places, terms, coefficients, near_sites, np.argsort(order))

    def cells(self, count: int, deadline: Deadline) -> Items:
        """About `count` cells, each with the sums of its points at their mean."""
        size = self.model.size
        if self.model.costs.geometry is None:  # nothing tells which points are alike
            return self.points(np.arange(size))
        points = self.points(np.arange(size), np.zeros((size, 0), np.uint32))
        places, classes = points.places, self.model.quotas.class_of.astype(np.int64)
        cells = split_cells(places, points.weights, classes, count, 1.0, deadline)
        means, variances = moments(places, places * places, points.weights, cells)
        sums = summing(cells, np.ones(size))
        terms = sums @ points.terms
        spreads = np.sqrt(variances).sum(axis=1) ** 2 if self.norm == 1 else variances.sum(axis=1)
        # On a map, half of the spread lies along the way to the center, where it evens out.
        heights = terms[:, SPREAD] / np.bincount(cells)
        terms[:, SPREAD] = heights + (spreads / 2 if means.shape[1] <= _MAP_FEATURES else spreads)
        return Items(means, terms, sums @ points.coefficients, self._near_sites(means), cells)

    @cached_property
    def _own_places(self) -> tuple[Floats, Floats]:
        points = self.model.costs.space[1]
        places, heights = np.empty((len(points), len(self.middle))), np.empty(len(points))
        for block in blocks(*points.shape):
            places[block], heights[block] = self._embed(points[block])
        return places, heights

    def _embed(self, coordinates: Floats) -> tuple[Floats, Floats | float]:
        """Places, and the squares of their heights over the flat."""
        places = self.model.costs.space[0].embed(coordinates) / self.length
        if self._flat is not None:
            return self._flat.split(places)
        return np.ascontiguousarray(np.pad(places, ((0, 0), (0, self._padding)))), 0.0

    def _near_sites(self, places: Floats) -> Indices:
        model, count = self.model, min(_NEAR_SITES, self.model.site_count)
        if not model.listed:
            return np.zeros((len(places), 0), np.uint32)
        if model.costs.geometry is None:
            return least_columns(self.matrix, count)
        return nearest_places(self.site_places, places, count)

    def _scaled_matrix(self) -> Singles:
        costs = self.model.costs
        assert costs.matrix is not None
        scaled = np.empty(costs.matrix.shape, np.float32)
        for block in blocks(self.model.size, self.model.site_count):
            own = costs.matrix[block]
            allowed = np.isfinite(own) & (own <= costs.reach)
            scaled[block] = np.where(allowed, own / self.length, _FORBIDDEN)
        return scaled


def nearest_places(among: Floats, places: Floats, count: int) -> Indices:
    """For each place, the `count` nearest rows of `among`; with many features, only roughly."""
    if among.shape[1] > _TREE_FEATURES:
        sample = among[:: len(among) // _AXES_SAMPLE + 1]
        axes = np.linalg.svd(sample - sample.mean(axis=0), full_matrices=False)[2][:_TREE_FEATURES]
        among, places = among @ axes.T, places @ axes.T
    found = KDTree(among, balanced_tree=False).query(places, np.arange(1, count + 1))[1]
    return np.ascontiguousarray(found, np.uint32)


def least_columns(matrix: Singles, count: int, columns: Ints | slice = slice(None)) -> Indices:
    """For each row, which of these columns hold its `count` least values, the least first."""
    found = np.empty((len(matrix), count), np.uint32)
    for block in blocks(*matrix.shape):
        found[block] = nearest_columns(matrix[block][:, columns], count)
    return found


def _needed_rules(quotas: Quotas) -> Ints:
    """The rules without those that follow from another, as half of those on two groups do."""
    matrix, needed = quotas.rows[0], np.ones(len(quotas.rules), np.bool_)
    shares = np.flatnonzero([rule.group is not None for rule in quotas.rules])
    for rule in shares if quotas.counts_only else ():
        others = shares[needed[shares] & (shares != rule)]
        needed[rule] = not (matrix[others] <= matrix[rule]).all(axis=1).any()
    return np.flatnonzero(needed)
