"""With many features, the flat of few dimensions in which the searches move their centers.

A point's distance to a center in the flat follows exactly from the point's foot and its height.
"""

from typing import NamedTuple

import numpy as np

from fairload.model.arrays import Floats
from fairload.model.compiled import Model

_AXES_PER_CENTER = 2  # k centers span fewer than k axes, but the best ones are not the widest
_LEAST_AXES = 16
_LEAST_SAVING = 2  # times fewer features
_SAMPLE, _ROUNDS = 2000, 3


class Flat(NamedTuple):
    origin: Floats
    axes: Floats  # features × axes, at right angles and of length 1

    def split(self, places: Floats) -> tuple[Floats, Floats]:
        """Each place's foot, by the axes, and the square of its height."""
        offsets = places - self.origin
        feet = offsets @ self.axes
        squares = np.einsum("pf,pf->p", offsets, offsets) - np.einsum("pf,pf->p", feet, feet)
        return feet, squares.clip(0)

    def places(self, feet: Floats) -> Floats:
        return self.origin + feet @ self.axes.T


def main_flat(model: Model, length: float) -> Flat | None:
    """Along about the principal axes of the places, in multiples of `length`.

    None if it saves little, or if centers may have to leave it.
    """
    geometry, points = model.costs.space
    count = max(_AXES_PER_CENTER * model.openings.most, _LEAST_AXES)
    free = not (model.listed or model.keep or model.costs.has_forbidden_pairs)
    if not free or geometry.norm != 2 or geometry.width < _LEAST_SAVING * count:
        return None
    random = np.random.default_rng(0)
    rows = random.permutation(len(points))[:_SAMPLE]
    sample = geometry.embed(points[rows]) / length
    origin = sample.mean(axis=0)
    sample -= origin
    axes = random.normal(size=(geometry.width, count))
    for _ in range(_ROUNDS):
        axes = np.linalg.qr(sample.T @ (sample @ axes))[0]
    return Flat(origin, axes)
