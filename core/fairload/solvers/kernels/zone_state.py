"""The state of zones under annealing, and its energy.

A *node* is a point, or several neighbours that move as one. The energy adds up a smooth maximum of
the loads, their total, the borders' length, the moves, and a penalty for each broken rule.
"""

import math
from typing import NamedTuple

import numba

from fairload.model.arrays import Flags, Floats, Ints, Labels
from fairload.solvers.kernels import part
from fairload.solvers.kernels.pieces import LINKS, Links

# Rows of `Zones.clusters`. TERM is the cluster's term of the smooth maximum, and BIAS is added to
# its exponent. A cluster is FAULTY while it breaks a rule or its load is above LOAD_LIMIT.
LOAD, COUNT, FACTOR, TERM, BIAS, PENALTY, FAULTY, CLUSTER_ROWS = range(8)
# Cells of `Zones.controls`: what the energy counts, and how much,
MAX_PRICE, TOTAL_PRICE, BORDER_PRICE, MOVE_PRICE, EXCESS_MOVE_PRICE, MISS_PRICE = range(6)
# the limits,
LOAD_CAP, MOST_MOVES, LEAST_MOVE, REACH, RADIUS = range(6, 11)
# the schedule,
TEMPERATURE, SHARPNESS, GROWTH, DECAY, BIAS_STEP = range(11, 16)
# sums over all nodes or clusters,
TOTAL, BORDER, MOVED, MISSES, TERMS, FAULTS, LARGEST = range(16, 23)
# and the record: the best valid state's score, and the load below which a state can beat it.
BEST, LOAD_LIMIT, CONTROLS = range(23, 26)
# What the record is kept by.
NO_RECORD, BY_MAX, BY_TOTAL, BY_ENERGY = range(4)
# Cells of `Zones.counters`.
RANDOM, MOVABLE, CHANGED, RECORD, NORM, TURN, COUNTERS = range(7)
HUGE = 1e300  # stands for infinity, which these kernels do not take
_MOST_EXPONENT = 300.0
_SHORT_ARC = 0.02  # below it, three terms of the arcsine's series are exact to 11 digits


class Nodes(NamedTuple):
    links: Links
    borders: Floats  # for each edge, its length
    costs: Floats  # nodes × sites; without rows, costs come from the places
    misses: Floats  # the same shape: 1 or more for a forbidden pair; without rows, there is none
    places: Floats
    blurs: Floats  # what a node's extent adds to its squared distance from a center
    rates: Floats
    fixed: Floats
    coefficients: Floats  # nodes × rules
    homes: Labels  # the name of the current cluster
    move_sizes: Floats
    locked: Flags
    near_sites: Labels  # without columns, centers are free


class Zones(NamedTuple):
    """Arrays by cluster have one entry more, for a center that is being tried."""

    nodes: Nodes
    near_clusters: Labels  # for each node; without columns, a node only joins a neighbour
    labels: Labels
    own: Floats  # 2 × nodes: the cost and the miss at the own center
    positions: Floats
    sites: Labels
    names: Labels
    pinned: Flags  # centers that stay where they are
    clusters: Floats
    slacks: Floats  # clusters × rules
    floors: Floats
    prices: Floats  # clusters × (rules, then the cap): of one unit of shortfall
    least_shortfalls: Floats  # are added to each; else mending a tiny one would never pay
    site_places: Floats  # for free centers, one row: the middle of the sphere
    site_floors: Floats
    site_factors: Floats
    site_names: Labels
    site_kinds: Labels  # a center moves only between sites of one kind
    lists: Labels  # rows: MEMBERS, MOVERS, JOURNAL, BEST_LABELS
    marks: Flags  # rows: whether a node is among the MOVERS, and in the JOURNAL
    starts: Ints  # 2 × clusters: where each begins among the MEMBERS, and among the MOVERS
    best_positions: Floats
    best_sites: Labels
    controls: Floats
    counters: Ints


MOVERS, JOURNAL, MEMBERS, BEST_LABELS, LIST_ROWS = range(5)

_REALS, _TABLE = numba.float64[::1], numba.float64[:, ::1]
_LABELS, _LISTS, _FLAGS = numba.int32[::1], numba.int32[:, ::1], numba.boolean[::1]
_NODES = numba.types.NamedTuple(
    [LINKS, _REALS, *[_TABLE] * 3, *[_REALS] * 3, _TABLE, _LABELS, _REALS, _FLAGS, _LISTS], Nodes
)
_TYPES = {
    _NODES: ("nodes",),
    _LISTS: ("near_clusters", "lists"),
    _LABELS: ("labels", "sites", "names", "site_names", "site_kinds", "best_sites"),
    _REALS: ("least_shortfalls", "site_factors", "controls"),
    _FLAGS: ("pinned",),
    numba.boolean[:, ::1]: ("marks",),
    numba.int64[:, ::1]: ("starts",),
    numba.int64[::1]: ("counters",),
}
_FIELDS = dict.fromkeys(Zones._fields, _TABLE)
_FIELDS |= {name: kind for kind, names in _TYPES.items() for name in names}
ZONES = numba.types.NamedTuple(list(_FIELDS.values()), Zones)


@part
def draw(counters: Ints, count: int) -> int:
    """A whole number below `count`, from a 64-bit linear congruential generator."""
    counters[RANDOM] = counters[RANDOM] * 6364136223846793005 + 1442695040888963407
    return int((((counters[RANDOM] >> 32) & 0xFFFFFFFF) * count) >> 32)


@part
def uniform(counters: Ints) -> float:
    return (draw(counters, 1 << 30) + 0.5) / (1 << 30)


@part
def distance(zones: Zones, node: int, cluster: int) -> float:
    places, length = zones.nodes.places, 0.0
    for feature in range(places.shape[1]):
        offset = abs(places[node, feature] - zones.positions[cluster, feature])
        length += offset if zones.counters[NORM] == 1 else offset * offset
    if zones.counters[NORM] == 1:
        return length
    length, diameter = math.sqrt(length + zones.nodes.blurs[node]), 2 * zones.controls[RADIUS]
    if diameter == 0:
        return length
    sine = length / diameter
    if sine < _SHORT_ARC:
        return float(length * (1 + sine * sine * (1 / 6 + sine * sine * (3 / 40))))
    return float(diameter * math.asin(min(sine, 1.0)))


@part
def cost_and_miss(zones: Zones, node: int, cluster: int) -> tuple[float, float]:
    nodes, site = zones.nodes, zones.sites[cluster]
    if len(nodes.costs):
        return nodes.costs[node, site], nodes.misses[node, site] if len(nodes.misses) else 0.0
    length, reach = distance(zones, node, cluster), zones.controls[REACH]
    cost = (nodes.rates[node] * length + nodes.fixed[node]) * zones.clusters[FACTOR, cluster]
    return cost, 2 - reach / length if length > reach else 0.0


@part
def term(zones: Zones, cluster: int, load: float) -> float:
    controls = zones.controls
    if controls[MAX_PRICE] == 0:
        return 1.0
    exponent = controls[SHARPNESS] * (load / controls[LARGEST] - 1) + zones.clusters[BIAS, cluster]
    return math.exp(max(min(exponent, _MOST_EXPONENT), -_MOST_EXPONENT))


@part
def maximum_change(controls: Floats, before: float, after: float) -> float:
    """What the smooth maximum's energy gains when some terms change from one sum to another."""
    if controls[MAX_PRICE] == 0:
        return 0.0
    ratio = (max(controls[TERMS] - before, 0.0) + after) / controls[TERMS]
    return float(controls[MAX_PRICE] * controls[LARGEST] / controls[SHARPNESS] * math.log(ratio))


@part
def penalty(zones: Zones, cluster: int, load: float, node: int, sign: int) -> float:
    """The cluster's penalty with this load, if the node enters (1), leaves (-1) or neither (0)."""
    total, rules = 0.0, zones.slacks.shape[1]
    for rule in range(rules):
        shortfall = -zones.slacks[cluster, rule] - sign * zones.nodes.coefficients[node, rule]
        if shortfall > 0:
            total += zones.prices[cluster, rule] * (shortfall + zones.least_shortfalls[rule])
    excess = load - zones.controls[LOAD_CAP]
    if excess > 0:
        total += zones.prices[cluster, rules] * (excess + zones.least_shortfalls[rules])
    return total


@part
def moves_change(controls: Floats, more: float) -> float:
    """What the energy gains when so much more size has moved."""
    change, before = controls[MOVE_PRICE] * more, controls[MOVED] - controls[MOST_MOVES]
    if before > 0:
        change -= controls[EXCESS_MOVE_PRICE] * (before + controls[LEAST_MOVE])
    if before + more > 0:
        change += controls[EXCESS_MOVE_PRICE] * (before + more + controls[LEAST_MOVE])
    return float(change)


@part
def mark_faulty(zones: Zones, cluster: int) -> None:
    clusters = zones.clusters
    faulty = clusters[PENALTY, cluster] > 0 or clusters[LOAD, cluster] > zones.controls[LOAD_LIMIT]
    zones.controls[FAULTS] += faulty - clusters[FAULTY, cluster]
    clusters[FAULTY, cluster] = faulty


@part
def update_cluster(zones: Zones, cluster: int) -> None:
    """Bring what follows from a cluster's load and slacks up to date."""
    clusters, load = zones.clusters, zones.clusters[LOAD, cluster]
    before, clusters[TERM, cluster] = clusters[TERM, cluster], term(zones, cluster, load)
    zones.controls[TERMS] += clusters[TERM, cluster] - before
    if zones.controls[TERMS] < before / 1024:  # the subtraction has lost digits
        zones.controls[TERMS] = 0.0
        for other in range(len(zones.pinned)):
            zones.controls[TERMS] += clusters[TERM, other]
    clusters[PENALTY, cluster] = penalty(zones, cluster, load, 0, 0)
    mark_faulty(zones, cluster)
