"""Which of two answers is better. The search, the shards and the store all compare *values*."""

import math
from dataclasses import dataclass
from enum import StrEnum

from fairload.model.arrays import Floats


class Objective(StrEnum):
    MAX = "max"  # the largest load
    TOTAL = "total"  # the sum of all costs


@dataclass(frozen=True)
class Ranking:
    """The lower value wins. With the total objective, no load may be above `load_cap`."""

    objective: Objective = Objective.MAX
    load_cap: float = math.inf

    @property
    def by_total(self) -> bool:
        return self.objective is Objective.TOTAL

    def value(self, loads: Floats) -> float:
        """The value of these sums of the model's costs."""
        if loads.max() > self.load_cap:
            return math.inf
        return float(loads.sum() if self.by_total else loads.max())

    def even_value(self, total: float, count: int) -> float:
        """The least value of `count` loads that add up to `total`."""
        return total if self.by_total else total / count
