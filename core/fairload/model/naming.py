"""From current clusters and locks to a `Replanning`, and what counting says of it."""

import math
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from fairload.model import limits
from fairload.model.arrays import Labels
from fairload.model.compiled import Model
from fairload.model.dataset import Attribute, Dataset
from fairload.model.errors import InfeasibleError, InputError
from fairload.model.replanning import NO_NAME, Replanning
from fairload.model.words import at_least, number, some_of

if TYPE_CHECKING:
    from fairload.model.problem import Problem


def replanning_of(problem: "Problem") -> Replanning | None:
    data = problem.data
    if data.current is None and data.locks is None:
        return None
    by_site = problem.listed and data.candidate_count > 0
    site_names = [str(name) for name in data.candidate_names]
    if by_site:
        site_names = site_names or [str(site) for site in range(data.candidate_count)]
    named = list(range(len(site_names)) if by_site else problem.keep if site_names else ())
    of_sites = [site_names[site] for site in named]
    if twice := [name for name, count in Counter(of_sites).items() if count > 1]:
        raise InputError(
            f"several candidates are called {twice[0]!r}, so a current cluster or a lock cannot "
            "name one of them; give each a name of its own",
            "candidates",
        )
    current, locks = _names_in(data.current), _names_in(data.locks)
    names = tuple(dict.fromkeys([*of_sites, *current, *locks]))
    limits.require_at_most(
        len(names) - len(of_sites),
        limits.MAX_K,
        "names of clusters",
        "current" if len(current) >= len(locks) else "lock",
        "check that the column holds each row's cluster",
    )
    name_of_site = np.full(problem.site_count, NO_NAME)
    name_of_site[named] = np.arange(len(named))
    sizes = np.ones(data.size) if data.row_sizes is None else data.row_sizes
    return Replanning(
        names,
        name_of_site,
        by_site,
        _codes(data.current, names, data.size),
        _codes(data.locks, names, data.size),
        sizes,
        data.current is not None,
        _max_moves(problem.max_moves, float(sizes.sum())),
        _check_names(data, of_sites) if by_site else "",
    )


def _names_in(column: Attribute | None) -> list[str]:
    if column is None:
        return []
    return [name for code in np.unique(column.codes) if (name := column.values[code])]


def _codes(column: Attribute | None, names: tuple[str, ...], size: int) -> Labels:
    if column is None:
        return np.full(size, NO_NAME, np.int32)
    positions = {name: index for index, name in enumerate(names) if name}
    own = np.array([positions.get(name, NO_NAME) for name in column.values], np.int32)
    return own[column.codes]


def _max_moves(given: float | str | None, total: float) -> float:
    if isinstance(given, str):
        return float(given.removesuffix("%")) * total / 100
    return math.inf if given is None else float(given)


def _check_names(data: Dataset, sites: list[str]) -> str:
    """Refuse names that cannot be meant as sites, and return a note on those that may be."""
    known, current = set(sites), _names_in(data.current)
    if unknown := [name for name in _names_in(data.locks) if name not in known]:
        assert data.locks is not None
        point = int((data.locks.codes == data.locks.values.index(unknown[0])).argmax())
        raise InputError(
            f"{data.describe_point(point)} is locked to {unknown[0]!r}, which is no candidate; "
            f"name one of {some_of(sites)}, or leave its lock empty",
            "lock",
        )
    closed = [name for name in current if name not in known]
    if closed and len(closed) == len(current):
        raise InputError(
            f"the current clusters are {some_of(closed)}, but none of them is a candidate; with "
            f"candidates, give each row's site by its name, one of {some_of(sites)}",
            "current",
        )
    if not closed:
        return ""
    return (
        f"no candidate is called {some_of(closed, 'or')}, so the rows that are there today all "
        "move; if such a site is not meant to close, check its spelling"
    )


def check_replanning(model: Model, data: Dataset) -> None:
    """Raise InfeasibleError where the locks or the limit on moves plainly leave no answer."""
    plan = model.replanning
    if plan is None:
        return
    locked = np.unique(plan.locks[plan.locked])
    kept = plan.names_at(np.array(model.keep, np.int64))
    needed = np.union1d(locked, kept[kept != NO_NAME])
    if len(needed) > model.k:
        raise InfeasibleError(
            f"the locks{' and the kept sites' * (len(needed) > len(locked))} name "
            f"{len(needed):,} clusters, but k is {model.k:,}; raise k to {len(needed):,} or "
            "lock to fewer",
            "lock",
        )
    _check_locked_points(model, plan, data)
    _check_locks_can_meet(model, plan, data)
    away = (plan.locks != NO_NAME) & (plan.locks != plan.current)
    stayers = np.bincount(plan.current + 1, plan.move_sizes * ~away, len(plan.names) + 1)[1:]
    others = np.setdiff1d(np.union1d(plan.carried, plan.name_of_site), [NO_NAME, *needed])
    can_stay = stayers[needed].sum() + np.sort(stayers[others])[::-1][: model.k - len(needed)].sum()
    if (least := float(plan.move_sizes.sum() - can_stay)) > plan.most_moves:
        cause = "the locks and " * bool(away.any()) + f"the clusters that close with k = {model.k}"
        raise InfeasibleError(
            f"max_moves allows {number(plan.max_moves)}, but {cause} move "
            f"{number(least)} {data.size_word}; raise max_moves to at least "
            f"{at_least(float(f'{least:.12g}'))}",
            "max_moves",
        )


def _check_locked_points(model: Model, plan: Replanning, data: Dataset) -> None:
    quotas, points = model.quotas, plan.locked
    if not len(points):
        return
    names, labels = np.unique(plan.locks[points], return_inverse=True)
    site_of = {int(name): site for site, name in enumerate(plan.name_of_site.tolist())}
    sites = np.array([site_of.get(name, -1) for name in names.tolist()])
    for cluster in np.flatnonzero(sites >= 0) if model.costs.has_forbidden_pairs else ():
        own = points[labels == cluster]
        costs = model.costs.to(model.centers_at(sites[[cluster]]), own)
        if np.isinf(costs).any():
            raise InfeasibleError(
                f"{data.describe_point(int(own[costs.argmax()]))} is locked to "
                f"{plan.names[names[cluster]]!r}, which {model.costs.pairs_rule} rule"
                f"{'s' * (model.costs.reach < math.inf)} out; change one or the other",
                "lock",
            )
    floors = np.where(sites < 0, quotas.lowest_floors[:, None], quotas.lowest_floors_at(sites))
    totals = quotas.totals(labels.astype(np.int32), len(names), points)
    # No other point can make up for a rule that every point takes from.
    missed = quotas.shortfalls(totals, floors) * (quotas.matrix.max(axis=1, keepdims=True) <= 0)
    for rule, cluster in np.argwhere(missed)[:1]:
        raise InfeasibleError(
            f"the points that are locked to {plan.names[names[cluster]]!r} alone break "
            f"{quotas.rules[rule].name} by {number(missed[rule, cluster])}; lock fewer, or loosen "
            "that rule",
            "lock",
        )


def _check_locks_can_meet(model: Model, plan: Replanning, data: Dataset) -> None:
    names, counts = np.unique(plan.locks[plan.locked], return_counts=True)
    if model.graph is None or counts.max(initial=0) < 2:
        return
    piece_of = model.graph.piece_of(plan.locks)
    for name in names[counts > 1]:
        own = plan.locked[plan.locks[plan.locked] == name]
        if (piece_of[own] == piece_of[own[0]]).all():
            continue
        open_to_it = (plan.locks == name) | (plan.locks == NO_NAME)
        reached = model.graph.piece_of(open_to_it.astype(np.int32))[own]
        for point in own[reached != reached[0]][:1]:
            raise InfeasibleError(
                f"{data.describe_point(own[0])} and {data.describe_point(point)} are both locked "
                f"to {plan.names[name]!r}, but points locked to other clusters lie between them, "
                "so it cannot be connected; remove one of these locks",
                "lock",
            )
