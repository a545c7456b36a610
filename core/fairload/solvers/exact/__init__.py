"""The method that proves the optimum for listed centers: branch and bound over sites, with a MILP
at each leaf.
"""

import math

from fairload.model import Phase
from fairload.solvers import auto, zones
from fairload.solvers.any_answer import no_answer_at_all
from fairload.solvers.bounds.listed import MAX_PAIRS, converging_bounds, site_bound
from fairload.solvers.bounds.steps import finish
from fairload.solvers.exact.tree import Tree
from fairload.solvers.run import Run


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
    if run.over:
        return
    run.enter(Phase.BOUNDING)
    sites = finish(site_bound(model, run.best_value))
    for bound in converging_bounds(sites.lagrangian):
        run.raise_lower_bound(sites.in_real_units(bound))
        if run.over:
            return
    run.enter(Phase.SEARCHING)
    tree = Tree(run, sites)
    while tree.nodes and run.cutoff > 0 and not run.over:
        tree.step()
        if tree.bound < math.inf:
            run.raise_lower_bound(min(tree.bound, run.best_value))
    if tree.bound == math.inf:
        raise no_answer_at_all(run)
