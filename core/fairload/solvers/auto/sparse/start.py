"""The clustering that the sparse search starts from: a new one, or that of an earlier answer."""

import numpy as np

from fairload.model import Centers, Solution
from fairload.model.arrays import Ints
from fairload.model.rules import RuleKind
from fairload.solvers.auto.sparse.cells import moments, split_cells
from fairload.solvers.auto.sparse.clustering import Clustering
from fairload.solvers.auto.sparse.instance import Instance, Items, least_columns, nearest_places
from fairload.solvers.deadline import Deadline
from fairload.solvers.first_answer import centers_near

_LISTED = 6  # centers for each point; longer lists gain less than the sweeps that they cost
_BY_WEIGHT = 0.4, 3.5  # how much first clusters go by weight: by default, and with rules on sizes
_LEAST_CHANCE = 1e-9  # so that a point can be drawn when none costs anything


def first_clustering(
    instance: Instance,
    items: Items,
    resumed: Solution | None,
    random: np.random.Generator,
    deadline: Deadline,
) -> Clustering:
    model, count = instance.model, instance.model.openings.most
    listed = min(_LISTED, count)
    if resumed is not None:
        centers = _filled(instance, resumed.chosen, random)
        labels = resumed.labels[items.examples].astype(np.int64)
    elif model.costs.geometry is None:
        centers = model.centers_at(_drawn_sites(instance, items, random))
    else:
        places, weights = items.places, items.weights
        by_weight = _BY_WEIGHT[not model.quotas.of_kind(RuleKind.SHARE).all()]
        one_cell = np.zeros(len(items), np.int64)
        labels = split_cells(places, weights, one_cell, count, by_weight, deadline)
        means = moments(places, places * places, weights, labels)[0]
        centers = _filled(instance, centers_near(model, instance.unscaled(means)), random)
    if model.costs.geometry is None:
        assert centers.indices is not None
        near = least_columns(instance.matrix, listed, centers.indices)
        labels = near[:, 0].astype(np.int64) if resumed is None else labels
    else:
        positions = instance.positions_of(centers)
        near = nearest_places(positions, positions, listed)[labels]
    return Clustering(instance, items, centers, labels.astype(np.uint32), near, random)


def _filled(instance: Instance, centers: Centers, random: np.random.Generator) -> Centers:
    """With further centers at random sites, up to the most that can open."""
    model = instance.model
    lacking = max(model.openings.most - len(centers), 0)
    if centers.indices is not None:
        vacant = np.setdiff1d(np.arange(model.site_count), centers.indices)
        return model.centers_at(np.append(centers.indices, random.choice(vacant, lacking, False)))
    assert centers.coordinates is not None
    more = model.costs.space[1][random.choice(model.size, lacking)]
    return Centers(np.vstack([centers.coordinates, more]))


def _drawn_sites(instance: Instance, items: Items, random: np.random.Generator) -> Ints:
    """The kept sites, and then each time the nearest vacant site to a D-sampled point."""
    model, matrix = instance.model, instance.matrix
    sites, taken = list(model.keep), np.zeros(model.site_count, np.bool_)
    taken[sites] = True
    least = matrix[:, sites].min(axis=1, initial=matrix.max())
    while len(sites) < model.openings.most:
        chances = np.cumsum((least + _LEAST_CHANCE) * items.weights)
        point = np.searchsorted(chances[:-1], random.random() * chances[-1])
        sites.append(int(np.where(taken, np.inf, matrix[point]).argmin()))
        taken[sites[-1]] = True
        np.minimum(least, matrix[:, sites[-1]], out=least)
    return np.array(sites)
