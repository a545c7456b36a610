"""Measuring the current plan of a problem, to set it beside an answer."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fairload.model import Centers, Problem, Solution
from fairload.model.arrays import Flags, Floats, Ints, Labels
from fairload.model.best_centers import centers_for
from fairload.model.evaluation import Today
from fairload.model.replanning import NO_NAME, Replanning
from fairload.model.words import counted, number, some_of
from fairload.report.changes import Changes


def changes_of(problem: Problem, solution: Solution) -> Changes | None:
    today = today_of(problem)
    return None if today is None else Changes.of(problem, solution, today)


def today_of(problem: Problem) -> Today | None:
    """None if no row has a current cluster. A cluster at no named site gets its best center."""
    model, plan = problem.model, problem.model.replanning
    if plan is None or not (placed := plan.current != NO_NAME).any():
        return None
    names = np.unique(plan.current[placed])
    # The new rows wait in one more cluster, which is left out of every figure.
    labels = np.where(placed, np.searchsorted(names, plan.current), len(names)).astype(np.int32)
    centers, located = _centers(problem, plan, names, labels)
    sites = model.sites.of(centers)[: len(names)]
    costs = replace(model.costs, reach=np.inf)
    staff = model.sites.staff_at(sites)
    loads = costs.loads(centers, labels)[: len(names)] / (1 if costs.per_staff else staff)
    loads = np.where(located & np.isfinite(loads), loads, np.nan)
    capacities = np.where(located, model.sites.capacities_at(sites), np.nan)
    today = Today(
        tuple(plan.names[name] for name in names),
        np.where(placed, labels, -1).astype(np.int32),
        loads,
        np.bincount(labels, plan.sizes)[: len(names)].astype(np.float64),
        None if problem.data.capacities is None else capacities,
        float(loads @ staff),
        (),
    )
    breaches = [*_broken_by_plan(problem, plan, today, sites, located)]
    for rule, broken in _broken_by_clusters(problem, centers, labels, located, loads):
        if own := [today.names[at] for at in np.flatnonzero(broken)]:
            breaches.append(f"{rule}, in {counted(len(own), 'cluster')}: {some_of(own)}")
    return replace(today, breaches=tuple(breaches))


def _centers(
    problem: Problem, plan: Replanning, names: Ints, labels: Labels
) -> tuple[Centers, Flags]:
    """A center for each label, and for each name whether that center is its own."""
    site_of = {name: site for site, name in enumerate(plan.name_of_site.tolist())}
    sites = np.array([site_of.get(name, -1) for name in names.tolist()])
    count = labels.max() + 1
    if plan.by_site:
        return problem.centers_at(np.append(np.maximum(sites, 0), 0)[:count]), sites >= 0
    centers = centers_for(problem, labels, int(count), [])
    if (kept := np.flatnonzero(sites >= 0)).size:
        places = np.array(centers.coordinates)
        places[kept] = problem.centers_at(sites[kept]).coordinates
        centers = Centers(places)
    return centers, np.ones(len(names), np.bool_)


def _broken_by_plan(
    problem: Problem, plan: Replanning, today: Today, sites: Ints, located: Flags
) -> Iterator[str]:
    """The rules that the plan breaks as a whole."""
    count = len(today.names)
    if count > problem.k or (problem.balance and count < problem.k):
        yield f"k = {problem.k:,}, as it has {counted(count, 'cluster')}"
    if closed := [today.names[at] for at in np.flatnonzero(~located)]:
        yield f"the list of candidates, which lacks {some_of(closed)}"
    current = plan.current[plan.locked]
    if astray := int(((current != NO_NAME) & (current != plan.locks[plan.locked])).sum()):
        yield f"the locks of {counted(astray, 'row')}"
    unused = set(problem.keep) - set(sites[located].tolist())
    if plan.by_site and unused and count <= problem.k < count + len(unused):
        yield f"k = {problem.k:,}, together with {counted(len(unused), 'kept site')}"


def _broken_by_clusters(
    problem: Problem, centers: Centers, labels: Labels, located: Flags, loads: Floats
) -> Iterator[tuple[str, Flags]]:
    """Each rule, with the clusters that break it."""
    model = problem.model
    count = len(located)
    totals = model.quotas.totals(labels, len(centers))[:, :count]
    floors = model.floors_for(centers.take(np.arange(count)))
    missed = model.quotas.shortfalls(totals, floors) > 0
    by_name: dict[str, Flags] = {}
    for rule, own in zip(model.quotas.rules, missed, strict=True):
        name = "the capacities" if rule.field == "capacity" else rule.name
        by_name[name] = by_name.get(name, False) | (own & (located | rule.uniform))
    yield from by_name.items()
    yield "the distances, which have no way for some row", located & np.isnan(loads)
    if problem.max_distance is not None:
        far = model.costs.assigned_distances(centers, labels) > problem.max_distance
        rule_name = f"the longest trip of {number(problem.max_distance)}"
        yield rule_name, located & (np.bincount(labels, far)[:count] > 0)
    if model.graph is not None:
        yield "connectedness", model.graph.pieces(labels, len(centers))[:count] > 1
