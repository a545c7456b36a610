"""Scoring a clustering that came from elsewhere."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fairload.files.names import folded, positions_of
from fairload.model import Attribute, Centers, InputError, Problem
from fairload.model.advice import advise
from fairload.model.arrays import Ints
from fairload.model.best_centers import centers_for
from fairload.model.compiler import graph_for
from fairload.model.evaluation import Evaluation
from fairload.model.measures import measure
from fairload.model.replanning import NO_NAME
from fairload.report.breaches import breaches_of, plan_breaches


def evaluate_split(problem: Problem, split: Attribute) -> Evaluation:
    warnings = advise(problem)
    data = problem.data
    count = len(split.values)
    site_names = data.candidate_names if data.candidate_count else data.point_names
    centers = _named_centers(problem, split, site_names)
    if centers is None:
        centers = centers_for(problem, split.codes, count, warnings)
    totals = problem.quotas.totals(split.codes, count)
    # A trip that is too long is a breach to report, and still has its cost.
    unlimited = problem
    if problem.max_distance is not None:
        unlimited = replace(problem, max_distance=None, solvable=False)
    measures = measure(unlimited, centers, split.codes, totals)
    if np.isinf(loads := measures["loads"]).any():
        raise InputError(
            f"cluster {split.values[loads.argmax()]!r} has no center of its own that all its "
            "points have a distance to; add the missing distances",
            "labels",
        )
    plan = problem.model.replanning
    graph = problem.model.graph
    if graph is None and data.neighbours is not None:
        graph = graph_for(problem)
    warnings += [part.note for part in (graph, plan) if part is not None and part.note]
    measures["pieces"] = None if graph is None else graph.pieces(split.codes, count)
    scored = Evaluation(names=split.values, breaches=(), warnings=(), **measures)
    breaches = list(breaches_of(problem, scored, totals))
    if plan is not None:
        names = _names_in_plan(problem, split, centers, warnings)
        moved = plan.moved(names, split.codes)
        breaches += plan_breaches(problem, scored, names, moved)
        if plan.has_current:
            scored = replace(scored, moved=int(moved) if moved.is_integer() else moved)
    if problem.balance and count < problem.k:
        breaches.insert(0, f"there are {count:,} clusters, but a balance opens all {problem.k:,}")
    return replace(scored, breaches=tuple(breaches), warnings=tuple(warnings))


def _names_in_plan(
    problem: Problem, split: Attribute, centers: Centers, warnings: list[str]
) -> Ints:
    """Each cluster's name among the current ones and the locks: its label, if labels are such."""
    model = problem.model
    assert model.replanning is not None
    found = positions_of(split.values, model.replanning.names)
    if any(name is not None for name in found):
        return np.array([NO_NAME if name is None else name for name in found])
    how = "its site's name" if model.replanning.by_site else "the name that moves least"
    warnings.append(f"no label is a current or locked cluster's name, so each was given {how}")
    return model.replanning.name_clusters(model.sites.of(centers), split.codes)


def _named_centers(problem: Problem, split: Attribute, site_names: Sequence[str]) -> Centers | None:
    """The sites that the labels name.

    Labels such as 0, 1, 2 number clusters, even where sites are numbered too. With current clusters
    or locks, such numbers are names.
    """
    if (plan := problem.model.replanning) is not None and plan.by_site:
        named = positions_of(split.values, plan.names[: problem.site_count])
        distinct = None not in named and len(set(named)) == len(named)
        return problem.centers_at(np.array(named)) if distinct else None
    counting = [[str(number + first) for number in range(len(split.values))] for first in (0, 1)]
    if not problem.listed or list(split.values) in counting:
        return None
    sites = {folded(name): index for index, name in enumerate(site_names)}
    found = [sites.get(folded(value)) for value in split.values]
    return None if None in found else problem.centers_at(np.array(found))
