"""When the search finds no answer: find any at all, or prove that there is none."""

import numpy as np

from fairload.model import Centers, InfeasibleError
from fairload.model.arrays import Flags, Ints, Labels
from fairload.model.compiled import Model
from fairload.solvers.deadline import Deadline
from fairload.solvers.first_answer import arbitrary_centers
from fairload.solvers.milp import Program, Status
from fairload.solvers.run import Run
from fairload.solvers.tables import add_totals, tie_points

_NODES = 5_000  # without a time limit
_MOST_PAIRS = 300_000  # SCIP takes minutes just to presolve more variables
_EXPLAINING_TIME = 0.2  # of the time that is left, to find a value that works


def find_any_answer(run: Run, deadline: Deadline) -> None:
    """Offer some valid answer, or raise InfeasibleError. If that is too much work, do neither."""
    model, quotas = run.model, run.model.quotas
    if model.listed and (model.costs.has_forbidden_pairs or not quotas.uniform):
        centers = model.centers_at(np.arange(model.site_count))
    else:
        centers = arbitrary_centers(model, model.center_count, run.random())
    allowed = np.isfinite(model.costs.to(centers))
    if not allowed.all():
        sites, status = _cover(model, allowed, model.k, deadline)
        if status is Status.INFEASIBLE:
            raise _out_of_reach(model, allowed, deadline.part(_EXPLAINING_TIME))
        if sites is None:
            return
        if not quotas.rules:
            chosen = model.centers_at(sites)
            run.offer(chosen, model.costs.distances(chosen).argmin(axis=1).astype(np.int32))
            return
    labels, status = _any_assignment(model, centers, allowed, deadline)
    if status is Status.INFEASIBLE:
        missing = "" if allowed.all() else "every point can be reached, but with the missing pairs "
        raise InfeasibleError(
            f"{missing}no choice of {model.center_count} centers can meet the share and size "
            "bounds; widen the bounds, raise k or add distances",
            "distances",
        )
    if labels is not None and model.allows(centers, labels):
        run.offer(centers, labels)


def _out_of_reach(model: Model, allowed: Flags, deadline: Deadline) -> InfeasibleError:
    sites, status = _cover(model, allowed, None, deadline)
    enough = min(_greedy_cover_size(model, allowed), model.site_count if sites is None else len(sites))
    way_out = f"raise k to {'at least ' * (status is Status.SOLVED)}{enough}"
    kept = ", with the kept ones among them," if model.keep else ""
    return InfeasibleError(
        f"the missing pairs leave no answer: with k = {model.k}, no choice of centers{kept} "
        f"reaches every point; {way_out} or add distances",
        "k",
    )


def _greedy_cover_size(model: Model, allowed: Flags) -> int:
    unreached, count = allowed[~allowed[:, list(model.keep)].any(axis=1)], len(model.keep)
    while len(unreached):
        unreached, count = unreached[~unreached[:, unreached.sum(axis=0).argmax()]], count + 1
    return count


def _add_openings(program: Program, model: Model, cost: float) -> Ints:
    kept = np.isin(np.arange(model.site_count), model.keep)
    return program.add_variables(model.site_count, low=kept, high=1, cost=cost, integer=True)


def _cover(model: Model, allowed: Flags, most: int | None, deadline: Deadline) -> tuple[Ints | None, Status]:
    """Sites that reach every point: any `most` of them, or else as few as can be found."""
    program = Program()
    is_open = _add_openings(program, model, cost=float(most is None))
    program.add_terms(program.add_rows(1, high=most or model.site_count), is_open)
    patterns = np.unique(allowed, axis=0)
    rows, sites = np.nonzero(patterns)
    program.add_terms(program.add_rows(len(patterns), low=1)[rows], is_open[sites])
    outcome = program.solve(deadline, node_limit=None if deadline.timed and most else _NODES)
    chosen = None if outcome.values is None else np.flatnonzero(outcome.values[is_open] > 0.5)
    return chosen, outcome.status


def _any_assignment(model: Model, centers: Centers, allowed: Flags, deadline: Deadline) -> tuple[Labels | None, Status]:
    """Labels for at most k of the centers. Points that no rule tells apart are counted together."""
    quotas, program = model.quotas, Program()
    keys = np.column_stack([quotas.class_of, quotas.amounts.values, np.packbits(allowed, axis=1)])
    _, first, kind_of, sizes = np.unique(keys, True, True, True, axis=0)
    kinds, columns = np.nonzero(allowed[first])
    if len(kinds) > _MOST_PAIRS:
        return None, Status.LIMIT
    sent = program.add_variables(len(kinds), high=sizes[kinds], integer=True)
    program.add_terms(program.add_rows(len(first), sizes, sizes)[kinds], sent)
    table = add_totals(program, quotas, model.floors_for(centers))
    tie_points(program, quotas, table, first[kinds], columns, sent)
    if len(centers) > model.k:
        is_open, links = _add_openings(program, model, cost=0), program.add_rows(len(kinds), high=0)
        program.add_terms(links, sent)
        program.add_terms(links, is_open[columns], -sizes[kinds])
        program.add_terms(program.add_rows(1, high=model.k), is_open)
    outcome = program.solve(deadline, node_limit=None if deadline.timed else _NODES)
    if outcome.values is None:
        return None, outcome.status
    labels, copies = np.empty(model.size, np.int32), np.rint(outcome.values[sent]).astype(int)
    labels[np.argsort(kind_of.ravel(), kind="stable")] = np.repeat(columns, copies)
    return labels, outcome.status
