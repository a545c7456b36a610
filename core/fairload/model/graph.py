"""Which points are neighbours, and the pieces that clusters fall into."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fairload.model.arrays import Ints, Labels


@dataclass(frozen=True, eq=False)
class Graph:
    """Each pair of neighbours once, the lower point first."""

    size: int
    pairs: Ints
    note: str = ""  # for the user, on pairs that were added to join islands
    # The same without a triangulation's slivers, whose long sides join points that look apart.
    without_slivers: "Graph | None" = None

    @classmethod
    def of(cls, size: int, pairs: Ints) -> "Graph":
        """From pairs in any order, with repeats."""
        low, high = np.sort(np.asarray(pairs, np.int64).reshape(-1, 2), axis=1).T
        keys = np.unique((low * size + high)[low < high])
        return cls(size, np.column_stack(np.divmod(keys, size)))

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """Points × points, with a 1 for each neighbour."""
        both = np.concatenate([self.pairs, self.pairs[:, ::-1]])
        return sparse.csr_array((np.ones(len(both)), tuple(both.T)), (self.size, self.size))

    def piece_of(self, labels: Labels) -> Labels:
        """For each point, the number of its piece: of all that it reaches within its cluster."""
        inside = self.pairs[labels[self.pairs[:, 0]] == labels[self.pairs[:, 1]]]
        links = sparse.coo_array((np.ones(len(inside)), tuple(inside.T)), (self.size, self.size))
        return np.asarray(sparse.csgraph.connected_components(links, directed=False)[1], np.int32)

    def pieces(self, labels: Labels, center_count: int) -> Ints:
        """How many pieces each cluster has."""
        _, firsts = np.unique(self.piece_of(labels), return_index=True)
        return np.bincount(labels[firsts], minlength=center_count)
