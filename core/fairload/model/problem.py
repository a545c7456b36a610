"""A validated problem: a data set and the rules for clustering it."""

import math
from dataclasses import InitVar, dataclass, field

import numpy as np

from fairload.model import checks, limits
from fairload.model.arrays import Floats, Ints, Labels
from fairload.model.balance import SIZE, Balance
from fairload.model.centers import Centers, Placement
from fairload.model.compiled import Model
from fairload.model.compiler import compile_model
from fairload.model.dataset import Dataset
from fairload.model.errors import InfeasibleError, InputError
from fairload.model.metrics import GEOMETRIES, Metric, Scale
from fairload.model.openings import Openings
from fairload.model.quotas import Quotas
from fairload.model.ranking import Objective
from fairload.model.shares import Share

DEFAULT_DELTA = 0.2


@dataclass(frozen=True, eq=False)
class Problem:
    """Split `data` among at most `k` centers, so that the largest load is least within the rules.

    A group's bounds come from `shares` or else from `delta`. `centers` defaults to the candidates
    where the data has any, and to free centers otherwise. `keep` lists sites that must be among the
    centers, as indices into `sites`; it works with free centers too. A kept center counts towards k
    even if it gets no points. A point's cost is its weight × (distance / `speed` + `service`),
    where the data may have a service time for each point instead. No point is farther than
    `max_distance` from its center.

    With `connected`, each cluster is one piece, by the data's `neighbours` or else by a
    triangulation of its points. `max_moves` limits the size that leaves the data's `current`
    clusters: to a number, or to a part of all size, such as "5%".

    Construction raises InputError, or InfeasibleError where counting alone shows that there is no
    answer. With `solvable=False` it does not count, and the problem only serves to score a split.
    """

    data: Dataset
    k: int
    delta: float = DEFAULT_DELTA
    shares: tuple[Share, ...] = ()
    metric: Metric = Metric.EUCLIDEAN
    scale: Scale = Scale.NONE
    centers: Placement | None = None
    keep: tuple[int, ...] = ()
    min_size: float | None = None
    max_size: float | None = None
    balance: tuple[Balance, ...] = ()
    service: float | None = None
    speed: float | None = None
    max_distance: float | None = None
    objective: Objective = Objective.MAX
    connected: bool = False
    max_moves: float | str | None = None
    solvable: InitVar[bool] = True
    placement: Placement = field(init=False, repr=False)  # `centers` with its default filled in
    model: Model = field(init=False, repr=False)  # what the solvers and the verifier read

    def __post_init__(self, solvable: bool) -> None:
        default = Placement.CANDIDATES if self.data.candidate_count else Placement.FREE
        self._set("k", checks.whole_number(self.k, "k", 1))
        self._set("delta", checks.fraction_of_one(self.delta, "delta"))
        self._set("shares", tuple(self.shares))
        self._set("metric", checks.one_of(Metric, self.metric, "metric"))
        self._set("scale", checks.one_of(Scale, self.scale, "scale"))
        self._set(
            "placement",
            default if self.centers is None else checks.one_of(Placement, self.centers, "centers"),
        )
        self._set(
            "keep",
            tuple(checks.whole_number(site, "keep", 0, self.site_count - 1) for site in self.keep),
        )
        self._set("objective", checks.one_of(Objective, self.objective, "objective"))
        self._set("balance", tuple(self.balance))
        self._check_space()
        self._check_center_count()
        self._check_sizes()
        self._check_costs()
        self._check_balance()
        self._check_sites()
        self._check_zones()
        self._set("model", compile_model(self, checked=solvable))

    @property
    def quotas(self) -> Quotas:
        return self.model.quotas

    @property
    def openings(self) -> Openings:
        return self.model.openings

    @property
    def size(self) -> int:
        """The number of points."""
        return self.data.size

    @property
    def listed(self) -> bool:
        """Whether centers come from a finite list, the sites."""
        return self.placement is not Placement.FREE

    @property
    def site_count(self) -> int:
        return self.data.candidate_count or self.size

    @property
    def sites(self) -> Floats | None:
        """Coordinates of the candidates if the data lists any, and else of the points."""
        return self.data.candidates if self.data.candidate_count else self.data.points

    @property
    def center_count(self) -> int:
        """k, or fewer if no more centers can be of use."""
        return min(self.k, self.size + len(self.keep), self.site_count if self.listed else self.k)

    @property
    def units(self) -> Floats:
        """What each feature's differences are divided by."""
        geometry, points = self.model.costs.geometry, self.data.points
        if geometry is None:
            return np.ones(0 if points is None else points.shape[1])
        return geometry.units

    def centers_at(self, indices: Ints) -> Centers:
        """The listed centers at these sites."""
        return self.model.centers_at(indices)

    def costs_to(self, centers: Centers, points: Ints | None = None) -> Floats:
        """The costs of points × centers, infinite for a forbidden pair. `points` picks rows."""
        return self.model.costs.to(centers, points)

    def assigned_costs(self, centers: Centers, labels: Labels) -> Floats:
        """What each point adds to the load of its own center."""
        return self.model.costs.assigned(centers, labels)

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check_sizes(self) -> None:
        for name, lowest in (("min_size", 0), ("max_size", 1)):
            if (value := getattr(self, name)) is not None:
                whole = self.data.row_sizes is None
                self._set(
                    name,
                    checks.whole_number(value, name, lowest)
                    if whole
                    else checks.amount(value, name),
                )
        if self.max_size == 0:
            raise InputError("max_size is 0; give a number above 0", "max_size")
        if (self.min_size or 0) > (self.max_size or math.inf):
            raise InputError(
                f"min_size {self.min_size:,} is above max_size {self.max_size:,}; swap or change "
                "them",
                "min_size",
            )

    def _check_costs(self) -> None:
        if (
            self.speed is not None
            and not 1e-50 <= checks.positive_number(self.speed, "speed") <= 1e50
        ):
            raise InputError(f"speed is {self.speed!r}; give a number from 1e-50 to 1e50", "speed")
        for name in ("service", "max_distance"):
            if (value := getattr(self, name)) is not None and checks.amount(
                value, name
            ) > limits.MAX_MAGNITUDE:
                raise InputError(
                    f"{name} is {value!r}; give a number up to {limits.MAX_MAGNITUDE:g}", name
                )
        if self.service is not None and self.data.service_times is not None:
            raise InputError(
                f"service is {self.service!r}, but each point has its own; give one or the other",
                "service",
            )

    def _check_balance(self) -> None:
        known = [*self.data.quantities, SIZE]
        limits.require_at_most(
            len(self.balance), limits.MAX_QUANTITIES, "balances", "balance", "use fewer"
        )
        for index, balance in enumerate(self.balance):
            if not isinstance(balance, Balance) or balance.column not in known:
                given = getattr(balance, "column", balance)
                raise InputError(
                    f"a balance is given for {given!r}; give a Balance of one of {known}", "balance"
                )
            if balance.column in [earlier.column for earlier in self.balance[:index]]:
                raise InputError(
                    f"two balances are given for {balance.column!r}; keep one", "balance"
                )

    def _check_sites(self) -> None:
        for name, values in (("capacity", self.data.capacities), ("staff", self.data.staff)):
            if values is not None and not (self.listed or self.keep):
                raise InputError(
                    f"{name} is given for sites, but the centers are free, so it would go unused; "
                    "give candidates, or set centers to "
                    f"'points'{', or use max_size' * (name == 'capacity')}",
                    name,
                )

    def _check_zones(self) -> None:
        if not isinstance(self.connected, bool | np.bool_):
            raise InputError(f"connected is {self.connected!r}; give True or False", "connected")
        if self.max_moves is None:
            return
        self._set("max_moves", checks.amount_or_percent(self.max_moves, "max_moves"))
        if self.data.current is None:
            raise InputError(
                f"max_moves is {self.max_moves}, but there is no plan to move from; give each "
                "row's cluster today as current",
                "max_moves",
            )

    def _check_center_count(self) -> None:
        if len(set(self.keep)) < len(self.keep):
            raise InputError(
                f"keep is {list(self.keep)}, which names a site twice; name each once", "keep"
            )
        if len(self.keep) > self.k:
            raise InfeasibleError(
                f"{len(self.keep)} sites must be kept, but k is {self.k}; raise k to "
                f"{len(self.keep)} or keep fewer",
                "keep",
            )
        limits.require_at_most(self.center_count, limits.MAX_K, "centers", "k", "lower k")
        pairs = self.size * self.center_count
        limits.require_at_most(
            pairs, limits.MAX_PAIRS, "pairs of point and center", "k", "lower k or take a sample"
        )

    def _check_space(self) -> None:
        if self.data.distances is not None:
            for name, value, default in (
                ("centers", self.placement, Placement.CANDIDATES),
                ("metric", self.metric, Metric.EUCLIDEAN),
                ("scale", self.scale, Scale.NONE),
            ):
                if value is not default:
                    raise InputError(
                        f"{name} is '{value}', but a distance matrix is used as it is; leave it "
                        "out",
                        name,
                    )
        elif self.data.candidates is None:
            if self.placement is Placement.CANDIDATES:
                raise InputError(
                    "centers is 'candidates', but none are given; give some or choose 'free'",
                    "centers",
                )
        elif self.placement is Placement.POINTS or (
            self.placement is Placement.FREE and not self.keep
        ):
            raise InputError(
                f"centers is '{self.placement}', so the candidates would go unused; leave out one "
                "or the other",
                "centers",
            )
        for name in ("points", "candidates"):
            if (coordinates := getattr(self.data, name)) is not None:
                GEOMETRIES[self.metric].check(coordinates, name, self.scale)
