"""The state of an assignment under annealing, and its energy.

A cluster's energy is its weighted load, plus a penalty for load above a target, plus one for broken
rules.
"""

from typing import NamedTuple

import numba

from fairload.model.arrays import Floats, Ints, Labels, Singles
from fairload.solvers.kernels import part

# Rows of `AnnealingState.clusters`, which has a column for each cluster. The last two are the parts
# of its energy.
WEIGHT, PENALTY, LOAD, SIZE, LOAD_ENERGY, BREACH, CLUSTER_ROWS = range(7)
# Cells of `AnnealingState.controls`.
TEMPERATURE, STIFFNESS, STEP, TARGET, RELOCATING, BEST = range(6)
MAY_CLOSE, ALL_OPEN, BY_TOTAL, TOTAL, PARTNERS, CONTROLS = range(6, 12)
_LEAST_BREACH = 0.1  # points; else only a penalty that stops all moves would mend a tiny shortfall


class AnnealingState(NamedTuple):
    costs: Singles  # points × sites
    kinds: Labels  # for each point, its row of `rows`
    near_sites: Labels  # for each point, the nearest first
    near_points: Labels  # for each site
    rows: Ints  # kinds × rules, and last a row of zeros that stands for no point
    floors: Ints  # sites × rules
    scales: Floats  # turn a row's slack into points
    labels: Labels
    sites: Labels  # for each cluster
    owners: Labels  # for each site, its cluster or -1
    members: Labels  # clusters × room
    lengths: Labels
    places: Labels  # of each point among the members
    clusters: Floats  # these and the slacks include points that take no part in the annealing
    slacks: Ints  # clusters × rules
    multipliers: Floats  # clusters × rules: what a point of shortfall costs beside the penalty
    removed: Labels  # 2 × points: points that a move has taken out, and by point where they were
    best_labels: Labels
    best_sites: Labels
    controls: Floats
    random: Ints
    fixed: int  # this many centers, from the first, never move


_TYPES = {
    numba.int32[:, ::1]: ("near_sites", "near_points", "members", "removed"),
    numba.int64[:, ::1]: ("rows", "floors", "slacks"),
    numba.int64[::1]: ("random",),
    numba.int64: ("fixed",),
    numba.float32[:, ::1]: ("costs",),
    numba.float64[:, ::1]: ("clusters", "multipliers"),
    numba.float64[::1]: ("scales", "controls"),
}
_FIELDS = dict.fromkeys(AnnealingState._fields, numba.int32[::1])
_FIELDS |= {name: kind for kind, names in _TYPES.items() for name in names}
STATE = numba.types.NamedTuple(list(_FIELDS.values()), AnnealingState)


@part
def draw(state: AnnealingState, count: int) -> int:
    """A whole number below `count`, from a 64-bit linear congruential generator."""
    state.random[0] = state.random[0] * 6364136223846793005 + 1442695040888963407
    return int((((state.random[0] >> 32) & 0xFFFFFFFF) * count) >> 32)


@part
def cost(state: AnnealingState, point: int, cluster: int) -> float:
    return float(state.costs[point, state.sites[cluster]])


@part
def load_energy(state: AnnealingState, cluster: int, extra: float) -> float:
    """The energy of a cluster's load, with `extra` added to it."""
    load = state.clusters[LOAD, cluster] + extra
    excess = load - state.controls[TARGET]
    penalty = (
        state.controls[STEP] + state.controls[STIFFNESS] * excess * excess if excess > 0 else 0.0
    )
    return float(state.clusters[WEIGHT, cluster] * load + penalty)


@part
def shortfall(state: AnnealingState, cluster: int, entering: int, leaving: int) -> float:
    """The penalty for the points by which a cluster would miss its rows if one of each kind entered
    and left.
    """
    total, penalty = 0.0, state.clusters[PENALTY, cluster]
    for row in range(len(state.scales)):
        missing = state.rows[leaving, row] - state.rows[entering, row] - state.slacks[cluster, row]
        if missing > 0:
            points = missing * state.scales[row]
            total += points * state.multipliers[cluster, row] + penalty * (points + _LEAST_BREACH)
    return total


@part
def breach(state: AnnealingState, cluster: int) -> float:
    """The shortfall as the cluster stands. A closed one has none, if it may be closed."""
    nobody = len(state.rows) - 1
    return (
        shortfall(state, cluster, nobody, nobody)
        if state.clusters[SIZE, cluster] or state.controls[ALL_OPEN]
        else 0.0
    )


@part
def update_energy(state: AnnealingState, cluster: int) -> None:
    state.clusters[LOAD_ENERGY, cluster] = load_energy(state, cluster, 0.0)
    state.clusters[BREACH, cluster] = breach(state, cluster)


@part
def _count(state: AnnealingState, point: int, cluster: int, sign: int) -> None:
    state.clusters[LOAD, cluster] += sign * cost(state, point, cluster)
    state.controls[TOTAL] += sign * cost(state, point, cluster)
    state.clusters[SIZE, cluster] += sign
    state.lengths[cluster] += sign
    for row in range(len(state.scales)):
        state.slacks[cluster, row] += sign * state.rows[state.kinds[point], row]


@part
def put(state: AnnealingState, point: int, cluster: int) -> None:
    state.labels[point], state.places[point] = cluster, state.lengths[cluster]
    state.members[cluster, state.lengths[cluster]] = point
    _count(state, point, cluster, 1)


@part
def take(state: AnnealingState, point: int) -> None:
    cluster = state.labels[point]
    last = state.members[cluster, state.lengths[cluster] - 1]
    state.members[cluster, state.places[point]], state.places[last] = last, state.places[point]
    state.labels[point] = -1
    _count(state, point, cluster, -1)


@part
def has_room(state: AnnealingState, cluster: int) -> bool:
    return bool(state.lengths[cluster] < state.members.shape[1])
