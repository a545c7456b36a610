"""The stages of one cycle of the sparse search. Each yields after every short step.

The numbers were tuned together on generated inputs of many shapes, for the load at a given time.
"""

import math
from collections.abc import Iterator

import numpy as np

from fairload.solvers.auto.sparse.clustering import USUAL_ITEMS, Clustering, Stiffness
from fairload.solvers.auto.sparse.tables import chains_for
from fairload.solvers.auto.sparse.trials import Relocation, try_within_rules
from fairload.solvers.deadline import Deadline

# Exploring. Stiffness runs from the first to the last: soft prices let points travel far. Faster
# rates would swing, since each kept trial disturbs the prices around it.
_EXPLORING, _EXPLORING_RATES = (Stiffness(1.7, 0.3), Stiffness(17, 0.6)), Stiffness(0.5, 0.028)
_SWEEPS_PER_ROUND, _TRIALS = 3, 0.33  # the trials are for each center
_LEAST_GAIN = 0.015  # of a trial at first, in mean loads; the early prices are that uncertain
_ITEMS_PER_STEP = 3000  # in the hosts of a batch of trials, so that a stop is noticed
# Settling.
_SETTLING, _SETTLING_RATES = (Stiffness(4.5, 0.37), Stiffness(11, 0.42)), Stiffness(1.7, 0.08)
_HIGH_WEIGHTS = 8  # go up to so many times as far, from here on; cells do better without
# It goes on while clusters lack over so many points each, and that falls: chains cost far more.
_SETTLED, _STILL_FALLING, _MORE_SWEEPS = 0.2, 0.93, 12
# Mending. Each round allows a chain a greater rise, in mean costs, and a wider search.
_MENDING, _MENDING_ROUNDS = Stiffness(21, 0.12), 24
_FIRST_RISE, _RISE_GROWTH, _FIRST_NODES, _NODE_GROWTH = 0.4, 2.4, 28, 1.5
_MOST_CHAINS, _ROOTS_PER_STEP = 10_000, 64
_LEAST_MENDED, _SAMPLED_ROUNDS = 0.25, 16  # of what some roots lack, for their round to go on
# Polishing. Loads get stiff enough for only the heaviest to count.
_POLISHING = Stiffness(16, 0.12), Stiffness(65, 0.12)
_ROUNDS_PER_SWEEP, _SWAPS, _FORBIDDING = 3, 3, 1e9  # no move would pay that penalty
_STRICT_TRIALS, _STRICT_TRIAL_RULES = 0.09, 0.68  # stiff rules leave a trial little to mend
_AMBITION = 0.22  # the cap lies this part of the way from the largest load to the target
_LOWERING_RISE, _LOWERING_NODES, _LOWERING_CHAINS = 2.3, 33, 4
# While the largest load falls by less than this part of a mean cost, a few clusters hold it up.
# They get dearer and longer chains.
_NOTICED, _FEW_HEAVY = 0.1, 4
_MOST_WIDENINGS, _WIDER_RISE, _WIDER_NODES = 4, 4.0, 2.5


def progress(steps: float, deadline: Deadline) -> Iterator[float]:
    """For each step, the part of a stage that is done. It hurries to be in time."""
    seconds, step, part = deadline.left, 0, 0.0
    while part < 1 and not deadline.passed:
        yield part
        step += 1
        part = max(step / steps, 1 - deadline.left / seconds if deadline.timed else 0.0)


def explore(clustering: Clustering, rounds: float, deadline: Deadline) -> Iterator[None]:
    """Let centers move to other clusters, under prices that are still soft."""
    relocation = Relocation(clustering)
    trials = math.ceil(_TRIALS * clustering.count)
    batches = max(2, math.ceil(trials * clustering.items_each / _ITEMS_PER_STEP))
    for part in progress(rounds, deadline):
        stiffness = _between(*_EXPLORING, part)
        for _ in range(_SWEEPS_PER_ROUND):
            _sweep_and_update(clustering, stiffness, _EXPLORING_RATES, most_factor=1)
            yield
        clustering.stiffen(stiffness)
        clustering.sweep()  # else trials would be credited with what the new prices gain
        for _ in range(batches):
            if not deadline.passed:
                relocation.run(math.ceil(trials / batches), -_LEAST_GAIN * (1 - part))
                yield


def settle(clustering: Clustering, sweeps: float, deadline: Deadline) -> Iterator[None]:
    """Stiffen the prices, until the clusters are nearly valid and their loads nearly even."""
    for part in progress(sweeps, deadline):
        _sweep_and_update(clustering, _between(*_SETTLING, part), _SETTLING_RATES)
        yield
    before = math.inf
    while _SETTLED * clustering.count < clustering.shortfall < _STILL_FALLING * before:
        before = clustering.shortfall
        for _ in progress(_MORE_SWEEPS, deadline):
            _sweep_and_update(clustering, _SETTLING[1], _SETTLING_RATES)
            yield


def mend(clustering: Clustering, deadline: Deadline) -> Iterator[None]:
    """Make the clusters valid by chains of moves, the cheap ones first. It may fail."""
    clustering.chains = chains_for(clustering.state)
    for turn in range(_MENDING_ROUNDS):
        broken = clustering.random.permutation(clustering.broken())
        clustering.stiffen(_MENDING)
        chains = clustering.chains._replace(
            most_rise=clustering.mean_cost * _FIRST_RISE * _RISE_GROWTH**turn,
            most_nodes=round(_FIRST_NODES * _NODE_GROWTH**turn),
            most_chains=_MOST_CHAINS,
        )
        for first in range(0, len(broken), _ROOTS_PER_STEP):
            if deadline.passed:
                return
            roots, before = broken[first : first + _ROOTS_PER_STEP], clustering.shortfall
            clustering.improve(chains, roots)
            yield
            wanted = _LEAST_MENDED * before * len(roots) / len(broken)
            futile = before - clustering.shortfall < wanted
            if futile and turn < _SAMPLED_ROUNDS:  # failed searches cost most, so widen them first
                break


def polish(clustering: Clustering, rounds: float, deadline: Deadline) -> Iterator[None]:
    """Lower the heaviest loads of a valid clustering, which stays valid."""
    fewer = min(USUAL_ITEMS / clustering.items_each, 1)  # a trial on large clusters takes longer
    trials = math.ceil(_STRICT_TRIALS * clustering.count * fewer)
    least, stalls = math.inf, 0
    for turn, part in enumerate(progress(rounds, deadline)):
        stiffness = _between(*_POLISHING, part)
        if turn % _ROUNDS_PER_SWEEP == 0:
            clustering.stiffen(stiffness._replace(penalty=_FORBIDDING))
            clustering.sweep(_SWAPS)
            clustering.update_weights(1 / stiffness.load, _HIGH_WEIGHTS)
            yield
        clustering.stiffen(stiffness)
        if not clustering.model.ranking.by_total:
            stalls = 0 if clustering.value < least - _NOTICED * clustering.mean_cost else stalls + 1
            least = min(least, clustering.value)
            _lower_heaviest(clustering, clustering.count, 0)
            if stalls:
                _lower_heaviest(clustering, _FEW_HEAVY, (stalls - 1) % _MOST_WIDENINGS + 1)
            yield
        clustering.stiffen(stiffness._replace(rules=_STRICT_TRIAL_RULES))
        try_within_rules(clustering, trials)
        yield


def _lower_heaviest(clustering: Clustering, most: int, widenings: int) -> None:
    loads, largest = clustering.loads, clustering.value
    cap = largest - _AMBITION * (largest - clustering.target)
    heavy = np.argsort(-loads, kind="stable")[: min(np.count_nonzero(loads > cap), most)]
    chains = clustering.chains._replace(
        cap=cap,
        most_rise=_LOWERING_RISE * _WIDER_RISE**widenings * clustering.mean_cost,
        most_nodes=round(_LOWERING_NODES * _WIDER_NODES**widenings),
        most_chains=_LOWERING_CHAINS,
    )
    clustering.improve(chains, heavy)


def _sweep_and_update(
    clustering: Clustering,
    stiffness: Stiffness,
    rates: Stiffness,
    most_factor: float = _HIGH_WEIGHTS,
) -> None:
    """The rates are stiffnesses too: those by which an excess adds to the multipliers."""
    clustering.stiffen(stiffness)
    clustering.sweep()
    clustering.update_weights(min(rates.load / stiffness.load, 1), most_factor)
    clustering.update_multipliers(min(rates.rules / stiffness.rules, 1))


def _between(first: Stiffness, last: Stiffness, part: float) -> Stiffness:
    return Stiffness(
        first.load * (last.load / first.load) ** part,
        first.rules * (last.rules / first.rules) ** part,
    )
