"""Linear and mixed-integer programs from sparse matrices. OR-Tools solves them, until a stop."""

import contextlib
import ctypes
import logging
import math
from dataclasses import dataclass
from datetime import timedelta
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from ortools.math_opt import (
    callback_pb2,
    model_parameters_pb2,
    model_pb2,
    parameters_pb2,
    result_pb2,
)
from ortools.math_opt.core.python import solver
from ortools.util.python.pybind_solve_interrupter import PySolveInterrupter
from scipy import sparse

from fairload.model.arrays import Floats, Ints
from fairload.solvers.deadline import Deadline

log = logging.getLogger(__name__)

ScipSettings = dict[str, int | float | bool]

TOLERANCE = 1e-6  # how far the solver may be off on a program whose numbers are near 1
_A_YEAR = 365 * 24 * 3600.0

# With an interrupter, SCIP prints two harmless ERROR lines on every solve, and OR-Tools has no
# switch for them.
with contextlib.suppress(OSError, AttributeError):
    ctypes.CDLL(solver.__file__).SCIPmessageSetErrorPrinting(None, None)


class Status(Enum):
    SOLVED = "solved"  # optimal within the gap
    LIMIT = "limit"  # stopped early or failed; this proves nothing, and there may be no values
    INFEASIBLE = "infeasible"


@dataclass(frozen=True)
class Outcome:
    status: Status
    values: Floats | None = None  # the best solution found, by variable
    objective: float = math.inf
    bound: float = -math.inf  # on the objective; good to TOLERANCE
    duals: Floats | None = None  # by row, for a program without integer variables


class Program:
    """A minimisation problem, built in blocks of variables and rows. Keep its numbers near 1."""

    def __init__(self) -> None:
        # MathOpt's own Model takes a Python call for each coefficient, and 0.5 s to import.
        self._model = model_pb2.ModelProto()
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._costs: list[Floats] = []
        self.settings: ScipSettings = {}  # that every solve of this program needs

    def add_variables(
        self,
        count: int,
        low: ArrayLike = 0.0,
        high: ArrayLike = math.inf,
        cost: ArrayLike = 0.0,
        integer: bool = False,
    ) -> Ints:
        """Add `count` variables and return their ids."""
        ids = _extend(self._model.variables, count, low, high)
        self._model.variables.integers.extend([integer] * count)
        self._costs.append(np.broadcast_to(np.asarray(cost, np.float64), count))
        return ids

    def add_rows(self, count: int, low: ArrayLike = -math.inf, high: ArrayLike = math.inf) -> Ints:
        """Add `count` empty rows `low <= row <= high` and return their ids."""
        return _extend(self._model.linear_constraints, count, low, high)

    def add_terms(
        self, rows: ArrayLike, variables: ArrayLike, coefficients: ArrayLike = 1.0
    ) -> None:
        """Add coefficient × variable to rows. The arrays broadcast, and repeated terms add up."""
        row, variable, coefficient = (
            part.ravel() for part in np.broadcast_arrays(rows, variables, coefficients)
        )
        self._entries.append(
            (row.astype(np.int64), variable.astype(np.int64), coefficient.astype(np.float64))
        )

    def solve(
        self,
        deadline: Deadline,
        gap: float = 0.0,
        *,
        absolute_gap: float = 0.0,
        node_limit: int | None = None,
        settings: ScipSettings | None = None,
    ) -> Outcome:
        """Solve with SCIP to a relative `gap`, or with GLOP if nothing is integer.

        `settings` go to SCIP.
        """
        if deadline.passed:
            return Outcome(Status.LIMIT)
        self._write_coefficients()
        integer = any(self._model.variables.integers)
        parameters = parameters_pb2.SolveParametersProto()
        parameters.time_limit.FromTimedelta(timedelta(seconds=min(deadline.left, _A_YEAR)))
        if integer:
            parameters.relative_gap_tolerance, parameters.absolute_gap_tolerance = gap, absolute_gap
            _configure_scip(parameters, node_limit, self.settings | (settings or {}))
        kind = parameters_pb2.SOLVER_TYPE_GSCIP if integer else parameters_pb2.SOLVER_TYPE_GLOP
        interrupter = PySolveInterrupter()
        start = parameters_pb2.SolverInitializerProto()
        extras = model_parameters_pb2.ModelSolveParametersProto()
        no_callbacks = None, callback_pb2.CallbackRegistrationProto(), None
        try:
            with deadline.halt.calling(interrupter.interrupt):
                result = solver.solve(
                    self._model, kind, start, parameters, extras, *no_callbacks, interrupter
                )
        except Exception:
            # Numerical trouble inside a solver proves nothing, and every caller copes with that.
            log.debug("OR-Tools failed", exc_info=True)
            return Outcome(Status.LIMIT)
        return _outcome(result)

    def _write_coefficients(self) -> None:
        model = self._model
        costs = np.concatenate(self._costs)
        model.ClearField("objective")
        model.objective.linear_coefficients.ids.extend(np.flatnonzero(costs).tolist())
        model.objective.linear_coefficients.values.extend(costs[costs != 0].tolist())
        rows, variables, coefficients = (
            np.concatenate(part) for part in zip(*self._entries, strict=True)
        )
        shape = len(model.linear_constraints.ids), len(costs)
        matrix = sparse.csr_array((coefficients, (rows, variables)), shape)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        entries = matrix.tocoo()
        model.ClearField("linear_constraint_matrix")
        model.linear_constraint_matrix.row_ids.extend(entries.row.tolist())
        model.linear_constraint_matrix.column_ids.extend(entries.col.tolist())
        model.linear_constraint_matrix.coefficients.extend(entries.data.tolist())


def _extend(block: Any, count: int, low: ArrayLike, high: ArrayLike) -> Ints:
    ids = np.arange(len(block.ids), len(block.ids) + count)
    block.ids.extend(ids.tolist())
    block.lower_bounds.extend(np.broadcast_to(np.asarray(low, np.float64), count).tolist())
    block.upper_bounds.extend(np.broadcast_to(np.asarray(high, np.float64), count).tolist())
    return ids


def _configure_scip(parameters: Any, node_limit: int | None, settings: ScipSettings) -> None:
    if node_limit is not None:
        parameters.node_limit = node_limit
    scip = parameters.gscip
    by_type = {bool: scip.bool_params, int: scip.int_params, float: scip.real_params}
    for name, value in {"misc/catchctrlc": False, **settings}.items():
        by_type[type(value)][name] = value


def _outcome(result: Any) -> Outcome:
    reason = result.termination.reason
    # Every program here has a bounded objective, so "infeasible or unbounded" means infeasible.
    if reason in (
        result_pb2.TERMINATION_REASON_INFEASIBLE,
        result_pb2.TERMINATION_REASON_INFEASIBLE_OR_UNBOUNDED,
    ):
        return Outcome(Status.INFEASIBLE, bound=math.inf)
    solved = reason == result_pb2.TERMINATION_REASON_OPTIMAL
    limited = reason in (
        result_pb2.TERMINATION_REASON_FEASIBLE,
        result_pb2.TERMINATION_REASON_NO_SOLUTION_FOUND,
    )
    bound = result.termination.objective_bounds.dual_bound if solved or limited else -math.inf
    if not solved and reason != result_pb2.TERMINATION_REASON_FEASIBLE:
        return Outcome(Status.LIMIT, bound=bound)
    best = result.solutions[0]
    return Outcome(
        Status.SOLVED if solved else Status.LIMIT,
        np.array(best.primal_solution.variable_values.values),
        best.primal_solution.objective_value,
        bound,
        np.array(best.dual_solution.dual_values.values) if best.HasField("dual_solution") else None,
    )
