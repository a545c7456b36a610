"""A matrix of distances, and what is known beside the table that it comes from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
import polars as pl

from fairload.files.matching import share_named
from fairload.files.roles import Roles
from fairload.files.table import Table
from fairload.model import InputError, checks
from fairload.model.arrays import Floats


class Layout(StrEnum):
    WIDE = "wide"  # a row for each point
    TRANSPOSED = "transposed"  # a row for each candidate
    SQUARE = "square"  # wide, and only the columns that also name a row


@dataclass(frozen=True, eq=False)
class Matrix:
    """Points × candidates. `table` has a row for each point, its name first.

    A pair that cannot be used is infinite. During the reading, one that is absent is NaN.
    """

    values: Floats
    table: Table
    point_names: Sequence[str] = ()
    candidate_names: Sequence[str] = ()

    @classmethod
    def of(
        cls, values: Floats, source: Table, points: Sequence[str], sites: Sequence[str]
    ) -> "Matrix":
        """A matrix about whose points nothing is known but their names, if that."""
        rows = np.arange(len(values))
        frame = pl.DataFrame({"point": list(points) or rows})
        table = replace(source, frame=frame, lines=rows + source.from_file, index=())
        if source.from_file:
            table = replace(table, line_word="point")
        return cls(values, table, points, sites)

    def transposed(self) -> "Matrix":
        values = np.ascontiguousarray(self.values.T)
        return Matrix.of(values, self.table, self.candidate_names, self.point_names)


@dataclass(frozen=True, eq=False)
class Context:
    """The other tables and the user's choices, which help to tell a table's layout."""

    roles: Roles
    points: Table | None = None
    candidates: Table | None = None

    @property
    def layout(self) -> Layout | None:
        given = self.roles.distance_layout
        return None if given is None else checks.one_of(Layout, given, "distance_layout")

    def require_no_choices(self) -> None:
        """For a problem without distances."""
        for field in ("distance_layout", "distance_measure"):
            if getattr(self.roles, field) is not None:
                flag = "--" + field.replace("_", "-")
                raise InputError(f"{flag} describes --distances, which is not given; add it", field)
        if self.points is not None:
            self.warn_of_named_columns(self.points)

    def warn_of_named_columns(self, table: Table) -> None:
        """For a problem without a table of distances. `table` carries the warning."""
        if self.roles.distance_columns:
            table.warn("--distance-columns is not used, as --distances gives no table")

    def points_named(self, known: Sequence[str] | pl.Series) -> float:
        """The share of the points that these names stand for; 0 unless it is most of them."""
        points, key = self.points, self.roles.id
        if points is None:
            return 0
        return share_named(points, known, None if key is None else points.find(key, "id"))

    def candidates_named(self, known: Sequence[str] | pl.Series) -> float:
        return 0 if self.candidates is None else share_named(self.candidates, known, None)
