"""Optima of tiny problems by trying everything. It reads a problem's inputs and none of its derived values."""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy.optimize import minimize


def distance_matrix(problem, centers):
    """Weighted distances from each point to each row of `centers`."""
    data = problem.data
    if problem.metric == "haversine":
        lat, lon = np.radians(data.points).T[:, :, None]
        other_lat, other_lon = np.radians(centers).T
        chord = np.sin((lat - other_lat) / 2) ** 2
        chord += np.cos(lat) * np.cos(other_lat) * np.sin((lon - other_lon) / 2) ** 2
        distances = 2 * 6371.0088 * np.arcsin(np.sqrt(chord.clip(0, 1)))
    else:
        spread = data.points.std(0) if problem.scale == "standard" else np.ones(data.points.shape[1])
        offsets = (data.points[:, None] - centers) / np.where(spread > 0, spread, 1)
        distances = np.linalg.norm(offsets, 1 if problem.metric == "manhattan" else 2, axis=2)
    return distances if data.weights is None else distances * data.weights[:, None]


def site_costs(problem):
    """Points × sites, infinite for a forbidden pair."""
    data = problem.data
    if data.distances is None:
        return distance_matrix(problem, data.points if data.candidates is None else data.candidates)
    weights = np.ones(problem.size) if data.weights is None else data.weights
    allowed = np.isfinite(data.distances)
    return np.where(allowed, np.where(allowed, data.distances, 0) * weights[:, None], np.inf)


def solution_costs(problem, solution):
    """Points × the centers of a solution."""
    if problem.data.distances is not None:
        return site_costs(problem)[:, solution.center_indices]
    if solution.center_indices is not None:
        sites = problem.data.points if problem.data.candidates is None else problem.data.candidates
        return distance_matrix(problem, sites[solution.center_indices])
    return distance_matrix(problem, solution.centers)


def is_valid_cluster(problem, members):
    size = len(members)
    if size == 0:
        return True
    if not (problem.min_size or 0) <= size <= (problem.max_size or size):
        return False
    keep = 1 - Fraction(problem.delta).limit_denominator(1000)
    explicit = {(share.attribute, share.value): (share.low, share.high) for share in problem.shares}
    for attribute in problem.data.attributes:
        for code, value in enumerate(attribute.values):
            overall = Fraction(int((attribute.codes == code).sum()), problem.size)
            low, high = overall * keep, overall / keep if keep else 1
            if (attribute.name, value) in explicit:
                low, high = (Fraction(end).limit_denominator(1000) for end in explicit[attribute.name, value])
            if not low <= Fraction(int((attribute.codes[list(members)] == code).sum()), size) <= high:
                return False
    return True


def valid_clusters(problem):
    """Bit mask -> members, for every valid cluster, the empty one included."""
    subsets = {mask: [j for j in range(problem.size) if mask >> j & 1] for mask in range(1 << problem.size)}
    return {mask: members for mask, members in subsets.items() if is_valid_cluster(problem, members)}


def _best_cover(problem, loads_by_center, combine):
    best = {0: 0.0}
    for loads in loads_by_center:
        grown = {}
        for (covered, cost), (mask, load) in itertools.product(best.items(), loads.items()):
            if not covered & mask:
                grown[covered | mask] = min(grown.get(covered | mask, math.inf), combine((cost, load)))
        best = grown
    return best.get((1 << problem.size) - 1, math.inf)


def _loads(clusters, column):
    return {mask: float(column[members].sum()) for mask, members in clusters.items()}


def best_assignment(problem, costs, combine=max):
    """The least largest load (or total, with `combine=sum`) for centers with these costs; infinite if none."""
    clusters = valid_clusters(problem)
    return _best_cover(problem, [_loads(clusters, column) for column in costs.T], combine)


def optimum(problem):
    """The least largest load; infinite if there is no answer. For free centers, the load of a near-optimal answer."""
    clusters, costs = valid_clusters(problem), site_costs(problem)
    kept = [_loads(clusters, costs[:, site]) for site in problem.keep]
    if not problem.listed:
        medians = {mask: _median_cost(problem, members) for mask, members in clusters.items()}
        return _best_cover(problem, kept + [medians] * min(problem.k - len(kept), problem.size), max)
    others = [_loads(clusters, costs[:, site]) for site in range(costs.shape[1]) if site not in problem.keep]
    choices = itertools.combinations(others, min(problem.k - len(kept), len(others)))
    return min(_best_cover(problem, [*kept, *choice], max) for choice in choices)


def _median_cost(problem, members):
    if not members:
        return 0.0
    points = problem.data.points[members]
    starts = np.array(list(itertools.product(*points.T))) if problem.metric == "manhattan" else points
    totals = distance_matrix(problem, starts)[members].sum(0)
    if len(members) < 3 or problem.metric == "manhattan" or points.shape[1] == 1:
        return float(totals.min())
    found = minimize(lambda center: distance_matrix(problem, center[None])[members].sum(), points.mean(0))
    return min(float(totals.min()), found.fun)


def assert_valid(problem, solution):
    """Check a solution from the inputs alone."""
    costs = solution_costs(problem, solution)
    assert costs.shape[1] <= problem.k
    for center, load in enumerate(solution.loads):
        members = np.flatnonzero(solution.labels == center)
        assert is_valid_cluster(problem, members)
        assert math.isclose(costs[members, center].sum(), load, rel_tol=1e-7, abs_tol=1e-12 * solution.max_load)
    sites = problem.data.points if problem.data.candidates is None else problem.data.candidates
    if problem.listed:
        assert set(problem.keep) <= set(solution.center_indices)
    else:
        unmatched = solution.centers.tolist()
        for site in problem.keep:
            assert sites[site].tolist() in unmatched
            unmatched.remove(sites[site].tolist())
    assert solution.sizes.sum() == problem.size
    assert np.isfinite(solution.max_load)
