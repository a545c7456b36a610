"""What counting shows about sizes, capacities and distances before any search."""

import math
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from fairload.model.arrays import Floats, blocks
from fairload.model.centers import Centers
from fairload.model.costs import Costs
from fairload.model.errors import InfeasibleError
from fairload.model.openings import Ceiling, Openings, group_ceilings
from fairload.model.quotas import ALLOWANCE, Quotas
from fairload.model.words import at_least, at_most, number

if TYPE_CHECKING:
    from fairload.model.problem import Problem

_MOST_PAIRS = 30_000_000  # of point and site; about a second's work
_ROUNDING = 1 + 10 * ALLOWANCE


def any_openings(quotas: Quotas, center_count: int) -> Openings:
    """The limits that hold without any counting."""
    return Openings(1, center_count, 1, quotas.size)


def size_limits(problem: "Problem", quotas: Quotas) -> list[Ceiling]:
    """For rows with sizes of their own: upper limits on the open clusters.

    Raises InfeasibleError.
    """
    data, sizes = problem.data, problem.data.row_sizes
    if sizes is None:
        return []
    _check_size_range(problem, quotas, sizes)
    ceilings, sizeless = [], 0 if quotas.min_size else int((sizes == 0).sum())
    if quotas.min_size:
        # A large row fills one cluster, however much it has to spare.
        most = int(np.minimum(sizes, quotas.min_size).sum() * _ROUNDING / quotas.min_size)
        cause = (
            f"min_size is {number(quotas.min_size)}, so at most {most} can open; lower it to lift "
            "this limit"
        )
        ceilings.append(Ceiling(most, cause))
    held = (
        sizes * (one.codes == code) for one in data.attributes for code in range(len(one.values))
    )
    holders = [
        (int((own > 0).sum()), int((own < sizes).sum()))
        for own in chain(held, data.counts.values())
    ]
    return ceilings + group_ceilings(quotas.groups, holders, problem.center_count, sizeless)


def _check_size_range(problem: "Problem", quotas: Quotas, sizes: Floats) -> None:
    total, unit, count = quotas.total_size, problem.data.size_word, problem.center_count
    least, greatest = quotas.min_size, quotas.max_size
    needed = at_least(max(sizes.max(), _whole_if(total / count, sizes)))
    if least > total * _ROUNDING:
        raise InfeasibleError(
            f"min_size is {number(least)}, but there are only {number(total)} {unit}; lower it to "
            f"{at_most(total)} or less ({at_most(total / count)} could let every center open)",
            "min_size",
        )
    if sizes.max() > greatest * _ROUNDING:
        raise InfeasibleError(
            f"{problem.data.describe_point(int(sizes.argmax()))} has {number(sizes.max())} "
            f"{unit}, more than max_size {number(greatest)}; raise max_size to at least {needed}, "
            "or split that row",
            "max_size",
        )
    if quotas.fewest_open > count:
        raise InfeasibleError(
            f"{count} clusters with max_size {number(greatest)} hold {number(count * greatest)} "
            f"of the {number(total)} {unit}; raise max_size to at least {needed} or allow "
            f"{quotas.fewest_open:,} centers",
            "max_size",
        )


def _whole_if(value: float, sizes: Floats) -> float:
    return math.ceil(value) if (sizes == np.rint(sizes)).all() else value


def check_capacities(problem: "Problem", quotas: Quotas) -> None:
    data, sites, count = problem.data, quotas.sites, problem.center_count
    if data.capacities is None:
        return
    total, unit, seats = quotas.total_size, data.size_word, data.capacity_name or "capacities"
    room = np.minimum(np.append(data.capacities, np.inf), quotas.max_size)  # the last is no site
    room = room if quotas.sized else np.floor(room)
    room[room * _ROUNDING < quotas.min_size] = 0
    chosen = room[sites.best_choice(room[sites.possible], count)]
    usable = (room[:-1] == np.minimum(data.capacities, total)).all()
    limited = "" if usable else ", as far as the size bounds let them be used,"
    if chosen.sum() * _ROUNDING < total:
        whose = "" if count == sites.count else f" of the best {count} sites"
        by_room = room[sites.best_choice(room[sites.possible], max(sites.count, count))]
        enough = np.cumsum(by_room) * _ROUNDING >= total
        more = f", or raise k to {int(enough.argmax()) + 1}" if enough.any() else ""
        raise InfeasibleError(
            f"the {seats}{whose}{limited} add up to {number(chosen.sum())}, but there are "
            f"{number(total)} {unit}; add at least {at_least(total - chosen.sum())}{more}",
            "capacity",
        )
    sizes = data.row_sizes
    if sizes is not None and chosen.max() * _ROUNDING < sizes.max() <= quotas.max_size:
        raise InfeasibleError(
            f"{data.describe_point(int(sizes.argmax()))} has {number(sizes.max())} {unit}, but "
            f"the greatest of the {seats} is {number(chosen.max())}; raise one to "
            f"{at_least(sizes.max())}, or split that row",
            "capacity",
        )


def check_all_can_open(problem: "Problem", quotas: Quotas) -> None:
    most = min(problem.size, problem.site_count if problem.listed else problem.size)
    if quotas.open_count is not None and quotas.open_count > most:
        raise InfeasibleError(
            f"a balance opens all {problem.k:,} clusters, but there are only {most:,} "
            f"{'points' if most == problem.size else 'candidates'}; lower k to {most:,}",
            "balance",
        )


def check_reach(problem: "Problem", costs: Costs) -> None:
    if costs.reach == math.inf:
        return
    data, sites, given = problem.data, costs.sites, len(problem.keep) == problem.k
    offered = np.array(problem.keep) if given else np.arange(sites.count)
    few_pairs = data.size * len(offered) <= _MOST_PAIRS
    if few_pairs and (given or (sites.listed and data.candidate_count)):
        centers, rows = sites.centers_at(offered), np.arange(data.size)
        parts = blocks(data.size, len(offered))
        nearest = np.concatenate(
            [costs.distances(centers, rows[part]).min(axis=1) for part in parts]
        )
        if costs.reach < nearest.max() < math.inf:
            others = int((nearest > costs.reach).sum()) - 1
            raise InfeasibleError(
                f"max_distance is {number(costs.reach)}, but "
                f"{data.describe_point(int(nearest.argmax()))} is {number(nearest.max())} from "
                f"its nearest site{f', and {others:,} more are too far' * (others > 0)}; raise it "
                f"to at least {at_least(nearest.max())}, or add a site",
                "max_distance",
            )
    if costs.geometry is not None and data.size * problem.center_count <= _MOST_PAIRS:
        apart = spread_out(costs, problem.center_count)[1]
        if apart > 2 * costs.reach * _ROUNDING:
            raise InfeasibleError(
                f"max_distance is {number(costs.reach)}, but {problem.center_count + 1} of the "
                f"points are each {number(apart)} or more apart, so no two of them can share one "
                f"of {problem.center_count} centers; raise it to at least {at_least(apart / 2)}, "
                "or raise k",
                "max_distance",
            )


def spread_out(costs: Costs, count: int, first: int = 0) -> tuple[Centers, float]:
    """`count` points, each the farthest from those before it, and how far the next one would be."""
    geometry, points = costs.space
    chosen, nearest = [first], geometry.distances(points, points[first])
    for _ in range(count - 1):
        chosen.append(int(nearest.argmax()))
        np.minimum(nearest, geometry.distances(points, points[chosen[-1]]), out=nearest)
    return Centers(points[chosen]), float(nearest.max())
