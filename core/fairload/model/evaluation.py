"""The measures of a clustering that came from elsewhere."""

from dataclasses import dataclass

from fairload.model.arrays import Floats, Ints, Labels
from fairload.model.shares import Group
from fairload.model.solution import Limits


@dataclass(frozen=True, eq=False)
class Evaluation(Limits):
    """A clustering, measured like a Solution. Cluster i is the one labelled `names[i]`.

    Attributes:
        breaches: Each rule that is broken, in words.
        pieces: How many pieces each cluster has, where neighbours are known.
    """

    names: tuple[str, ...]
    labels: Labels
    loads: Floats
    sizes: Ints | Floats
    centers: Floats | None
    center_indices: Ints | None
    center_names: tuple[str, ...]
    groups: tuple[Group, ...]
    group_counts: Ints | Floats
    breaches: tuple[str, ...]
    warnings: tuple[str, ...]
    pieces: Ints | None = None
    moved: float | None = None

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


@dataclass(frozen=True, eq=False)
class Today:
    """The current plan, measured by a problem's rules. New rows are in none of its clusters."""

    names: tuple[str, ...]
    labels: Labels  # -1 for a new row
    loads: Floats  # NaN where a cluster's site is no candidate, or has no way to one of its rows
    sizes: Floats
    capacities: Floats | None  # infinity for no limit, and NaN where the site is no candidate
    total_load: float  # NaN if some load is
    breaches: tuple[str, ...]  # each rule that is broken, with the clusters that break it
