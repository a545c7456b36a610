"""The first answer: valid, instant and poor. With it, a stop always finds an answer."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from fairload.model import Centers, InfeasibleError
from fairload.model.arrays import Floats, Ints, Labels
from fairload.model.centers import NO_SITE
from fairload.model.compiled import Model
from fairload.model.even_split import deal_in_parts
from fairload.solvers.deadline import Deadline
from fairload.solvers.milp import Status
from fairload.solvers.run import Run
from fairload.solvers.tables import deal, evenest_table

_SPLIT_SAMPLE = 1000  # points that tell a part's widest feature, or its middle
_FIRST_LOOKS = 8  # near sites, of which one is mostly vacant
_EXPLAINING_TIME = 0.2  # of the time that is left, to find a value that works


def offer_first_answer(run: Run) -> None:
    """Deal the points out to arbitrary centers, if that can be made valid.

    Raises InfeasibleError if the count table alone shows that there is no answer.
    """
    model, quotas = run.model, run.model.quotas
    if quotas.counts_only and quotas.uniform:
        if (table := _first_table(model, run.deadline)) is not None:
            centers = arbitrary_centers(model, table.shape[1], run.random())
            _offer_if_valid(run, centers, _labels_of(model, table))
        return
    for count in {model.openings.most, model.openings.fewest}:
        sites = model.sites.largest_choice(max(count, len(model.keep)))
        centers = arbitrary_centers(model, count, run.random())
        if model.listed and not quotas.uniform:
            centers = model.centers_at(sites)
        parts = np.minimum(model.sites.capacities_at(sites), quotas.total_size)
        parts = (parts if quotas.open_count is None else model.sites.staff_at(sites))[:count]
        labels = np.empty(model.size, np.int32)
        labels[quotas.points_by_class()] = deal_in_parts(model.size, parts)
        _offer_if_valid(run, centers, labels if quotas.start is None else quotas.start)


def _offer_if_valid(run: Run, centers: Centers, labels: Labels) -> None:
    if run.model.allows(centers, labels):
        answer = run.offer(centers, labels)
        run.dealt = answer if run.best is answer else run.dealt


def compact_answer(model: Model, table: Ints) -> tuple[Centers, Labels]:
    """Clusters with this count table that lie together, for points with coordinates.

    The clusters are halved again and again, and each class with them, across the widest feature.
    Amounts and floors are not looked at, so the answer need not be valid.
    """
    geometry, points = model.costs.space
    labels, means = np.empty(model.size, np.int32), np.empty((table.shape[1], geometry.width))
    places = geometry.embed(points)
    members = np.split(model.quotas.points_by_class(), np.cumsum(model.quotas.class_sizes)[:-1])
    pending = [(0, table.shape[1], members)]
    while pending:
        first, last, members = pending.pop()
        rows, middle = np.concatenate(members), (first + last) // 2
        sample = places[rows[:: len(rows) // _SPLIT_SAMPLE + 1]]
        if last - first == 1:
            labels[rows], means[first] = first, np.median(sample, axis=0)
            continue
        feature, counts = int(sample.std(axis=0).argmax()), table[:, first:middle].sum(axis=1)
        orders = [
            own[np.argpartition(places[own, feature], count)] if count < len(own) else own
            for own, count in zip(members, counts, strict=True)
        ]
        lower = [own[:count] for own, count in zip(orders, counts, strict=True)]
        upper = [own[count:] for own, count in zip(orders, counts, strict=True)]
        pending += [(first, middle, lower), (middle, last, upper)]
    return centers_near(model, means), labels


def centers_near(model: Model, places: Floats) -> Centers:
    """A center of its own near each place, and then the kept sites that are left over."""
    geometry, sites = model.costs.space[0], model.sites.coordinates
    assert sites is not None
    coordinates, chosen = geometry.coordinates(places), np.full(len(places), NO_SITE)
    for site in model.keep[: len(places)]:
        vacant = np.flatnonzero(chosen == NO_SITE)
        own = vacant[geometry.nearest(coordinates[vacant], sites[site], 1)[0]]
        chosen[own], coordinates[own] = site, sites[site]
    idle = np.array(model.keep[len(places) :], np.int64)
    if not model.listed:
        return Centers(np.vstack([coordinates, sites[idle]]))
    count, taken = min(len(places) + len(idle), len(sites)), set(model.keep)
    tree = KDTree(geometry.embed(sites), balanced_tree=False, compact_nodes=False)
    for center in np.flatnonzero(chosen == NO_SITE):
        for looks in (min(_FIRST_LOOKS, count), count):
            near = tree.query(places[center], np.arange(1, looks + 1), p=geometry.norm)[1]
            chosen[center] = next((site for site in near.tolist() if site not in taken), NO_SITE)
            if chosen[center] != NO_SITE:
                break
        taken.add(int(chosen[center]))
    return model.centers_at(np.append(chosen, idle))


def arbitrary_centers(model: Model, count: int, random: np.random.Generator) -> Centers:
    """The kept sites, and random others up to `count`."""
    others = random.choice(model.site_count, min(model.center_count, model.site_count), False)
    sites = [*model.keep, *(site for site in others.tolist() if site not in model.keep)]
    centers = model.centers_at(np.resize(sites, max(count, len(model.keep))))
    return centers if model.listed else Centers(centers.coordinates)


def _first_table(model: Model, deadline: Deadline) -> Ints | None:
    quotas, openings = model.quotas, model.openings
    for count in range(openings.most, openings.fewest - 1, -1):
        if quotas.allows(dealt := deal(quotas, count)):
            return dealt
    table, status = evenest_table(quotas, openings.most, 1.0, deadline)
    if status is Status.INFEASIBLE and not quotas.other_rules:
        raise _too_tight(model, deadline.part(_EXPLAINING_TIME))
    return None if table is None else table[:, table.any(axis=0)]


def _labels_of(model: Model, table: Ints) -> Labels:
    labels, centers = np.empty(model.size, np.int32), np.arange(table.shape[1], dtype=np.int32)
    labels[model.quotas.points_by_class()] = np.tile(centers, len(table)).repeat(table.ravel())
    return labels


def _too_tight(model: Model, deadline: Deadline) -> InfeasibleError:
    """One cluster of all points meets shares and min_size, so max_size is a part of the cause."""
    quotas = model.quotas
    unlimited = replace(quotas, max_size=quotas.size)
    table, _ = evenest_table(unlimited, model.openings.most, 0.0, deadline)
    works = quotas.size if table is None else int(table.sum(axis=0).max())
    return InfeasibleError(
        f"no split into at most {model.center_count} clusters meets the share bounds with max_size "
        f"{quotas.max_size:,}; raise max_size to {works:,}, or widen the share bounds",
        "max_size",
    )
