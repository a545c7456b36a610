"""The best centers for given clusters."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from fairload.model.arrays import Floats, Ints, Labels
from fairload.model.centers import Centers
from fairload.model.compiled import Model
from fairload.model.errors import InputError
from fairload.model.problem import Problem
from fairload.model.quotas import ALLOWANCE
from fairload.model.reach import median_within

_GAP, _MOST_STEPS = 1e-8, 200  # of a median
_MOST_PAIRS = 100_000_000  # of point and site, to try in all
_PAIRS_PER_BLOCK = 2_000_000


def centers_for(problem: Problem, labels: Labels, count: int, warnings: list[str]) -> Centers:
    """Each cluster's median, or of listed centers the distinct ones that are best.

    Meeting the capacities and max_distance goes before a low load.
    """
    model, data = problem.model, problem.data
    members = np.split(
        np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels, minlength=count))[:-1]
    )
    sites_differ = data.capacities is not None or data.staff is not None
    if sites_differ:
        warnings.append(
            "the labels name no sites, so each cluster was given the site that suits it best, with "
            "that site's capacity and staff; to score a plan at its own sites, label each row with "
            "its site's name"
        )
    if not model.listed:
        medians = _medians(model, labels, count)
        if model.costs.reach < np.inf:
            clusters = zip(members, medians, strict=True)
            medians = np.array([median_within(model.costs, *own) for own in clusters])
        return _with_kept_sites(problem, members, medians) if sites_differ else Centers(medians)
    if count > model.site_count:
        raise InputError(
            f"there are {count} clusters for {model.site_count} candidates; add candidates",
            "labels",
        )
    tried = max(_MOST_PAIRS // model.size, count)
    if model.costs.matrix is not None or tried >= model.site_count:
        shortlists = [np.arange(model.site_count)] * count
    else:
        warnings.append(
            f"each cluster's center is the best of the {tried:,} sites nearest to its median, not "
            "of all"
        )
        geometry, places = model.costs.space[0], model.sites.coordinates
        assert places is not None
        shortlists = [
            geometry.nearest(places, median, tried) for median in _medians(model, labels, count)
        ]
    sites = np.unique(shortlists)
    loads, faults = np.full((count, len(sites)), np.inf), np.zeros((count, len(sites)))
    for cluster, (rows, shortlist) in enumerate(zip(members, shortlists, strict=True)):
        for block in np.array_split(
            shortlist, min(len(rows) * len(shortlist) // _PAIRS_PER_BLOCK + 1, len(shortlist))
        ):
            cells = cluster, np.searchsorted(sites, block)
            loads[cells], faults[cells] = _scores(problem, rows, model.centers_at(block))
    return model.centers_at(sites[_distinct_choices(loads, faults, model.ranking.by_total)])


def _with_kept_sites(problem: Problem, members: list[Ints], medians: Floats) -> Centers:
    """Of free centers only the kept ones have a capacity or staff, so clusters must take them."""
    model, count = problem.model, len(members)
    kept = model.centers_at(np.array(model.keep))
    assert kept.coordinates is not None
    loads = np.full((count, len(kept) + count), np.inf)
    faults = np.zeros(loads.shape)
    for cluster, rows in enumerate(members):
        offered = Centers(np.vstack([kept.coordinates, medians[cluster]]))
        cells = cluster, [*range(len(kept)), len(kept) + cluster]
        loads[cells], faults[cells] = _scores(problem, rows, offered)
    if model.k - count < len(kept):  # else the kept ones may all be without points
        faults[:, len(kept) :] += faults.max() * count + 1
    chosen = _distinct_choices(loads, faults, model.ranking.by_total)
    return Centers(np.vstack([kept.coordinates, medians])[chosen])


def _scores(problem: Problem, rows: Ints, centers: Centers) -> tuple[Floats, Floats]:
    """One cluster's load at each center, and how many of that center's own rules it breaks."""
    data, costs = problem.data, problem.model.costs
    distances = costs.distances(centers, rows)
    faults = (distances.max(axis=0) > costs.reach).astype(float)
    if data.capacities is not None:
        size = len(rows) if data.row_sizes is None else data.row_sizes[rows].sum()
        sites = costs.sites.of(centers)
        faults += (sites >= 0) & (size * (1 - ALLOWANCE) > data.capacities[sites])
    unlimited = replace(costs, reach=np.inf)
    return unlimited.of_distances(distances, centers, slice(None), rows).sum(axis=0), faults


def _distinct_choices(loads: Floats, faults: Floats, by_total: bool) -> Ints:
    """A column for each row, all distinct, with the fewest faults.

    Of those choices it has the least largest load, unless `by_total`, and then the least sum.
    """
    usable, excluded = np.isfinite(loads), faults.max() * len(loads) + 1  # outweighs all faults
    faults = np.where(usable, faults, excluded)
    own_best = np.where(faults == faults.min(axis=1, keepdims=True), loads, np.inf).argmin(axis=1)
    if len(set(own_best)) == len(loads):
        return np.asarray(own_best)
    from scipy.optimize import linear_sum_assignment

    def fewest_faults(level: float) -> float:
        within = np.where(loads > level, excluded, faults)
        return float(within[linear_sum_assignment(within)].sum())

    fewest, level = fewest_faults(np.inf), np.inf
    if fewest >= excluded:
        return np.asarray(linear_sum_assignment(faults)[1])
    if not by_total:
        levels = np.unique(loads[usable])
        level = levels[bisect_left(levels, True, key=lambda one: fewest_faults(one) <= fewest)]
    allowed = usable & (loads <= level)
    one_fault = loads[allowed].max() * len(loads) or 1.0
    scores = np.where(allowed, loads + one_fault * faults, np.inf)
    return np.asarray(linear_sum_assignment(scores)[1])


def _medians(model: Model, labels: Labels, count: int) -> Floats:
    (geometry, points), rates = model.costs.space, model.costs.rates_of()
    # Any center serves a cluster that weighs nothing; its plain median is the least surprising.
    weights = np.where(np.bincount(labels, rates, count)[labels] > 0, rates, 1.0)
    return geometry.medians(points, weights, labels, count, _GAP, _MOST_STEPS)[0]
