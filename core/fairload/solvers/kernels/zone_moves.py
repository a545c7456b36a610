"""Annealing of zones: nodes change cluster, alone or in twos, and each cluster stays whole."""

import math

import numba

from fairload.model.arrays import Floats, Ints, Labels
from fairload.solvers.kernels import kernel, part
from fairload.solvers.kernels.pieces import LINKS, Links, stays_whole
from fairload.solvers.kernels.zone_centers import move_centers, recount
from fairload.solvers.kernels.zone_state import (
    BEST,
    BEST_LABELS,
    BIAS,
    BIAS_STEP,
    BORDER,
    BORDER_PRICE,
    BY_MAX,
    BY_TOTAL,
    CHANGED,
    COUNT,
    DECAY,
    EXCESS_MOVE_PRICE,
    FAULTS,
    GROWTH,
    JOURNAL,
    LARGEST,
    LOAD,
    LOAD_CAP,
    LOAD_LIMIT,
    MISS_PRICE,
    MISSES,
    MOST_MOVES,
    MOVABLE,
    MOVE_PRICE,
    MOVED,
    MOVERS,
    NO_RECORD,
    PENALTY,
    RECORD,
    SHARPNESS,
    TEMPERATURE,
    TERM,
    TERMS,
    TOTAL,
    TOTAL_PRICE,
    TURN,
    ZONES,
    Zones,
    cost_and_miss,
    draw,
    mark_faulty,
    maximum_change,
    moves_change,
    penalty,
    term,
    uniform,
    update_cluster,
)

_TRIES_PER_MOVER = 3  # in a sweep
_NODES_PER_TRY = 3  # at most, or counting all nodes before a sweep would take longer than it
_CENTER_TURNS = 3  # one turn in so many is for the centers
_PAIR_CHANCE = 0.25  # that a second node moves on from the cluster that the first one enters
_PARTNER_DRAWS = 4  # to find a second node that can go back the other way
_HOME_CHANCE = 0.2
_MOST_SEARCHED = 256  # nodes, to show that a cluster stays whole
_LOWEST_BIAS = -3.0
_GAIN = 1 - 1e-12  # a score must fall by more than a rounding error


@part
def _destination(zones: Zones, node: int) -> int:
    """A cluster that the node could join, or its own."""
    counters, own, near = zones.counters, zones.labels[node], zones.near_clusters
    if near.shape[1]:  # its first column is for the way home
        column = min(draw(counters, near.shape[1]), draw(counters, near.shape[1]))
        return int(near[node, 0 if uniform(counters) < _HOME_CHANCE else column])
    links = zones.nodes.links
    first, degree = links.starts[node], links.starts[node + 1] - links.starts[node]
    turn = draw(counters, degree)
    for _ in range(degree):
        turn = turn + 1 if turn + 1 < degree else 0
        if zones.labels[links.neighbours[first + turn]] != own:
            return int(zones.labels[links.neighbours[first + turn]])
    return int(own)


@part
def _shifts(zones: Zones, node: int, target: int) -> tuple[float, float]:
    """What a move adds to the borders, and to the size that has moved."""
    nodes, source, border = zones.nodes, zones.labels[node], 0.0
    for edge in range(nodes.links.starts[node], nodes.links.starts[node + 1]):
        other = zones.labels[nodes.links.neighbours[edge]]
        border += nodes.borders[edge] * (int(other == source) - int(other == target))
    home = nodes.homes[node]
    leaves = int(home == zones.names[source]) - int(home == zones.names[target])
    return border, nodes.move_sizes[node] * leaves


@part
def _change(zones: Zones, node: int, target: int) -> float:
    """What a move would add to the energy."""
    clusters, controls, source = zones.clusters, zones.controls, zones.labels[node]
    cost, miss = cost_and_miss(zones, node, target)
    border, moves = _shifts(zones, node, target)
    less, more = clusters[LOAD, source] - zones.own[0, node], clusters[LOAD, target] + cost
    terms = term(zones, source, less) + term(zones, target, more)
    return float(
        maximum_change(controls, clusters[TERM, source] + clusters[TERM, target], terms)
        + (penalty(zones, source, less, node, -1) - clusters[PENALTY, source])
        + (penalty(zones, target, more, node, 1) - clusters[PENALTY, target])
        + controls[TOTAL_PRICE] * (cost - zones.own[0, node])
        + controls[BORDER_PRICE] * border
        + controls[MISS_PRICE] * (miss - zones.own[1, node])
        + moves_change(controls, moves)
    )


@part
def _move(zones: Zones, node: int, target: int) -> None:
    clusters, controls, source = zones.clusters, zones.controls, zones.labels[node]
    cost, miss = cost_and_miss(zones, node, target)
    border, moves = _shifts(zones, node, target)
    controls[TOTAL] += cost - zones.own[0, node]
    controls[MISSES] += miss - zones.own[1, node]
    controls[BORDER] += border
    controls[MOVED] += moves
    for cluster, sign, own in ((int(source), -1, zones.own[0, node]), (target, 1, cost)):
        clusters[LOAD, cluster] += sign * own
        clusters[COUNT, cluster] += sign
        for rule in range(zones.slacks.shape[1]):
            zones.slacks[cluster, rule] += sign * zones.nodes.coefficients[node, rule]
        update_cluster(zones, cluster)
    zones.labels[node], zones.own[0, node], zones.own[1, node] = target, cost, miss


@part
def _note_move(zones: Zones, node: int) -> None:
    """Note the node for the record, and its neighbours, which may now lie on a border."""
    counters, links = zones.counters, zones.nodes.links
    if not zones.marks[JOURNAL, node]:
        zones.marks[JOURNAL, node], zones.lists[JOURNAL, counters[CHANGED]] = True, node
        counters[CHANGED] += 1
    for edge in range(links.starts[node], links.starts[node + 1]):
        other = links.neighbours[edge]
        if not (zones.marks[MOVERS, other] or zones.nodes.locked[other]):
            zones.marks[MOVERS, other], zones.lists[MOVERS, counters[MOVABLE]] = True, other
            counters[MOVABLE] += 1


@part
def _record_if_best(zones: Zones) -> None:
    controls, counters, count = zones.controls, zones.counters, len(zones.pinned)
    broken = controls[FAULTS] + controls[MISSES] > 0.5 or controls[MOVED] > controls[MOST_MOVES]
    if broken or counters[RECORD] == NO_RECORD:
        return
    score = 0.0
    if counters[RECORD] == BY_MAX:
        for cluster in range(count):
            score = max(score, zones.clusters[LOAD, cluster])
    elif counters[RECORD] == BY_TOTAL:
        score = controls[TOTAL]
    else:
        score = controls[TOTAL_PRICE] * controls[TOTAL] + controls[MOVE_PRICE] * controls[MOVED]
        score += controls[BORDER_PRICE] * controls[BORDER]
    if score >= controls[BEST] * _GAIN:
        return
    controls[BEST] = score
    for index in range(counters[CHANGED]):
        node = zones.lists[JOURNAL, index]
        zones.lists[BEST_LABELS, node], zones.marks[JOURNAL, node] = zones.labels[node], False
    counters[CHANGED] = 0
    if counters[RECORD] == BY_MAX:
        controls[LOAD_LIMIT] = score * _GAIN
    for cluster in range(count):
        mark_faulty(zones, cluster)
        zones.best_sites[cluster] = zones.sites[cluster]
        for feature in range(zones.positions.shape[1]):
            zones.best_positions[cluster, feature] = zones.positions[cluster, feature]


@part
def _can_leave(zones: Zones, node: int, cluster: int) -> bool:
    return zones.near_clusters.shape[1] > 0 or stays_whole(
        zones.nodes.links, zones.labels, node, cluster, _MOST_SEARCHED
    )


@part
def _partner(zones: Zones, first: int, source: int, target: int) -> tuple[int, int]:
    """A second node of the cluster `target` and where it goes, best to `source`; or -1."""
    start, partner, onward = zones.starts[1, target], -1, target
    for _ in range(_PARTNER_DRAWS if start < zones.starts[1, target + 1] else 0):
        node = zones.lists[
            MOVERS, start + draw(zones.counters, zones.starts[1, target + 1] - start)
        ]
        if node != first and zones.labels[node] == target:
            cluster = _destination(zones, node)
            if cluster != target:
                partner, onward = node, cluster
            if cluster == source:
                break
    return partner, onward


@part
def _try_move(zones: Zones, node: int) -> bool:
    source, target = int(zones.labels[node]), _destination(zones, node)
    if target == source or zones.clusters[COUNT, source] == 1:
        return False
    allowed = -zones.controls[TEMPERATURE] * math.log(uniform(zones.counters))
    allowed -= _change(zones, node, target)
    paired = uniform(zones.counters) < _PAIR_CHANCE
    if not paired and (allowed < 0 or not _can_leave(zones, node, source)):
        return False
    _move(zones, node, target)
    if paired:
        partner, onward = _partner(zones, node, source, target)
        taken = (
            partner >= 0
            and _change(zones, partner, onward) <= allowed
            and _can_leave(zones, node, source)
            and _can_leave(zones, partner, target)
        )
        _move(zones, partner if taken else node, onward if taken else source)
        if not taken:
            return False
        _note_move(zones, partner)
    _note_move(zones, node)
    return True


@part
def _sweep(zones: Zones) -> None:
    counters, changed = zones.counters, True
    tries = max(_TRIES_PER_MOVER * counters[MOVABLE], len(zones.labels) // _NODES_PER_TRY)
    for left in range(tries if counters[MOVABLE] else 0, -1, -1):
        if changed and zones.controls[FAULTS] == 0:
            _record_if_best(zones)
        node = int(zones.lists[MOVERS, draw(counters, counters[MOVABLE])])
        changed = left > 0 and _try_move(zones, node)


@part
def _adapt(zones: Zones) -> None:
    """Raise the price of each rule that is broken, and lower the others.

    Likewise a cluster with a high load gets more weight in the smooth maximum, so that the loads
    even out while it is still smooth enough for nodes to move.
    """
    controls, clusters, count = zones.controls, zones.clusters, len(zones.pinned)
    up, down, rules = controls[GROWTH], controls[DECAY], zones.slacks.shape[1]
    controls[EXCESS_MOVE_PRICE] *= up if controls[MOVED] > controls[MOST_MOVES] else down
    controls[MISS_PRICE] *= up if controls[MISSES] > 0.5 else down
    typical, highest = 0.0, _LOWEST_BIAS - 1
    for cluster in range(count):
        for rule in range(rules):
            zones.prices[cluster, rule] *= up if zones.slacks[cluster, rule] < 0 else down
        zones.prices[cluster, rules] *= up if clusters[LOAD, cluster] > controls[LOAD_CAP] else down
        typical += clusters[LOAD, cluster] * clusters[TERM, cluster] / controls[TERMS]
    for cluster in range(count):
        excess = controls[SHARPNESS] * (clusters[LOAD, cluster] - typical) / controls[LARGEST]
        clusters[BIAS, cluster] += controls[BIAS_STEP] * max(min(excess, 1.0), -1.0)
        highest = max(highest, clusters[BIAS, cluster])
    for cluster in range(count):
        clusters[BIAS, cluster] = max(clusters[BIAS, cluster] - highest, _LOWEST_BIAS)


@kernel(numba.void(ZONES, numba.int64), finite=True)
def anneal(zones: Zones, sweeps: int) -> None:
    """Sweep at one temperature, and move the centers now and then."""
    while sweeps > 0:
        recount(zones)
        if zones.counters[TURN] % _CENTER_TURNS == 0:
            move_centers(zones)
        else:
            _sweep(zones)
            _adapt(zones)
            sweeps -= 1
        zones.counters[TURN] += 1


@kernel(numba.int64(LINKS, numba.float64[::1], numba.int64[::1], numba.int32[::1]))
def match_pairs(links: Links, likings: Floats, order: Ints, merged: Labels) -> int:
    """Pair each node in turn with the single neighbour that it likes most, if it likes any.

    `merged` starts at -1 and gets the number of each node's pair. Returns how many there are.
    """
    count = 0
    for node in order:
        if merged[node] < 0:
            best, most = node, 0.0
            for edge in range(links.starts[node], links.starts[node + 1]):
                if merged[links.neighbours[edge]] < 0 and likings[edge] > most:
                    best, most = links.neighbours[edge], likings[edge]
            merged[node] = merged[best] = count
            count += 1
    return count
