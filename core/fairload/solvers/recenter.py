"""Moves free centers: to the medians of their own points, or until they reach every point."""

import math

import numpy as np

from fairload.model import Centers
from fairload.model.arrays import Floats, Labels
from fairload.model.compiled import Model
from fairload.model.metrics import Geometry

_GAP, _STEPS = 1e-6, 25  # from a good start, more steps gain less than rounding loses
_PARTS_OF_THE_WAY = 0.5, 0.2, 0.05  # that are tried where the median leaves a point out of reach
_PULLS, _CHECKS = 300, 4  # over the points near the edge of reach; over all points
_NEAR_EDGE, _INSIDE = 0.7, 1 - 1e-6  # parts of the reach
_OVERSHOOT = 1.5  # any factor below 2 still converges, and this one ends inside sooner


def recenter(model: Model, centers: Centers, labels: Labels) -> Centers:
    """Each center that is not kept moves towards its cluster's median, if that lowers its load."""
    costs, (geometry, points), start = model.costs, model.costs.space, centers.coordinates
    assert start is not None
    medians, _ = geometry.medians(points, costs.rates_of(), labels, len(start), _GAP, _STEPS, start)
    parts = _PARTS_OF_THE_WAY if costs.reach < math.inf else ()
    on_the_way = [_towards(geometry, start, medians, part) for part in parts]
    choices = np.array([start, medians, *on_the_way])
    kept = model.sites.kept_among(centers) >= 0
    choices[:, kept] = start[kept]
    loads = [costs.loads(Centers(choice), labels) for choice in choices]
    return Centers(choices[np.argmin(loads, axis=0), np.arange(len(start))])


def pull_into_reach(model: Model, centers: Centers) -> Centers:
    """Move centers just far enough for every point to be within reach of one, if that succeeds."""
    costs, (geometry, points) = model.costs, model.costs.space
    assert centers.coordinates is not None
    positions = centers.coordinates.copy()
    movable = np.flatnonzero(model.sites.kept_among(centers) < 0)
    for _ in range(_CHECKS if len(movable) and costs.reach < math.inf else 0):
        nearest = costs.distances(Centers(positions)).min(axis=1)
        if nearest.max() <= costs.reach:
            break
        rows = np.flatnonzero(nearest > _NEAR_EDGE * costs.reach)
        for _ in range(_PULLS):
            distances = costs.distances(Centers(positions), rows)
            beyond = np.flatnonzero(distances.min(axis=1) > costs.reach)
            if not len(beyond):
                break
            choices = distances[beyond][:, movable]
            order = np.argsort(-choices.min(axis=1), kind="stable")
            owners, first = np.unique(choices.argmin(axis=1)[order], return_index=True)
            farthest, owners = beyond[order[first]], movable[owners]
            parts = _OVERSHOOT * (1 - _INSIDE * costs.reach / distances[farthest, owners, None])
            targets = points[rows[farthest]]
            pulled = _towards(geometry, positions[owners], targets, parts)
            positions[owners] = np.where(parts < 1, pulled, targets)
    return Centers(positions)


def _towards(geometry: Geometry, here: Floats, there: Floats, part: float | Floats) -> Floats:
    start = geometry.embed(here)
    return geometry.coordinates(start + part * (geometry.embed(there) - start))
