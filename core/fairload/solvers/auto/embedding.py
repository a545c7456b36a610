"""The geometry's places, scaled so that a distance times a rate is a cost in the solver's unit."""

import math
from dataclasses import dataclass

import numpy as np

from fairload.model.arrays import Floats, Ints, Singles
from fairload.solvers.auto.flats import Flat, main_flat
from fairload.solvers.kernels.geometry import rough_costs
from fairload.solvers.scaled_costs import ScaledCosts
from fairload.solvers.threads import ONE_THREAD, Threads, parts
from fairload.solvers.tiles import Tiles

_MARGIN, _SPAN = 0.02, 0.1  # parts of the reach: where its penalty starts, and how far it curves
_LEAST_REACH = 1e-5  # of the longest distance; float32 cannot tell shorter ones apart
_WORK_PER_CELL = 4  # embedding a number takes about as long as pricing this many pairs


@dataclass(frozen=True, eq=False)
class View:
    """Tiles of points with their places and their rates."""

    tiles: Tiles
    places: Singles  # tiles × features × lanes
    rates: Singles
    fixed: Singles
    mean_rate: float
    norm: int
    radius: float
    limit: Floats

    def empty(self, center_count: int) -> Singles:
        return np.empty((len(self.places), center_count, self.places.shape[2]), np.float32)

    def measure(
        self, part: slice, positions: Floats, factors: Floats, distances: Singles, costs: Singles
    ) -> None:
        """Fill in the distances and the costs of some tiles."""
        points = self.places[part], self.rates[part], self.fixed[part]
        metric = self.norm, self.radius, self.limit
        rough_costs(*points, positions, factors, *metric, distances[part], costs[part])

    def costs(self, positions: Floats) -> Singles:
        distances, costs = self.empty(len(positions)), self.empty(len(positions))
        factors = np.ones(len(positions))
        self.measure(slice(None), np.ascontiguousarray(positions), factors, distances, costs)
        return costs

    def place(self, lane: int) -> Floats:
        tile, lane = divmod(lane, self.places.shape[2])
        return np.asarray(self.places[tile, :, lane], np.float64)


class Embedding:
    def __init__(self, scaled: ScaledCosts) -> None:
        self._scaled, (self._geometry, self._points) = scaled, scaled.model.costs.space
        self._length = scaled.unit / scaled.largest_rate
        self.free_features = np.ones(self._geometry.width, np.bool_)  # in which a center may move

    def embed(self, coordinates: Floats) -> Floats:
        return self._geometry.embed(coordinates) / self._length

    def coordinates(self, positions: Floats) -> Floats:
        return self._geometry.coordinates(positions * self._length)

    def project(self, positions: Floats) -> Floats:
        return self._geometry.project(positions * self._length) / self._length

    def view(self, tiles: Tiles, threads: Threads = ONE_THREAD) -> View:
        geometry, (count, width) = self._geometry, tiles.rows.shape
        places = np.empty((count, len(self.free_features), width), np.float32)

        def fill(part: slice) -> None:
            coordinates = self._points.take(tiles.rows[part].ravel(), axis=0)
            places[part] = tiles.lay(self.embed(coordinates))

        threads.map(fill, parts(count, _WORK_PER_CELL * places.size))
        model = self._scaled.model
        rates = model.costs.rates_of(tiles.rows) / self._scaled.largest_rate
        fixed = (model.costs.fixed_of(tiles.rows) / self._scaled.unit).astype(np.float32)
        mean = float((rates * tiles.masses).sum()) / tiles.mass or 1.0
        limit = self._limit(mean * model.size / model.openings.most)
        metric = geometry.norm, geometry.radius / self._length, limit
        return View(tiles, places, rates.astype(np.float32), fixed, mean, *metric)

    def narrowed(self) -> "Embedding":
        """One with fewer features if that pays, and else this one."""
        flat = main_flat(self._scaled.model, self._length)
        return self if flat is None else _FlatEmbedding(self._scaled, flat)

    def factors(self, sites: Ints) -> Floats:
        return 1 / self._scaled.model.costs.divisors(sites)

    def _limit(self, cluster_rate: float) -> Floats:
        """At the longest distance, one point pulls its center as hard as a whole cluster does."""
        costs = self._scaled.model.costs
        if costs.reach == math.inf or costs.reach >= (longest := costs.longest_distance()):
            return np.zeros(3)
        reach = max(costs.reach, _LEAST_REACH * longest) / self._length
        return np.array([(1 - _MARGIN) * reach, _SPAN * reach, cluster_rate / (_MARGIN * reach)])


class _FlatEmbedding(Embedding):
    """The features are a point's foot in the flat and its height. That of a center is 0."""

    def __init__(self, scaled: ScaledCosts, flat: Flat) -> None:
        super().__init__(scaled)
        self._flat = flat
        self.free_features = np.append(np.ones(flat.axes.shape[1], np.bool_), False)

    def embed(self, coordinates: Floats) -> Floats:
        feet, squares = self._flat.split(super().embed(coordinates))
        return np.column_stack([feet, np.sqrt(squares)])

    def coordinates(self, positions: Floats) -> Floats:
        return super().coordinates(self._flat.places(positions[:, :-1]))

    def project(self, positions: Floats) -> Floats:
        return positions * self.free_features
