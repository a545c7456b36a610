"""The metrics. Each is one object with its distance, its embedding and its median."""

import math
from collections.abc import Iterator
from enum import StrEnum

import numpy as np

from fairload.model.arrays import Flags, Floats, Ints, Labels
from fairload.model.errors import InputError
from fairload.model.medians import Medians, coordinate_medians, weiszfeld

EARTH_RADIUS_KM = 6371.0088
_ORIGIN_SAMPLE = 1000  # points; the origin only has to lie among most of them
_NEAR_ANTIPODE = 1e-12  # keeps the projection of the point opposite the middle finite
_LARGEST_PLACE = 1e110  # its square still fits a float


class Metric(StrEnum):
    EUCLIDEAN = "euclidean"
    MANHATTAN = "manhattan"
    HAVERSINE = "haversine"  # latitude and longitude in degrees; gives km


class Scale(StrEnum):
    NONE = "none"
    STANDARD = "standard"  # each feature is divided by its population standard deviation


class Geometry:
    """A metric, fitted to some points. This base class is the Euclidean one.

    `distances` is the definition, which the verifier uses. Solvers work on *places*, which `embed`
    gives: between places, the distance is the `norm` of their difference. With a `radius`, places
    lie on a sphere, that norm is the chord, and the distance is the arc over it.
    """

    norm = 2
    radius = 0.0
    by_feature = True  # whether the distance is the norm of the coordinates' differences in `units`
    medoid_factor = math.sqrt(2)  # a cluster's best own point is within this of its median

    def __init__(self, points: Floats, scale: Scale = Scale.NONE) -> None:
        self.units = np.ones(points.shape[1])  # what each feature's differences are divided by
        if scale is Scale.STANDARD:
            spreads = np.array([(column - column[0]).std() for column in points.T])
            self.units = np.where(spreads > 0, spreads, 1.0)
        # Floats are finest near 0, so that is where most places should be.
        sample = self._lift(points[:: max(len(points) // _ORIGIN_SAMPLE, 1)])
        self._origin = np.quantile(sample, 0.5, axis=0, method="lower")
        self.width = len(self._origin)

    @classmethod
    def check(cls, coordinates: Floats, name: str, scale: Scale) -> None:
        """Refuse an input's coordinates, or a scale, that have no meaning in this metric."""

    @property
    def middle(self) -> Floats:
        """With a `radius`, the place of the sphere's middle."""
        return np.asarray(-self._origin)

    def holds(self, centers: Floats) -> bool:
        """Whether these are the coordinates of real positions."""
        return bool(np.isfinite(centers).all())

    def distances(self, here: Floats, there: Floats) -> Floats:
        """Distances along the last axis of two arrays of coordinates that broadcast."""
        # Subtracting first keeps the digits of coordinates that lie far from the origin.
        offsets = here - there
        offsets /= self.units
        return self.lengths(offsets)

    def lengths(self, offsets: Floats) -> Floats:
        """The norm along the last axis. Between two places it is never above their distance."""
        return np.asarray(np.sqrt(np.einsum("...f,...f->...", offsets, offsets)))

    def diameter(self, corners: Floats) -> float:
        """At least the distance between any two positions in the box around these."""
        return float((np.ptp(corners, axis=0) / self.units).sum())

    def nearest(self, coordinates: Floats, position: Floats, count: int) -> Ints:
        """The `count` rows that are nearest to a position, the nearest first."""
        distances = self.distances(coordinates, position)
        some = np.argpartition(distances, min(count, len(distances)) - 1)[:count]
        return some[np.argsort(distances[some], kind="stable")]

    def embed(self, coordinates: Floats) -> Floats:
        places = (coordinates - self._origin) / self.units
        return np.asarray(np.clip(places, -_LARGEST_PLACE, _LARGEST_PLACE, out=places))

    def coordinates(self, places: Floats) -> Floats:
        return np.asarray(places * self.units + self._origin)

    def project(self, places: Floats) -> Floats:
        """The nearest places that stand for real positions."""
        return places

    def flatten(self, coordinates: Floats) -> Floats:
        """Positions with two coordinates, in a plane where circles stay circles."""
        return self.embed(coordinates)

    def median_steps(
        self, places: Floats, weights: Floats, labels: Labels, count: int
    ) -> Iterator[Medians]:
        """Ever better medians of `count` clusters by the `norm`, with bounds on their loads."""
        return weiszfeld(places, weights, labels, count)

    def medians(
        self,
        points: Floats,
        weights: Floats,
        labels: Labels,
        count: int,
        gap: float,
        steps: int,
        start: Floats | None = None,
    ) -> tuple[Floats, Flags]:
        """Each cluster's median, and whether its load is proven within 1 + `gap` of the least.

        It takes at most `steps` passes over the points, from the coordinates `start` if given.
        """
        places = self.embed(points)
        first = None if start is None else self.embed(start)
        for step, found in enumerate(self._refine(places, weights, labels, count, first), 1):
            if step >= steps or (found.loads <= found.bounds * (1 + gap)).all():
                break
        medians = self.coordinates(found.places)
        # A median often sits on a point, which the steps only approach.
        order = np.lexsort([self.distances(points, medians[labels]), weights == 0, labels])
        firsts = np.searchsorted(labels[order], np.arange(count)).clip(max=len(points) - 1)
        choices = np.array([points[order[firsts]], medians])
        loads = np.array(
            [
                np.bincount(labels, weights * self.distances(points, c[labels]), count)
                for c in choices
            ]
        )
        best = choices[loads.argmin(axis=0), np.arange(count)]
        return best, loads.min(axis=0) <= found.bounds * (1 + gap)

    def _refine(
        self, places: Floats, weights: Floats, labels: Labels, count: int, start: Floats | None
    ) -> Iterator[Medians]:
        return weiszfeld(places, weights, labels, count, start, self.radius, self.project)

    def _lift(self, coordinates: Floats) -> Floats:
        return coordinates


class ManhattanGeometry(Geometry):
    norm = 1
    medoid_factor = 2.0

    def lengths(self, offsets: Floats) -> Floats:
        return np.asarray(np.einsum("...f->...", np.abs(offsets)))

    def median_steps(
        self, places: Floats, weights: Floats, labels: Labels, count: int
    ) -> Iterator[Medians]:
        yield coordinate_medians(places, weights, labels, count)

    def _refine(
        self, places: Floats, weights: Floats, labels: Labels, count: int, start: Floats | None
    ) -> Iterator[Medians]:
        return self.median_steps(places, weights, labels, count)


class HaversineGeometry(Geometry):
    radius = EARTH_RADIUS_KM
    by_feature = False

    @classmethod
    def check(cls, coordinates: Floats, name: str, scale: Scale) -> None:
        if scale is not Scale.NONE:
            raise InputError(
                f"scale is '{scale}', but haversine needs plain degrees; leave it out", "scale"
            )
        if coordinates.shape[1] != 2:
            raise InputError(
                f"haversine got {coordinates.shape[1]} features; give exactly two, latitude then "
                "longitude",
                "metric",
            )
        for column, (what, largest) in enumerate((("latitude", 90), ("longitude", 360))):
            row = int(np.abs(coordinates[:, column]).argmax())
            if abs(coordinates[row, column]) > largest:
                raise InputError(
                    f"{name}[{row}, {column}] is {coordinates[row, column]:g}, which is no {what}; "
                    "give degrees, latitude first and longitude second",
                    name,
                )

    def holds(self, centers: Floats) -> bool:
        return super().holds(centers) and bool((np.abs(centers[:, 0]) <= 90).all())

    def distances(self, here: Floats, there: Floats) -> Floats:
        half = np.radians(here - there) / 2
        parallels = np.cos(np.radians(here[..., 0])) * np.cos(np.radians(there[..., 0]))
        haversine = np.sin(half[..., 0]) ** 2 + parallels * np.sin(half[..., 1]) ** 2
        return np.asarray(2 * self.radius * np.arcsin(np.sqrt(np.clip(haversine, 0, 1))))

    def diameter(self, corners: Floats) -> float:
        return math.pi * self.radius

    def embed(self, coordinates: Floats) -> Floats:
        return np.asarray(self._lift(coordinates) - self._origin)

    def coordinates(self, places: Floats) -> Floats:
        x, y, z = (places + self._origin).T
        angles = np.stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)], axis=-1)
        return np.asarray(np.degrees(angles))

    def project(self, places: Floats) -> Floats:
        return self.embed(self.coordinates(places))

    def flatten(self, coordinates: Floats) -> Floats:
        """The stereographic projection around the points' middle."""
        vectors = unit_vectors(coordinates)
        middle = vectors.sum(axis=0)
        axes = np.linalg.svd(middle[None])[2]
        heights = vectors @ axes[0] * (-1 if axes[0] @ middle < 0 else 1)
        return np.asarray(vectors @ axes[1:].T / np.maximum(1 + heights, _NEAR_ANTIPODE)[:, None])

    def _lift(self, coordinates: Floats) -> Floats:
        return self.radius * unit_vectors(coordinates)


def unit_vectors(degrees: Floats) -> Floats:
    """Rows of latitude and longitude as points on the unit sphere."""
    latitude, longitude = np.radians(degrees).T
    parallel = np.cos(latitude)
    return np.stack(
        [parallel * np.cos(longitude), parallel * np.sin(longitude), np.sin(latitude)], axis=-1
    )


GEOMETRIES: dict[Metric, type[Geometry]] = {
    Metric.EUCLIDEAN: Geometry,
    Metric.MANHATTAN: ManhattanGeometry,
    Metric.HAVERSINE: HaversineGeometry,
}
