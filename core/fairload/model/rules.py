"""A rule on what a cluster holds."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from fairload.model.arrays import Floats, Ints


class RuleKind(Enum):
    """What a rule means, for code that can do more with it than with any linear rule."""

    SHARE = auto()  # a bound on the share of the rule's `group`
    SIZE = auto()  # the least or greatest size, the same at every center
    OTHER = auto()


@dataclass(frozen=True, eq=False)
class Rule:
    """An open cluster with the totals y meets the rule if `coefficients @ y` reaches its floor.

    A greatest value is written with both sides negated. `floor` holds at every center, unless
    `site_floors` has one for its site.
    """

    kind: RuleKind
    name: str  # in words that can follow "breaks"
    field: str  # the argument that states it
    coefficients: Floats
    floor: float = 0.0
    site_floors: Floats | None = None
    group: int | None = None

    def floors_at(self, sites: Ints) -> Floats:
        """The floor for centers at these sites, of which a negative one is at none."""
        if self.site_floors is None:
            return np.full(len(sites), self.floor, np.float64)
        return np.where(sites < 0, self.floor, self.site_floors[sites])

    @property
    def lowest_floor(self) -> float:
        """The floor that holds wherever the center is."""
        own = self.floor if self.site_floors is None else self.site_floors.min()
        return float(min(self.floor, own))
