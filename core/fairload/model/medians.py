"""The medians of many clusters at once: the places with the least weighted sums of distances."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fairload.model.arrays import Floats, Labels, blocks

# Distances are smoothed by a part of their mean, so that a center can leave a point that it starts
# on. The part shrinks, so that the center can later close in on one.
_FIRST_SMOOTHING, _SMOOTHING_DECAY, _LEAST_SMOOTHING = 0.1, 0.8, 1e-7
_OVER_RELAXATION = 1.5  # any factor below 2 still lowers the load, and this one does so sooner
_ROUNDING = 1e-9  # more than the relative error of a bound's sums
_FEW_FEATURES = 8  # beyond, a pass for each feature is much slower than one for all
_TINY = 1e-150  # stands in for 0 as a divisor; its square is still a float


class Medians(NamedTuple):
    places: Floats  # clusters × features
    loads: Floats  # by the norm, at the places of the step before
    bounds: Floats  # no place at all gives the cluster a lower load


def weiszfeld(
    places: Floats,
    weights: Floats,
    labels: Labels,
    count: int,
    start: Floats | None = None,
    radius: float = 0.0,
    project: Callable[[Floats], Floats] = np.asarray,
) -> Iterator[Medians]:
    """Weiszfeld's steps for Euclidean medians, without end. With a `radius`, for arcs of a sphere.

    For directions u of length at most 1 with Σ w u = 0, any center's load is at least Σ w u·x.
    The directions to the present center nearly cancel; what is left is taken out of each.
    """
    masses = np.maximum(np.bincount(labels, weights, count), _TINY)[:, None]
    means = _sums(labels, weights, places, count) / masses
    centers = project(means) if start is None else start
    smoothing, bounds = np.zeros(count), np.zeros(count)
    for turn in itertools.count():
        pulls, (divisors, loads, aligned) = np.zeros(centers.shape), np.zeros((3, count))
        for block in blocks(len(places), places.shape[1]):
            own, weight = labels[block], weights[block]
            offsets = places[block] - centers.take(own, axis=0)
            squares = np.einsum("pf,pf->p", offsets, offsets)
            lengths = np.sqrt(squares + (smoothing[own] + _TINY) ** 2)
            if radius:  # the slope of an arc over its chord
                lengths *= np.sqrt(np.maximum(1 - squares / (2 * radius) ** 2, 1e-6))
            pulls += _sums(own, weight / lengths, offsets, count)
            divisors += np.bincount(own, weight / lengths, count)
            loads += np.bincount(own, weight * np.sqrt(squares), count)
            aligned += np.bincount(own, weight * squares / lengths, count)
        if not radius:
            drift = pulls / masses
            moment = np.einsum("cf,cf->c", pulls, means - centers)
            proven = (aligned - moment - _ROUNDING * loads) / (1 + np.linalg.norm(drift, axis=1))
            bounds = np.maximum(bounds, proven)
        centers = project(centers + _OVER_RELAXATION * pulls / np.maximum(divisors, _TINY)[:, None])
        part = max(_FIRST_SMOOTHING * _SMOOTHING_DECAY**turn, _LEAST_SMOOTHING)
        smoothing = part * loads / masses[:, 0]
        yield Medians(centers, loads, bounds)


def coordinate_medians(places: Floats, weights: Floats, labels: Labels, count: int) -> Medians:
    """The medians under the Manhattan distance, which are found exactly, feature by feature."""
    masses = np.bincount(labels, weights, count)
    # As parts of its own cluster, a light cluster's weights do not drown in those before it.
    parts = weights / np.where(masses > 0, masses, 1)[labels]
    halves = np.cumsum(masses > 0) - 0.5
    medians, loads = np.empty((count, places.shape[1])), np.zeros(count)
    for feature, column in enumerate(places.T):
        order = np.lexsort([column, labels])
        middle = np.searchsorted(np.cumsum(parts[order]), halves).clip(max=len(order) - 1)
        medians[:, feature] = column[order[middle]]
        loads += np.bincount(labels, weights * np.abs(column - medians[labels, feature]), count)
    # Rounding may tip a near tie between the two halves, which costs at most this part.
    tipped = 8 * np.finfo(float).eps * count * np.bincount(labels, minlength=count)
    return Medians(medians, loads, loads * (1 - _ROUNDING - tipped))


def _sums(labels: Labels, weights: Floats, rows: Floats, count: int) -> Floats:
    if count == 1:
        return np.asarray(np.einsum("p,pf->f", weights, rows)[None])
    if rows.shape[1] > _FEW_FEATURES:
        from scipy import sparse  # which the model alone does without

        starts = np.arange(len(labels) + 1)
        return np.asarray(sparse.csc_array((weights, labels, starts), (count, len(labels))) @ rows)
    return np.column_stack([np.bincount(labels, weights * column, count) for column in rows.T])
