"""The data of a problem, without the rules. One data set can serve many problems."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fairload.model import limits
from fairload.model.arrays import Flags, Floats, Ints, Labels
from fairload.model.errors import InfeasibleError, InputError
from fairload.model.words import number

_TABLES = ("points", "candidates", "distances")
_OF_POINTS, _OF_SITES = ("weights", "sizes", "service_times"), ("capacities", "staff")
_NAMED = ("counts", "quantities")


@dataclass(frozen=True, eq=False)
class Attribute:
    """One way to divide the points into groups: point j is in the group `values[codes[j]]`."""

    name: str
    values: tuple[str, ...]
    codes: Labels

    def __post_init__(self) -> None:
        codes = np.asarray(self.codes)
        if codes.ndim != 1 or codes.dtype.kind not in "iu":
            raise InputError(
                f"attribute {self.name!r} needs one whole-number code for each point", "attributes"
            )
        if len(set(self.values)) < len(self.values):
            raise InputError(
                f"attribute {self.name!r} lists a value twice; list each once", "attributes"
            )
        stray = np.flatnonzero((codes < 0) | (codes >= len(self.values)))
        if stray.size:
            raise InputError(
                f"attribute {self.name!r} has code {codes[stray[0]]} at point {stray[0]}; "
                f"a code is a position in its {len(self.values)} values, counted from 0",
                "attributes",
            )
        object.__setattr__(self, "codes", codes.astype(np.int32, copy=False))

    @classmethod
    def from_values(cls, name: str, values: ArrayLike) -> "Attribute":
        """The attribute that has one group for each distinct value."""
        distinct, codes = np.unique(np.asarray(values), return_inverse=True)
        return cls(name, tuple(str(value) for value in distinct), codes.astype(np.int32))


@dataclass(frozen=True, eq=False)
class Dataset:
    """Points with their groups and weights, as coordinates or as distances to candidates.

    `points` is n × d and `candidates` m × d. `distances` is n × m, with infinity where a point
    cannot go to a candidate. Beside `distances`, coordinates only serve to show the answer. Names
    are optional.

    `sizes` say how much each point counts in sizes, shares and capacities; by default 1, or the sum
    of its `counts`. Those say how much of each point is in each of some groups. `quantities` are
    the columns that a problem may balance, and `service_times` add to each point's travel time.
    `capacities` (infinity for no limit) and `staff` have an entry for each candidate, or for each
    point if there are no candidates. `size_name` and `capacity_name` are words for messages, such
    as "pupils" and "seats".

    `neighbours` has a row for each pair of points that are neighbours. `current` names each point's
    cluster today, and `locks` the cluster that it must be in; the value "" stands for none.
    """

    points: Floats | None = None
    candidates: Floats | None = None
    distances: Floats | None = None
    weights: Floats | None = None
    attributes: tuple[Attribute, ...] = ()
    feature_names: Sequence[str] = ()
    point_names: Sequence[str] = ()
    candidate_names: Sequence[str] = ()
    sizes: Floats | None = None
    counts: Mapping[str, Floats] = field(default_factory=dict)
    quantities: Mapping[str, Floats] = field(default_factory=dict)
    service_times: Floats | None = None
    capacities: Floats | None = None
    staff: Floats | None = None
    size_name: str = ""
    capacity_name: str = ""
    neighbours: Ints | None = None
    current: Attribute | None = None
    locks: Attribute | None = None

    def __post_init__(self) -> None:
        if self.points is None and self.distances is None:
            raise InputError(
                "there are no points; give their coordinates or a distance matrix", "points"
            )
        for name, axes in (
            dict.fromkeys(_TABLES, 2) | dict.fromkeys(_OF_POINTS + _OF_SITES, 1)
        ).items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _numbers(getattr(self, name), name, axes))
        for name in _NAMED:
            columns = {
                str(key): _numbers(values, name, 1) for key, values in getattr(self, name).items()
            }
            object.__setattr__(self, name, columns)
        object.__setattr__(self, "attributes", tuple(self.attributes))
        self._check_shapes()
        self._check_values()
        self._check_amounts()
        self._check_plans()

    @property
    def size(self) -> int:
        """The number of points."""
        rows = self.points if self.distances is None else self.distances
        assert rows is not None
        return len(rows)

    @property
    def candidate_count(self) -> int:
        """The number of candidates that the data set lists; 0 if it lists none."""
        if self.distances is not None:
            return int(self.distances.shape[1])
        return 0 if self.candidates is None else len(self.candidates)

    @cached_property
    def row_sizes(self) -> Floats | None:
        """How much each point counts, or None if each counts 1."""
        if self.sizes is None and self.counts:
            return np.asarray(sum(self.counts.values()))
        return self.sizes

    @property
    def size_word(self) -> str:
        """What sizes count, in the plural."""
        return "points" if self.row_sizes is None else self.size_name or "units of size"

    def describe_point(self, index: int) -> str:
        return (
            f"point {self.point_names[index]!r}"
            if len(self.point_names)
            else f"point {index} (counted from 0)"
        )

    def _check_shapes(self) -> None:
        limits.require_at_most(
            self.size, limits.MAX_POINTS, "points", "points", "solve a sample or one region"
        )
        for name in ("points", *_OF_POINTS):
            if getattr(self, name) is not None:
                _require_length(len(getattr(self, name)), self.size, name, "points")
        for name in _OF_SITES:
            if getattr(self, name) is not None:
                _require_length(
                    len(getattr(self, name)), self.candidate_count or self.size, name, "sites"
                )
        for name in _NAMED:
            for key, values in getattr(self, name).items():
                _require_length(len(values), self.size, name, "points", f"{name}[{key!r}]")
        for attribute in self.attributes:
            _require_length(
                len(attribute.codes),
                self.size,
                "attributes",
                "points",
                f"attribute {attribute.name!r}",
            )
        names = [attribute.name for attribute in self.attributes] + list(self.counts)
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"attribute {twice[0]!r} is given twice; give it once", "attributes")
        widths = [array.shape[1] for array in (self.points, self.candidates) if array is not None]
        if self.candidates is not None:
            _require_length(widths[-1], widths[0], "candidates", "features", "each candidate")
            _require_length(
                len(self.candidates), self.candidate_count, "candidates", "columns of distances"
            )
        for name, wanted, what in (
            ("feature_names", widths[0] if widths else 0, "features"),
            ("point_names", self.size, "points"),
            ("candidate_names", self.candidate_count, "candidates"),
        ):
            if len(getattr(self, name)):
                _require_length(len(getattr(self, name)), wanted, name, what)

    def _check_values(self) -> None:
        largest = limits.MAX_MAGNITUDE
        for name in ("points", "candidates"):
            array = getattr(self, name)
            if array is not None and not -largest <= array.min() <= array.max() <= largest:
                _refuse(
                    array,
                    np.abs(array) <= largest,
                    name,
                    f"give a finite number no larger than {largest:g}",
                )
        if self.distances is not None:
            reachable = self.distances <= largest
            good = (self.distances >= 0) & (reachable | np.isposinf(self.distances))
            _refuse(
                self.distances,
                good,
                "distances",
                "give 0 or more, or infinity where the point cannot go there",
            )
            stranded = np.flatnonzero(~reachable.any(axis=1))
            if stranded.size:
                raise InfeasibleError(
                    f"{self.describe_point(int(stranded[0]))} has no distance to any candidate, "
                    "so it can go nowhere; give it a distance or leave it out",
                    "distances",
                )

    def _check_plans(self) -> None:
        for name in ("current", "locks"):
            if (column := getattr(self, name)) is not None:
                if not isinstance(column, Attribute):
                    raise InputError(f"{name} is no Attribute; use Attribute.from_values", name)
                _require_length(len(column.codes), self.size, name, "points")
        if self.neighbours is None:
            return
        pairs = np.asarray(self.neighbours)
        if not pairs.size:
            pairs = np.zeros((0, 2), np.int64)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
            raise InputError(
                f"neighbours has shape {pairs.shape} and type {pairs.dtype}; give a row of two "
                "whole numbers for each pair",
                "neighbours",
            )
        limits.require_at_most(
            pairs.size, limits.MAX_CELLS, "numbers in neighbours", "neighbours", "use fewer pairs"
        )
        way_out = f"give the position of a point, from 0 to {self.size - 1:,}"
        _refuse(pairs, (pairs >= 0) & (pairs < self.size), "neighbours", way_out)
        object.__setattr__(self, "neighbours", pairs.astype(np.int64, copy=False))

    def _check_amounts(self) -> None:
        largest, smallest = limits.MAX_MAGNITUDE, 1 / limits.MAX_FACTOR
        columns = [
            (name, name, getattr(self, name))
            for name in _OF_POINTS
            if getattr(self, name) is not None
        ]
        columns += [
            (name, f"{name}[{key!r}]", own)
            for name in _NAMED
            for key, own in getattr(self, name).items()
        ]
        for name, shown, values in columns:
            _refuse(
                values,
                (values >= 0) & (values <= largest),
                name,
                f"give a number from 0 to {largest:g}",
                shown,
            )
        if self.capacities is not None:
            _refuse(
                self.capacities,
                self.capacities >= 0,
                "capacities",
                "give 0 or more, or infinity for no limit",
            )
        if self.staff is not None:
            good = (self.staff >= smallest) & (self.staff <= limits.MAX_FACTOR)
            _refuse(
                self.staff,
                good,
                "staff",
                f"give a number from {smallest:g} to {limits.MAX_FACTOR:g}",
            )
        limits.require_at_most(
            len(self.counts), limits.MAX_QUANTITIES, "counts", "counts", "merge some"
        )
        total = 1.0 if self.row_sizes is None else self.row_sizes.sum()
        if total == 0:
            raise InputError("every size is 0; give at least one row a size above 0", "sizes")
        for key, values in self.counts.items():
            if values.sum() > total * (1 + 1e-12):
                raise InputError(
                    f"the counts {key!r} add up to {number(values.sum())}, more than the "
                    f"{number(total)} of the sizes; a count is a part of its row's size, so check "
                    "both columns",
                    "counts",
                )


def _numbers(values: ArrayLike, field: str, axes: int) -> Floats:
    try:
        if np.iscomplexobj(values):
            raise TypeError("complex numbers")
        array = np.asarray(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{field} must hold only real numbers, in rows of equal length ({error})", field
        ) from None
    if array.ndim != axes or array.size == 0:
        wanted = (
            "a list of numbers" if axes == 1 else "a table with at least one row and one column"
        )
        raise InputError(f"{field} has shape {array.shape}; give {wanted}", field)
    limits.require_at_most(
        array.size, limits.MAX_CELLS, f"numbers in {field}", field, "use fewer rows or columns"
    )
    return array


def _require_length(length: int, wanted: int, field: str, what: str, name: str = "") -> None:
    if length != wanted:
        raise InputError(
            f"{name or field} has {length:,} entries for {wanted:,} {what}; give one for each",
            field,
        )


def _refuse(array: Floats | Ints, good: Flags, field: str, way_out: str, name: str = "") -> None:
    if not good.all():
        place = np.unravel_index(good.argmin(), good.shape)
        raise InputError(
            f"{name or field}[{', '.join(map(str, place))}] is {array[place]}; {way_out}", field
        )
