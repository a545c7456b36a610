"""What each point holds of each quantity that a rule speaks of."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fairload.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Amounts:
    """Quantities beside the count of points. With none of them, classes say all: the fast case."""

    names: tuple[str, ...]
    values: Floats  # points × quantities, in `units`, so that each averages about 1
    units: Floats  # powers of two, so that dividing by them is exact

    @classmethod
    def of(cls, columns: Mapping[str, Floats], size: int) -> "Amounts":
        """The amounts in these columns, which hold no negative number."""
        units = np.ldexp(1.0, np.frexp([column.mean() for column in columns.values()])[1])
        values = np.empty((size, len(columns)))
        for index, column in enumerate(columns.values()):
            values[:, index] = column / units[index]
        return cls(tuple(columns), values, units)

    def __len__(self) -> int:
        return len(self.names)
