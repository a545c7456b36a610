"""A picture of an answer for a slide: the clusters, their loads and their shares."""

import io
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from fairload.model import Group, Objective, Problem, Solution
from fairload.model.arrays import Floats
from fairload.model.balance import SIZE, Balanced
from fairload.model.words import counted
from fairload.report.amounts import allowed_deviation, balance_name, size_name
from fairload.report.projection import Projection, project
from fairload.report.summary import allowed_range, claims_of
from fairload.report.text import bound_amount, printable, quantities

_INK, _FAINT, _BAND = "#1f2933", "#6b7785", "#dde5ec"
_MARKERS = "o^sD"
_MOST_LABELLED_CLUSTERS = 30
_MOST_GROUPS = 10
_MOST_BALANCES = 3  # with loads, capacities and shares, they fill two columns of three panels
_LETTERS_IN_A_LINE = 150  # under the heading
_FEW_POINTS = 500
_STYLE: dict[Any, Any] = {
    "font.size": 11,
    "text.parse_math": False,  # a name may hold dollar signs
    "text.usetex": False,
    "text.color": _INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": _FAINT,
    "axes.labelcolor": _FAINT,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.titlesize": 13,
    "xtick.color": _FAINT,
    "ytick.color": _FAINT,
    "legend.frameon": False,
}


def draw(problem: Problem, solution: Solution, suffix: str) -> bytes:
    """The content of a .png, .svg or .pdf file."""
    content = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure_of(problem, solution).savefig(content, format=suffix.removeprefix("."), dpi=144)
    return content.getvalue()


def figure_of(problem: Problem, solution: Solution) -> Figure:
    figure = Figure(figsize=(40 / 3, 7.5), layout="constrained")
    claims = claims_of(solution)[:2]
    one_line = len(" ".join(claims)) <= _LETTERS_IN_A_LINE
    area = 0.01, 0.01, 0.98, 0.865 if one_line else 0.835
    figure.set_layout_engine("constrained", rect=area, wspace=0.05, hspace=0.06)
    charts, colors = _charts(solution), _colors(len(solution.loads))
    width = 1 if len(charts) <= 3 else 2
    cells = [str(index) for index in range(len(charts))]
    cells += cells[-1:] * (len(cells) % width)
    layout: Any = [["map", *cells[start : start + width]] for start in range(0, len(cells), width)]
    panels = figure.subplot_mosaic(layout, width_ratios=[1.35] + [1] * width)
    _draw_map(panels["map"], problem, solution, colors)
    for index, chart in enumerate(charts):
        chart(axes := panels[str(index)], solution, colors)
        if width > 1:  # no room for a legend beside the title
            axes.set_title(axes.get_title("left") or axes.get_title(), pad=22)
    held = counted(problem.size, "point")
    if solution.size_name:
        (total,) = quantities(solution.sizes.sum(keepdims=True))
        held += f" with {total} {_short(solution.size_name)}"
    heading = f"{held} in {counted(len(solution.loads), 'cluster')}"
    if len(solution.balances) > _MOST_BALANCES:
        note = f"{_MOST_BALANCES} of {len(solution.balances)} balances shown"
        figure.text(0.985, 0.97, note, size=9.5, color=_FAINT, ha="right", va="top")
    figure.text(0.015, 0.97, heading, size=20, weight="bold", va="top")
    text = (" " if one_line else "\n").join(claims)
    figure.text(0.015, 0.915, text, size=11.5, color=_FAINT, va="top", wrap=True)
    return figure


def _charts(solution: Solution) -> list[Callable[[Axes, Solution, Floats], None]]:
    """What stands beside the map."""
    balances = solution.balances[:_MOST_BALANCES]
    charts: list[Callable[[Axes, Solution, Floats], None]] = [_draw_loads]
    told = solution.groups or any(one.column == SIZE for one in balances)
    charts += [_draw_sizes] * (solution.capacities is not None or not told)
    charts += [partial(_draw_balance, balance=one) for one in balances]
    return charts + [_draw_shares] * bool(solution.groups)


def _colors(count: int) -> Floats:
    if count <= 20:
        order = [
            0,
            2,
            4,
            6,
            8,
            10,
            12,
            18,
            16,
            14,
            1,
            3,
            5,
            7,
            9,
            11,
            13,
            19,
            17,
            15,
        ]  # strong colors first
        return np.asarray(matplotlib.colormaps["tab20"](order[:count]))
    return np.asarray(matplotlib.colormaps["turbo"](0.05 + 0.9 * (np.arange(count) * 0.618 % 1)))


def _short(name: str, most: int = 26) -> str:
    return printable(name if len(name) <= most else name[: most - 1] + "…")


def _short_group(group: Group) -> str:
    if not group.value:
        return _short(group.name)
    return f"{_short(group.attribute, 10)}={_short(group.value, 18)}"


def _draw_map(axes: Axes, problem: Problem, solution: Solution, colors: Floats) -> None:
    plane = project(problem, solution)
    attribute = next(
        (found for found in problem.data.attributes[:1] if len(found.values) <= len(_MARKERS)), None
    )
    kinds = np.zeros(len(plane.rows), int) if attribute is None else attribute.codes[plane.rows]
    size = float(np.clip(22_000 / len(plane.rows), 2.5, 60))
    for kind in np.argsort(-np.bincount(kinds)):
        own = kinds == kind
        tints = colors[solution.labels[plane.rows[own]]]
        x, y = plane.points[own].T
        axes.scatter(
            x,
            y,
            size,
            tints,
            marker=_MARKERS[kind],
            alpha=0.75,
            linewidths=0,
            rasterized=len(x) > 3000,
        )
    if attribute is not None:
        handles = [Line2D([], [], color=_FAINT, marker=marker, linestyle="") for marker in _MARKERS]
        _legend(axes, handles, [_short(value, 14) for value in attribute.values])
    if len(plane.rows) < _FEW_POINTS:
        labels = solution.labels[plane.rows]
        spokes = list(np.stack([plane.points, plane.centers[labels]], axis=1))
        axes.add_collection(
            LineCollection(spokes, colors=colors[labels].tolist(), lw=0.8, alpha=0.3, zorder=0)
        )
    _draw_centers(axes, plane.centers, solution, colors)
    shown = _zoom(axes, plane) if plane.aspect is None else len(plane.rows)
    if shown < problem.size:
        note = f"{shown:,} of {problem.size:,} points shown"
        axes.text(
            1, 0.99, note, transform=axes.transAxes, ha="right", va="top", size=9.5, color=_FAINT
        )
    axes.set(
        title="Clusters and centers",
        xlabel=_short(plane.axes[0], 60),
        ylabel=_short(plane.axes[1], 60),
    )
    if plane.aspect is not None:
        axes.set_aspect(plane.aspect, adjustable="datalim")
    if plane.geographic:
        axes.xaxis.set_major_formatter(
            FuncFormatter(lambda degrees, _: f"{(degrees + 180) % 360 - 180:.7g}")
        )
    if problem.data.points is None:
        axes.set(xticks=[], yticks=[])


def _zoom(axes: Axes, plane: Projection) -> int:
    """Leave out far outliers, which would squeeze the rest into a corner.

    Returns the number of points in view.
    """
    bulk = np.vstack([np.quantile(plane.points, [0.01, 0.99], axis=0), plane.centers])
    margin = 0.15 * np.ptp(bulk, axis=0)
    low, high = bulk.min(axis=0) - margin, bulk.max(axis=0) + margin
    inside = ((low <= plane.points) & (plane.points <= high)).all(axis=1)
    if inside.all() or not margin.all() or len(inside) < _FEW_POINTS:
        return len(inside)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    return int(inside.sum())


def _draw_centers(axes: Axes, centers: Floats, solution: Solution, colors: Floats) -> None:
    labelled = len(centers) <= _MOST_LABELLED_CLUSTERS
    edges = colors.tolist() if labelled else _INK
    axes.scatter(
        centers[:, 0],
        centers[:, 1],
        300 if labelled else 30,
        "white",
        edgecolors=edges,
        lw=1 + 1.5 * labelled,
    )
    for index, (x, y) in enumerate(centers if labelled else []):
        axes.text(x, y, str(index), ha="center", va="center_baseline", size=9.5, weight="bold")
        if solution.center_names and len(centers) <= 12:
            box = {"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.8}
            name = _short(solution.center_names[index], 20)
            axes.annotate(
                name, (x, y), (0, 14), textcoords="offset points", ha="center", size=9.5, bbox=box
            )


def _legend(axes: Axes, handles: list[Any], labels: list[str]) -> None:
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    axes.legend(
        handles[: len(labels)],
        labels,
        ncols=4,
        fontsize=10,
        handletextpad=0.4,
        columnspacing=1,
        **place,
    )


def _draw_bars(axes: Axes, title: str, heights: Floats, colors: Floats) -> None:
    axes.bar(np.arange(len(heights)), heights, color=colors, width=0.7)
    axes.set(
        title=title,
        xlabel="cluster",
        xlim=(-0.6, len(heights) - 0.4),
        ylim=(0, 1.08 * heights.max() or 1),
    )
    axes.xaxis.set_major_locator(
        MaxNLocator(20 if len(heights) <= 20 else 10, integer=True, min_n_ticks=1)
    )
    axes.yaxis.set_major_formatter(FuncFormatter(_tick))


def _tick(value: float, _: object) -> str:
    for unit, word in ((1e12, " tn"), (1e9, " bn"), (1e6, " M"), (1, "")):
        if unit <= value < 1e15:
            return f"{value / unit:,g}{word}"
    return f"{value:g}"


def _draw_loads(axes: Axes, solution: Solution, colors: Floats) -> None:
    _draw_bars(axes, "Loads" + " per staff" * (solution.staff is not None), solution.loads, colors)
    if solution.objective is Objective.TOTAL:  # no bar stands for the total, or for its bound
        return
    for bound, name in (
        (solution.lower_bound, "lower bound"),
        (solution.assignment_bound, "bound for these centers"),
    ):
        if bound > 0:
            _legend(
                axes,
                [axes.axhline(bound, color=_INK, linestyle="--", lw=1.4)],
                [f"{name}: {bound_amount(bound)}"],
            )
            return


def _draw_sizes(axes: Axes, solution: Solution, colors: Floats) -> None:
    name, sizes = _short(size_name(solution), 20), solution.sizes.astype(float)
    _draw_bars(axes, f"{name[0].upper()}{name[1:]} in each cluster", sizes, colors)
    if solution.capacities is not None and (limited := np.isfinite(solution.capacities)).any():
        places, limits = np.flatnonzero(limited), solution.capacities[limited]
        room = axes.bar(places, limits, 0.7, fill=False, edgecolor=_INK, lw=1.2)
        # A capacity far above every size would flatten the bars.
        axes.set_ylim(0, 1.08 * np.clip(limits.max(), sizes.max(), 3 * sizes.max()))
        _legend(axes, [room], ["capacity"])


def _draw_balance(axes: Axes, solution: Solution, colors: Floats, balance: Balanced) -> None:
    name, even = _short(balance_name(solution, balance), 16), balance.even_parts
    _draw_bars(axes, f"{name[0].upper()}{name[1:]}", balance.sums, colors)
    places, spread = np.arange(len(even)), balance.tolerance * even
    axes.bar(places, 2 * spread, 0.94, even - spread, color=_BAND, lw=0, zorder=0)
    marks = axes.hlines(even, places - 0.47, places + 0.47, color=_INK, lw=1.4)
    axes.set_ylim(0, 1.08 * max((even + spread).max(), balance.sums.max()) or 1)
    allowed = f" {allowed_deviation(balance)}" * bool(balance.tolerance)
    _legend(axes, [marks], [f"even part{allowed}"])


def _draw_shares(axes: Axes, solution: Solution, colors: Floats) -> None:
    shown = np.sort(
        np.argsort([-group.size for group in solution.groups], kind="stable")[:_MOST_GROUPS]
    )
    groups, used = [solution.groups[index] for index in shown], solution.sizes > 0
    shares = solution.group_counts[used][:, shown] / solution.sizes[used, None]
    lows, highs = np.array([(group.low, group.high) for group in groups]).T
    rows = np.arange(len(groups))
    bands = axes.barh(rows, highs - lows, 0.72, lows, color=_BAND, edgecolor=_FAINT, lw=0.6)
    # Clusters often share a value at the edge of a band, so each gets a lane of its own.
    lanes = np.linspace(-0.3, 0.3, len(shares) + 2)[1:-1]
    size = 45 if len(shares) * len(groups) <= 40 else 18
    for own, lane, color in zip(shares, lanes, colors[used], strict=True):
        axes.scatter(
            own, rows + lane, size, color=color, edgecolors="white", lw=0.5, zorder=3, clip_on=False
        )
    axes.set_yticks(rows, list(map(_short_group, groups)), color=_INK)
    for row, group in enumerate(groups):
        x, side, gap = (
            (group.high, "left", 8)
            if group.low + group.high < highs.max()
            else (group.low, "right", -8)
        )
        place: dict[str, Any] = {"textcoords": "offset points", "ha": side, "va": "center"}
        if group.high - group.low < highs.max() / 2:
            axes.annotate(allowed_range(group), (x, row), (gap, 0), size=9, color=_FAINT, **place)
    if len(groups) < len(solution.groups):
        axes.set_xlabel(f"the {len(groups)} largest of {len(solution.groups)} groups")
    axes.set(title="Shares", xlim=(0, min(1.05 * highs.max(), 1)), ylim=(len(groups) - 0.5, -0.5))
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    _legend(
        axes,
        [bands, Line2D([], [], color=_FAINT, marker="o", linestyle="")],
        ["allowed", "a cluster"],
    )
