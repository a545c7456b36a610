"""The result as JSON."""

import math
from dataclasses import asdict
from typing import Any

from fairload.model import Objective, Solution
from fairload.model.arrays import Floats, Ints
from fairload.model.balance import Balanced
from fairload.model.evaluation import Evaluation


def result_of(solution: Solution) -> dict[str, Any]:
    """Plain values for `json.dumps`. A row that was skipped has the label None."""
    by_total = solution.objective is Objective.TOTAL
    return {
        **clusters_of(solution),
        "objective": str(solution.objective),
        "assignment_bound": solution.assignment_bound,
        "lower_bound": solution.lower_bound,
        **({"total_bound": solution.total_bound} if by_total else {}),
        "proven_ratio": solution.proven_ratio,
        "method": str(solution.method),
        "stop_reason": str(solution.stop_reason),
        "guarantee": None if solution.guarantee is None else asdict(solution.guarantee),
        "seconds": solution.seconds,
    }


def clusters_of(solution: Solution | Evaluation) -> dict[str, Any]:
    """The part of the result that any clustering has."""
    labels = solution.labels.tolist()
    if (solution.labels < 0).any():
        labels = [None if label < 0 else label for label in labels]
    return {
        "names": list(solution.names),
        **({} if solution.moved is None else {"moved": solution.moved}),
        "max_load": solution.max_load,
        "total_load": solution.total_load,
        "loads": solution.loads.tolist(),
        "sizes": solution.sizes.tolist(),
        "size_name": solution.size_name,
        "capacities": None if solution.capacities is None else _limits(solution.capacities),
        "staff": _listed(solution.staff),
        "balances": [_balance(one) for one in solution.balances],
        "centers": _listed(solution.centers),
        "center_indices": _listed(solution.center_indices),
        "center_names": list(solution.center_names),
        "groups": [asdict(group) for group in solution.groups],
        "group_counts": solution.group_counts.tolist(),
        "warnings": list(solution.warnings),
        "labels": labels,
    }


def _listed(values: Floats | Ints | None) -> Any:
    return None if values is None else values.tolist()


def _limits(capacities: Floats) -> list[float | None]:
    """JSON has no infinity."""
    return [None if one == math.inf else one for one in capacities.tolist()]


def _balance(one: Balanced) -> dict[str, Any]:
    return vars(one) | {"sums": one.sums.tolist(), "even_parts": one.even_parts.tolist()}
