"""From free centers to listed ones, where the sites are too many to try them all."""

import numpy as np

from fairload.model import Centers
from fairload.solvers.auto.context import SearchContext
from fairload.solvers.auto.layout import Layout
from fairload.solvers.auto.swaps import SMOOTHING, swap_bounds
from fairload.solvers.dual_ascent import DualAscent, Duals
from fairload.solvers.threads import Threads

_NEAR_SITES = 24
_SAMPLE_FACTOR = 8  # near sites differ so little that only a larger sample tells them apart
_PASSES = 2  # the second lets early centers answer the moves of later ones
_PRICE_STEPS, _TOLERANCE = 5, 1e-5  # after each move


def snap(
    context: SearchContext,
    free: Centers,
    layout: Layout,
    random: np.random.Generator,
    threads: Threads,
) -> tuple[Centers, Duals]:
    """Move the centers one by one to the best of their nearest sites, letting the prices follow."""
    model, tiles = context.model, context.sample(_SAMPLE_FACTOR * context.sample_size, random)
    geometry, places, chosen = model.costs.space[0], model.sites.coordinates, layout.kept.copy()
    assert free.coordinates is not None
    assert places is not None
    ascent = DualAscent(tiles, context.scaled.costs(tiles, free, threads), layout.duals, threads)
    count = _NEAR_SITES + len(chosen) + len(model.keep)
    near = threads.map(lambda place: geometry.nearest(places, place, count), free.coordinates)
    largest = model.sites.largest(count)  # the near ones may all be too small
    for center in np.tile(random.permutation(np.flatnonzero(layout.kept < 0)), _PASSES):
        taken = np.append(np.delete(chosen, center), model.keep)
        sites = near[center][~np.isin(near[center], taken)][:_NEAR_SITES]
        sites = np.append(sites, np.setdiff1d(largest, np.append(taken, sites)))
        costs = context.scaled.costs(tiles, model.centers_at(sites), threads)
        floors = context.rules.floor_changes(sites)
        best = swap_bounds(ascent, center, costs, floors, model.quotas.grand_totals).argmin()
        chosen[center], ascent.costs[:, center] = sites[best], costs[:, best]
        if not model.quotas.uniform:
            ascent.duals = context.rules.at(ascent.duals, chosen)
        ascent.ascend(SMOOTHING, _PRICE_STEPS, _TOLERANCE, deadline=context.deadline)
    return model.centers_at(chosen), ascent.duals
