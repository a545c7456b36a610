"""Scoring a clustering that came from elsewhere."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fairload.files.names import folded
from fairload.model import Attribute, Centers, InputError, Problem
from fairload.model.advice import advise
from fairload.model.best_centers import centers_for
from fairload.model.evaluation import Evaluation
from fairload.model.measures import measure
from fairload.report.breaches import breaches_of


def evaluate_split(problem: Problem, split: Attribute) -> Evaluation:
    warnings = advise(problem)
    data, count = problem.data, len(split.values)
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
    scored = Evaluation(names=split.values, breaches=(), warnings=tuple(warnings), **measures)
    breaches = list(breaches_of(problem, scored, totals))
    if problem.balance and count < problem.k:
        breaches.insert(0, f"there are {count:,} clusters, but a balance opens all {problem.k:,}")
    return replace(scored, breaches=tuple(breaches))


def _named_centers(problem: Problem, split: Attribute, site_names: Sequence[str]) -> Centers | None:
    """The sites that the labels name.

    Labels such as 0, 1, 2 number clusters, even where sites are numbered too.
    """
    counting = [[str(number + first) for number in range(len(split.values))] for first in (0, 1)]
    if not problem.listed or list(split.values) in counting:
        return None
    sites = {folded(name): index for index, name in enumerate(site_names)}
    found = [sites.get(folded(value)) for value in split.values]
    return None if None in found else problem.centers_at(np.array(found))
