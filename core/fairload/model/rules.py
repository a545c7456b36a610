"""A rule on what a cluster holds."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from fairload.model.arrays import Floats, Ints


class RuleKind(Enum):
    """What a rule means, for code that can do more with it than with any linear rule."""

    SHARE = auto()  # a bound on the share of the rule's `group`
    SIZE = auto()  # the least or greatest size, the same at every center
    OPEN = auto()  # a cluster has a point, where none may be closed
    OTHER = auto()


@dataclass(frozen=True, eq=False)
class Rule:
    """An open cluster with the totals y meets the rule if `coefficients @ y` reaches its floor.

    A greatest value is written with both sides negated. `floor` holds at every center, unless
    `site_floors` has one for its site. To that comes `staff_floor` times the center's part of the
    staff of all centers.
    """

    kind: RuleKind
    name: str  # in words that can follow "breaks"
    field: str  # the argument that states it
    coefficients: Floats
    floor: float = 0.0
    site_floors: Floats | None = None
    staff_floor: float = 0.0
    group: int | None = None

    @property
    def uniform(self) -> bool:
        return self.site_floors is None and not self.staff_floor

    def floors_at(self, sites: Ints, least_parts: Floats, greatest_parts: Floats) -> Floats:
        """The least floors for centers at these sites, with parts of the staff in these ranges."""
        own = (
            self.floor
            if self.site_floors is None
            else np.where(sites < 0, self.floor, self.site_floors[sites])
        )
        return np.asarray(
            own + np.minimum(self.staff_floor * least_parts, self.staff_floor * greatest_parts)
        )
