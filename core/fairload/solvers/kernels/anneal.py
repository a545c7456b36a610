"""Simulated annealing on whole assignments: points shift and swap, and centers may move.

The penalty for broken rules rises while they are broken. Only a state that meets them all, in
integers, is kept.
"""

import math

import numba

from fairload.solvers.kernels import kernel, part
from fairload.solvers.kernels.annealing_state import (
    BEST,
    BREACH,
    BY_TOTAL,
    LOAD,
    LOAD_ENERGY,
    MAY_CLOSE,
    PARTNERS,
    PENALTY,
    RELOCATING,
    SIZE,
    STATE,
    TARGET,
    TEMPERATURE,
    TOTAL,
    WEIGHT,
    AnnealingState,
    breach,
    cost,
    draw,
    has_room,
    load_energy,
    put,
    shortfall,
    take,
    update_energy,
)

_MOVES_PER_PENALTY = 16
_CHOICES = 5  # open centers that a removed point is offered
_LOOKS = 8  # clusters that are looked at to find one in need of a move
_NEAR_RANKS = 4  # a point tries one of so many near centers,
_ANY_CENTER = 32  # and once in so many times any center
_ONE_IN = 4  # one move in so many is no swap, and one relocation in so many keeps its cluster
_PENALTY_RISE, _PENALTY_FALL = 0.2, 0.1  # parts of a penalty, for each adjustment
_GRAIN = 1 << 30
STRICT = 1e12  # a penalty that forbids, and never falls


@part
def _worst_of_few(state: AnnealingState, cluster: int) -> int:
    """Of `cluster` and a few others, one that breaks a rule, or else the one furthest above the
    target.
    """
    for _ in range(_LOOKS):
        other = draw(state, len(state.sites))
        if state.clusters[BREACH, other] > 0:
            return other
        if state.clusters[LOAD, other] > max(state.controls[TARGET], state.clusters[LOAD, cluster]):
            cluster = other
    return cluster


@part
def _neighbour(state: AnnealingState, point: int) -> int:
    """Another cluster for a point: mostly one of the nearest, now and then any."""
    skip = draw(state, 1 + draw(state, _NEAR_RANKS))
    for rank in range(state.near_sites.shape[1] if draw(state, _ANY_CENTER) else 0):
        owner = state.owners[state.near_sites[point, rank]]
        if owner >= 0 and owner != state.labels[point]:
            if skip == 0:
                return int(owner)
            skip -= 1
    return draw(state, len(state.sites))


@part
def _partner(state: AnnealingState, cluster: int, towards: int) -> int:
    """Of a few points of a cluster, the one that loses least by going to another."""
    best, least, tries = 0, 1e300, 1 + draw(state, int(state.controls[PARTNERS]))
    for _ in range(tries):
        point = state.members[cluster, draw(state, state.lengths[cluster])]
        if tries == 1:
            return int(point)
        loss = state.clusters[WEIGHT, towards] * cost(state, point, towards)
        loss -= state.clusters[WEIGHT, cluster] * cost(state, point, cluster)
        for row in range(len(state.scales)):
            difference = state.multipliers[cluster, row] - state.multipliers[towards, row]
            loss += difference * state.scales[row] * state.rows[state.kinds[point], row]
        if loss < least:
            best, least = point, loss
    return best


@part
def _exchange(state: AnnealingState, point: int, away: int, allowance: float) -> bool:
    """Try to shift a point to the cluster `away`, or to swap it for one from there."""
    home, clusters = state.labels[point], state.clusters
    if away == home or not has_room(state, away):
        return False
    swapping = state.lengths[away] > 0 and draw(state, _ONE_IN) > 0
    other = _partner(state, away, home) if swapping else point
    rise = load_energy(state, home, swapping * cost(state, other, home) - cost(state, point, home))
    rise += load_energy(state, away, cost(state, point, away) - swapping * cost(state, other, away))
    rise -= clusters[LOAD_ENERGY, home] + clusters[LOAD_ENERGY, away]
    if rise - clusters[BREACH, home] - clusters[BREACH, away] > allowance:
        return False
    leaving, entering = state.kinds[point], state.kinds[other] if swapping else len(state.rows) - 1
    worse = (
        shortfall(state, away, leaving, entering) - clusters[BREACH, away] - clusters[BREACH, home]
    )
    if swapping or clusters[SIZE, home] > 1:
        worse += shortfall(state, home, entering, leaving)
    elif not state.controls[MAY_CLOSE]:
        return False
    if rise + worse > allowance:
        return False
    take(state, point)
    put(state, point, away)
    if swapping:
        take(state, other)
        put(state, other, home)
    update_energy(state, home)
    update_energy(state, away)
    return True


@part
def _remove(state: AnnealingState, mover: int, site: int, around: int) -> int:
    """Take out the points of `mover` and those nearest to `site`, list them in random order, and
    count them.
    """
    own, total = state.lengths[mover], 0
    for turn in range(own + around):
        point = state.members[mover, 0] if turn < own else state.near_points[site, turn - own]
        if state.labels[point] >= 0:
            slot = draw(state, total + 1)
            state.removed[0, total] = state.removed[0, slot]
            state.removed[0, slot], state.removed[1, point] = point, state.labels[point]
            take(state, point)
            total += 1
    return total


@part
def _cheapest(state: AnnealingState, point: int) -> int:
    """The cluster, of the nearest few, whose energy a point raises least.

    Without a near one, of all.
    """
    listed, nobody = state.near_sites.shape[1], len(state.rows) - 1
    choice, least, offered = -1, 1e300, 0
    for rank in range(listed + len(state.sites)):
        if (rank < listed and offered == _CHOICES) or (rank == listed and offered):
            break
        cluster = state.owners[state.near_sites[point, rank]] if rank < listed else rank - listed
        if cluster >= 0 and has_room(state, cluster):
            offered += 1
            rise = load_energy(state, cluster, cost(state, point, cluster)) - load_energy(
                state, cluster, 0.0
            )
            worse = shortfall(state, cluster, state.kinds[point], nobody)
            rise += worse - shortfall(state, cluster, nobody, nobody)
            if rise < least:
                choice, least = cluster, rise
    return choice


@part
def _move_center(state: AnnealingState, cluster: int, site: int) -> None:
    for row in range(len(state.scales)):
        state.slacks[cluster, row] += (
            state.floors[state.sites[cluster], row] - state.floors[site, row]
        )
    state.owners[state.sites[cluster]] = -1
    state.owners[site], state.sites[cluster] = cluster, site


@part
def _open_count(state: AnnealingState) -> int:
    count = 0
    for cluster in range(len(state.sites)):
        count += state.clusters[SIZE, cluster] > 0
    return count


@part
def _relocate(state: AnnealingState, point: int, allowance: float) -> bool:
    """Try to move a center next to `point`, putting its points and those around the new site back
    greedily.
    """
    k, home = len(state.sites), state.labels[point]
    reach = min(state.near_sites.shape[1], 2 + len(state.owners) // k)
    site = state.near_sites[point, draw(state, 1 + draw(state, reach))]
    mover = (
        state.owners[site]
        if state.owners[site] >= 0
        else home
        if draw(state, 2)
        else draw(state, k)
    )
    old_site = state.sites[mover]
    site = old_site if mover < state.fixed else site
    around = draw(state, 1 + min(state.near_points.shape[1], 2 + 3 * state.lengths[home] // 2))
    was_open = _open_count(state)
    together = (
        mover == home and draw(state, _ONE_IN) == 0
    )  # the cluster follows its center as it is
    total = _remove(state, mover, site, 0 if together else around)
    _move_center(state, mover, site)
    for turn in range(total):
        put(
            state,
            state.removed[0, turn],
            mover if together else _cheapest(state, state.removed[0, turn]),
        )
    rise = worse = 0.0
    for cluster in range(k):
        rise += load_energy(state, cluster, 0.0) - state.clusters[LOAD_ENERGY, cluster]
    for cluster in range(k if len(state.scales) else 0):
        worse += breach(state, cluster) - state.clusters[BREACH, cluster]
    if rise + worse <= allowance and (state.controls[MAY_CLOSE] or _open_count(state) >= was_open):
        for cluster in range(k):
            update_energy(state, cluster)
        return True
    for turn in range(total):
        take(state, state.removed[0, turn])
    _move_center(state, mover, old_site)
    for turn in range(total):
        put(state, state.removed[0, turn], state.removed[1, state.removed[0, turn]])
    return False


@part
def _record(state: AnnealingState, suspect: int) -> int:
    """Keep the state if it is valid and the best so far.

    Returns a cluster that says no, to ask first next time.
    """
    bar, largest = state.controls[BEST] * (1 - 1e-9), 0.0
    if state.controls[BY_TOTAL]:
        if state.controls[TOTAL] >= bar:
            return suspect
        bar = state.controls[TARGET]
    if state.clusters[LOAD, suspect] >= bar or state.clusters[BREACH, suspect] > 0:
        return suspect
    for cluster in range(len(state.sites)):
        if state.clusters[LOAD, cluster] >= bar or state.clusters[BREACH, cluster] > 0:
            return cluster
        largest = max(largest, state.clusters[LOAD, cluster])
    state.controls[BEST] = state.controls[TOTAL] if state.controls[BY_TOTAL] else largest
    for point in range(len(state.labels)):
        state.best_labels[point] = state.labels[point]
    for cluster in range(len(state.sites)):
        state.best_sites[cluster] = state.sites[cluster]
    return suspect


@part
def _adjust_penalty(state: AnnealingState, cluster: int) -> None:
    """Penalties fall k times slower than they rise, so that now and then no cluster at all is in
    breach.
    """
    change = (
        _PENALTY_RISE
        if state.clusters[BREACH, cluster] > 0
        else -_PENALTY_FALL / (len(state.sites) + 2)
    )
    change = 0.0 if state.clusters[PENALTY, cluster] >= STRICT else change
    state.clusters[PENALTY, cluster] = min(
        max(state.clusters[PENALTY, cluster] * (1 + change), state.controls[TEMPERATURE]), STRICT
    )
    update_energy(state, cluster)


@part
def _sweep(state: AnnealingState, moves: int) -> None:
    controls, suspect, changed = state.controls, 0, True
    controls[TOTAL] = 0.0
    for cluster in range(len(state.sites)):
        update_energy(state, cluster)
        controls[TOTAL] += state.clusters[LOAD, cluster]
    for move in range(moves):
        if move % _MOVES_PER_PENALTY == 0:
            _adjust_penalty(state, draw(state, len(state.sites)))
        if changed:
            suspect = _record(state, suspect)
        allowance = -controls[TEMPERATURE] * math.log((draw(state, _GRAIN) + 0.5) / _GRAIN)
        point = draw(state, len(state.labels))
        focus = _worst_of_few(state, state.labels[point]) if draw(state, 2) else state.labels[point]
        inward = state.clusters[BREACH, focus] > 0 and draw(state, 2) == 0
        if not inward and state.lengths[focus]:
            point = state.members[focus, draw(state, state.lengths[focus])]
        if draw(state, _GRAIN) < controls[RELOCATING] * _GRAIN:
            changed = _relocate(state, point, allowance)
        else:
            changed = _exchange(
                state, point, focus if inward else _neighbour(state, point), allowance
            )
    _record(state, suspect)


@kernel(numba.void(STATE))
def enter_points(state: AnnealingState) -> None:
    """Enter every point into the cluster that its label names."""
    for point in range(len(state.labels)):
        put(state, point, state.labels[point])


@kernel(numba.void(STATE, numba.int64), finite=True)
def sweep(state: AnnealingState, moves: int) -> None:
    """Try `moves` moves at the temperature that the controls show."""
    _sweep(state, moves)
