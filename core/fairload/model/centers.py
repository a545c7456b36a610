"""Where centers may be, and where they are."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from fairload.model.arrays import Floats, Ints

NO_SITE = -1  # the site of a free center that is not a kept one


class Placement(StrEnum):
    """Where centers may be."""

    FREE = "free"
    POINTS = "points"
    CANDIDATES = "candidates"  # rows of the candidate table, or columns of the distance matrix


@dataclass(frozen=True, eq=False)
class Centers:
    """Chosen centers, with `indices` if they are listed, and `coordinates` if there are any."""

    coordinates: Floats | None = None
    indices: Ints | None = None

    def __len__(self) -> int:
        known = self.coordinates if self.indices is None else self.indices
        return 0 if known is None else len(known)

    def same_as(self, other: "Centers") -> bool:
        """Whether these are the same centers in the same order."""
        if self.indices is not None and other.indices is not None:
            return np.array_equal(self.indices, other.indices)
        return np.array_equal(np.asarray(self.coordinates), np.asarray(other.coordinates))

    def take(self, which: Ints) -> "Centers":
        return Centers(
            None if self.coordinates is None else self.coordinates[which],
            None if self.indices is None else self.indices[which],
        )
