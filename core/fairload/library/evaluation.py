"""Scoring a clustering that came from elsewhere."""

from collections.abc import Iterator, Sequence

import numpy as np

from fairload.files.names import folded
from fairload.library.medians import centers_for
from fairload.model import Attribute, Centers, InputError, Problem
from fairload.model.advice import advise
from fairload.model.arrays import Ints
from fairload.model.evaluation import Evaluation
from fairload.report.text import percent


def evaluate_split(problem: Problem, split: Attribute) -> Evaluation:
    warnings = advise(problem)
    data, count = problem.data, len(split.values)
    site_names = data.candidate_names if data.candidate_count else data.point_names
    centers = _named_centers(problem, split, site_names) or centers_for(problem.model, split.codes, count, warnings)
    loads = np.bincount(split.codes, problem.assigned_costs(centers, split.codes), count).astype(np.float64)
    if np.isinf(loads).any():
        raise InputError(
            f"cluster {split.values[loads.argmax()]!r} has no center of its own that all its points have a distance "
            "to; add the missing distances",
            "labels",
        )
    counts = problem.quotas.counts(split.codes, count)
    sizes, group_counts = counts.sum(axis=0), (problem.quotas.members @ counts).T
    named = centers.indices.tolist() if centers.indices is not None and len(site_names) else []
    return Evaluation(
        names=split.values,
        labels=split.codes,
        loads=loads,
        sizes=sizes,
        centers=centers.coordinates,
        center_indices=centers.indices,
        center_names=tuple(site_names[index] for index in named),
        groups=problem.quotas.groups,
        group_counts=group_counts,
        breaches=tuple(_breaches(problem, split.values, sizes, group_counts)),
        warnings=tuple(warnings),
    )


def _named_centers(problem: Problem, split: Attribute, site_names: Sequence[str]) -> Centers | None:
    """The sites that the labels name. Labels such as 0, 1, 2 number clusters, even where sites are numbered too."""
    counting = [[str(number + first) for number in range(len(split.values))] for first in (0, 1)]
    if not problem.listed or list(split.values) in counting:
        return None
    sites = {folded(name): index for index, name in enumerate(site_names)}
    found = [sites.get(folded(value)) for value in split.values]
    return None if None in found else problem.centers_at(np.array(found))


def _breaches(problem: Problem, names: tuple[str, ...], sizes: Ints, group_counts: Ints) -> Iterator[str]:
    quotas = problem.quotas
    least, greatest = quotas.count_ranges(sizes)
    for cluster, (name, size) in enumerate(zip(names, sizes.tolist(), strict=True)):
        if not quotas.min_size <= size <= quotas.max_size:
            yield f"cluster {name!r} has {size:,} points, outside {quotas.min_size:,} to {quotas.max_size:,}"
        counts = group_counts[cluster]
        for index in np.flatnonzero((counts < least[:, cluster]) | (counts > greatest[:, cluster])):
            group = quotas.groups[index]
            yield (
                f"cluster {name!r} is {percent(counts[index] / size)} {group.name}, "
                f"outside {percent(group.low)} to {percent(group.high)}"
            )
