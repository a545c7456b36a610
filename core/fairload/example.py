"""A generated example: customers of two kinds, who mostly live apart, and teams to serve them."""

import numpy as np

from fairload.model import Attribute, Dataset, Problem

# Position in km, spread in km, part of all customers, and share of businesses.
_DISTRICTS = np.array(
    [
        (10.0, 9.0, 1.6, 0.32, 0.75),
        (15.5, 12.0, 1.3, 0.12, 0.70),
        (5.0, 12.5, 2.0, 0.20, 0.10),
        (6.0, 3.5, 1.6, 0.12, 0.12),
        (17.0, 5.0, 2.4, 0.18, 0.10),
        (23.0, 13.0, 1.5, 0.06, 0.08),
    ]
)


def example_problem(size: int = 1000, k: int = 4, seed: int = 0) -> Problem:
    """Businesses crowd the middle of a town, and households its suburbs. Each team needs both."""
    random = np.random.default_rng(seed)
    districts = _DISTRICTS[random.choice(len(_DISTRICTS), size, p=_DISTRICTS[:, 3])]
    points = np.round(districts[:, :2] + districts[:, 2:3] * random.normal(size=(size, 2)), 2)
    kinds = np.where(random.random(size) < districts[:, 4], "business", "household")
    data = Dataset(
        points,
        attributes=(Attribute.from_values("kind", kinds),),
        feature_names=("east_km", "north_km"),
        point_names=[f"C{number:04}" for number in range(1, size + 1)],
    )
    return Problem(data, k)
