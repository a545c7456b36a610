"""Chooses the trials of the sparse search: which center moves to which cluster."""

import numpy as np

from fairload.model.arrays import Floats, Ints
from fairload.solvers.auto.sparse.clustering import Clustering
from fairload.solvers.kernels import sparse_state as at
from fairload.solvers.kernels.sparse_moves import FAR
from fairload.solvers.kernels.sparse_trials import ANY_NEIGHBOUR, CLOSING, NO_MOVER, RISE, Trials

_FAVOUR = 4  # half of all draws then come from the best sixteenth of the clusters
_MEMORY = 0.9  # of what failed trials have taught, after one trial for each center
_HOPELESS = 1.4  # a trial ends if closing costs this many times what the host is worth
_NEARBY = 0.25  # of the trials take the center of a neighbour, which prices would never suggest
_VISITS, _STRICT_VISITS = 8, 6  # of clusters, after each change
# Parts of the trials within the rules that move a point and a neighbour's center. The rest move
# a far center, which rarely pays once loads are even.
_STRICT_POINTS, _STRICT_NEARBY = 0.68, 0.17
_MOST_RISE, _MOST_NODES, _MOST_CHAINS = 12, 26, 8  # of their chains; the rise is in mean costs


class Relocation:
    """Moves centers from where they are worth least to where they are worth most.

    By the prices, a center is worth its weighted load. Failed trials correct that guess.
    """

    def __init__(self, clustering: Clustering) -> None:
        self._clustering = clustering
        self._closing_errors, self._splitting_errors = np.zeros((2, clustering.count))

    def run(self, count: int, tolerance: float) -> None:
        """Run trials. One is kept if it raises the energy by less than so many mean loads."""
        clustering, random = self._clustering, self._clustering.random
        for errors in (self._closing_errors, self._splitting_errors):
            errors *= _MEMORY ** (count / clustering.count)
        worths = _worths(clustering)
        movers = _favouring(-worths - self._closing_errors, count, random)
        hosts = _favouring(worths + self._splitting_errors, count, random)
        movers[random.random(count) < _NEARBY] = ANY_NEIGHBOUR
        tolerance *= clustering.mean_load
        trials = _trials(movers, hosts, worths, _VISITS)._replace(tolerance=tolerance)
        clustering.improve(clustering.chains, trials=trials)
        closings, rises = trials.outcomes[:, CLOSING], trials.outcomes[:, RISE]
        failed, closed = rises >= tolerance, (movers >= 0) & (closings < FAR)
        self._closing_errors[movers[closed]] = ((closings - worths[movers]) * failed)[closed]
        split = rises < FAR
        self._splitting_errors[hosts[split]] = ((closings - rises - worths[hosts]) * failed)[split]


def try_within_rules(clustering: Clustering, count: int) -> None:
    """Run trials around the heaviest clusters that leave a valid clustering valid."""
    random, worths = clustering.random, _worths(clustering)
    movers = _favouring(-worths, count, random)
    hosts = _favouring(clustering.loads, count, random)
    dice = random.random(count)
    movers[dice < _STRICT_POINTS + _STRICT_NEARBY] = ANY_NEIGHBOUR
    movers[dice < _STRICT_POINTS] = NO_MOVER
    cap = FAR if clustering.model.ranking.by_total else clustering.value
    trials = _trials(movers, hosts, worths, _STRICT_VISITS)._replace(cap=cap, strict=True)
    chains = clustering.chains._replace(
        most_rise=_MOST_RISE * clustering.mean_cost,
        most_nodes=_MOST_NODES,
        most_chains=_MOST_CHAINS,
    )
    clustering.improve(chains, trials=trials, swaps=1)


def _worths(clustering: Clustering) -> Floats:
    clusters = clustering.clusters
    weights = np.maximum(clusters[:, at.LOAD_PRICE], 0) + clustering.least_weight
    return np.asarray(weights * clustering.loads + clusters[:, at.BEYOND])


def _favouring(scores: Floats, count: int, random: np.random.Generator) -> Ints:
    """Random clusters, of which the best by these scores come most often."""
    ranks = len(scores) * random.random(count) ** _FAVOUR
    return np.argsort(-scores, kind="stable")[ranks.astype(np.int64)]


def _trials(movers: Ints, hosts: Ints, worths: Floats, visits: int) -> Trials:
    pairs, outcomes = np.column_stack([movers, hosts]).astype(np.int32), np.empty((len(hosts), 2))
    return Trials(pairs, _HOPELESS * worths[hosts], outcomes, visits, 0.0, FAR, False)
