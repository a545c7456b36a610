"""Between sweeps over the zones' borders: sums are worked out afresh, and centers move."""

import math

from fairload.solvers.kernels import part
from fairload.solvers.kernels.zone_state import (
    BORDER,
    COUNT,
    FACTOR,
    FAULTS,
    FAULTY,
    LARGEST,
    LOAD,
    MEMBERS,
    MISS_PRICE,
    MISSES,
    MOVABLE,
    MOVED,
    MOVERS,
    NORM,
    PENALTY,
    RADIUS,
    REACH,
    TEMPERATURE,
    TERM,
    TERMS,
    TOTAL,
    TOTAL_PRICE,
    Zones,
    cost_and_miss,
    distance,
    draw,
    maximum_change,
    moves_change,
    penalty,
    term,
    uniform,
    update_cluster,
)

_NEAREST = 1e-3  # of a member's distance; else a center would stick to a point that it sits on
_TOURNAMENT = 16  # at most so many members are drawn, of which the nearest offers its sites
_TINY = 1e-150


@part
def recount(zones: Zones) -> None:
    """Work out every sum from the labels, and list each cluster's members and those that may move.

    Running sums gather rounding errors, so this starts each sweep.
    """
    nodes, clusters, controls, labels = zones.nodes, zones.clusters, zones.controls, zones.labels
    count, links, connected = len(zones.pinned), nodes.links, zones.near_clusters.shape[1] == 0
    controls[TOTAL] = controls[BORDER] = controls[MOVED] = controls[MISSES] = 0.0
    for cluster in range(count):
        clusters[LOAD, cluster] = clusters[COUNT, cluster] = 0.0
        clusters[TERM, cluster] = clusters[FAULTY, cluster] = 0.0
        for rule in range(zones.slacks.shape[1]):
            zones.slacks[cluster, rule] = -zones.floors[cluster, rule]
    for node in range(len(labels)):
        cluster, border = labels[node], 0.0
        cost, miss = cost_and_miss(zones, node, cluster)
        zones.own[0, node], zones.own[1, node] = cost, miss
        clusters[LOAD, cluster] += cost
        clusters[COUNT, cluster] += 1
        for rule in range(zones.slacks.shape[1]):
            zones.slacks[cluster, rule] += nodes.coefficients[node, rule]
        for edge in range(links.starts[node], links.starts[node + 1]):
            border += nodes.borders[edge] * (labels[links.neighbours[edge]] != cluster)
        controls[TOTAL] += cost
        controls[BORDER] += border / 2
        controls[MISSES] += miss
        controls[MOVED] += nodes.move_sizes[node] * (nodes.homes[node] != zones.names[cluster])
        zones.marks[MOVERS, node] = (border > 0 or not connected) and not nodes.locked[node]
    controls[LARGEST], controls[TERMS], controls[FAULTS], end = _TINY, 0.0, 0.0, 0
    for cluster in range(count):
        controls[LARGEST] = max(controls[LARGEST], clusters[LOAD, cluster])
        end += int(clusters[COUNT, cluster])
        zones.starts[0, cluster] = zones.starts[0, count] = end
    for node in range(len(labels)):
        zones.starts[0, labels[node]] -= 1
        zones.lists[MEMBERS, zones.starts[0, labels[node]]] = node
    end = 0
    for cluster in range(count):
        update_cluster(zones, cluster)
        zones.starts[1, cluster] = end
        for index in range(zones.starts[0, cluster], zones.starts[0, cluster + 1]):
            zones.lists[MOVERS, end] = zones.lists[MEMBERS, index]
            end += zones.marks[MOVERS, zones.lists[MEMBERS, index]]
    zones.starts[1, count] = zones.counters[MOVABLE] = end


@part
def _offer_position(zones: Zones, cluster: int, trial: int) -> None:
    """Weiszfeld's step, in which a point that is out of reach pulls harder."""
    nodes, positions, controls = zones.nodes, zones.positions, zones.controls
    first, last, width = zones.starts[0, cluster], zones.starts[0, cluster + 1], positions.shape[1]
    sums = zones.best_positions[trial]  # the record does not use this row
    nearest = _NEAREST * distance(zones, zones.lists[MEMBERS, first], cluster) + _TINY
    for feature in range(width):
        positions[trial, feature] = sums[feature] = 0.0
    for index in range(first, last):
        node = zones.lists[MEMBERS, index]
        length, pull = max(distance(zones, node, cluster), nearest), nodes.rates[node]
        pull += controls[MISS_PRICE] / length if zones.own[1, node] > 0 else 0.0
        for feature in range(width):
            offset = nodes.places[node, feature] - positions[cluster, feature]
            weight = pull / (max(abs(offset), nearest) if zones.counters[NORM] == 1 else length)
            positions[trial, feature] += weight * offset
            sums[feature] += weight
    # Steps of every length are tried, as a whole one may leave other points out of reach.
    step = 1.0 if controls[REACH] > 1 / _TINY else 1.5 * uniform(zones.counters) ** 3
    height = _TINY
    for feature in range(width):
        shift = positions[trial, feature] / sums[feature] if sums[feature] > 0 else 0.0
        positions[trial, feature] = positions[cluster, feature] + step * shift
        height += (positions[trial, feature] - zones.site_places[0, feature]) ** 2
    for feature in range(width if controls[RADIUS] > 0 else 0):
        outward = positions[trial, feature] - zones.site_places[0, feature]
        positions[trial, feature] += outward * (controls[RADIUS] / math.sqrt(height) - 1)


@part
def _offer_site(zones: Zones, cluster: int, trial: int) -> bool:
    """A site near one of the members, mostly near one that is close to the center."""
    nodes, counters, first = zones.nodes, zones.counters, zones.starts[0, cluster]
    count = zones.starts[0, cluster + 1] - first
    node = zones.lists[MEMBERS, first + draw(counters, count)]
    for _ in range(draw(counters, min(count, _TOURNAMENT))):
        other = zones.lists[MEMBERS, first + draw(counters, count)]
        if zones.own[0, other] * nodes.rates[node] < zones.own[0, node] * nodes.rates[other]:
            node = other
    site = nodes.near_sites[node, draw(counters, nodes.near_sites.shape[1])]
    for other in range(trial):
        if zones.sites[other] == site:
            return False
    zones.sites[trial], zones.names[trial] = site, zones.site_names[site]
    zones.names[trial] = zones.names[cluster if zones.site_names[site] < 0 else trial]
    zones.clusters[FACTOR, trial] = zones.site_factors[site]
    for feature in range(zones.site_places.shape[1]):
        zones.positions[trial, feature] = zones.site_places[site, feature]
    for rule in range(zones.slacks.shape[1]):
        zones.floors[trial, rule] = zones.site_floors[site, rule]
    return bool(zones.site_kinds[site] == zones.site_kinds[zones.sites[cluster]])


@part
def _copy_center(zones: Zones, source: int, target: int) -> None:
    zones.sites[target], zones.names[target] = zones.sites[source], zones.names[source]
    zones.clusters[FACTOR, target] = zones.clusters[FACTOR, source]
    for feature in range(zones.positions.shape[1]):
        zones.positions[target, feature] = zones.positions[source, feature]
    for rule in range(zones.slacks.shape[1]):
        zones.floors[target, rule] = zones.floors[source, rule]


@part
def move_centers(zones: Zones) -> None:
    """Try another place for each center. `recount` has to go before and after."""
    nodes, clusters, controls, trial = (
        zones.nodes,
        zones.clusters,
        zones.controls,
        len(zones.pinned),
    )
    listed = nodes.near_sites.shape[1] > 0
    for cluster in range(trial):
        if zones.pinned[cluster]:
            continue
        _copy_center(zones, cluster, trial)
        if not listed:
            _offer_position(zones, cluster, trial)
        elif not _offer_site(zones, cluster, trial):
            continue
        load = misses = moves = 0.0
        for index in range(zones.starts[0, cluster], zones.starts[0, cluster + 1]):
            node = zones.lists[MEMBERS, index]
            cost, miss = cost_and_miss(zones, node, trial)
            load, misses, home = load + cost, misses + miss - zones.own[1, node], nodes.homes[node]
            leaves = int(home == zones.names[cluster]) - int(home == zones.names[trial])
            moves += nodes.move_sizes[node] * leaves
        for rule in range(zones.slacks.shape[1]):
            lowered = zones.floors[cluster, rule] - zones.floors[trial, rule]
            zones.slacks[trial, rule] = zones.slacks[cluster, rule] + lowered
        for rule in range(zones.prices.shape[1]):
            zones.prices[trial, rule] = zones.prices[cluster, rule]
        change = (
            maximum_change(controls, clusters[TERM, cluster], term(zones, cluster, load))
            + controls[TOTAL_PRICE] * (load - clusters[LOAD, cluster])
            + (penalty(zones, trial, load, 0, 0) - clusters[PENALTY, cluster])
            + controls[MISS_PRICE] * misses
            + moves_change(controls, moves)
        )
        if change <= -controls[TEMPERATURE] * math.log(uniform(zones.counters)) * listed:
            _copy_center(zones, trial, cluster)
            clusters[LOAD, cluster] = load
            controls[MOVED] += moves
            update_cluster(zones, cluster)
