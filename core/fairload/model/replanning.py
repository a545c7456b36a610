"""Today's plan, the locks and the limit on moves, and the names that these give to clusters."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fairload.model.arrays import Floats, Ints, Labels
from fairload.model.quotas import ALLOWANCE

NO_NAME = -1  # of a point that is new or free, and of a cluster that carries no name on


@dataclass(frozen=True, eq=False)
class Replanning:
    """Names are given by their position in `names`.

    A cluster at a named site has that site's name. The others carry on the names that are left,
    in the way that keeps the locks and moves least.
    """

    names: tuple[str, ...]
    name_of_site: Ints  # NO_NAME for a site that does not name its cluster
    by_site: bool  # whether every center is at a named site
    current: Labels  # for each point
    locks: Labels
    sizes: Floats
    has_current: bool
    max_moves: float = math.inf
    note: str = ""  # for the user, on current names that are no sites

    @cached_property
    def locked(self) -> Ints:
        """The points that have a lock."""
        return np.flatnonzero(self.locks != NO_NAME)

    @cached_property
    def move_sizes(self) -> Floats:
        """What each point adds to the moves when it leaves its current cluster."""
        return np.where(self.current == NO_NAME, 0.0, self.sizes)

    @cached_property
    def most_moves(self) -> float:
        """`max_moves`, with the allowance for sums of decimals."""
        return self.max_moves + ALLOWANCE * float(self.sizes.sum())

    @cached_property
    def carried(self) -> Ints:
        """The names that a cluster at no named site may have."""
        unclaimed = np.setdiff1d(np.arange(len(self.names)), self.name_of_site)
        return unclaimed[: 0 if self.by_site else None]

    def names_at(self, sites: Ints) -> Ints:
        return np.where(sites < 0, NO_NAME, self.name_of_site[sites])

    def name_clusters(self, sites: Ints, labels: Labels) -> Ints:
        """The name of each cluster. Whether it keeps the locks is for `keeps_locks` to say."""
        names = self.names_at(sites)
        locks, clusters = self.locks[self.locked], labels[self.locked]
        for name, first in zip(*np.unique(locks, return_index=True), strict=True):
            if names[clusters[first]] == NO_NAME and name in self.carried:
                names[clusters[first]] = name
        for weights in (self.sizes, None):  # points of size 0 only settle what is left
            self._match(names, labels, weights)
        return names

    def keeps_locks(self, names: Ints, labels: Labels) -> bool:
        return bool((names[labels[self.locked]] == self.locks[self.locked]).all())

    def moved(self, names: Ints, labels: Labels) -> float:
        """The size that leaves its current cluster."""
        return float(self.move_sizes[names[labels] != self.current].sum())

    def allows(self, sites: Ints, labels: Labels) -> bool:
        if self.max_moves == math.inf and not len(self.locked):
            return True
        names = self.name_clusters(sites, labels)
        return self.keeps_locks(names, labels) and self.moved(names, labels) <= self.most_moves

    def words_for(self, names: Ints) -> tuple[str, ...]:
        """The names as text. New clusters count on from numbered ones, or are 'new 1' and so on."""
        if all(name.isascii() and name.isdigit() and len(name) < 19 for name in self.names):
            fresh = map(str, itertools.count(max(map(int, self.names), default=-1) + 1))
        else:
            fresh = map("new {}".format, itertools.count(1))
        unused = (name for name in fresh if name not in self.names)
        return tuple(next(unused) if name == NO_NAME else self.names[name] for name in names)

    def _match(self, names: Ints, labels: Labels, weights: Floats | None) -> None:
        """Give nameless clusters the free names with which they have most in common."""
        clusters, free = np.flatnonzero(names == NO_NAME), np.setdiff1d(self.carried, names)
        if not (len(clusters) and len(free)):
            return
        from scipy.optimize import linear_sum_assignment  # takes a third of a second to import

        # The last row and column collect the points of all other clusters and names.
        row_of = np.full(len(names), len(clusters))
        column_of = np.full(len(self.names) + 1, len(free))
        row_of[clusters], column_of[free] = np.arange(len(clusters)), np.arange(len(free))
        shape = len(clusters) + 1, len(free) + 1
        cells = row_of[labels] * shape[1] + column_of[self.current]
        common = np.bincount(cells, weights, math.prod(shape)).reshape(shape)[:-1, :-1]
        rows, columns = linear_sum_assignment(common, maximize=True)
        shared = common[rows, columns] > 0
        names[clusters[rows[shared]]] = free[columns[shared]]
