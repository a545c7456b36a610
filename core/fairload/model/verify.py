"""The one verifier.

Every answer passes here, and it takes nothing from a solver but centers and labels.
"""

from typing import Any

import numpy as np

from fairload.model.arrays import Flags, Ints, Labels
from fairload.model.centers import NO_SITE, Centers
from fairload.model.compiled import Model
from fairload.model.errors import VerificationError
from fairload.model.measures import measure
from fairload.model.problem import Problem
from fairload.model.replanning import NO_NAME
from fairload.model.solution import Solution


def verify(problem: Problem, centers: Centers, labels: Labels) -> Solution:
    """The solution with these labels, and those of these centers that are used or kept.

    Loads are recomputed in float64, and every rule is checked. Raises VerificationError.
    """
    model, quotas = problem.model, problem.quotas
    centers = _checked_centers(model, centers)
    whole = labels.shape == (model.size,) and labels.dtype.kind in "iu"
    _require(whole, "not every point has one label")
    _require(0 <= labels.min() <= labels.max() < len(centers), "a label names no center")
    totals = quotas.totals(labels, len(centers))
    wanted = _wanted(model, centers, totals[: quotas.class_count].sum(axis=0) > 0)
    _require(wanted.sum() <= model.k, f"{wanted.sum()} centers are used, but k is {model.k}")
    order, naming = _named(model, centers, labels, wanted)
    position = np.zeros(len(centers), np.int32)
    position[order] = np.arange(len(order))
    centers, labels, totals = centers.take(order), position[labels], totals[:, order]
    labels.setflags(write=False)
    if model.graph is not None:
        _require(model.graph.pieces(labels, len(centers)).max() == 1, "a cluster is in pieces")
    shortfalls = quotas.shortfalls(totals, model.floors_for(centers))
    for rule, missed in zip(quotas.rules, shortfalls, strict=True):
        _require(not missed.any(), f"a cluster breaks {rule.name}")
    opened = int(totals[: quotas.class_count].any(axis=0).sum())
    _require(quotas.open_count in (None, opened), "a cluster is closed, but the balance opens all")
    measures = measure(problem, centers, labels, totals)
    solution = Solution(**measures, **naming, objective=problem.objective)
    _require(
        np.isfinite(solution.loads).all(), "a point is assigned to a center that it cannot go to"
    )
    return solution


def _require(holds: bool | np.bool_, fault: str) -> None:
    if not holds:
        raise VerificationError(
            f"an answer failed verification: {fault}. This is a bug in fairload; please report it"
        )


def _named(
    model: Model, centers: Centers, labels: Labels, wanted: Flags
) -> tuple[Ints, dict[str, Any]]:
    """The wanted clusters in the order of their names, and the fields `names` and `moved`."""
    order, plan = np.flatnonzero(wanted), model.replanning
    if plan is None:
        return order, {}
    labels = (np.cumsum(wanted, dtype=np.int32) - 1)[labels]
    sites = model.sites.of(centers.take(order))
    names = plan.name_clusters(sites, labels)
    _require(plan.keeps_locks(names, labels), "a locked point is in another cluster")
    moved = plan.moved(names, labels)
    _require(moved <= plan.most_moves, "more moves than max_moves allows")
    # Of free centers at one place, the first is the kept site, so kept ones must stay first.
    by_name = np.lexsort([names, names == NO_NAME, sites == NO_SITE])
    size = int(moved) if moved.is_integer() else moved
    return order[by_name], {
        "names": plan.words_for(names[by_name]),
        "moved": size if plan.has_current else None,
    }


def _checked_centers(model: Model, centers: Centers) -> Centers:
    indices, coordinates = centers.indices, centers.coordinates
    if model.listed:
        _require(indices is not None, "listed centers have no indices")
        assert indices is not None
        _require(((indices >= 0) & (indices < model.site_count)).all(), "a center is no candidate")
        _require(len(np.unique(indices)) == len(indices), "a candidate is opened twice")
        return model.centers_at(indices)
    geometry, points = model.costs.space
    placed = coordinates is not None and coordinates.shape[1:] == points.shape[1:]
    _require(placed, "a center lacks coordinates")
    assert coordinates is not None
    _require(geometry.holds(coordinates), "a center is not finite, or lies off the globe")
    return Centers(coordinates)


def _wanted(model: Model, centers: Centers, used: Flags) -> Flags:
    """The centers that are used or kept. Of several at one kept site, a used one is that site."""
    alike = model.quotas.uniform and model.sites.staff is None  # else the first one is the site
    order = np.argsort(~used & alike, kind="stable")
    kept = model.sites.kept_among(centers.take(order))[np.argsort(order)]
    for site in model.keep:
        _require(site in kept, f"kept site {site} is not among the centers")
    return used | (kept >= 0)
