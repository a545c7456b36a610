"""Makes any plan fit for annealing: every point is placed, locks hold, and clusters are whole."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from fairload.model.arrays import Flags, Ints, Labels
from fairload.model.graph import Graph
from fairload.model.replanning import NO_NAME
from fairload.solvers.zones.plans import UNPLACED, Plan, Planner

_DETOUR = 5.0  # what a step through another cluster counts on a path between locked points
_ORDERS = 5  # of the clusters, that are tried where their paths block each other


def mend(planner: Planner, plan: Plan, random: np.random.Generator) -> Plan | None:
    """None if the locks could not be kept with these centers."""
    with_locks = _with_locked_clusters(planner, plan)
    if with_locks is None or not len(with_locks):
        return None
    plan, locks, graph = with_locks, planner.level.locks, planner.graph
    labels, fixed = plan.labels.copy(), locks != NO_NAME
    by_name = np.argsort(plan.names)
    labels[fixed] = by_name[np.searchsorted(plan.names, locks[fixed], sorter=by_name)]
    if graph is not None and fixed.any():
        attempts = (_join_locks(graph, labels, fixed, random) for _ in range(_ORDERS))
        if (joined := next(filter(None, attempts), None)) is None:
            return None
        labels, fixed = joined
    _fill_empty_clusters(planner, plan, labels, fixed)
    if graph is None:
        unplaced = np.flatnonzero(labels == UNPLACED)
        labels[unplaced] = planner.nearest(plan, 1, unplaced)[:, 0]
    else:
        labels = _regrow(planner, graph, _main_pieces(planner, graph, labels, fixed))
    return replace(plan, labels=labels).only(np.bincount(labels, minlength=len(plan)) > 0)


def _with_locked_clusters(planner: Planner, plan: Plan) -> Plan | None:
    """A cluster for each name of a lock: a new one, or else the nearest that can give way."""
    for name in np.setdiff1d(planner.lock_names, plan.names):
        point, sites = int((planner.level.locks == name).argmax()), planner.site_names == name
        if sites.any():
            grown = planner.with_site(plan, int(sites.argmax()))
        else:
            grown = planner.with_center_near(plan, point, name)
        fits = len(np.setdiff1d(planner.required, grown.sites)) + len(grown)
        if name in grown.names and fits <= planner.model.center_count:
            plan = grown
            continue
        named = (plan.sites >= 0) & (planner.site_names[plan.sites] != NO_NAME)
        needed = np.isin(plan.sites, planner.required) if sites.any() else named
        choices = np.flatnonzero(~needed & ~np.isin(plan.names, planner.lock_names))
        if not len(choices):
            return None
        giver = choices[planner.distances(plan, choices, np.array([point])).argmin()]
        if sites.any():
            plan = grown.only(np.arange(len(grown)) != giver)
        else:
            plan = replace(plan, names=np.where(np.arange(len(plan)) == giver, name, plan.names))
    return plan


def _join_locks(
    graph: Graph, labels: Labels, locked: Flags, random: np.random.Generator
) -> tuple[Labels, Flags] | None:
    """Give each cluster paths between its locked points, and say which points must now stay."""
    labels, fixed, matrix = labels.copy(), locked.copy(), graph.matrix
    piece_of, points = graph.piece_of(np.where(locked, labels, UNPLACED)), np.flatnonzero(locked)
    firsts = points[np.unique(piece_of[points], return_index=True)[1]]
    for cluster in random.permutation(np.flatnonzero(np.bincount(labels[firsts]) > 1)):
        ends = random.permutation(firsts[labels[firsts] == cluster])
        steps = np.where(labels == cluster, 1.0, np.where(fixed, np.inf, _DETOUR))
        steps *= random.uniform(1, 2, graph.size)
        lengths = sparse.csr_array((steps[matrix.indices], matrix.indices, matrix.indptr))
        reached, before = dijkstra(lengths, indices=ends[0], return_predecessors=True)
        if np.isinf(reached[ends]).any():
            return None
        on_path = before < 0
        for point in ends:
            while not on_path[point]:
                labels[point], fixed[point], on_path[point] = cluster, True, True
                point = before[point]
    return labels, fixed


def _fill_empty_clusters(planner: Planner, plan: Plan, labels: Labels, fixed: Flags) -> None:
    """Each gets the point nearest to its center that another cluster can spare."""
    counts = np.bincount(labels + 1, minlength=len(plan) + 1)
    counts[0] = 2 * len(labels)  # of the unplaced
    for cluster in np.flatnonzero(counts[1:] == 0):
        spare = np.flatnonzero(~fixed & (counts[labels + 1] > 1))
        if len(spare):
            point = spare[planner.distances(plan, np.array([cluster]), spare).argmin()]
            counts[[labels[point] + 1, cluster + 1]] += -1, 1
            labels[point] = cluster


def _main_pieces(planner: Planner, graph: Graph, labels: Labels, fixed: Flags) -> Labels:
    """Only the points of each cluster's piece with the locks, or else its largest, stay placed."""
    piece_of, sizes = graph.piece_of(labels), planner.level.move_sizes
    worth = np.bincount(piece_of, sizes + (sizes.mean() or 1.0) / len(sizes))
    worth[piece_of[fixed]] = np.inf
    placed = np.flatnonzero(labels != UNPLACED)
    placed = placed[np.argsort(-worth[piece_of[placed]], kind="stable")]
    main: Ints = piece_of[placed[np.unique(labels[placed], return_index=True)[1]]].astype(np.int64)
    return np.where(np.isin(piece_of, main), labels, UNPLACED).astype(np.int32)


def _regrow(planner: Planner, graph: Graph, labels: Labels) -> Labels:
    """Each unplaced point joins the cluster that is nearest along the graph."""
    placed, matrix, places = np.flatnonzero(labels != UNPLACED), graph.matrix, planner.level.places
    if len(placed) == len(labels):
        return labels
    here = np.repeat(np.arange(graph.size), np.diff(matrix.indptr))
    steps = np.linalg.norm(places[here] - places[matrix.indices], axis=1)
    steps += steps.mean() or 1.0
    lengths = sparse.csr_array((steps, matrix.indices, matrix.indptr))
    sources = dijkstra(lengths, indices=placed, return_predecessors=True, min_only=True)[2]
    return np.asarray(labels[sources])
