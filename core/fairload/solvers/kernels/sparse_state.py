"""The state of the search over short lists, and its energy.

The energy is an augmented Lagrangian. A cluster's load and each of its rules have a multiplier, and
a *price* that is the multiplier plus a stiffness times the excess, or 0. A price is the slope of
the energy. Points beyond their center's reach add a penalty of their own.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numba
import numpy as np
from numpy.typing import NDArray

from fairload.model.arrays import Floats, Ints, Labels, Singles
from fairload.solvers.kernels import part

Indices = NDArray[np.uint32]  # unsigned, which spares a test for negative indices at each use
# In a kernel, `int` keeps a type as it is, and each type would compile a function anew.
signed, unsigned = cast(list[Callable[[Any], int]], [np.int64, np.uint32])

# Columns of `State.terms`. SPREAD is the mean square distance of a cell's points from its place.
# REGRET is how much more the next best cluster cost when the point was last looked at.
RATE, FIXED, SPREAD, URGENCY, REGRET, TERMS = range(6)
# Columns of `State.clusters`. FACTOR is 1 over the staff, and BEYOND the penalty for reach.
LOAD, WEIGHT, LOAD_PRICE, FACTOR, BEYOND, SITE, USUAL_REGRET = range(7)
RULE_STIFFNESS, RULE_GIVE, CLUSTER_COLUMNS = range(7, 10)
# The middle axis of `State.rules`.
SLACK, MULTIPLIER, PRICE, RULE_ROWS = range(4)
# Columns of `State.marks`. FIRST is the head of the list of members.
FIRST, SIZE, MOVABLE, QUEUED, SAVED, MARKS = range(6)
# Cells of `State.controls`. PENALTY is what a point of shortfall costs beside its price. A GIVE is
# half the inverse of a stiffness, since dividing is slow.
TARGET, LEAST_WEIGHT, LOAD_STIFFNESS, LOAD_GIVE, PENALTY, LEAST_GAIN, CONTROLS = range(7)
# Cells of `State.counters`. SWAPS are tried in each visit, and no point may enter CLOSED.
RANDOM, SWAPS, HEAD, WAITING, ON_TRIAL, SAVES, MOVES, CLOSED, COUNTERS = range(9)
NOBODY = -1
MOST_SAVES = 96  # clusters that one trial may change
_LEAST_BEYOND = 0.1  # of the reach; else no urgency would mend a tiny excess


class State(NamedTuple):
    """Tables of clusters have k rows, then one for a center on trial, then saved copies."""

    places: Floats  # points × features; it has no columns where distances come from the matrix
    terms: Floats
    coefficients: Floats  # points × rules
    matrix: Singles  # points × sites
    site_places: Floats
    site_floors: Floats  # sites × rules; the last row serves for any further site
    site_factors: Floats
    near_sites: Indices  # for each point; it has no columns where centers are free
    owners: Labels  # for each site, its cluster or NOBODY
    labels: Indices
    links: Labels  # for each point, the next and the previous one of its cluster
    near: Indices  # for each point, its short list of clusters
    positions: Floats
    clusters: Floats
    rules: Floats  # clusters × RULE_ROWS × rules
    marks: Labels  # k rows
    queue: Labels
    saved: Labels  # whose copies the last rows hold
    journal: Labels  # each move of a trial: the point, and the cluster that it left
    scratch: Floats  # 2 × features
    middle: Floats  # of the sphere
    controls: Floats
    counters: Ints
    norm: int
    curvature: float  # 1 over the square of the sphere's radius, or 0
    reach: float


_TYPES = {
    numba.float32[:, ::1]: ("matrix",),
    numba.float64[:, :, ::1]: ("rules",),
    numba.float64[::1]: ("site_factors", "middle", "controls"),
    numba.uint32[:, ::1]: ("near_sites", "near"),
    numba.uint32[::1]: ("labels",),
    numba.int32[:, ::1]: ("links", "marks", "journal"),
    numba.int32[::1]: ("owners", "queue", "saved"),
    numba.int64[::1]: ("counters",),
    numba.int64: ("norm",),
    numba.float64: ("curvature", "reach"),
}
_FIELDS = dict.fromkeys(State._fields, numba.float64[:, ::1])
_FIELDS |= {name: kind for kind, names in _TYPES.items() for name in names}
STATE = numba.types.NamedTuple(list(_FIELDS.values()), State)


@part
def draw(state: State, count: int) -> int:
    """A whole number below `count`, from a 64-bit linear congruential generator."""
    state.counters[RANDOM] = state.counters[RANDOM] * 6364136223846793005 + 1442695040888963407
    return int((((state.counters[RANDOM] >> 32) & 0xFFFFFFFF) * count) >> 32)


@part
def distance(state: State, point: int, cluster: int) -> float:
    """On a sphere it is the start of the arc's series, so never above the arc."""
    places, positions = state.places, state.positions
    if places.shape[1] == 3 and state.norm == 2:  # maps: a loop would take longer than the sum
        x = places[point, 0] - positions[cluster, 0]
        y = places[point, 1] - positions[cluster, 1]
        z = places[point, 2] - positions[cluster, 2]
        square = x * x + y * y + z * z + state.terms[point, SPREAD]
        return float(math.sqrt(square) * (1 + square * state.curvature * (1 / 24)))
    if places.shape[1] == 0:
        return np.float64(state.matrix[point, int(state.clusters[cluster, SITE])])
    total = 0.0
    for feature in range(places.shape[1]):
        offset = abs(places[point, feature] - positions[cluster, feature])
        total += offset if state.norm == 1 else offset * offset
    return math.sqrt((total * total if state.norm == 1 else total) + state.terms[point, SPREAD])


@part
def cost(state: State, point: int, cluster: int, length: float) -> float:
    own = state.terms[point, RATE] * length + state.terms[point, FIXED]
    return float(own * state.clusters[cluster, FACTOR])


@part
def beyond(state: State, point: int, length: float) -> float:
    if length <= state.reach:
        return 0.0
    return float(state.terms[point, URGENCY] * (length / state.reach - 1 + _LEAST_BEYOND))


@part
def load_rise(state: State, cluster: int, extra: float) -> float:
    """What `extra` load adds to the energy."""
    stiffness, price = state.controls[LOAD_STIFFNESS], state.clusters[cluster, LOAD_PRICE]
    before, after = max(price, 0.0), max(price + stiffness * extra, 0.0)
    squares = (after - before) * (after + before) * state.controls[LOAD_GIVE]
    return float(state.controls[LEAST_WEIGHT] * extra + squares)


@part
def rule_rise(state: State, cluster: int, rule: int, extra: float) -> float:
    """What `extra` slack adds to the energy."""
    stiffness, slack = state.clusters[cluster, RULE_STIFFNESS], state.rules[cluster, SLACK, rule]
    price = state.rules[cluster, MULTIPLIER, rule] - stiffness * slack
    before, after = max(price, 0.0), max(price - stiffness * extra, 0.0)
    shortfall = max(-slack - extra, 0.0) - max(-slack, 0.0)
    squares = (after - before) * (after + before) * state.clusters[cluster, RULE_GIVE]
    return float(squares + state.controls[PENALTY] * shortfall)


@part
def load_energy(state: State, cluster: int) -> float:
    """It counts from a load at the target."""
    target = state.controls[TARGET]
    back = load_rise(state, cluster, target - state.clusters[cluster, LOAD])
    return float(state.controls[LEAST_WEIGHT] * target - back)


@part
def energy(state: State, cluster: int) -> float:
    """That of a rule counts from a slack of 0."""
    total = load_energy(state, cluster) + state.clusters[cluster, BEYOND]
    for rule in range(state.rules.shape[2]):
        total -= rule_rise(state, cluster, rule, -state.rules[cluster, SLACK, rule])
    return float(total)


@part
def reprice(state: State, cluster: int) -> None:
    """The load's price is stored before it is cut off at 0, so that it tells the room left."""
    controls, clusters, rules = state.controls, state.clusters, state.rules
    excess = clusters[cluster, LOAD] - controls[TARGET]
    clusters[cluster, LOAD_PRICE] = clusters[cluster, WEIGHT] + controls[LOAD_STIFFNESS] * excess
    for rule in range(rules.shape[2]):
        slack = rules[cluster, SLACK, rule]
        price = rules[cluster, MULTIPLIER, rule] - clusters[cluster, RULE_STIFFNESS] * slack
        rules[cluster, PRICE, rule] = max(price, 0.0) + (controls[PENALTY] if slack < 0 else 0.0)


@part
def relabel(state: State, point: int, cluster: int) -> None:
    """Move a point from one list of members to another. The sums stay as they are."""
    links, marks, home = state.links, state.marks, state.labels[point]
    following, previous = links[point, 0], links[point, 1]
    if previous == NOBODY:
        marks[home, FIRST] = following
    else:
        links[previous, 0] = following
    if following != NOBODY:
        links[following, 1] = previous
    first = marks[cluster, FIRST]
    links[point, 0], links[point, 1] = first, NOBODY
    if first != NOBODY:
        links[first, 1] = point
    marks[cluster, FIRST], state.labels[point] = point, cluster
    marks[home, SIZE] -= 1
    marks[cluster, SIZE] += 1


@part
def copy_cluster(state: State, source: int, row: int) -> None:
    for column in range(CLUSTER_COLUMNS):
        state.clusters[row, column] = state.clusters[source, column]
    for feature in range(state.positions.shape[1]):
        state.positions[row, feature] = state.positions[source, feature]
    for rule in range(state.rules.shape[2]):
        for kind in range(RULE_ROWS):
            state.rules[row, kind, rule] = state.rules[source, kind, rule]


@part
def place_at_site(state: State, cluster: int, site: int) -> None:
    """Put a center at a site, with that site's floors and staff. Its load is then out of date."""
    last = len(state.site_floors) - 1
    old, new = min(int(state.clusters[cluster, SITE]), last), min(site, last)
    for rule in range(state.rules.shape[2]):
        change = state.site_floors[old, rule] - state.site_floors[new, rule]
        state.rules[cluster, SLACK, rule] += change
    for feature in range(state.positions.shape[1]):
        state.positions[cluster, feature] = state.site_places[site, feature]
    state.clusters[cluster, SITE], state.clusters[cluster, FACTOR] = site, state.site_factors[new]


@part
def enqueue(state: State, cluster: int) -> None:
    if not state.marks[cluster, QUEUED]:
        state.marks[cluster, QUEUED] = 1
        end = (state.counters[HEAD] + state.counters[WAITING]) % len(state.queue)
        state.queue[end] = cluster
        state.counters[WAITING] += 1


@part
def dequeue(state: State) -> int:
    cluster = state.queue[state.counters[HEAD]]
    state.counters[HEAD] = (state.counters[HEAD] + 1) % len(state.queue)
    state.counters[WAITING] -= 1
    state.marks[cluster, QUEUED] = 0
    return int(cluster)


@part
def may_change(state: State, cluster: int) -> bool:
    """In a trial, a cluster may change once it has a saved copy, while moves can be undone."""
    counters = state.counters
    if not counters[ON_TRIAL]:
        return True
    if not state.marks[cluster, SAVED]:
        if counters[SAVES] == MOST_SAVES:
            return False
        copy_cluster(state, cluster, len(state.marks) + 1 + counters[SAVES])
        state.saved[counters[SAVES]], state.marks[cluster, SAVED] = cluster, 1
        counters[SAVES] += 1
    return bool(counters[MOVES] + 2 <= len(state.journal))
