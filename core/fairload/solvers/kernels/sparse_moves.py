"""Lowers the energy one cluster at a time: its center takes a step, and its points shift or swap.

A point looks only at its short list and at one more cluster, which takes the place of the worst on
the list if it is better. So the lists follow the centers and the prices without a full pass.
"""

import math

import numba

from fairload.model.arrays import Labels
from fairload.solvers.kernels import kernel, part, subroutine
from fairload.solvers.kernels.sparse_state import (
    BEYOND,
    CLOSED,
    FACTOR,
    FIRST,
    LEAST_GAIN,
    LEAST_WEIGHT,
    LOAD,
    LOAD_PRICE,
    MOVABLE,
    MOVES,
    NOBODY,
    ON_TRIAL,
    PRICE,
    QUEUED,
    RATE,
    REGRET,
    SITE,
    SIZE,
    SLACK,
    STATE,
    SWAPS,
    URGENCY,
    USUAL_REGRET,
    WAITING,
    State,
    beyond,
    copy_cluster,
    cost,
    dequeue,
    distance,
    draw,
    energy,
    enqueue,
    load_rise,
    may_change,
    place_at_site,
    relabel,
    reprice,
    rule_rise,
    signed,
    unsigned,
)

FAR = 1e300
_STRIDE = 1.6  # of Weiszfeld's step; any factor below 2 still descends, and this one sooner
_NEAREST = 0.05  # of the mean distance; else a center would stick to a point that it sits on
_SITE_TRIES, _REACH_TRIES = 3, 3  # a step that leaves a point out of reach is tried shorter
_ANY_CLUSTER = 3  # one probe in so many is any cluster, and not one from a fellow member's list
# A point with more than this part of the usual regret is looked at in only one of so many visits.
_CALM, _CALM_VISITS = 0.5, 4
_MOST_URGENCY = 1e6  # in units of cost; beside more, sums would lose the costs
_TINY = 1e-300


@part
def move(state: State, point: int, away: int) -> None:
    """Move a point to another cluster, and keep the sums and the prices of both up to date."""
    home, counters = state.labels[point], state.counters
    if counters[ON_TRIAL]:
        state.journal[counters[MOVES], 0], state.journal[counters[MOVES], 1] = point, home
        counters[MOVES] += 1
    relabel(state, point, away)
    state.terms[point, REGRET] = 0.0
    for side in range(2):
        cluster, sign = (away, 1.0) if side else (signed(home), -1.0)
        length = distance(state, point, cluster)
        state.clusters[cluster, LOAD] += sign * cost(state, point, cluster, length)
        state.clusters[cluster, BEYOND] += sign * beyond(state, point, length)
        for rule in range(state.rules.shape[2]):
            state.rules[cluster, SLACK, rule] += sign * state.coefficients[point, rule]
        reprice(state, cluster)
        if counters[ON_TRIAL]:
            enqueue(state, cluster)


@part
def _measure(state: State, cluster: int, row: int) -> None:
    """Give `row` the load that the points of `cluster` have at its position."""
    load = penalty = 0.0
    member = state.marks[cluster, FIRST]
    while member != NOBODY:
        point = unsigned(member)
        length = distance(state, point, row)
        load += cost(state, point, row, length)
        penalty += beyond(state, point, length)
        member = state.links[point, 0]
    state.clusters[row, LOAD], state.clusters[row, BEYOND] = load, penalty
    reprice(state, row)


@part
def _find_step(state: State, cluster: int) -> None:
    """Leave Weiszfeld's step in the first row of the scratch space."""
    sums, width, member = state.scratch, state.places.shape[1], state.marks[cluster, FIRST]
    weight = max(state.clusters[cluster, LOAD_PRICE], 0.0) + state.controls[LEAST_WEIGHT]
    weight *= state.clusters[cluster, FACTOR]
    for feature in range(width):
        sums[0, feature] = sums[1, feature] = 0.0
    grip = lengths = count = 0.0
    while member != NOBODY:
        point = unsigned(member)
        length = distance(state, point, cluster)
        lengths, count = lengths + length, count + 1
        nearest = _NEAREST * lengths / count + 1e-100
        pull = weight * state.terms[point, RATE]
        pull += state.terms[point, URGENCY] / state.reach if length > state.reach else 0.0
        if state.norm == 1:
            for feature in range(width):
                offset = state.places[point, feature] - state.positions[cluster, feature]
                sums[0, feature] += pull * offset / max(abs(offset), nearest)
                sums[1, feature] += pull / max(abs(offset), nearest)
        elif length > 0:
            pull /= max(length, nearest)
            grip += pull
            for feature in range(width):
                offset = state.places[point, feature] - state.positions[cluster, feature]
                sums[0, feature] += pull * offset
        member = state.links[point, 0]
    for feature in range(width):
        sums[0, feature] *= _STRIDE / (grip + sums[1, feature] + _TINY)


@part
def _take_step(state: State, row: int, part_of_it: float) -> None:
    square = 0.0
    for feature in range(state.places.shape[1]):
        state.positions[row, feature] += part_of_it * state.scratch[0, feature]
        square += (state.positions[row, feature] - state.middle[feature]) ** 2
    for feature in range(3 if state.curvature > 0 else 0):  # back onto the sphere
        offset = state.positions[row, feature] - state.middle[feature]
        onto = offset / math.sqrt(square * state.curvature + _TINY)
        state.positions[row, feature] = state.middle[feature] + onto


@part
def _site_nearby(state: State, cluster: int) -> int:
    """A site near the most central of some members. The fewer those are, the farther it leads."""
    member, size = state.marks[cluster, FIRST], state.marks[cluster, SIZE]
    best, least, one_in = member, FAR, 1 + draw(state, 1 + draw(state, size))
    while member != NOBODY:
        if draw(state, one_in) == 0:
            length = distance(state, member, cluster)
            if length < least:
                best, least = member, length
        member = state.links[member, 0]
    return int(state.near_sites[best, draw(state, state.near_sites.shape[1])])


@part
def _move_center(state: State, cluster: int) -> None:
    row, listed = len(state.marks), state.near_sites.shape[1] > 0
    if not listed:
        _find_step(state, cluster)
    for attempt in range(_SITE_TRIES if listed else _REACH_TRIES):
        copy_cluster(state, cluster, row)
        if listed:
            site = _site_nearby(state, cluster)
            if state.owners[site] != NOBODY:
                continue
            place_at_site(state, row, site)
        else:
            _take_step(state, row, 1 / (1 << 2 * attempt))
        _measure(state, cluster, row)
        gain = energy(state, cluster) - energy(state, row)
        if gain > 0:
            if listed:
                state.owners[int(state.clusters[cluster, SITE])] = NOBODY
                state.owners[int(state.clusters[row, SITE])] = cluster
            copy_cluster(state, row, cluster)
        if not listed and (gain > 0 or state.clusters[row, BEYOND] == 0):
            break


@part
def _try_swap(state: State, point: int, away: int) -> None:
    """Swap a point for the member of `away` that lowers the energy most, if any does."""
    home, coefficients = state.labels[point], state.coefficients
    here, there = distance(state, point, home), distance(state, point, away)
    leaving, entering = cost(state, point, home, here), cost(state, point, away, there)
    penalty = beyond(state, point, there) - beyond(state, point, here)
    best, least, member = NOBODY, -state.controls[LEAST_GAIN], state.marks[away, FIRST]
    while member != NOBODY:
        other = unsigned(member)
        here, there = distance(state, other, home), distance(state, other, away)
        rise = penalty + beyond(state, other, here) - beyond(state, other, there)
        rise += load_rise(state, home, cost(state, other, home, here) - leaving)
        rise += load_rise(state, away, entering - cost(state, other, away, there))
        for rule in range(coefficients.shape[1]):
            change = coefficients[other, rule] - coefficients[point, rule]
            if change != 0:
                rise += rule_rise(state, home, rule, change) + rule_rise(state, away, rule, -change)
        if rise < least:
            best, least = member, rise
        member = state.links[other, 0]
    for turn in range(2 if best != NOBODY and may_change(state, away) else 0):
        move(state, best if turn else point, home if turn else away)


@part
def _shift(state: State, point: int, probe: int, must_leave: bool) -> tuple[int, float]:
    """Move a point to where it lowers the energy most.

    If it stays, the result is the next best cluster and how much more that costs by the prices.
    """
    home, near, coefficients = state.labels[point], state.near, state.coefficients
    length = distance(state, point, home)
    saving = beyond(state, point, length) - load_rise(
        state, home, -cost(state, point, home, length)
    )
    priced_saving = saving
    for rule in range(coefficients.shape[1]):
        saving -= rule_rise(state, home, rule, -coefficients[point, rule])
        priced_saving -= state.rules[home, PRICE, rule] * coefficients[point, rule]
    best, least = NOBODY, FAR if must_leave else saving - state.controls[LEAST_GAIN]
    rival, rival_price, worst, worst_price = NOBODY, FAR, 0, -FAR
    for slot in range(near.shape[1] + 1):
        listed = slot < near.shape[1]
        away = near[point, slot] if listed else unsigned(probe)
        if listed and away == probe:
            probe = home
        if away == home or away == state.counters[CLOSED]:
            continue
        length = distance(state, point, away)
        rise = beyond(state, point, length) + load_rise(
            state, away, cost(state, point, away, length)
        )
        price = rise
        for rule in range(coefficients.shape[1]):
            price -= state.rules[away, PRICE, rule] * coefficients[point, rule]
        if price < least:  # the energy is convex, so the true rise is no less than the price
            for rule in range(coefficients.shape[1]):
                rise += rule_rise(state, away, rule, coefficients[point, rule])
            if rise < least:
                best, least = signed(away), rise
        if price < rival_price:
            rival, rival_price = signed(away), price
        if listed and price > worst_price:
            worst, worst_price = slot, price
        if not listed and price < worst_price and not state.counters[ON_TRIAL]:
            near[point, worst] = away
    if best == NOBODY:
        return rival, 0.0 if rival == NOBODY else rival_price - priced_saving
    if may_change(state, best):
        move(state, point, best)
    return NOBODY, 0.0


@part
def _visit(state: State, cluster: int, newcomer: int, closing: bool) -> None:
    """The probe is `newcomer`, if there is one. With `closing`, every point must leave."""
    marks, counters = state.marks, state.counters
    if marks[cluster, MOVABLE] and not closing:
        _move_center(state, cluster)
    member = fellow = signed(marks[cluster, FIRST])
    urgent, regrets, turn = closing or cluster == newcomer, 0.0, draw(state, _CALM_VISITS)
    calm = FAR if urgent else _CALM * state.clusters[cluster, USUAL_REGRET]
    # Of each stretch of members, the one that is closest to leaving is offered for a swap.
    stretch = marks[cluster, SIZE] // max(counters[SWAPS], 1) + 1
    left, closest, closest_rival, least = 1 + draw(state, stretch), NOBODY, NOBODY, FAR
    while member != NOBODY:
        point = unsigned(member)
        member = state.links[point, 0]
        regret = state.terms[point, REGRET]
        if regret <= calm or (point + turn) % _CALM_VISITS == 0:
            probe = newcomer
            if newcomer == NOBODY:
                probe = signed(state.near[fellow, draw(state, state.near.shape[1])])
                probe = probe if draw(state, _ANY_CLUSTER) else draw(state, len(marks))
            rival, regret = _shift(state, point, probe, closing)
            if rival != NOBODY and not counters[ON_TRIAL]:
                state.terms[point, REGRET] = regret
            if rival != NOBODY and regret < least:
                closest, closest_rival, least = signed(point), rival, regret
        regrets += regret
        fellow, left = signed(point), left - 1
        if left == 0 or member == NOBODY:
            if closest != NOBODY and counters[SWAPS]:
                _try_swap(state, closest, closest_rival)
            if closest != NOBODY and marks[cluster, QUEUED]:  # it changed, so its rival may too
                enqueue(state, closest_rival)
            left, closest, least = stretch, NOBODY, FAR
    if not counters[ON_TRIAL]:
        state.clusters[cluster, USUAL_REGRET] = max(regrets, 0.0) / max(marks[cluster, SIZE], 1)


@subroutine(finite=True)
def visit_queue(state: State, visits: int, newcomer: int, closing: bool) -> None:
    """Visit clusters until none waits, but at most so many."""
    for _ in range(visits):
        if state.counters[WAITING]:
            cluster = dequeue(state)
            if state.marks[cluster, SIZE] and may_change(state, cluster):
                _visit(state, cluster, newcomer, closing)


@kernel(numba.void(STATE, numba.int32[::1], numba.float64), finite=True)
def measure_all(state: State, clusters: Labels, urging: float) -> None:
    """Work out the loads of these clusters afresh, and the prices of all.

    The urgency of their points that are out of reach grows by the factor `urging`.
    """
    for cluster in clusters:
        member = state.marks[cluster, FIRST]
        while member != NOBODY and urging > 1:
            if distance(state, member, cluster) > state.reach:
                state.terms[member, URGENCY] = min(
                    state.terms[member, URGENCY] * urging, _MOST_URGENCY
                )
            member = state.links[member, 0]
        _measure(state, cluster, cluster)
    for cluster in range(len(state.marks)):
        reprice(state, cluster)
