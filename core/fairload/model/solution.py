"""What a solver returns, and what it reports on the way."""

from dataclasses import KW_ONLY, dataclass
from enum import StrEnum

from fairload.model.arrays import Floats, Ints, Labels
from fairload.model.balance import Balanced
from fairload.model.centers import Centers
from fairload.model.options import Method
from fairload.model.ranking import Objective
from fairload.model.shares import Group


class StopReason(StrEnum):
    PROVEN = "proven"  # the load is within epsilon of the lower bound
    FINISHED = "finished"  # the method ran to its end without such a proof
    TIME_LIMIT = "time_limit"
    STOPPED = "stopped"  # on request; also marks a best-so-far answer


class Phase(StrEnum):
    COMPILING = "compiling"  # once for each installation; the time limit does not count it
    STARTING = "starting"
    SEARCHING = "searching"
    ASSIGNING = "assigning"
    BOUNDING = "bounding"


@dataclass(frozen=True)
class Guarantee:
    """What the paper's theorems say about one run of the `fpt` method.

    None means that nothing is claimed.
    """

    # The load is at most this times the best for the same centers.
    assignment_factor: float | None = None
    list_complete: bool = False  # the list had the theorem's size, and every entry was settled
    entries: int = 0  # entries of the list that were assigned or ruled out
    factor: float | None = None  # the load is at most this times the optimum, with `probability`
    probability: float | None = None
    note: str = ""  # the same in plain words, with the reason for anything that is not claimed


@dataclass(frozen=True, eq=False)
class Limits:
    """What the clusters of a Solution or an Evaluation are measured against, beside shares."""

    _: KW_ONLY
    size_name: str = ""  # what sizes count, if they do not count points
    staff: Floats | None = None  # of each center
    capacities: Floats | None = None  # of each center; infinity where it has no limit
    balances: tuple[Balanced, ...] = ()

    def _total_of(self, loads: Floats) -> float:
        return float(loads.sum() if self.staff is None else loads @ self.staff)


@dataclass(frozen=True, eq=False)
class Solution(Limits):
    """A verified answer.

    Cluster i has center i, and only a kept center can have an empty cluster.

    Attributes:
        labels: For each point, the position of its cluster in the arrays below.
        names: Each cluster's name: its site's, the current one that it carries on, or a new one.
        loads: Each cluster's load.
        sizes: Each cluster's size; integers, if all are whole.
        centers: The centers in the input's units, if it has coordinates.
        center_indices: Where centers are listed: their rows, or their columns of a matrix.
        center_names: Their names, if they have any.
        groups: Each group, with its size and its share bounds.
        group_counts: Clusters × groups: how much of each group a cluster holds.
        capacities, staff: Those of each center, if any were given. Infinity is no limit.
        balances: For each balanced column, the clusters' `sums` and `even_parts`.
        moved: With a current plan, the size that changes cluster.
        lower_bound: No valid answer has a lower largest load.
        assignment_bound: No valid assignment to these centers has.
        total_bound: With the total objective: no valid answer has a lower total load.
        stop_reason: "proven", "finished", "time_limit" or "stopped".
        guarantee: For the method "fpt", what the paper's theorems say about this run.
        warnings: What you should know of the input or the answer.
        seconds: How long the search took.
    """

    labels: Labels
    loads: Floats
    sizes: Ints | Floats
    centers: Floats | None
    center_indices: Ints | None
    center_names: tuple[str, ...]
    groups: tuple[Group, ...]
    group_counts: Ints | Floats
    assignment_bound: float = 0.0
    lower_bound: float = 0.0
    method: Method = Method.AUTO
    stop_reason: StopReason = StopReason.STOPPED
    guarantee: Guarantee | None = None
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0
    objective: Objective = Objective.MAX
    total_bound: float = 0.0
    names: tuple[str, ...] = ()
    moved: float | None = None

    def __post_init__(self) -> None:
        numbers = tuple(map(str, range(0 if self.names else len(self.loads))))
        object.__setattr__(self, "names", self.names or self.center_names or numbers)

    @property
    def max_load(self) -> float:
        """The largest of the loads."""
        return float(self.loads.max())

    @property
    def total_load(self) -> float:
        """The sum of all costs, before any division by staff."""
        return self._total_of(self.loads)

    @property
    def value(self) -> float:
        """What the objective minimises: the largest or the total load."""
        return self.total_load if self.objective is Objective.TOTAL else self.max_load

    @property
    def value_bound(self) -> float:
        """No valid answer has a lower `value`."""
        return self.total_bound if self.objective is Objective.TOTAL else self.lower_bound

    @property
    def proven_ratio(self) -> float | None:
        """The value is at most this times the optimum. None if nothing is proven."""
        if self.value == 0:
            return 1.0
        return self.value / self.value_bound if self.value_bound > 0 else None

    @property
    def chosen(self) -> Centers:
        return Centers(self.centers, self.center_indices)


@dataclass(frozen=True, eq=False)
class Progress:
    """The state of a running search.

    Attributes:
        phase: "compiling", "starting", "searching", "assigning" or "bounding".
        seconds: How long it has run.
        lower_bound, total_bound: As in a Solution.
        best: The best Solution so far, or None. Its `labels` are the same array for as long as
            the answer is the same.
        compiled: In the phase of compiling, the part of it that is done.
    """

    phase: Phase
    seconds: float
    lower_bound: float
    best: Solution | None
    total_bound: float = 0.0
    compiled: float = 0.0
