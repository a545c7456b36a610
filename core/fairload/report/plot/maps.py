"""The map of a picture: points or areas, and today's plan beside the new one."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from fairload.model import Problem, Solution
from fairload.model.arrays import Ints, Labels
from fairload.report.changes import Changes
from fairload.report.plot import points
from fairload.report.plot.colors import colors_for
from fairload.report.plot.style import Look
from fairload.report.projection import project

if TYPE_CHECKING:
    from fairload.files.table import Geometry
    from fairload.report.plot.areas import AreaMap


def areas_of(geometry: "Geometry | None", problem: Problem, solution: Solution) -> "AreaMap | None":
    if geometry is None:
        return None
    from fairload.files.maps.locating import are_areas
    from fairload.report.plot.areas import AreaMap

    return AreaMap.of(geometry, problem, solution) if are_areas(geometry.shapes) else None


def draw_map(
    axes: Axes,
    problem: Problem,
    solution: Solution,
    areas: "AreaMap | None",
    changes: Changes | None,
) -> Look:
    labels = solution.labels
    count = len(solution.loads)
    keys = solution.names if problem.model.replanning else tuple(map(str, range(count)))
    linked = _linked(problem, labels)
    if areas is None:
        plane = project(problem, solution)
        pairs = np.vstack([linked, points.touching(plane, labels)])
        look = Look(colors_for(count, pairs), keys, changes)
        points.draw_points(axes, plane, problem, solution, look)
    else:
        from fairload.report.plot.areas import draw_areas

        look = Look(colors_for(count, np.vstack([linked, areas.touching(labels)])), keys, changes)
        draw_areas(axes, areas, labels, look, solution.center_names)
        axes.set_title("Clusters" if areas.centers is None else "Clusters and centers")
    return look


def draw_both_plans(
    maps: tuple[Axes, Axes],
    problem: Problem,
    solution: Solution,
    areas: "AreaMap",
    changes: Changes,
) -> Look:
    """A cluster has one color on both maps. New rows are left blank on today's."""
    from fairload.report.plot.areas import draw_areas

    today = changes.today
    count = len(solution.names)
    clusters = np.array([changes.names.index(name) for name in today.names])
    placed = today.labels >= 0
    before = clusters[today.labels].astype(np.int32)
    old = replace(areas, shapes=areas.shapes[placed], centers=None)
    pairs = [_linked(problem, solution.labels), areas.touching(solution.labels)]
    colors = colors_for(len(changes.names), np.vstack([*pairs, old.touching(before[placed])]))
    plan = problem.model.replanning
    if areas.centers is not None and plan is not None and plan.by_site and clusters.max() < count:
        old = replace(old, centers=areas.centers[clusters])
    draw_areas(maps[0], old, today.labels[placed], Look(colors[clusters], today.names))
    look = Look(colors[:count], solution.names, changes)
    draw_areas(maps[1], areas, solution.labels, look, solution.center_names)
    maps[0].set(xlim=maps[1].get_xlim(), ylim=maps[1].get_ylim(), aspect=maps[1].get_aspect())
    for axes, title in zip(maps, ("Today", "New plan"), strict=True):
        axes.set_title(title)
    return look


def _linked(problem: Problem, labels: Labels) -> Ints:
    """The pairs of clusters that have neighbours in each other."""
    graph = problem.model.graph
    given = problem.data.neighbours if graph is None else graph.pairs
    return np.zeros((0, 2), np.int64) if given is None else labels[given].astype(np.int64)
