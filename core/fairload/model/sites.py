"""The places that are listed for centers, and what each of them has."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fairload.model.arrays import Floats, Ints
from fairload.model.centers import NO_SITE, Centers


@dataclass(frozen=True, eq=False)
class Sites:
    """The candidates, or else the points. A free center is at no site unless it is a kept one."""

    count: int
    coordinates: Floats | None = None
    listed: bool = True  # whether every center must be at a site
    keep: tuple[int, ...] = ()  # those that must be centers
    staff: Floats | None = None  # None stands for 1 each, which a center at no site has too
    capacities: Floats | None = None

    def centers_at(self, indices: Ints) -> Centers:
        indices = np.asarray(indices, np.int64)
        return Centers(None if self.coordinates is None else self.coordinates[indices], indices)

    def kept_among(self, centers: Centers) -> Ints:
        """For each center, the kept site that it is, or NO_SITE. Of equal ones it is the first."""
        kept = np.full(len(centers), NO_SITE)
        for site in self.keep:
            if centers.indices is not None:
                matches = centers.indices == site
            else:
                assert self.coordinates is not None
                matches = (centers.coordinates == self.coordinates[site]).all(axis=1) & (kept < 0)
            kept[np.flatnonzero(matches)[:1]] = site
        return kept

    def with_kept(self, centers: Centers) -> Centers:
        """These centers, and then the kept sites that they lack."""
        idle = np.setdiff1d(self.keep, self.kept_among(centers)).astype(np.int64)
        more = self.centers_at(idle)
        return Centers(
            _joined(centers.coordinates, more.coordinates), _joined(centers.indices, more.indices)
        )

    def of(self, centers: Centers) -> Ints:
        """Each center's site."""
        return self.kept_among(centers) if centers.indices is None else centers.indices

    def staff_at(self, sites: Ints) -> Floats:
        return (
            np.ones(len(sites))
            if self.staff is None
            else np.where(sites < 0, 1.0, self.staff[sites])
        )

    @cached_property
    def possible(self) -> Ints:
        """Each site that a center can have."""
        return np.arange(self.count) if self.listed else np.array([*self.keep, NO_SITE], np.int64)

    def best_choice(self, values: Floats, k: int) -> Ints:
        """The sites of k centers with the greatest sum of `values`, one for each possible site."""
        kept = np.array(self.keep, np.int64)
        if not self.listed:
            return np.append(kept, np.full(k - len(kept), NO_SITE))
        order = np.argsort(-values, kind="stable")
        return np.append(kept, order[~np.isin(order, kept)][: k - len(kept)])

    def capacities_at(self, sites: Ints) -> Floats:
        if self.capacities is None:
            return np.full(len(sites), np.inf)
        return np.where(sites < 0, np.inf, self.capacities[sites])

    def largest(self, count: int) -> Ints:
        """The `count` sites with most capacity, and as many with most staff, if sites differ."""
        own = [values for values in (self.capacities, self.staff) if values is not None]
        best = [np.argsort(-values, kind="stable")[:count] for values in own]
        return np.unique(np.concatenate([np.zeros(0, np.int64), *best]))

    def largest_choice(self, k: int) -> Ints:
        """The sites of k centers with the most capacity, or else the most staff."""
        by = self.staff_at if self.capacities is None else self.capacities_at
        return self.best_choice(by(self.possible), k)

    def staff_range(self, k: int) -> tuple[float, float]:
        """The least and the greatest staff that k centers can have together."""
        staff = self.staff_at(self.possible)
        least, most = (self.staff_at(self.best_choice(sign * staff, k)).sum() for sign in (-1, 1))
        return float(least), float(most)


def _joined(first: Any, second: Any) -> Any:
    return None if first is None else np.concatenate([first, second])
