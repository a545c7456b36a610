"""The measures of a clustering that came from elsewhere."""

from dataclasses import dataclass

from fairload.model.arrays import Floats, Ints, Labels
from fairload.model.shares import Group
from fairload.model.solution import Limits


@dataclass(frozen=True, eq=False)
class Evaluation(Limits):
    """A clustering, measured like a Solution. Cluster i is the one labelled `names[i]`."""

    names: tuple[str, ...]
    labels: Labels
    loads: Floats
    sizes: Ints | Floats
    centers: Floats | None
    center_indices: Ints | None
    center_names: tuple[str, ...]
    groups: tuple[Group, ...]
    group_counts: Ints | Floats
    breaches: tuple[str, ...]  # each bound that is broken, in words
    warnings: tuple[str, ...]

    @property
    def max_load(self) -> float:
        return float(self.loads.max())

    @property
    def total_load(self) -> float:
        """The sum of all costs, before any division by staff."""
        return self._total_of(self.loads)

    @property
    def valid(self) -> bool:
        """Whether every cluster meets every rule."""
        return not self.breaches
