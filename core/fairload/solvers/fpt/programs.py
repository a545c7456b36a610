"""The rows that all of the paper's programs share: constraints 1 to 4 of Fair-LP."""

import numpy as np

from fairload.model import Quotas
from fairload.model.arrays import Floats, Ints
from fairload.solvers.milp import Program
from fairload.solvers.tables import add_totals


class AssignmentProgram(Program):
    """Sends rows, which are points or bundles of points of one class, to centers in fair numbers.

    `x` has a fractional variable for each pair of `rows` and `centers`, which counts points. The
    count table is integer if `integer`, unless there are no quotas (the paper's case of one group).
    """

    def __init__(
        self,
        quotas: Quotas,
        center_count: int,
        classes: Ints,
        sizes: Floats,
        rows: Ints,
        centers: Ints,
        costs: Floats | float = 0.0,
        integer: bool = True,
    ) -> None:
        super().__init__()
        self.x = self.add_variables(len(rows), cost=costs)
        self.add_terms(self.add_rows(len(sizes), sizes, sizes)[rows], self.x)
        floors = quotas.floors_anywhere(center_count)
        self.y = add_totals(self, quotas, floors, integer and bool(quotas.rules))
        self.links = self.add_rows(self.y.size, 0, 0).reshape(self.y.shape)
        self.add_terms(self.links, self.y, -1)
        self.add_terms(self.links[classes[rows], centers], self.x)

    @classmethod
    def for_points(
        cls,
        quotas: Quotas,
        center_count: int,
        points: Ints,
        centers: Ints,
        costs: Floats | float = 0.0,
    ) -> "AssignmentProgram":
        classes = quotas.class_of.astype(np.int64)
        return cls(quotas, center_count, classes, np.ones(quotas.size), points, centers, costs)
