"""Finds the graph of a data set: its own pairs or a triangulation, with every island joined."""

from dataclasses import replace

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from fairload.model.arrays import Flags, Floats, Ints, Labels
from fairload.model.dataset import Dataset
from fairload.model.errors import InputError
from fairload.model.graph import Graph
from fairload.model.metrics import Geometry
from fairload.model.words import counted

_NAMED_ISLANDS = 3
_FLAT = 1e-9  # a spread across the points' line, as a part of that along it, that counts as none
_SLIVER = -0.5  # the cosine of an angle of 120 degrees
_NO_ROUTE = 1e200  # stands for a missing distance; two of them still add up


def graph_of(data: Dataset, geometry: Geometry | None) -> Graph:
    """`geometry` is that of the points' coordinates, if they have any."""
    if data.neighbours is not None:
        return _joined(Graph.of(data.size, data.neighbours), data, geometry)
    if geometry is None or data.points is None or data.points.shape[1] > 2:
        known = "no coordinates" if data.points is None else f"{data.points.shape[1]} features"
        raise InputError(
            f"connected clusters need neighbours, but the points have {known}; give the pairs of "
            "neighbours as adjacency, or give areas, or positions in two dimensions",
            "connected",
        )
    positions, position_of = np.unique(geometry.flatten(data.points), axis=0, return_inverse=True)
    whole, short = (
        _joined(Graph.of(data.size, _between_points(edges, position_of.ravel())), data, geometry)
        for edges in _triangulate(positions)
    )
    return replace(whole, without_slivers=None if short.note else short)


def _between_points(edges: Ints, position_of: Ints) -> Ints:
    """Pairs of points for edges between positions. The points at one position form a chain."""
    order, counts = np.argsort(position_of, kind="stable"), np.bincount(position_of)
    firsts = np.cumsum(counts) - counts
    chains = np.column_stack([order[:-1], order[1:]])[np.diff(position_of[order]) == 0]
    # Each point gets one neighbour at each adjacent position. All of them would be too many pairs.
    copies = counts[edges].max(axis=1, initial=0)
    turns = np.arange(copies.sum()) - np.repeat(np.cumsum(copies) - copies, copies)
    edges = np.repeat(edges, copies, axis=0)
    return np.concatenate([chains, order[firsts[edges] + turns[:, None] % counts[edges]]])


def _triangulate(positions: Floats) -> tuple[Ints, Ints]:
    """The edges of the Delaunay triangulation, and those that are no long side of a sliver."""
    centered = positions - positions.mean(axis=0)
    centered /= np.abs(centered).max() or 1.0
    _, spreads, axes = np.linalg.svd(centered, full_matrices=False)
    if len(positions) > 2 and len(spreads) == 2 and spreads[1] > _FLAT * spreads[0]:
        try:
            mesh = Delaunay(centered)
        except QhullError:  # as good as on one line
            pass
        else:
            return _edges_of(mesh, centered)
    order = np.argsort(centered @ axes[0], kind="stable")
    return (np.column_stack([order[:-1], order[1:]]),) * 2


def _edges_of(mesh: Delaunay, positions: Floats) -> tuple[Ints, Ints]:
    size = len(positions)
    triangles = mesh.simplices[mesh.simplices.max(axis=1) < size].astype(np.int64)
    corners = triangles[:, [0, 1, 2, 1, 2, 0, 2, 0, 1]].reshape(-1, 3)
    one, other = (positions[corners[:, end]] - positions[corners[:, 2]] for end in (0, 1))
    lengths = np.linalg.norm(one, axis=1) * np.linalg.norm(other, axis=1)
    long = Graph.of(size, corners[(one * other).sum(axis=1) < _SLIVER * lengths, :2]).pairs
    # Qhull leaves out a point that it cannot tell from another, and names that other.
    left_out = mesh.coplanar[mesh.coplanar[:, [0, 2]].max(axis=1, initial=0) < size][:, [0, 2]]
    edges = Graph.of(size, np.concatenate([corners[:, :2], left_out])).pairs
    return edges, edges[~np.isin(edges @ [size, 1], long @ [size, 1])]


def _joined(graph: Graph, data: Dataset, geometry: Geometry | None) -> Graph:
    """Join each piece but the largest to the point nearest to it, until there is one piece."""
    added = np.zeros((0, 2), np.int64)
    while (piece_of := graph.piece_of(np.zeros(data.size, np.int32))).max() > 0:
        islanders = piece_of != np.bincount(piece_of).argmax()
        if geometry is None or data.points is None:
            assert data.distances is not None
            lengths, nearest = _nearest_by_sites(data.distances, piece_of)
        else:
            places = geometry.embed(data.points)
            lengths, nearest = _nearest_in_space(places, geometry.norm, piece_of, islanders)
        points = np.flatnonzero(islanders)
        points = points[np.argsort(lengths[points], kind="stable")]
        points = points[np.unique(piece_of[points], return_index=True)[1]]
        bridges = np.column_stack([points, nearest[points]])
        added = np.concatenate([added, bridges])
        graph = Graph.of(data.size, np.concatenate([graph.pairs, bridges]))
    if not len(added):
        return graph
    added = added[np.sort(np.unique(np.sort(added, axis=1), axis=0, return_index=True)[1])]
    named = [" and ".join(map(data.describe_point, pair)) for pair in added[:_NAMED_ISLANDS]]
    rest = f"; and {len(added) - len(named):,} more" * (len(added) > len(named))
    note = (
        f"to join each island to the point nearest to it, {counted(len(added), 'pair')} of "
        f"neighbours had to be added: {'; '.join(named)}{rest}"
    )
    return Graph(graph.size, graph.pairs, note)


def _nearest_in_space(
    places: Floats, norm: int, piece_of: Labels, wanted: Flags
) -> tuple[Floats, Ints]:
    """The nearest point of another piece. Two pieces' numbers differ in some bit."""
    lengths, nearest = np.full(len(places), np.inf), np.zeros(len(places), np.int64)
    for bit in range(int(piece_of.max()).bit_length()):
        for value in (0, 1):
            side = (piece_of >> bit) & 1 == value
            asking, others = np.flatnonzero(side & wanted), np.flatnonzero(~side)
            if len(asking):
                found, index = KDTree(places[others]).query(places[asking], p=norm)
                better = found < lengths[asking]
                lengths[asking[better]] = found[better]
                nearest[asking[better]] = others[index[better]]
    return lengths, nearest


def _nearest_by_sites(distances: Floats, piece_of: Labels) -> tuple[Floats, Ints]:
    """The same where only distances to sites are known: by the shortest way through a site."""
    lengths, nearest = np.full(len(distances), np.inf), np.zeros(len(distances), np.int64)
    for column in distances.T:
        column = np.minimum(column, _NO_ROUTE)
        first = column.argmin()
        foreign = piece_of != piece_of[first]
        other = np.where(foreign, first, np.where(foreign, column, np.inf).argmin())
        better = column + column[other] < lengths
        lengths[better], nearest[better] = (column + column[other])[better], other[better]
    return lengths, nearest
