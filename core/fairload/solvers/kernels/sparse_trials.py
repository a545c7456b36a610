"""Trials that close one cluster and split another with its center, and are undone if they fail."""

from typing import NamedTuple

import numba

from fairload.model.arrays import Floats, Labels
from fairload.solvers.kernels import kernel, part
from fairload.solvers.kernels.sparse_chains import CHAINS, Chains, mend
from fairload.solvers.kernels.sparse_moves import FAR, move, visit_queue
from fairload.solvers.kernels.sparse_state import (
    CLOSED,
    FIRST,
    LOAD,
    MOVABLE,
    MOVES,
    MULTIPLIER,
    NOBODY,
    ON_TRIAL,
    PENALTY,
    RULE_GIVE,
    RULE_STIFFNESS,
    SAVED,
    SAVES,
    SITE,
    SIZE,
    STATE,
    WAITING,
    WEIGHT,
    State,
    beyond,
    copy_cluster,
    cost,
    dequeue,
    distance,
    draw,
    energy,
    enqueue,
    load_energy,
    may_change,
    place_at_site,
    relabel,
    reprice,
    signed,
)

# A trial is a mover and a host. These stand in for the mover:
NO_MOVER, ANY_NEIGHBOUR = -1, -2
# Columns of the outcomes: the rise in energy after closing, and in the end. FAR if not reached.
CLOSING, RISE = range(2)
_GRAIN = 1 << 30
_FORBIDDING = 1e12  # in units of cost


class Trials(NamedTuple):
    pairs: Labels  # trials × (mover, host)
    most_closing: Floats  # for each trial, the rise in energy at which it is given up
    outcomes: Floats
    visits: int  # after each change
    tolerance: float  # a trial is kept if its rise is below this,
    cap: float  # and it leaves no load above this
    strict: bool  # whether a trial must mend all that it breaks; only its loads count then


_TRIALS = numba.types.NamedTuple(
    [
        numba.int32[:, ::1],
        numba.float64[::1],
        numba.float64[:, ::1],
        numba.int64,
        numba.float64,
        numba.float64,
        numba.boolean,
    ],
    Trials,
)


@part
def _costly_member(state: State, cluster: int) -> int:
    """A member, drawn in proportion to what it adds to the energy."""
    member = chosen = state.marks[cluster, FIRST]
    total = 0.0
    while member != NOBODY:
        length = distance(state, member, cluster)
        own = cost(state, member, cluster, length) + beyond(state, member, length)
        total += own
        if draw(state, _GRAIN) * total < own * _GRAIN:
            chosen = member
        member = state.links[member, 0]
    return int(chosen)


@part
def _split(state: State, mover: int, host: int) -> bool:
    """Open the empty cluster `mover` at a member of `host`, with the members nearer to it."""
    if state.marks[host, SIZE] < 2:
        return False
    seed, state.counters[CLOSED] = _costly_member(state, host), NOBODY
    if state.near_sites.shape[1]:
        state.owners[int(state.clusters[mover, SITE])] = NOBODY
        site = state.near_sites[seed, draw(state, 1 + draw(state, state.near_sites.shape[1]))]
        if state.owners[site] != NOBODY:
            return False
        place_at_site(state, mover, site)
        state.owners[site] = mover
    else:
        for feature in range(state.places.shape[1]):
            state.positions[mover, feature] = state.places[seed, feature]
    for column in (WEIGHT, RULE_STIFFNESS, RULE_GIVE):
        state.clusters[mover, column] = state.clusters[host, column]
    for rule in range(state.rules.shape[2]):
        state.rules[mover, MULTIPLIER, rule] = state.rules[host, MULTIPLIER, rule]
    reprice(state, mover)
    member = state.marks[host, FIRST]
    while member != NOBODY:
        point, member = member, state.links[member, 0]
        nearer = point == seed or distance(state, point, mover) < distance(state, point, host)
        if nearer and state.marks[host, SIZE] > 1 and may_change(state, host):
            move(state, point, mover)
    for slot in range(state.near.shape[1]):
        enqueue(state, state.near[seed, slot])
    return bool(state.marks[mover, SIZE])


@part
def _rise(state: State, loads_only: bool, cap: float) -> float:
    """What the trial has added to the energy so far. A closed cluster has none."""
    total = 0.0
    for index in range(state.counters[SAVES]):
        cluster, copy = state.saved[index], len(state.marks) + 1 + index
        if state.clusters[cluster, LOAD] > cap:
            return FAR
        total -= load_energy(state, copy) if loads_only else energy(state, copy)
        if cluster != state.counters[CLOSED]:
            total += load_energy(state, cluster) if loads_only else energy(state, cluster)
    return total


@part
def _undo(state: State) -> None:
    for index in range(state.counters[MOVES] - 1, -1, -1):
        relabel(state, state.journal[index, 0], state.journal[index, 1])
    listed = state.near_sites.shape[1] > 0
    for index in range(state.counters[SAVES] if listed else 0):
        state.owners[int(state.clusters[state.saved[index], SITE])] = NOBODY
    for index in range(state.counters[SAVES]):
        cluster = state.saved[index]
        copy_cluster(state, len(state.marks) + 1 + index, cluster)
        if listed:
            state.owners[int(state.clusters[cluster, SITE])] = cluster


@part
def _empty_queue(state: State) -> None:
    while state.counters[WAITING]:
        dequeue(state)


@part
def _change(state: State, trials: Trials, index: int, mover: int) -> bool:
    """Move the center of `mover` to the host, or else a point away from it. Says if that worked."""
    host = signed(trials.pairs[index, 1])
    if mover == NO_MOVER:
        point = _costly_member(state, host)
        away = signed(state.near[point, draw(state, state.near.shape[1])])
        if away == host or not may_change(state, away):
            return False
        move(state, point, away)
        return True
    state.counters[CLOSED] = mover
    may_change(state, mover)
    enqueue(state, mover)
    visit_queue(state, 1, NOBODY, True)
    if state.marks[mover, SIZE]:
        return False
    visit_queue(state, trials.visits, mover, False)
    _empty_queue(state)
    trials.outcomes[index, CLOSING] = _rise(state, False, FAR)
    return trials.outcomes[index, CLOSING] < trials.most_closing[index] and _split(
        state, mover, host
    )


@part
def _mend_all(state: State, chains: Chains, visits: int, newcomer: int) -> bool:
    """Mend what the trial broke, and settle once more without breaking anything."""
    for index in range(state.counters[SAVES]):
        if not mend(state, chains, signed(state.saved[index])):
            return False
    penalty, state.controls[PENALTY] = state.controls[PENALTY], _FORBIDDING
    visit_queue(state, visits, newcomer, False)
    state.controls[PENALTY] = penalty
    return True


@part
def _try(state: State, chains: Chains, trials: Trials, index: int) -> None:
    counters, mover, host = (
        state.counters,
        signed(trials.pairs[index, 0]),
        signed(trials.pairs[index, 1]),
    )
    trials.outcomes[index, CLOSING] = trials.outcomes[index, RISE] = rise = FAR
    if state.marks[host, SIZE] == 0:
        return
    if mover == ANY_NEIGHBOUR:
        mover = signed(state.near[_costly_member(state, host), draw(state, state.near.shape[1])])
    if mover == host or (mover != NO_MOVER and not state.marks[mover, MOVABLE]):
        return
    counters[ON_TRIAL], counters[SAVES], counters[MOVES] = 1, 0, 0
    may_change(state, host)
    if _change(state, trials, index, mover):
        visit_queue(state, trials.visits, mover, False)
        rise = _rise(state, False, FAR)
        if trials.strict:
            mended = rise < chains.most_rise and _mend_all(state, chains, trials.visits, mover)
            rise = _rise(state, True, trials.cap) if mended else FAR
    _empty_queue(state)
    counters[ON_TRIAL], counters[CLOSED], trials.outcomes[index, RISE] = 0, NOBODY, rise
    if rise >= trials.tolerance:
        _undo(state)
    for saved in range(counters[SAVES]):
        cluster = signed(state.saved[saved])
        state.marks[cluster, SAVED] = 0
        if rise < trials.tolerance and not trials.strict:
            enqueue(state, cluster)
    visit_queue(state, counters[WAITING], mover, False)  # the lists learn of the new center


@kernel(numba.void(STATE, CHAINS, numba.int32[::1], _TRIALS), finite=True)
def improve(state: State, chains: Chains, broken: Labels, trials: Trials) -> None:
    """Visit the clusters that wait, mend the `broken` ones, and run the trials.

    It is one kernel for all three, since each kernel would compile their common parts again.
    """
    visit_queue(state, state.counters[WAITING], NOBODY, False)
    for cluster in broken:
        mend(state, chains, signed(cluster))
    for index in range(len(trials.pairs)):
        _try(state, chains, trials, index)
