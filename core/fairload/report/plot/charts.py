"""The charts beside the map: loads, sizes, balances and shares."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from fairload.model import Group, Objective, Solution
from fairload.model.arrays import Floats
from fairload.model.balance import SIZE, Balanced
from fairload.report.amounts import allowed_deviation, balance_name, size_name
from fairload.report.plot.style import BAND, FAINT, INK, Look, legend, short
from fairload.report.summary import allowed_range
from fairload.report.text import bound_amount

MOST_BALANCES = 3  # with loads, capacities and shares, they fill two columns of three panels
_MOST_GROUPS = 10
_MOST_TICKS = 20  # bars that each get a number, and a mark of full size
_HEADROOM = 1.08  # the top of a chart over its highest bar

Chart = Callable[[Axes, Solution, Look], None]


def charts_of(solution: Solution) -> list[Chart]:
    """What stands beside the map."""
    balances = solution.balances[:MOST_BALANCES]
    charts: list[Chart] = [_draw_loads]
    told = solution.groups or any(one.column in (SIZE, solution.size_name) for one in balances)
    if solution.capacities is not None or not told:
        charts.append(_draw_sizes)
    charts += [partial(_draw_balance, balance=one) for one in balances]
    if solution.groups:
        charts.append(_draw_shares)
    return charts


def _short_group(group: Group) -> str:
    if not group.value:
        return short(group.name)
    return f"{short(group.attribute, 10)}={short(group.value, 18)}"


def _draw_bars(axes: Axes, title: str, heights: Floats, look: Look) -> None:
    axes.bar(np.arange(len(heights)), heights, color=look.colors, width=0.7)
    axes.set(
        title=title,
        xlabel="cluster",
        xlim=(-0.6, len(heights) - 0.4),
        ylim=(0, _HEADROOM * heights.max() or 1),
    )
    ticks = _MOST_TICKS if len(heights) <= _MOST_TICKS else _MOST_TICKS // 2
    axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(FuncFormatter(_tick))
    if look.long_names:
        slant: dict[str, Any] = {"rotation": 32, "ha": "right", "rotation_mode": "anchor"}
        size = 9 if len(heights) <= 15 else 7
        names = [short(key, 20) for key in look.keys]
        axes.set_xticks(range(len(heights)), names, size=size, **slant)
        axes.set_xlabel("")
    else:
        keys = {float(at): short(key, 8) for at, key in enumerate(look.keys)}
        axes.xaxis.set_major_formatter(FuncFormatter(lambda at, _: keys.get(at, "")))


def _mark_today(axes: Axes, before: Floats, count: int) -> dict[str, Any]:
    """A mark for each cluster's figure today. Returns its entry for the legend."""
    before = before[:count]
    if np.isnan(before).all():
        return {}
    size = 30 if count <= _MOST_TICKS else 8
    marks = axes.scatter(
        range(count), before, size, INK, marker="D", edgecolors="white", lw=0.6, zorder=3
    )
    axes.set_ylim(0, max(axes.get_ylim()[1], _HEADROOM * np.nanmax(before)))
    return {"today": marks}


def _tick(value: float, _: object) -> str:
    for unit, word in ((1e12, " tn"), (1e9, " bn"), (1e6, " M"), (1, "")):
        if unit <= value < 1e15:
            return f"{value / unit:,g}{word}"
    return f"{value:g}"


def _draw_loads(axes: Axes, solution: Solution, look: Look) -> None:
    title = "Loads" if solution.staff is None else "Loads per staff"
    _draw_bars(axes, title, solution.loads, look)
    keys = _mark_today(axes, look.changes.loads[0], len(solution.loads)) if look.changes else {}
    bound = solution.lower_bound or solution.assignment_bound
    if bound > 0 and solution.objective is Objective.MAX:  # no bar stands for a total
        name = "lower bound" if solution.lower_bound else "bound for these centers"
        keys[f"{name}: {bound_amount(bound)}"] = axes.axhline(bound, color=INK, ls="--", lw=1.4)
    if keys:
        legend(axes, list(keys.values()), list(keys))


def _draw_sizes(axes: Axes, solution: Solution, look: Look) -> None:
    name = short(size_name(solution), 20)
    sizes = solution.sizes.astype(float)
    _draw_bars(axes, f"{name[0].upper()}{name[1:]} in each cluster", sizes, look)
    keys: dict[str, Any] = {}
    if solution.capacities is not None and (limited := np.isfinite(solution.capacities)).any():
        places, limits = np.flatnonzero(limited), solution.capacities[limited]
        keys["capacity"] = axes.bar(places, limits, 0.7, fill=False, edgecolor=INK, lw=1.2)
        # A capacity far above every size would flatten the bars.
        axes.set_ylim(0, _HEADROOM * np.clip(limits.max(), sizes.max(), 3 * sizes.max()))
    if look.changes is not None:
        keys = _mark_today(axes, look.changes.sizes[0], len(sizes)) | keys
    if keys:
        legend(axes, list(keys.values()), list(keys))


def _draw_balance(axes: Axes, solution: Solution, look: Look, balance: Balanced) -> None:
    name = short(balance_name(solution, balance), 16)
    even = balance.even_parts
    _draw_bars(axes, f"{name[0].upper()}{name[1:]}", balance.sums, look)
    places = np.arange(len(even))
    spread = balance.tolerance * even
    axes.bar(places, 2 * spread, 0.94, even - spread, color=BAND, lw=0, zorder=0)
    marks = axes.hlines(even, places - 0.47, places + 0.47, color=INK, lw=1.4)
    axes.set_ylim(0, _HEADROOM * max((even + spread).max(), balance.sums.max()) or 1)
    allowed = f" {allowed_deviation(balance)}" if balance.tolerance else ""
    legend(axes, [marks], [f"even part{allowed}"])


def _draw_shares(axes: Axes, solution: Solution, look: Look) -> None:
    largest_first = np.argsort([-group.size for group in solution.groups], kind="stable")
    shown = np.sort(largest_first[:_MOST_GROUPS])
    groups = [solution.groups[index] for index in shown]
    used = solution.sizes > 0
    shares = solution.group_counts[used][:, shown] / solution.sizes[used, None]
    lows, highs = np.array([(group.low, group.high) for group in groups]).T
    rows = np.arange(len(groups))
    bands = axes.barh(rows, highs - lows, 0.72, lows, color=BAND, edgecolor=FAINT, lw=0.6)
    # Clusters often share a value at the edge of a band, so each gets a lane of its own.
    lanes = np.linspace(-0.3, 0.3, len(shares) + 2)[1:-1]
    size = 45 if len(shares) * len(groups) <= 40 else 18
    for own, lane, color in zip(shares, lanes, look.colors[used], strict=True):
        axes.scatter(
            own, rows + lane, size, color=color, edgecolors="white", lw=0.5, zorder=3, clip_on=False
        )
    axes.set_yticks(rows, list(map(_short_group, groups)), color=INK)
    for row, group in enumerate(groups):
        room_on_right = group.low + group.high < highs.max()
        x, side, gap = (group.high, "left", 8) if room_on_right else (group.low, "right", -8)
        place: dict[str, Any] = {"textcoords": "offset points", "ha": side, "va": "center"}
        if group.high - group.low < highs.max() / 2:
            axes.annotate(allowed_range(group), (x, row), (gap, 0), size=9, color=FAINT, **place)
    if len(groups) < len(solution.groups):
        axes.set_xlabel(f"the {len(groups)} largest of {len(solution.groups)} groups")
    axes.set(title="Shares", xlim=(0, min(1.05 * highs.max(), 1)), ylim=(len(groups) - 0.5, -0.5))
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    dot = Line2D([], [], color=FAINT, marker="o", linestyle="")
    legend(axes, [bands, dot], ["allowed", "a cluster"])
