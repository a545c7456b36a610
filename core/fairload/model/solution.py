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

    assignment_factor: float | None = (
        None  # the load is at most this times the best for the same centers
    )
    list_complete: bool = (
        False  # the center list had the theorem's size and every entry was settled
    )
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
    """

    labels: Labels  # for each point, an index into the centers
    loads: Floats
    sizes: Ints | Floats  # integers, if all are whole
    centers: Floats | None  # coordinates in the input's units, where it has any
    center_indices: (
        Ints | None
    )  # rows of the candidates or points, or matrix columns, where centers are listed
    center_names: tuple[str, ...]  # where listed centers have names
    groups: tuple[Group, ...]
    group_counts: Ints | Floats  # clusters × groups
    assignment_bound: float = 0.0  # no valid assignment to these centers has a lower largest load
    lower_bound: float = 0.0  # no valid answer at all has
    method: Method = Method.AUTO
    stop_reason: StopReason = StopReason.STOPPED
    guarantee: Guarantee | None = None
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0
    objective: Objective = Objective.MAX
    total_bound: float = 0.0  # with the total objective: no valid answer has a lower total load
    names: tuple[str, ...] = ()  # of the clusters; by default their centers' names, or 0, 1, 2 ...
    moved: float | None = None  # with a current plan: the size that changes cluster

    def __post_init__(self) -> None:
        numbers = tuple(map(str, range(0 if self.names else len(self.loads))))
        object.__setattr__(self, "names", self.names or self.center_names or numbers)

    @property
    def max_load(self) -> float:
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

    `best.labels` is the same array for as long as the answer is the same.
    """

    phase: Phase
    seconds: float
    lower_bound: float
    best: Solution | None
    total_bound: float = 0.0
    compiled: float = 0.0  # in the phase of compiling, the part of it that is done
