"""Moves each free center to the median of its own points, where that lowers its load."""

import numpy as np

from fairload.model import Centers
from fairload.model.arrays import Labels
from fairload.model.compiled import Model

_GAP, _STEPS = 1e-6, 25  # from a good start, more steps gain less than rounding loses


def recenter(model: Model, centers: Centers, labels: Labels) -> Centers:
    costs, (geometry, points), start = model.costs, model.costs.space, centers.coordinates
    assert start is not None
    medians, _ = geometry.medians(points, costs.rates_of(), labels, len(start), _GAP, _STEPS, start)
    better = costs.loads(Centers(medians), labels) < costs.loads(centers, labels)
    moving = better & (model.sites.kept_among(centers) < 0)
    return Centers(np.where(moving[:, None], medians, start))
