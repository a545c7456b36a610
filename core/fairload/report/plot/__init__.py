"""A picture of an answer for a slide: the clusters, their loads and their shares."""

import io
import math
import textwrap
import warnings
from typing import TYPE_CHECKING

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpecBase

from fairload.model import Problem, Solution
from fairload.model.words import counted
from fairload.report.changes import Changes, moves_in_words
from fairload.report.plot.charts import MOST_BALANCES, Chart, charts_of
from fairload.report.plot.maps import areas_of, draw_both_plans, draw_map
from fairload.report.plot.style import FAINT, STYLE, Look, short
from fairload.report.summary import claims_of
from fairload.report.text import quantities

if TYPE_CHECKING:
    from fairload.files.table import Geometry

_WIDTH, _HEIGHT = 40 / 3, 7.5  # inches, for a slide
_DOTS_PER_INCH = 144  # so 1920 × 1080
_CHARTS_IN_A_COLUMN = 3  # beside the map; more take two columns
# With today's map beside the new one, the charts go below in rows.
_MAP_HEIGHT, _CHART_HEIGHT = 6.3, 2.4
_CHARTS_IN_A_ROW = 3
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
        figure.savefig(content, format=suffix.removeprefix("."), dpi=_DOTS_PER_INCH)
    return content.getvalue()


def figure_of(
    problem: Problem,
    solution: Solution,
    geometry: "Geometry | None" = None,
    changes: Changes | None = None,
) -> Figure:
    charts = charts_of(solution)
    areas = areas_of(geometry, problem, solution)
    with_today = areas is not None and changes is not None
    rows_below = math.ceil(len(charts) / _CHARTS_IN_A_ROW) if with_today else 0
    figure = Figure(figsize=(_WIDTH, _HEIGHT + _CHART_HEIGHT * rows_below), layout="constrained")
    heading = _heading(problem, solution, "area" if areas else "point")
    _write_above(figure, heading, _claim_lines(solution, changes), len(solution.balances))
    if areas is not None and changes is not None:
        halves = figure.add_gridspec(2, 2, height_ratios=[_MAP_HEIGHT, _CHART_HEIGHT * rows_below])
        maps = figure.add_subplot(halves[0, 0]), figure.add_subplot(halves[0, 1])
        look = draw_both_plans(maps, problem, solution, areas, changes)
        grid = halves[1, :].subgridspec(rows_below, min(len(charts), _CHARTS_IN_A_ROW))
    else:
        width = 1 if len(charts) <= _CHARTS_IN_A_COLUMN else 2
        # A grid of their own keeps the charts' slanted names from taking room from the map.
        halves = figure.add_gridspec(1, 2, width_ratios=[1.35, width])
        grid = halves[1].subgridspec(math.ceil(len(charts) / width), width)
        look = draw_map(figure.add_subplot(halves[0]), problem, solution, areas, changes)
    _draw_charts(figure, grid, charts, solution, look, cramped=not with_today and len(charts) > 2)
    return figure


def _heading(problem: Problem, solution: Solution, row_word: str) -> str:
    held = counted(problem.size, row_word)
    if solution.size_name:
        (total,) = quantities(solution.sizes.sum(keepdims=True))
        held += f" with {total} {short(solution.size_name)}"
    cluster_word = "connected cluster" if problem.connected else "cluster"
    return f"{held} in {counted(len(solution.loads), cluster_word)}"


def _claim_lines(solution: Solution, changes: Changes | None) -> list[str]:
    loads, proof = claims_of(solution)[:2]
    claims = [f"{loads} {moves_in_words(solution, changes)}".rstrip(), proof]
    if len(together := " ".join(claims)) <= _LETTERS_IN_A_LINE:
        claims = [together]
    return [line for claim in claims for line in textwrap.wrap(claim, _LETTERS_IN_A_LINE)]


def _write_above(figure: Figure, heading: str, lines: list[str], balances: int) -> None:
    """Write the texts at the top, and leave the rest of the figure to the panels."""
    slide = _HEIGHT / figure.get_figheight()  # the heights below are parts of a slide's
    top = (0.095 + 0.03 * len(lines)) * slide
    panels = 0.01, 0.01, 0.98, 0.99 - top
    figure.set_layout_engine("constrained", rect=panels, wspace=0.05, hspace=0.06)
    first, second = 1 - 0.03 * slide, 1 - 0.085 * slide
    if balances > MOST_BALANCES:
        note = f"{MOST_BALANCES} of {balances} balances shown"
        figure.text(0.985, first, note, size=9.5, color=FAINT, ha="right", va="top")
    figure.text(0.015, first, heading, size=20, weight="bold", va="top")
    figure.text(0.015, second, "\n".join(lines), size=11.5, color=FAINT, va="top")


def _draw_charts(
    figure: Figure,
    grid: GridSpecBase,
    charts: list[Chart],
    solution: Solution,
    look: Look,
    cramped: bool,
) -> None:
    """`cramped` charts leave out long names under their bars, as the map's colors name them."""
    side_by_side = grid.ncols > 1
    last_with_bars = len(charts) - 1 - bool(solution.groups)
    for index, chart in enumerate(charts):
        cell = grid[index:] if index == len(charts) - 1 else grid[index]  # the last fills its row
        axes = figure.add_subplot(cell)
        chart(axes, solution, look)
        if cramped and look.long_names and (side_by_side or index < last_with_bars):
            axes.tick_params(labelbottom=index > last_with_bars)
        if side_by_side:  # no room for a legend beside the title
            axes.set_title(axes.get_title("left") or axes.get_title(), pad=22)


def _settle(figure: Figure, places: Axes) -> None:
    """Lay the panels out before the map's aspect widens its view, which each pass would repeat."""
    aspect = places.get_aspect()
    engine = figure.get_layout_engine()
    if engine is not None and aspect != "auto" and places.get_adjustable() == "datalim":
        places.set_aspect("auto")
        engine.execute(figure)
        places.set_aspect(aspect)
