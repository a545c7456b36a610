"""The one source of what a point costs at a center."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fairload.model.arrays import Floats, Ints, Labels, blocks
from fairload.model.centers import Centers
from fairload.model.metrics import Geometry
from fairload.model.sites import Sites

_FOLDED_WIDTH = 1024


@dataclass(frozen=True, eq=False)
class Costs:
    """A cost is the point's rate times its distance, plus its fixed cost, over the center's staff.

    It is infinite for a forbidden pair. Distances come from the `matrix` if there is one, and else
    from the `geometry`.
    """

    size: int
    matrix: Floats | None  # points × sites
    geometry: Geometry | None
    points: Floats | None
    sites: Sites
    rates: Floats | None = None  # for each point, the cost of one unit of distance; None is 1
    fixed: Floats | None = None  # for each point; None is 0
    reach: float = math.inf  # a pair with a longer distance is forbidden
    per_staff: bool = False  # whether to divide by staff; a total of costs is not divided

    @property
    def space(self) -> tuple[Geometry, Floats]:
        """The geometry and the points' coordinates, for costs that come from no matrix."""
        assert self.geometry is not None
        assert self.points is not None
        return self.geometry, self.points

    @cached_property
    def has_forbidden_pairs(self) -> bool:
        return self.reach < math.inf or (
            self.matrix is not None and bool(np.isinf(self.matrix).any())
        )

    @property
    def pairs_rule(self) -> str:
        """What forbids pairs, in words."""
        return "max_distance" if self.reach < math.inf else "the missing pairs"

    def travel_only(self) -> "Costs":
        """Rate times distance."""
        return replace(self, fixed=None, reach=math.inf, per_staff=False)

    def rates_of(self, rows: Ints | slice = slice(None)) -> Floats:
        return (np.broadcast_to(1.0, self.size) if self.rates is None else self.rates)[rows]

    def fixed_of(self, rows: Ints | slice = slice(None)) -> Floats:
        return (np.broadcast_to(0.0, self.size) if self.fixed is None else self.fixed)[rows]

    def divisors(self, sites: Ints) -> Floats:
        """What the costs of centers at these sites are divided by."""
        return self.sites.staff_at(sites) if self.per_staff else np.ones(len(sites))

    def distances(self, centers: Centers, rows: Ints | None = None) -> Floats:
        """Points × centers. `rows` picks points."""
        rows = np.arange(self.size) if rows is None else rows
        if self.matrix is not None:
            assert centers.indices is not None
            return self.matrix[np.ix_(rows, centers.indices)]
        geometry, points = self.space
        assert centers.coordinates is not None
        distances = np.empty((len(rows), len(centers)))
        for block in blocks(len(rows), centers.coordinates.size):
            distances[block] = geometry.distances(points[rows[block], None], centers.coordinates)
        return distances

    def assigned_distances(
        self, centers: Centers, labels: Labels, rows: Ints | None = None
    ) -> Floats:
        """The distance of each point, or each of `rows`, to the center that its label names."""
        if self.matrix is not None:
            assert centers.indices is not None
            own = np.arange(self.size) if rows is None else rows
            return np.asarray(self.matrix[own, centers.indices[labels]])
        geometry, points = self.space
        assert centers.coordinates is not None
        distances = np.empty(len(labels))
        for block in blocks(len(labels), points.shape[1]):
            here = points[block] if rows is None else points.take(rows[block], axis=0)
            distances[block] = geometry.distances(
                here, centers.coordinates.take(labels[block], axis=0)
            )
        return distances

    def to(self, centers: Centers, rows: Ints | None = None) -> Floats:
        """The costs of points × centers. `rows` picks points."""
        return self.of_distances(self.distances(centers, rows), centers, slice(None), rows)

    def assigned(self, centers: Centers, labels: Labels) -> Floats:
        """What each point adds to the load of its own center."""
        return self.of_distances(self.assigned_distances(centers, labels), centers, labels, None)

    def loads(self, centers: Centers, labels: Labels) -> Floats:
        return np.bincount(labels, self.assigned(centers, labels), len(centers)).astype(np.float64)

    def of_distances(
        self, values: Floats, centers: Centers, labels: Labels | slice, rows: Ints | None
    ) -> Floats:
        """Turn distances into costs, in place.

        Their first axis is `rows`, and their last `labels`.
        """
        own, by_point = slice(None) if rows is None else rows, values.T
        if self.reach < math.inf:
            values[values > self.reach] = np.inf
        if self.rates is not None:  # a forbidden pair stays forbidden for a point of weight 0
            np.multiply(by_point, self.rates[own], out=by_point, where=np.isfinite(by_point))
        if self.fixed is not None:
            by_point += self.fixed[own]
        if self.per_staff:
            values /= self.divisors(self.sites.of(centers))[labels]
        return values

    def longest_distance(self) -> float:
        """At least the distance of any pair of a point and a sensible center, if it has one."""
        if self.matrix is not None:
            return float(self.matrix.max(where=np.isfinite(self.matrix), initial=0.0))
        (geometry, points), sites = self.space, self.sites.coordinates
        listed = [] if sites is None or sites is points else [_corners(sites)]
        return geometry.diameter(np.vstack([_corners(points), *listed]))

    def largest(self) -> float:
        """At least the cost of any such pair."""
        cost = self.longest_distance() * self.rates_of().max() + self.fixed_of().max()
        return float(cost / self.divisors(self.sites.possible).min() if self.per_staff else cost)


def _corners(places: Floats) -> Floats:
    # NumPy reduces a narrow array row by row, which is slow, so fold many rows into one first.
    fold = max(min(_FOLDED_WIDTH // places.shape[1], len(places)), 1)
    head = len(places) // fold * fold
    wide = places[:head].reshape(-1, fold * places.shape[1])
    return np.vstack(
        [wide.min(axis=0).reshape(fold, -1), wide.max(axis=0).reshape(fold, -1), places[head:]]
    )
