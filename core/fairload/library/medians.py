"""The best centers for given clusters."""

import numpy as np

from fairload.model import Centers, InputError
from fairload.model.arrays import Floats, Ints, Labels
from fairload.model.compiled import Model

_GAP, _MOST_STEPS = 1e-8, 200  # of a median
_MOST_PAIRS = 100_000_000  # of point and site, to try in all
_PAIRS_PER_BLOCK = 2_000_000


def centers_for(model: Model, labels: Labels, count: int, warnings: list[str]) -> Centers:
    """Each cluster's median; where centers are listed, distinct sites that make the largest load least."""
    members = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels, minlength=count))[:-1])
    if not model.listed:
        return Centers(_medians(model, labels, count))
    if count > model.site_count:
        raise InputError(f"there are {count} clusters for {model.site_count} candidates; add candidates", "labels")
    tried = max(_MOST_PAIRS // model.size, count)
    if model.costs.matrix is not None or tried >= model.site_count:
        shortlists = [np.arange(model.site_count)] * count
    else:
        warnings.append(f"each cluster's center is the best of the {tried:,} sites nearest to its median, not of all")
        geometry, places = model.costs.space[0], model.sites.coordinates
        assert places is not None
        shortlists = [geometry.nearest(places, median, tried) for median in _medians(model, labels, count)]
    sites = np.unique(shortlists)
    loads = np.full((count, len(sites)), np.inf)
    for cluster, (rows, shortlist) in enumerate(zip(members, shortlists, strict=True)):
        for block in np.array_split(shortlist, min(len(rows) * len(shortlist) // _PAIRS_PER_BLOCK + 1, len(shortlist))):
            loads[cluster, np.searchsorted(sites, block)] = model.costs.to(model.centers_at(block), rows).sum(axis=0)
    return model.centers_at(sites[_distinct_choices(loads)])


def _distinct_choices(loads: Floats) -> Ints:
    """A column for each row, all distinct, with the least largest entry and then the least sum."""
    own_best = loads.argmin(axis=1)
    if len(set(own_best)) == len(loads):
        return np.asarray(own_best)
    from scipy.optimize import linear_sum_assignment

    levels = np.unique(loads)
    low, high = 0, len(levels) - 1
    while low < high:
        middle = (low + high) // 2
        too_high = loads > levels[middle]
        low, high = (middle + 1, high) if too_high[linear_sum_assignment(too_high)].any() else (low, middle)
    allowed = loads if np.isfinite(levels[low]) else np.isinf(loads).astype(float)
    return np.asarray(linear_sum_assignment(np.where(loads > levels[low], np.inf, allowed))[1])


def _medians(model: Model, labels: Labels, count: int) -> Floats:
    (geometry, points), rates = model.costs.space, model.costs.rates_of()
    # Any center serves a cluster that weighs nothing; its plain median is the least surprising.
    weights = np.where(np.bincount(labels, rates, count)[labels] > 0, rates, 1.0)
    return geometry.medians(points, weights, labels, count, _GAP, _MOST_STEPS)[0]
