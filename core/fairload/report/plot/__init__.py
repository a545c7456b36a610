"""A picture of an answer for a slide: the clusters, their loads and their shares."""

import io
import textwrap
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fairload.model import Problem, Solution
from fairload.model.arrays import Ints, Labels
from fairload.model.words import counted
from fairload.report.changes import Changes, moves_in_words
from fairload.report.plot import points
from fairload.report.plot.charts import MOST_BALANCES, charts_of
from fairload.report.plot.colors import colors_for
from fairload.report.plot.style import FAINT, STYLE, Look, short
from fairload.report.projection import project
from fairload.report.summary import claims_of
from fairload.report.text import quantities

if TYPE_CHECKING:
    from fairload.files.table import Geometry
    from fairload.report.plot.areas import AreaMap

_WIDTH, _HEIGHT = 40 / 3, 7.5  # inches, for a slide
# With today's map beside the new one, the charts go below in rows.
_MAP_HEIGHT, _CHART_HEIGHT, _CHARTS_IN_A_ROW = 6.3, 2.4, 3
_LETTERS_IN_A_LINE = 150  # under the heading


def draw(
    problem: Problem,
    solution: Solution,
    suffix: str,
    geometry: "Geometry | None" = None,
    changes: Changes | None = None,
) -> bytes:
    """The content of a .png, .svg or .pdf file. `geometry` has a shape for each point."""
    content = io.BytesIO()
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = figure_of(problem, solution, geometry, changes)
        _settle(figure, figure.axes[0])
        figure.savefig(content, format=suffix.removeprefix("."), dpi=144)
    return content.getvalue()


def figure_of(
    problem: Problem,
    solution: Solution,
    geometry: "Geometry | None" = None,
    changes: Changes | None = None,
) -> Figure:
    charts, areas = charts_of(solution), _areas_of(geometry, problem, solution)
    with_today = areas is not None and changes is not None
    chart_rows = -(-len(charts) // _CHARTS_IN_A_ROW) * with_today
    height = _HEIGHT + _CHART_HEIGHT * chart_rows
    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    loads, proof = claims_of(solution)[:2]
    claims = [f"{loads} {moves_in_words(solution, changes)}".rstrip(), proof]
    claims = [" ".join(claims)] if len(" ".join(claims)) <= _LETTERS_IN_A_LINE else claims
    lines = [line for claim in claims for line in textwrap.wrap(claim, _LETTERS_IN_A_LINE)]
    top = (0.095 + 0.03 * len(lines)) * _HEIGHT / height
    figure.set_layout_engine(
        "constrained", rect=(0.01, 0.01, 0.98, 0.99 - top), wspace=0.05, hspace=0.06
    )
    if areas is not None and changes is not None:
        halves = figure.add_gridspec(2, 2, height_ratios=[_MAP_HEIGHT, _CHART_HEIGHT * chart_rows])
        maps = figure.add_subplot(halves[0, 0]), figure.add_subplot(halves[0, 1])
        look = _draw_both_plans(maps, problem, solution, areas, changes)
        width = min(len(charts), _CHARTS_IN_A_ROW)
        grid = halves[1, :].subgridspec(chart_rows, width)
    else:
        width = 1 if len(charts) <= 3 else 2
        # A grid of their own keeps the charts' slanted names from taking room from the map.
        halves = figure.add_gridspec(1, 2, width_ratios=[1.35, width])
        grid = halves[1].subgridspec(-(-len(charts) // width), width)
        look = _draw_map(figure.add_subplot(halves[0]), problem, solution, areas, changes)
    last_with_bars = len(charts) - 1 - bool(solution.groups)
    for index, chart in enumerate(charts):
        cell = grid[index:] if index == len(charts) - 1 else grid[index]  # the last fills its row
        chart(axes := figure.add_subplot(cell), solution, look)
        crowded = not with_today and len(charts) > 2 and (width > 1 or index < last_with_bars)
        if look.long_names and crowded:
            axes.tick_params(labelbottom=index > last_with_bars)  # the map's colors name them
        if width > 1:  # no room for a legend beside the title
            axes.set_title(axes.get_title("left") or axes.get_title(), pad=22)
    held = counted(problem.size, "area" if areas else "point")
    if solution.size_name:
        (total,) = quantities(solution.sizes.sum(keepdims=True))
        held += f" with {total} {short(solution.size_name)}"
    heading = (
        f"{held} in {counted(len(solution.loads), 'connected ' * problem.connected + 'cluster')}"
    )
    first, second = 1 - np.array([0.03, 0.085]) * _HEIGHT / height
    if len(solution.balances) > MOST_BALANCES:
        note = f"{MOST_BALANCES} of {len(solution.balances)} balances shown"
        figure.text(0.985, first, note, size=9.5, color=FAINT, ha="right", va="top")
    figure.text(0.015, first, heading, size=20, weight="bold", va="top")
    figure.text(0.015, second, "\n".join(lines), size=11.5, color=FAINT, va="top")
    return figure


def _settle(figure: Figure, places: Axes) -> None:
    """Lay the panels out before the map's aspect widens its view, which each pass would repeat."""
    aspect, engine = places.get_aspect(), figure.get_layout_engine()
    if engine is not None and aspect != "auto" and places.get_adjustable() == "datalim":
        places.set_aspect("auto")
        engine.execute(figure)
        places.set_aspect(aspect)


def _areas_of(
    geometry: "Geometry | None", problem: Problem, solution: Solution
) -> "AreaMap | None":
    if geometry is None:
        return None
    from fairload.files.maps.locating import are_areas
    from fairload.report.plot.areas import AreaMap

    return AreaMap.of(geometry, problem, solution) if are_areas(geometry.shapes) else None


def _draw_map(
    axes: Axes,
    problem: Problem,
    solution: Solution,
    areas: "AreaMap | None",
    changes: Changes | None,
) -> Look:
    labels, count = solution.labels, len(solution.loads)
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


def _draw_both_plans(
    maps: tuple[Axes, Axes],
    problem: Problem,
    solution: Solution,
    areas: "AreaMap",
    changes: Changes,
) -> Look:
    """A cluster has one color on both maps. New rows are left blank on today's."""
    from fairload.report.plot.areas import draw_areas

    today, count = changes.today, len(solution.names)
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
