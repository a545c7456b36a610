"""Optima of tiny problems by trying everything.

It reads a problem's inputs and none of its derived values.
"""

import functools
import itertools
import math
from fractions import Fraction

import numpy as np

from tests import brute_force_zones as zones

_RADIUS = 6371.0088  # km


def distances_to(problem, centers):
    """From each point to each row of `centers`."""
    data = problem.data
    if problem.metric == "haversine":
        lat, lon = np.radians(data.points).T[:, :, None]
        other_lat, other_lon = np.radians(centers).T
        chord = np.sin((lat - other_lat) / 2) ** 2
        chord += np.cos(lat) * np.cos(other_lat) * np.sin((lon - other_lon) / 2) ** 2
        return 2 * _RADIUS * np.arcsin(np.sqrt(chord.clip(0, 1)))
    spread = data.points.std(0) if problem.scale == "standard" else np.ones(data.points.shape[1])
    offsets = (data.points[:, None] - centers) / np.where(spread > 0, spread, 1)
    return np.linalg.norm(offsets, 1 if problem.metric == "manhattan" else 2, axis=2)


def costs_of(problem, distances, slack=1e-12):
    """Before any division by staff; infinite for a forbidden pair."""
    data = problem.data
    weights = np.ones(problem.size) if data.weights is None else data.weights
    service = data.service_times
    if service is None:
        service = np.full(problem.size, problem.service or 0)
    reach = 1e300 if problem.max_distance is None else problem.max_distance * (1 + slack)
    times = np.where(distances <= reach, distances, 0) / (problem.speed or 1) + service[:, None]
    return np.where(distances <= reach, weights[:, None] * times, np.inf)


def distance_matrix(problem, centers):
    return costs_of(problem, distances_to(problem, centers))


def site_places(problem):
    return problem.data.points if problem.data.candidates is None else problem.data.candidates


def site_distances(problem):
    if problem.data.distances is not None:
        return problem.data.distances
    return distances_to(problem, site_places(problem))


def site_costs(problem):
    return costs_of(problem, site_distances(problem))


def solution_distances(problem, solution):
    if solution.center_indices is not None:
        return site_distances(problem)[:, solution.center_indices]
    return distances_to(problem, solution.centers)


def solution_costs(problem, solution):
    """Points × the centers of a solution."""
    return costs_of(problem, solution_distances(problem, solution))


def solution_sites(problem, solution):
    """Each center's site; None for a free one that is not kept."""
    if solution.center_indices is not None:
        return solution.center_indices.tolist()
    places, sites = solution.centers.tolist(), [None] * len(solution.centers)
    for site in problem.keep:
        center = places.index(site_places(problem)[site].tolist())
        places[center], sites[center] = None, site
    return sites


def staff_at(problem, site):
    return 1.0 if site is None or problem.data.staff is None else float(problem.data.staff[site])


def _decimals(values):
    """Decimals count as they are written."""
    return [
        int(value) if value == int(value) else Fraction(str(value)) for value in values.tolist()
    ]


def _sum(decimals, members):
    return sum(decimals[j] for j in members)


@functools.lru_cache(4)
def _exact_sizes(problem):
    return _decimals(zones.sizes(problem))


@functools.lru_cache(4)
def _share_bounds(problem):
    """For each group: what each point holds of it, and its least and greatest share."""
    data, sizes, bounds = problem.data, zones.sizes(problem), []
    keep = 1 - Fraction(problem.delta).limit_denominator(1000)
    explicit = {(share.attribute, share.value): (share.low, share.high) for share in problem.shares}
    held = {
        (one.name, value): sizes * (one.codes == code)
        for one in data.attributes
        for code, value in enumerate(one.values)
    }
    for key, own in (held | {(name, ""): own for name, own in data.counts.items()}).items():
        overall = Fraction(sum(_decimals(own)), sum(_exact_sizes(problem)))
        low, high = overall * keep, overall / keep if keep else 1
        if key in explicit:
            low, high = (Fraction(end).limit_denominator(1000) for end in explicit[key])
        bounds.append((_decimals(own), low, high))
    return bounds


@functools.lru_cache(4)
def _balanced_columns(problem):
    quantities = problem.data.quantities
    return [
        _exact_sizes(problem) if one.column == "size" else _decimals(quantities[one.column])
        for one in problem.balance
    ]


def is_valid_cluster(problem, members):
    """By the rules that are the same at every center."""
    if len(members) == 0:
        return not problem.balance
    if problem.connected and not zones.is_connected(problem, members):
        return False
    size = _sum(_exact_sizes(problem), members)
    if not Fraction(str(problem.min_size or 0)) <= size <= Fraction(str(problem.max_size or size)):
        return False
    return all(
        low * size <= _sum(own, members) <= (high * size if high < 1 else math.inf)
        for own, low, high in _share_bounds(problem)
    )


def fits_site(problem, members, site, all_staff):
    """By capacity and balance, for a center at `site` among centers with `all_staff`."""
    capacities = problem.data.capacities
    limited = site is not None and capacities is not None
    if limited and float(_sum(_exact_sizes(problem), members)) > capacities[site]:
        return False
    for balance, values in zip(problem.balance, _balanced_columns(problem), strict=True):
        even = sum(values) * Fraction(staff_at(problem, site)) / Fraction(all_staff)
        off = abs(_sum(values, members) - even)
        allowed = even * Fraction(str(balance.tolerance))
        if off > allowed if balance.tolerance else off >= max(values):
            return False
    return True


@functools.lru_cache(4)
def valid_clusters(problem):
    """Bit mask -> members, for every valid cluster, the empty one included."""
    subsets = {
        mask: [j for j in range(problem.size) if mask >> j & 1] for mask in range(1 << problem.size)
    }
    return {
        mask: members for mask, members in subsets.items() if is_valid_cluster(problem, members)
    }


def _best_cover(problem, clusters, sites, sums, combine):
    """`sums` has, for each center, the sum of costs of each cluster.

    It keeps the best value for each set of points covered, names given out and size that stays.
    """
    best, all_staff = {(0, frozenset(), 0): 0.0}, sum(staff_at(problem, site) for site in sites)
    for site, own in zip(sites, sums, strict=True):
        divisor = staff_at(problem, site) if combine is max else 1
        loads = {
            mask: own[mask] / divisor
            for mask in clusters
            if fits_site(problem, clusters[mask], site, all_staff)
        }
        choices = [
            (mask, load, name, staying)
            for mask, load in loads.items()
            for name, staying in zones.namings(problem, site, clusters[mask])
        ]
        grown = {}
        for (covered, names, stayed), cost in best.items():
            for mask, load, name, staying in choices:
                if not covered & mask and not name & names:
                    key = covered | mask, names | name, stayed + staying
                    grown[key] = min(grown.get(key, math.inf), combine((cost, load)))
        best = grown
    return min(
        (
            cost
            for (covered, _, stayed), cost in best.items()
            if covered == (1 << problem.size) - 1 and zones.enough_stays(problem, stayed)
        ),
        default=math.inf,
    )


def _sums(clusters, column):
    return {mask: float(column[members].sum()) for mask, members in clusters.items()}


def best_assignment(problem, costs, combine=max, sites=None):
    """The least largest load for centers with these costs, or the least total by `combine=sum`."""
    clusters = valid_clusters(problem)
    sums = [_sums(clusters, column) for column in costs.T]
    return _best_cover(problem, clusters, sites or [None] * len(sums), sums, combine)


@functools.lru_cache(4)
def optimum(problem, combine=None):
    """The least value; infinite if there is no answer.

    For free centers it is the value of a near-optimal answer, and infinite if that was not found.
    """
    clusters, costs = valid_clusters(problem), site_costs(problem)
    combine, kept = combine or (sum if problem.objective == "total" else max), list(problem.keep)
    sums = {site: _sums(clusters, column) for site, column in enumerate(costs.T)}
    if problem.listed:
        others = [site for site in sums if site not in kept]
        choices = itertools.combinations(others, min(problem.k - len(kept), len(others)))
    else:
        sums[None] = _median_costs(problem, clusters)
        choices = [[None] * min(problem.k - len(kept), problem.size)]
    choices = [
        [*kept, *choice]
        for choice in choices
        if len(kept) + len(choice) == problem.k or not problem.balance
    ]
    values = (
        _best_cover(problem, clusters, sites, [sums[site] for site in sites], combine)
        for sites in choices
    )
    return min(values, default=math.inf)


def _median_costs(problem, clusters):
    """Each cluster's cost at the best of some places, among which is its median or a near one."""
    points = problem.data.points
    held = np.array([[mask >> j & 1 for j in range(len(points))] for mask in clusters], bool)
    if not len(held):
        return {}
    if problem.metric == "manhattan":
        places = np.array(list(itertools.product(*map(np.unique, points.T))))
    else:
        places = np.vstack([points, *_towards_medians(problem, held)])
    costs = distance_matrix(problem, places)
    return {mask: float(costs[members].sum(0).min()) for mask, members in clusters.items()}


def _towards_medians(problem, held):
    """Weiszfeld's steps for all clusters at once. Maybe only early places reach all points."""
    data, on_globe = problem.data, problem.metric == "haversine"
    weights = held * ((1 if data.weights is None else data.weights) + 1e-9) + 1e-30
    points, pulls = data.points, held + 1e-30
    if on_globe:
        lat, lon = np.radians(points).T
        points = np.column_stack(
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        )
    for step in range(301):
        places = pulls @ points / pulls.sum(1, keepdims=True)
        if on_globe:
            x, y, z = places.T
            places = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).T
        if step in (0, 1, 3, 300):
            yield places
        lengths = distances_to(problem, places).T
        pulls = weights / np.maximum(np.sin(lengths / _RADIUS) if on_globe else lengths, 1e-12)


def _loads_if_valid(problem, sites, costs, labels):
    all_staff = sum(staff_at(problem, site) for site in sites)
    clusters = [np.flatnonzero(labels == i) for i in range(len(sites))]
    for members, site in zip(clusters, sites, strict=True):
        if not is_valid_cluster(problem, members):
            return None
        if not fits_site(problem, members, site, all_staff):
            return None
    sums = np.array([costs[members, i].sum() for i, members in enumerate(clusters)])
    return sums / [staff_at(problem, site) for site in sites]


def assert_valid(problem, solution):
    """Check a solution from the inputs alone."""
    costs, sites = solution_costs(problem, solution), solution_sites(problem, solution)
    assert set(problem.keep) <= set(sites)
    assert len(sites) == problem.k if problem.balance else len(sites) <= problem.k
    loads = _loads_if_valid(problem, sites, costs, solution.labels)
    assert loads is not None
    assert np.isfinite(loads).all()
    zones.assert_named(problem, solution, sites)
    assert np.allclose(loads, solution.loads, rtol=1e-7, atol=1e-12 * solution.max_load)
    total = costs[np.arange(problem.size), solution.labels].sum()
    assert math.isclose(solution.total_load, total, rel_tol=1e-7, abs_tol=1e-12)
    sizes = np.bincount(solution.labels, zones.sizes(problem), len(sites))
    assert np.allclose(solution.sizes, sizes)


def assert_tidy(problem, solution):
    """No point can go to a nearer center, and no two can swap so that both do, at no cost."""
    distances, costs = solution_distances(problem, solution), solution_costs(problem, solution)
    sites, labels = solution_sites(problem, solution), solution.labels
    distances = distances + zones.unnoticed(problem, solution, distances)
    own = distances[np.arange(problem.size), labels, None]
    wishes = np.argwhere(distances < own * (1 - 1e-9) - 1e-9).tolist()
    swaps = [
        (one, other)
        for one, other in itertools.combinations(wishes, 2)
        if labels[[one[0], other[0]]].tolist() == [other[1], one[1]]
    ]
    for change in [(wish,) for wish in wishes] + swaps:
        changed = labels.copy()
        for point, center in change:
            changed[point] = center
        loads = _loads_if_valid(problem, sites, costs, changed)
        if loads is not None and zones.allows(problem, solution.names, changed):
            touched = np.union1d(labels[changed != labels], changed[changed != labels])
            if problem.objective == "total":  # only a way back can raise it
                assert costs[np.arange(problem.size), changed].sum() >= solution.total_load, change
                assert problem.data.current is not None, change
                continue
            assert loads[touched].max() > solution.max_load * (1 - 1e-9), change
