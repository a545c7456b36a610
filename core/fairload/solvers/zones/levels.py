"""The points as nodes of a graph, and ever coarser graphs in which neighbours are merged."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from fairload.model.arrays import Floats, Ints, Labels
from fairload.model.compiled import Model
from fairload.model.graph import Graph
from fairload.model.replanning import NO_NAME
from fairload.solvers.kernels.pieces import links_of
from fairload.solvers.kernels.zone_moves import match_pairs
from fairload.solvers.kernels.zone_state import Nodes
from fairload.solvers.nearest import nearest_columns

_MOST_TABLE_CELLS = 4_000_000  # with more, costs are worked out from places as they are needed
_NEAR_SITES = 8  # that a point offers to its cluster's center
_LONGEST_BORDER = 8.0  # times the mean; an outlier's neighbours are far, but its border is short
_NO_TABLE: Floats = np.zeros((0, 0))


@dataclass(frozen=True, eq=False)
class Level:
    """The arrays of `Nodes`, with what it takes to merge them."""

    graph: sparse.csr_array
    counts: Floats  # of points
    costs: Floats
    misses: Floats
    places: Floats
    blurs: Floats
    rates: Floats
    fixed: Floats
    coefficients: Floats
    homes: Labels
    move_sizes: Floats
    locks: Labels
    near_sites: Labels

    def __len__(self) -> int:
        return len(self.counts)

    @classmethod
    def of(cls, model: Model, graph: Graph | None) -> "Level":
        size, costs, plan = model.size, model.costs, model.replanning
        nameless = np.full(size, NO_NAME, np.int32)
        places = np.zeros((size, 0))
        if costs.geometry is not None:
            places = np.ascontiguousarray(costs.geometry.embed(costs.space[1]))
        table, misses, near_sites = _site_tables(model, places)
        return cls(
            sparse.csr_array((size, size)) if graph is None else _borders(graph, places),
            np.ones(size),
            table,
            misses,
            places,
            np.zeros(size),
            np.array(costs.rates_of()),
            np.array(costs.fixed_of()),
            np.ascontiguousarray(model.quotas.coefficients_of(np.arange(size))),
            nameless if plan is None else plan.current,
            np.zeros(size) if plan is None else plan.move_sizes,
            nameless if plan is None else plan.locks,
            near_sites,
        )

    def nodes(self) -> Nodes:
        """With scratch space of their own, so each thread needs its own."""
        shared = {name: getattr(self, name) for name in Nodes._fields if hasattr(self, name)}
        links = links_of(self.graph.indptr, self.graph.indices)
        return Nodes(links, self.graph.data, locked=self.locks != NO_NAME, **shared)

    def border(self, labels: Labels) -> float:
        """The length of all borders between clusters."""
        graph = self.graph
        apart = np.repeat(labels, np.diff(graph.indptr)) != labels[graph.indices]
        return float(graph.data[apart].sum() / 2)

    def coarser(self, labels: Labels, random: np.random.Generator) -> tuple["Level", Labels]:
        """Merge pairs of neighbours of one cluster. Also returns each node's merged node."""
        graph, size = self.graph, len(self)
        here, there = np.repeat(np.arange(size), np.diff(graph.indptr)), graph.indices
        alike = labels[here] == labels[there]
        for names in (self.homes, self.locks):
            alike &= names[here] == names[there]
        # A long shared border with a small node keeps merged nodes round and of one size.
        likings = alike * graph.data / self.counts[there] * random.uniform(1, 2, len(there))
        merged = np.full(size, -1, np.int32)
        links = links_of(graph.indptr, graph.indices)
        count = match_pairs(links, likings, random.permutation(size), merged)
        return self._merged(merged, count, here.astype(np.int64)), merged

    def _merged(self, merged: Labels, count: int, here: Ints) -> "Level":
        size, ends = len(self), np.array([merged[here], merged[self.graph.indices]])
        apart = ends[0] != ends[1]
        add = sparse.csr_array((np.ones(size), (merged, np.arange(size))), (count, size))
        first = np.empty(count, np.int64)
        first[merged] = np.arange(size)
        masses = np.where((add @ self.rates)[merged] > 0, self.rates, 1.0)
        masses /= (add @ masses)[merged]
        places = add @ (self.places * masses[:, None])
        # Only the half of the spread that lies across the way to a center lengthens it.
        spreads = self.blurs + ((self.places - places[merged]) ** 2).sum(axis=1) / 2
        summed = "counts", "costs", "misses", "rates", "fixed", "coefficients", "move_sizes"
        sums = {name: getattr(self, name) for name in summed}
        return replace(
            self,
            graph=sparse.csr_array((self.graph.data[apart], tuple(ends[:, apart])), (count, count)),
            places=places,
            blurs=add @ (masses * spreads),
            homes=self.homes[first],
            locks=self.locks[first],
            near_sites=self.near_sites[first],
            **{name: add @ values for name, values in sums.items() if len(values)},
        )


def nearest_places(places: Floats, others: Floats, count: int, norm: int) -> Labels:
    ranks = np.arange(1, min(count, len(others)) + 1)
    return np.asarray(KDTree(others).query(places, ranks, p=norm)[1], np.int32)


def _borders(graph: Graph, places: Floats) -> sparse.csr_array:
    """For each pair of neighbours, about how long their border is, where the mean is 1.

    A point's extent is taken to be the distance to its second nearest neighbour.
    """
    matrix = graph.matrix
    here = np.repeat(np.arange(graph.size), np.diff(matrix.indptr))
    steps = np.linalg.norm(places[here] - places[matrix.indices], axis=1)
    if not steps.any():
        return matrix
    second = np.minimum(matrix.indptr[:-1] + 1, matrix.indptr[1:] - 1)
    extents = steps[np.lexsort([steps, here])][second]
    lengths = np.minimum(extents[here], extents[matrix.indices])
    # Half is the same for all, or borders in towns would count for nothing.
    lengths = np.minimum(lengths / (lengths.mean() or 1.0), _LONGEST_BORDER) / 2 + 0.5
    return sparse.csr_array((lengths, matrix.indices, matrix.indptr), matrix.shape)


def _site_tables(model: Model, places: Floats) -> tuple[Floats, Floats, Labels]:
    """Costs and misses of points × sites if there are few enough, and each point's near sites."""
    costs, sites = model.costs, model.centers_at(np.arange(model.site_count))
    if not model.listed:
        return _NO_TABLE, _NO_TABLE, np.zeros((model.size, 0), np.int32)
    if costs.geometry is not None and model.size * model.site_count > _MOST_TABLE_CELLS:
        assert sites.coordinates is not None
        there = costs.geometry.embed(sites.coordinates)
        return _NO_TABLE, _NO_TABLE, nearest_places(places, there, _NEAR_SITES, costs.geometry.norm)
    distances, misses = costs.distances(sites), _NO_TABLE
    near_sites = nearest_columns(distances, _NEAR_SITES)
    if costs.has_forbidden_pairs:
        beyond, misses = np.isinf(distances) | (distances > costs.reach), np.zeros(distances.shape)
        misses[beyond] = 2 - min(costs.reach, costs.longest_distance()) / distances[beyond]
        distances[np.isinf(distances)] = costs.longest_distance()
    table = replace(costs, reach=np.inf).of_distances(distances, sites, slice(None), None)
    return np.ascontiguousarray(table), misses, near_sites
