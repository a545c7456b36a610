"""Mends a cluster by a chain of moves, in which every other cluster stays as valid as it was.

Outward, the cluster gives a point to a second one, which gives another to a third, and so on, until
one needs to give none or the chain is back at its start. Inward, each takes a point from the next.
Dijkstra's method finds a cheap chain: by the prices, no step gains much. A load above the cap
counts as a broken rule.
"""

from typing import NamedTuple

import numba

from fairload.model.arrays import Floats, Ints, Labels
from fairload.solvers.kernels import part, subroutine
from fairload.solvers.kernels.sparse_moves import move
from fairload.solvers.kernels.sparse_state import (
    BEYOND,
    FIRST,
    LEAST_GAIN,
    LEAST_WEIGHT,
    LOAD,
    LOAD_PRICE,
    NOBODY,
    PRICE,
    SLACK,
    TARGET,
    State,
    beyond,
    cost,
    distance,
    draw,
    load_rise,
    may_change,
    rule_rise,
    signed,
)

# A node is a cluster with the point that links it to the chain. Whether it can pass one on depends
# on that point, so each cluster has several nodes, for points that differ in make-up or in cost.
NODES_PER_CLUSTER = 4
# Columns of `Chains.nodes`. SEEN is the search that reached the node, negated once it is expanded.
POINT, PARENT, SEEN, NODE_COLUMNS = range(4)
# Columns of `Chains.values`: the rise in energy before the node, and with its priced part added.
RISE, KEY = range(2)
_ROUNDING = 1e-12
_INWARD_PROBES = 32  # random points, beside those that list the cluster
_COSTLY = 0.02  # of the target


class Chains(NamedTuple):
    starts: Ints  # for each cluster, where its part of `listers` begins
    listers: Labels  # the points that have it on their lists
    nodes: Labels  # then one for the start, and one for the end of the best chain
    values: Floats
    frontier: Labels
    counters: Ints
    cap: float
    most_rise: float  # of one chain
    most_nodes: int  # that one search expands
    most_chains: int  # for one cluster


# Cells of `Chains.counters`. SIGN is 1 outward and -1 inward. END is the best chain's last cluster.
SEARCH, WAITING, ROOT, SIGN, END, COUNTERS = range(6)
_INTS, _LABELS = numba.int64[::1], numba.int32[::1]
_LIMITS = numba.float64, numba.float64, numba.int64, numba.int64
CHAINS = numba.types.NamedTuple(
    [_INTS, _LABELS, numba.int32[:, ::1], numba.float64[:, ::1], _LABELS, _INTS, *_LIMITS],
    Chains,
)


@part
def _cluster_of(chains: Chains, node: int) -> int:
    return int(
        chains.counters[ROOT] if node == len(chains.nodes) - 2 else node // NODES_PER_CLUSTER
    )


@part
def _exchange(
    state: State, chains: Chains, cluster: int, own: int, passed: int
) -> tuple[float, bool, bool]:
    """The effect on a cluster that is linked by one point and passes another, or NOBODY.

    That is the rise in energy, whether the cluster stays as valid as it was, and whether something
    that it breaks gets better.
    """
    sign, extra, penalty, rise, shortfall = chains.counters[SIGN], 0.0, 0.0, 0.0, 0.0
    for side in range(2):
        point, gain = (passed, -sign) if side else (own, sign)
        if point != NOBODY:
            length = distance(state, point, cluster)
            extra += gain * cost(state, point, cluster, length)
            penalty += gain * beyond(state, point, length)
    room = chains.cap - state.clusters[cluster, LOAD]
    helps = penalty < 0 or (room < 0 and extra < -state.controls[LEAST_GAIN])
    for rule in range(state.rules.shape[2]):
        change = sign * state.coefficients[own, rule] if own != NOBODY else 0.0
        change -= sign * state.coefficients[passed, rule] if passed != NOBODY else 0.0
        slack = state.rules[cluster, SLACK, rule]
        shortfall += max(-slack - change, 0.0) - max(-slack, 0.0)
        helps |= slack < 0 and change > _ROUNDING
        rise += rule_rise(state, cluster, rule, change)
    harmless = penalty <= 0 and shortfall <= _ROUNDING and extra <= max(room, 0.0)
    return rise + penalty + load_rise(state, cluster, extra), harmless, helps


@part
def _link(state: State, chains: Chains, node: int, point: int, other: int, rise: float) -> None:
    """Reach the cluster `other`, which gets the point in an outward chain, or else gives it."""
    length = distance(state, point, other)
    own = cost(state, point, other, length)
    priced = own * (max(state.clusters[other, LOAD_PRICE], 0.0) + state.controls[LEAST_WEIGHT])
    priced += beyond(state, point, length)
    for rule in range(state.rules.shape[2]):
        priced -= state.rules[other, PRICE, rule] * state.coefficients[point, rule]
    helps = state.rules.shape[2] > 0 and state.coefficients[point, 0] > 0
    reached = NODES_PER_CLUSTER * other + 2 * (own > _COSTLY * state.controls[TARGET]) + helps
    seen, search, key = (
        chains.nodes[reached, SEEN],
        chains.counters[SEARCH],
        rise + chains.counters[SIGN] * priced,
    )
    if seen == -search or (seen == search and key >= chains.values[reached, KEY]):
        return
    if seen != search:
        chains.frontier[chains.counters[WAITING]] = reached
        chains.counters[WAITING] += 1
    chains.nodes[reached, POINT], chains.nodes[reached, PARENT] = point, node
    chains.nodes[reached, SEEN] = search
    chains.values[reached, RISE], chains.values[reached, KEY] = rise, key


@part
def _end(chains: Chains, node: int, point: int, cluster: int, rise: float) -> None:
    """Note a whole chain, whose last move is that of `point` between `node` and `cluster`."""
    if rise < chains.values[-1, RISE]:
        chains.nodes[-1, POINT], chains.nodes[-1, PARENT] = point, node
        chains.values[-1, RISE], chains.counters[END] = rise, cluster


@part
def _pass_on(
    state: State, chains: Chains, node: int, point: int, rise: float, first: int, first_rise: float
) -> None:
    """Go on from a node with a point: outward to each cluster on its list, inward to its own."""
    root, outward = chains.counters[ROOT], chains.counters[SIGN] > 0
    cluster = _cluster_of(chains, node)
    for slot in range(state.near.shape[1] + 1 if outward else 1):
        other = signed(state.near[point, slot - 1] if slot else state.labels[point])
        other = draw(state, len(state.marks)) if outward and slot == 0 else other
        if other != root and other != cluster:
            _link(state, chains, node, point, other, rise)
        elif other != cluster:
            both, harmless, helps = _exchange(state, chains, root, point, first)
            if harmless and helps:
                _end(chains, node, point, root, rise + both - first_rise)


@part
def _expand(state: State, chains: Chains, node: int) -> None:
    """End the chain at a node, or go on from it with each point that its cluster can pass."""
    nodes, start, cluster = chains.nodes, len(chains.nodes) - 2, _cluster_of(chains, node)
    own, first, earlier = signed(nodes[node, POINT]), signed(NOBODY), node
    while earlier != start:
        first, earlier = signed(nodes[earlier, POINT]), signed(nodes[earlier, PARENT])
        if _cluster_of(chains, earlier) == cluster:
            return
    # A first move that breaks another rule of the root needs a chain that comes back to it.
    first_rise, may_end, _ = _exchange(state, chains, chains.counters[ROOT], NOBODY, first)
    index, last, point = chains.starts[cluster], chains.starts[cluster + 1], signed(NOBODY)
    while index <= last + _INWARD_PROBES:
        step, harmless, helps = _exchange(state, chains, cluster, own, point)
        if helps if node == start else harmless:
            rise = chains.values[node, RISE] + step
            if point != NOBODY:
                _pass_on(state, chains, node, point, rise, first, first_rise)
            elif may_end:
                _end(chains, signed(nodes[node, PARENT]), own, cluster, rise)
        if chains.counters[SIGN] < 0:
            point = (
                signed(chains.listers[index]) if index < last else draw(state, len(state.labels))
            )
            index += 1
        else:
            point = signed(
                state.marks[cluster, FIRST] if point == NOBODY else state.links[point, 0]
            )
            if point == NOBODY:
                return


@part
def _cheapest_waiting(chains: Chains) -> int:
    frontier, best = chains.frontier, 0
    for index in range(chains.counters[WAITING]):
        if chains.values[frontier[index], KEY] < chains.values[frontier[best], KEY]:
            best = index
    chains.counters[WAITING] -= 1
    node, frontier[best] = frontier[best], frontier[chains.counters[WAITING]]
    chains.nodes[node, SEEN] = -chains.counters[SEARCH]
    return int(node)


@part
def _is_broken(state: State, cluster: int, cap: float) -> bool:
    broken = state.clusters[cluster, LOAD] > cap
    for rule in range(state.rules.shape[2]):
        broken |= state.rules[cluster, SLACK, rule] < 0
    return bool(broken or state.clusters[cluster, BEYOND] > state.controls[LEAST_GAIN])


@subroutine(finite=True)
def mend(state: State, chains: Chains, root: int) -> bool:
    """Apply chains to a cluster until it is valid, or none is found. Says whether it is valid."""
    nodes, values, counters = chains.nodes, chains.values, chains.counters
    start, sign, failures = len(nodes) - 2, 1 - 2 * draw(state, 2), 0
    for _ in range(chains.most_chains):
        if failures == 2 or not _is_broken(state, root, chains.cap):
            break
        counters[SEARCH], counters[WAITING] = counters[SEARCH] + 1, 0
        counters[ROOT], counters[SIGN] = root, sign
        nodes[start, POINT], values[-1, RISE], node = NOBODY, chains.most_rise, start
        for _ in range(chains.most_nodes):
            _expand(state, chains, node)
            if counters[WAITING] == 0:
                break
            node = _cheapest_waiting(chains)
            if values[node, KEY] >= values[-1, RISE]:
                break
        found = values[-1, RISE] < chains.most_rise
        failures = 0 if found else failures + 1
        node, cluster = start + found, counters[END]
        while node != start:
            parent = signed(nodes[node, PARENT])
            before = _cluster_of(chains, parent)
            if not (may_change(state, cluster) and may_change(state, before)):
                return False  # the trial is undone
            move(state, signed(nodes[node, POINT]), cluster if sign > 0 else before)
            node, cluster = parent, before
        sign = -sign
    return not _is_broken(state, root, chains.cap)
