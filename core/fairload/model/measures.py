"""What is reported of any clustering, valid or not."""

from typing import Any

import numpy as np

from fairload.model.arrays import Floats, Ints, Labels
from fairload.model.balance import Balanced
from fairload.model.centers import Centers
from fairload.model.compiler import balanced_row
from fairload.model.problem import Problem

_MOST_WHOLE = 2.0**53


def measure(problem: Problem, centers: Centers, labels: Labels, totals: Floats) -> dict[str, Any]:
    """The fields that a Solution and an Evaluation share."""
    data, model, quotas = problem.data, problem.model, problem.quotas
    sites = model.sites.of(centers)
    staff = model.sites.staff_at(sites)
    loads = model.costs.loads(centers, labels)
    names = data.candidate_names if data.candidate_count else data.point_names
    named = centers.indices.tolist() if centers.indices is not None and len(names) else []
    sums = [balanced_row(quotas, one.column) @ totals for one in problem.balance]
    return {
        "labels": labels,
        "loads": loads if model.costs.per_staff else loads / staff,
        "sizes": _whole_if_all_are(quotas.size_row @ totals),
        "centers": centers.coordinates,
        "center_indices": centers.indices,
        "center_names": tuple(str(names[index]) for index in named),
        "groups": quotas.groups,
        "group_counts": _whole_if_all_are(np.ascontiguousarray((quotas.group_rows @ totals).T)),
        "size_name": data.size_word if quotas.sized else "",
        "staff": None if data.staff is None else staff,
        "capacities": None if data.capacities is None else model.sites.capacities_at(sites),
        "balances": tuple(
            Balanced(one.column, one.tolerance, own, own.sum() * staff / staff.sum())
            for one, own in zip(problem.balance, sums, strict=True)
        ),
    }


def _whole_if_all_are(sums: Floats) -> Floats | Ints:
    return sums.astype(np.int64) if ((sums == np.rint(sums)) & (sums < _MOST_WHOLE)).all() else sums
