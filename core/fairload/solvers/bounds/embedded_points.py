"""Points as places of the geometry, between which the norm is never above the distance."""

import numpy as np

from fairload.model.arrays import Floats, Ints
from fairload.model.compiled import Model
from fairload.model.features import RULE_FEATURES, Feature

# The bounds that work on places take a cost to be the point's rate times its distance.
SUPPORTED = RULE_FEATURES | {Feature.FREE_CENTERS, Feature.TOTAL}
CELLS_PER_STEP = 500_000
_SAMPLE_CELLS = 50_000
_MAX_TURNED_FEATURES = 32
_PLACE_ROUNDING, _LEAST_LENGTH = 1e-13, 1e-80  # relative; and below this, squares lose digits


class EmbeddedPoints:
    """Turns the places so that boxes fit the data, where the norm allows it."""

    def __init__(self, model: Model) -> None:
        self.model, (self.geometry, self.points) = model, model.costs.space
        self.norm, self.width = self.geometry.norm, self.geometry.width
        self.dimensions = self.width - bool(self.geometry.radius)  # of the surface of a globe
        self.lengths = self.geometry.lengths
        self.medoid_factor = 1.0 if self.width == 1 else self.geometry.medoid_factor
        self._turn: Floats | None = None
        if self.norm == 2 and self.width <= _MAX_TURNED_FEATURES:
            sample = self.embed(self.points[:: max(self.points.size // _SAMPLE_CELLS, 1)])
            sample -= sample.mean(axis=0)
            self._turn = np.linalg.eigh(sample.T @ sample)[1]

    def embed(self, coordinates: Floats) -> Floats:
        places = self.geometry.embed(coordinates)
        # einsum, as BLAS would start threads.
        return places if self._turn is None else np.einsum("pf,fg->pg", places, self._turn)

    def parts(self) -> list[slice]:
        """The points, in parts that each take one step."""
        step = max(CELLS_PER_STEP // self.width, 1)
        return [slice(first, first + step) for first in range(0, len(self.points), step)]

    def weighted_points(self, rows: Ints | slice) -> tuple[Floats, Floats]:
        """Some places, and their rates."""
        return self.embed(self.points[rows]), np.array(self.model.costs.rates_of(rows))

    def rounding(self, places: Floats, weight: float) -> float:
        """More than the error that rounded places cause in a load of this total weight."""
        size = np.abs(places).max() + self.geometry.radius
        return float(weight * self.width * (_PLACE_ROUNDING * size + _LEAST_LENGTH))
