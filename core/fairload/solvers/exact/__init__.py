"""Proves the optimum for listed centers: branch and bound over sites, with a MILP at each leaf."""

import itertools
import math
from collections.abc import Iterator

from fairload.model import Phase
from fairload.solvers import auto, zones
from fairload.solvers.any_answer import no_answer_at_all
from fairload.solvers.bounds.listed import MAX_PAIRS, converging_bounds, site_bound
from fairload.solvers.bounds.steps import finish
from fairload.solvers.exact.tree import Tree
from fairload.solvers.run import Run

# What a brief search spends on its proof: a part of the time limit, or else so many nodes of its
# own and of the MILPs. Either is a few seconds at most on the problems that it is for.
_BRIEF_TIME, _BRIEF_STEPS, _BRIEF_EFFORT = 0.4, 300, 12_000
_FEW_PAIRS, _FIRST_STEPS = 50, 8  # the whole tree then costs less than the last digits of its root


def search(run: Run) -> None:
    """Search until the best answer is proven within epsilon.

    Raises InfeasibleError on proof that there is none.
    """
    model = run.model
    heuristic = zones if model.zone_rules else auto
    if (pairs := model.size * model.site_count) > MAX_PAIRS:
        run.warn(
            f"{pairs:,} pairs of point and candidate are more than the {MAX_PAIRS:,} that the "
            "method 'exact' can take, so the method 'auto' was used; its lower bound holds all "
            "the same"
        )
        heuristic.search(run)
        return
    heuristic.quick_search(run)
    for _ in _branching(run):
        pass


def search_briefly(run: Run) -> None:
    """For `auto` on a small problem: prove the optimum if that is cheap, and else search on."""
    heuristic, deadline = zones if run.model.zone_rules else auto, run.deadline.part(_BRIEF_TIME)
    heuristic.quick_search(run)
    for tree in _branching(run):
        spent = tree.steps > _BRIEF_STEPS or tree.effort > _BRIEF_EFFORT
        if deadline.passed if deadline.timed else spent:
            heuristic.search(run)
            return


def _branching(run: Run) -> Iterator[Tree]:
    """The tree before each of its steps, until the run is over or no node is left."""
    if run.over:
        return
    run.enter(Phase.BOUNDING)
    sites = finish(site_bound(run.model, run.best_value))
    few = run.model.size * run.model.site_count <= _FEW_PAIRS
    for bound in itertools.islice(
        converging_bounds(sites.lagrangian), _FIRST_STEPS if few else None
    ):
        run.raise_lower_bound(sites.in_real_units(bound))
        if run.over:
            return
    run.enter(Phase.SEARCHING)
    tree = Tree(run, sites)
    while tree.nodes and run.cutoff > 0 and not run.over:
        yield tree
        tree.step()
        if tree.bound < math.inf:
            run.raise_lower_bound(min(tree.bound, run.best_value))
    if tree.bound == math.inf:
        raise no_answer_at_all(run)
