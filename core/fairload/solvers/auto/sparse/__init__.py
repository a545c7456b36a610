"""The search for many centers, in which each point looks only at a short list of them."""

import math

from fairload.model.compiled import Model
from fairload.solvers.auto.context import given_centers

_LEAST_CENTERS, _LEAST_POINTS = 12, 1000  # below, the dense searches try enough layouts
_MOST_COEFFICIENTS = 200_000_000  # of points and rules, which it holds in one table
_MOST_GIVEN_PAIRS = 5_000_000  # up to here, prices on all pairs assign to given centers in time
# Up to either, the dense searches still gain the last percent, and prove a closer bound.
_MOST_DENSE_CENTERS, _MOST_DENSE_PAIRS = 128, 1_000_000
_MOST_SHARED_CLUSTER = 10_000  # points; with more, they are far quicker, as they draw samples


def suits(model: Model) -> bool:
    """Whether to run this search, beside the dense ones that price every pair or without them."""
    count, many = model.openings.most, model.openings.most > _MOST_DENSE_CENTERS
    return (
        count >= max(_LEAST_CENTERS, len(model.keep))
        and model.size >= _LEAST_POINTS
        and (many or model.size <= _MOST_SHARED_CLUSTER * count)
        and model.size * len(model.quotas.rules) <= _MOST_COEFFICIENTS
        and (given_centers(model) is None or (many and model.size * count > _MOST_GIVEN_PAIRS))
        and model.ranking.load_cap == math.inf
    )


def works_alone(model: Model) -> bool:
    count = model.openings.most
    many = count > _MOST_DENSE_CENTERS and model.size * count > _MOST_DENSE_PAIRS
    return many and suits(model)
