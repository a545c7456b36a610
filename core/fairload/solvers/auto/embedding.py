"""The geometry's places, scaled so that a distance times a rate is a cost in the solver's unit."""

from dataclasses import dataclass

import numpy as np

from fairload.model.arrays import Floats, Singles
from fairload.solvers.kernels.geometry import rough_costs
from fairload.solvers.scaled_costs import ScaledCosts
from fairload.solvers.threads import ONE_THREAD, Threads, parts
from fairload.solvers.tiles import Tiles

_WORK_PER_CELL = 4  # embedding a number takes about as long as pricing this many pairs


@dataclass(frozen=True, eq=False)
class View:
    """Tiles of points with their places and their rates."""

    tiles: Tiles
    places: Singles  # tiles × features × lanes
    rates: Singles
    mean_rate: float
    norm: int
    radius: float

    def empty(self, center_count: int) -> Singles:
        return np.empty((len(self.places), center_count, self.places.shape[2]), np.float32)

    def measure(self, part: slice, positions: Floats, distances: Singles, costs: Singles) -> None:
        """Fill in the distances and the costs of some tiles."""
        points = self.places[part], self.rates[part]
        rough_costs(*points, positions, self.norm, self.radius, distances[part], costs[part])

    def costs(self, positions: Floats) -> Singles:
        distances, costs = self.empty(len(positions)), self.empty(len(positions))
        self.measure(slice(None), np.ascontiguousarray(positions), distances, costs)
        return costs

    def place(self, lane: int) -> Floats:
        tile, lane = divmod(lane, self.places.shape[2])
        return np.asarray(self.places[tile, :, lane], np.float64)


class Embedding:
    def __init__(self, scaled: ScaledCosts) -> None:
        self._scaled, (self._geometry, self._points) = scaled, scaled.model.costs.space
        self._length = scaled.unit / scaled.largest_rate

    def embed(self, coordinates: Floats) -> Floats:
        return self._geometry.embed(coordinates) / self._length

    def coordinates(self, positions: Floats) -> Floats:
        return self._geometry.coordinates(positions * self._length)

    def project(self, positions: Floats) -> Floats:
        return self._geometry.project(positions * self._length) / self._length

    def view(self, tiles: Tiles, threads: Threads = ONE_THREAD) -> View:
        geometry, (count, width) = self._geometry, tiles.rows.shape
        places = np.empty((count, geometry.width, width), np.float32)

        def fill(part: slice) -> None:
            coordinates = self._points.take(tiles.rows[part].ravel(), axis=0)
            places[part] = tiles.lay(self.embed(coordinates))

        threads.map(fill, parts(count, _WORK_PER_CELL * places.size))
        rates = self._scaled.model.costs.rates_of(tiles.rows) / self._scaled.largest_rate
        mean = float((rates * tiles.masses).sum()) / tiles.mass or 1.0
        radius = geometry.radius / self._length
        return View(tiles, places, rates.astype(np.float32), mean, geometry.norm, radius)
