"""The one source of what a point costs at a center."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fairload.model.arrays import Floats, Ints, Labels, blocks
from fairload.model.centers import Centers
from fairload.model.metrics import Geometry


@dataclass(frozen=True, eq=False)
class Costs:
    """A cost is the point's rate times its distance, and infinite for a forbidden pair.

    Distances come from the `matrix` if there is one, and else from the `geometry`.
    """

    size: int
    matrix: Floats | None  # points × sites
    geometry: Geometry | None
    points: Floats | None
    sites: Floats | None
    rates: Floats | None  # for each point, the cost of one unit of distance; None stands for 1

    @property
    def space(self) -> tuple[Geometry, Floats]:
        """The geometry and the points' coordinates, for costs that come from no matrix."""
        assert self.geometry is not None
        assert self.points is not None
        return self.geometry, self.points

    @cached_property
    def has_forbidden_pairs(self) -> bool:
        return self.matrix is not None and bool(np.isinf(self.matrix).any())

    def rates_of(self, rows: Ints | slice = slice(None)) -> Floats:
        return (np.broadcast_to(1.0, self.size) if self.rates is None else self.rates)[rows]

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

    def assigned_distances(self, centers: Centers, labels: Labels) -> Floats:
        """Each point's distance to its own center."""
        if self.matrix is not None:
            assert centers.indices is not None
            return np.asarray(self.matrix[np.arange(self.size), centers.indices[labels]])
        geometry, points = self.space
        assert centers.coordinates is not None
        distances = np.empty(self.size)
        for block in blocks(self.size, points.shape[1]):
            there = centers.coordinates.take(labels[block], axis=0)
            distances[block] = geometry.distances(points[block], there)
        return distances

    def to(self, centers: Centers, rows: Ints | None = None) -> Floats:
        """The costs of points × centers. `rows` picks points."""
        return self._from_distances(self.distances(centers, rows), rows)

    def assigned(self, centers: Centers, labels: Labels) -> Floats:
        """What each point adds to the load of its own center."""
        return self._from_distances(self.assigned_distances(centers, labels), None)

    def loads(self, centers: Centers, labels: Labels) -> Floats:
        return np.bincount(labels, self.assigned(centers, labels), len(centers)).astype(np.float64)

    def longest_distance(self) -> float:
        """At least the distance of any allowed pair of a point and a sensible center."""
        if self.matrix is not None:
            return float(self.matrix.max(where=np.isfinite(self.matrix), initial=0.0))
        geometry, points = self.space
        listed = [] if self.sites is None or self.sites is points else [_corners(self.sites)]
        return geometry.diameter(np.vstack([_corners(points), *listed]))

    def _from_distances(self, distances: Floats, rows: Ints | None) -> Floats:
        if self.rates is not None:
            # A forbidden pair stays forbidden for a point of weight 0.
            rates, costs = self.rates if rows is None else self.rates[rows], distances.T
            np.multiply(costs, rates, out=costs, where=np.isfinite(costs))
        return distances


def _corners(places: Floats) -> Floats:
    # NumPy reduces a narrow array row by row, which is slow, so fold many rows into one first.
    fold = max(min(1024 // places.shape[1], len(places)), 1)
    head = len(places) // fold * fold
    wide = places[:head].reshape(-1, fold * places.shape[1])
    return np.vstack([wide.min(axis=0).reshape(fold, -1), wide.max(axis=0).reshape(fold, -1), places[head:]])
