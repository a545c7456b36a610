"""A free center that keeps a cluster within max_distance, where its median does not."""

import numpy as np

from fairload.model.arrays import Floats, Ints
from fairload.model.costs import Costs
from fairload.model.metrics import unit_vectors

# The ellipsoid's width falls by e in about 2 d (d + 1) steps, so these reach nine digits.
_SHRINKINGS = 21
_MOST_STEPS = 5000  # with more than ten features, the place is less exact


def median_within(costs: Costs, rows: Ints, median: Floats) -> Floats:
    """The place with the least load that has every row in reach, or `median` if none is found.

    It is found by the ellipsoid method, which needs neither a smooth norm nor a valid start.
    """
    geometry, points = costs.space[0], costs.space[1][rows]
    distances, rates = geometry.distances(points, median), costs.rates_of(rows)
    if distances.max() <= costs.reach:
        return median
    places, center = geometry.embed(points), geometry.embed(median[None])[0]
    axes = _axes_at(center, costs) * (distances.max() + costs.reach)
    width, best, least = axes.shape[1], median, np.inf
    for _ in range(min(2 * width * (width + 1) * _SHRINKINGS, _MOST_STEPS)):
        position = geometry.coordinates(center[None])[0]
        distances = geometry.distances(points, position)
        offsets = geometry.project(center[None]) - places
        slopes = np.sign(offsets) if geometry.norm == 1 else _unit(offsets)
        if distances.max() > costs.reach:
            slope = slopes[distances.argmax()]
        else:
            slope = rates @ slopes
            if (load := float(rates @ distances)) < least:
                best, least = position, load
        if not (direction := _unit(slope @ axes)).any():
            break
        step = axes @ direction
        center = center - step / (width + 1)
        across = width / np.sqrt(width**2 - 1) if width > 1 else 1.0
        axes = across * axes + (width / (width + 1) - across) * np.outer(step, direction)
    return best


def _axes_at(place: Floats, costs: Costs) -> Floats:
    """Columns that span the directions in which a center can move: on a sphere, along it."""
    geometry = costs.space[0]
    if not geometry.radius:
        return np.eye(len(place))
    return np.asarray(np.linalg.svd(unit_vectors(geometry.coordinates(place[None])))[2][1:].T)


def _unit(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.where(lengths > 0, lengths, 1))
