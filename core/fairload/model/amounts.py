"""What each point holds of each quantity that a rule speaks of."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fairload.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Amounts:
    """Quantities beside the count of points. With none of them, classes say all: the fast case."""

    names: Mapping[str, int]  # for each, its quantity; equal columns share one
    values: Floats  # points × quantities, in `units`, so that each averages about 1
    units: Floats  # powers of two, so that dividing by them is exact

    @classmethod
    def of(cls, columns: Mapping[str, Floats], size: int) -> "Amounts":
        """The amounts in these columns, which hold no negative number."""
        names: dict[str, int] = {}
        distinct: list[Floats] = []
        for name, column in columns.items():
            equal = (index for index, other in enumerate(distinct) if np.array_equal(column, other))
            names[name] = next(equal, len(distinct))
            distinct += [column] * (names[name] == len(distinct))
        units = np.ldexp(1.0, np.frexp([column.mean() for column in distinct])[1])
        values = np.empty((size, len(distinct)))
        for index, column in enumerate(distinct):
            values[:, index] = column / units[index]
        return cls(names, values, units)

    def __len__(self) -> int:
        return len(self.units)
