"""What the brute force needs for connected clusters, names, locks and moves."""

import functools
import itertools
import math

import numpy as np


def is_connected(problem, members):
    pairs, members = problem.data.neighbours.tolist(), set(np.asarray(members).tolist())
    around = {point: [] for point in members}
    for one, other in pairs:
        if one in members and other in members:
            around[one].append(other)
            around[other].append(one)
    waiting = [members.pop()]
    while waiting:
        found = members.intersection(around[waiting.pop()])
        members -= found
        waiting += found
    return not members


@functools.lru_cache(8)
def column(problem, name):
    given = getattr(problem.data, name)
    return np.full(problem.size, "") if given is None else np.array(given.values)[given.codes]


def sizes(problem):
    data = problem.data
    if data.sizes is not None:
        return data.sizes
    return sum(data.counts.values()) if data.counts else np.ones(data.size)


def site_name(problem, site):
    names = problem.data.candidate_names
    return names[site] if site is not None and len(names) else None


def namings(problem, site, members):
    """Each name that a cluster can have, as a set of at most one, and the size that then stays."""
    if problem.max_moves is None and problem.data.locks is None:
        return [(frozenset(), 0)]
    current, locks = column(problem, "current")[members], column(problem, "locks")[members]
    names = {site_name(problem, site)}
    if names == {None}:
        names |= {*current, *locks} - {"", *(site_name(problem, kept) for kept in problem.keep)}
    return [
        (frozenset({name} - {None}), round(sizes(problem)[members][current == name].sum(), 9))
        for name in names
        if set(locks) <= {name, ""}
    ]


def enough_stays(problem, stayed):
    limit = math.inf if problem.max_moves is None else problem.max_moves
    if isinstance(limit, str):
        limit = float(limit[:-1]) / 100 * sizes(problem).sum()
    return sizes(problem)[column(problem, "current") != ""].sum() - stayed <= limit + 1e-9


def staying(problem, names, labels):
    return sizes(problem)[np.array(names)[labels] == column(problem, "current")].sum()


def allows(problem, names, labels):
    locks = column(problem, "locks")
    kept = (np.array(names)[labels] == locks)[locks != ""].all()
    return kept and enough_stays(problem, staying(problem, names, labels))


def assert_named(problem, solution, sites):
    """The names keep the locks and the limit, and no other naming would move less."""
    names, labels = solution.names, solution.labels
    if problem.data.current is None and problem.data.locks is None:
        assert solution.moved is None
        return
    assert len(set(names)) == len(sites)
    assert all(
        site_name(problem, site) in (None, name) for site, name in zip(sites, names, strict=True)
    )
    assert allows(problem, names, labels)
    if problem.data.current is None:
        return
    today, stays = column(problem, "current"), staying(problem, names, labels)
    assert math.isclose(solution.moved, sizes(problem)[today != ""].sum() - stays, abs_tol=1e-9)
    carried = [i for i, site in enumerate(sites) if site_name(problem, site) is None]
    unused = set(today) - {"", *names}
    for order in itertools.permutations([*(names[i] for i in carried), *unused], len(carried)):
        if len(carried) > 4:
            break
        other = np.array(names, object)
        other[carried] = order
        assert not allows(problem, other, labels) or staying(problem, other, labels) <= stays + 1e-9


def unnoticed(problem, solution, distances):
    """What a trip to another than the current center counts more: a tenth of the mean trip."""
    today = column(problem, "current")[:, None]
    mean = distances[np.arange(problem.size), solution.labels].mean()
    return 0.1 * mean * ((today != "") & (today != np.array(solution.names)))
