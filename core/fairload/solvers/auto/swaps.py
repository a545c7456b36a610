"""The search over listed centers: swap one at a time, and judge the swap by the priced bound."""

import itertools
import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fairload.model.arrays import Floats, Ints, Singles
from fairload.solvers.auto.context import SearchContext
from fairload.solvers.auto.layout import Acceptance, Layout, d_sample
from fairload.solvers.dual_ascent import DualAscent
from fairload.solvers.kernels.prices import swap_sums
from fairload.solvers.prices import converge, rough_load
from fairload.solvers.tiles import Tiles

MOST_SITES = 2000  # with coordinates and more sites than this, a search sees only some at a time
_TRIALS_PER_TABLE = 24
_TRIES_PER_CENTER = 3
SMOOTHING, _FIRST_SMOOTHING = 0.03, 0.1
_STEPS, _TOLERANCE = 60, 2e-6  # of the ascent that judges a swap
_LEAST_GAIN = 1e-5  # a smaller one may be float32's rounding
_CELLS_PER_STEP = 100_000  # with fewer costs, a step takes in all centers
_NEIGHBOURS = 5  # of a good layout, that are finished as well
_EXCHANGES = 20  # for each center; each halves the sites that are left to try
_MOST_SHAKES = 2
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class SiteCosts:
    """The costs of some points to some sites."""

    tiles: Tiles
    sites: Ints  # ascending
    costs: Singles  # tiles × sites × lanes
    floors: Floats | None  # rules × sites, unless all are alike

    @classmethod
    def of(cls, context: SearchContext, wanted: Ints, random: np.random.Generator) -> "SiteCosts":
        model, tiles = context.model, context.sample(context.sample_size, random)
        sites = some_sites(context, wanted, max(MOST_SITES, 2 * context.open_count), random)
        costs = context.scaled.costs(tiles, model.centers_at(sites))
        return cls(tiles, sites, costs, context.rules.floor_changes(sites))

    def costs_to(self, sites: Ints) -> Singles:
        return self.costs.take(np.searchsorted(self.sites, sites), axis=1)


def some_sites(
    context: SearchContext, wanted: Ints, most: int, random: np.random.Generator
) -> Ints:
    """All sites, if they are few or a matrix's columns.

    Else the wanted, the kept, the largest and a random choice.
    """
    model = context.model
    if model.site_count <= most or model.costs.matrix is not None:
        return np.arange(model.site_count)
    largest = model.sites.largest(most // 8)
    drawn = random.choice(model.site_count, most // 2, replace=False)
    return np.unique(np.concatenate([wanted, np.array(model.keep, np.int64), largest, drawn]))


def swap_bounds(
    ascent: DualAscent, center: int, costs: Singles, floors: Floats | None, everywhere: Floats
) -> Floats:
    """The bound at the present prices if `center` moved to each site of `costs` and `floors`."""
    duals = ascent.duals
    sums = swap_sums(*ascent.points(), duals.weights, duals.offsets, center, costs)
    sums += (duals.multipliers * duals.floors).sum()
    if floors is not None:
        changes = floors - duals.floors[:, center, None]
        sums += duals.multipliers[:, center] @ changes
        # No prices can show how far out of reach such floors are.
        lacks = duals.floors.sum(axis=1) - duals.matrix @ everywhere
        too_high = (changes > 0) & (lacks[:, None] + changes > _ROUNDING * ascent.tiles.mass)
        sums[too_high.any(axis=0)] = math.inf
    return np.asarray(duals.bound_from(sums))


class SwapSearch:
    def __init__(self, context: SearchContext, table: SiteCosts, stream: int) -> None:
        self._context, self._table, self._random = context, table, context.run.random(4, stream)

    def steps(self, start: Ints | None) -> Iterator[Layout | None]:
        """Yields the layouts that are worth finishing, and None between them."""
        context, acceptance = self._context, Acceptance(self._context.open_count, self._random)
        layout = self._fresh() if start is None else self._layout(start)
        for trial in itertools.count(1):
            tiles = self._table.tiles
            duals = context.rules.at(layout.duals, layout.positions)
            ascent = DualAscent(tiles, self._table.costs_to(layout.positions), duals)
            layout = yield from self._descend(ascent, layout)
            slack = acceptance.slack(tiles, context.value_to_beat)
            yield layout if acceptance.consider(layout, slack) else None
            if tiles.complete and layout.value < context.value_to_beat:
                yield from self._neighbours(ascent, layout, acceptance)
            whole_table = tiles.complete and len(self._table.sites) == context.model.site_count
            if acceptance.current is None:
                layout = self._fresh()
            elif trial % _TRIALS_PER_TABLE == 0 and not whole_table:
                layout = acceptance.current
                self._table = SiteCosts.of(context, layout.positions, self._random)
                acceptance.forget()
            else:
                layout = self._shake(acceptance.current)

    def _descend(self, ascent: DualAscent, layout: Layout) -> Generator[None, None, Layout]:
        """Swap until no center has a better site."""
        sites = layout.positions.copy()
        value = converge(ascent, _FIRST_SMOOTHING, SMOOTHING, deadline=self._context.deadline)
        movable, idle = self._random.permutation(np.flatnonzero(layout.kept < 0)), 0
        for center in itertools.cycle(movable):
            if idle >= len(movable) or self._context.deadline.passed:
                break
            idle += 1
            bounds = self._bounds(ascent, sites, center)
            for column in np.argsort(bounds)[:_TRIES_PER_CENTER]:
                cutoff = value * (1 - _LEAST_GAIN)
                if not bounds[column] < cutoff:
                    break
                if (tried := self._try(ascent, sites, center, column, cutoff)) < cutoff:
                    sites[center], value, idle = self._table.sites[column], tried, 0
                    break
            if ascent.costs.size > _CELLS_PER_STEP or center == movable[-1]:
                yield None
        return Layout(sites, layout.kept, ascent.duals, value)

    def _neighbours(
        self, ascent: DualAscent, layout: Layout, acceptance: Acceptance
    ) -> Iterator[Layout | None]:
        """A few neighbours whose bound, though higher, leaves them room to round better."""
        sites = layout.positions.copy()
        for center in self._random.permutation(np.flatnonzero(layout.kept < 0))[:_NEIGHBOURS]:
            cutoff = self._context.value_to_beat
            bounds = self._bounds(ascent, sites, center)
            rank = self._random.integers(min(2 * _TRIES_PER_CENTER, len(bounds)))
            column = np.argsort(bounds)[rank]
            if not bounds[column] < cutoff:
                continue
            if (value := self._try(ascent, sites, center, column, cutoff)) < cutoff:
                sites[center] = self._table.sites[column]
                neighbour = Layout(sites.copy(), layout.kept, ascent.duals, value)
                yield neighbour if acceptance.is_news(neighbour) else None

    def _bounds(self, ascent: DualAscent, sites: Ints, center: int) -> Floats:
        """For each site of the table, the bound at the present prices if `center` moved there."""
        model, table = self._context.model, self._table
        bounds = swap_bounds(ascent, center, table.costs, table.floors, model.quotas.grand_totals)
        bounds[np.searchsorted(table.sites, [*sites, *model.keep])] = math.inf
        return bounds

    def _try(
        self, ascent: DualAscent, sites: Ints, center: int, column: int, cutoff: float
    ) -> float:
        """The bound after a swap. The ascent keeps the swap only if that is below `cutoff`."""
        duals, costs = ascent.duals, ascent.costs[:, center].copy()
        ascent.costs[:, center] = self._table.costs[:, column]
        if self._table.floors is not None:
            moved = np.where(np.arange(len(sites)) == center, self._table.sites[column], sites)
            ascent.duals = self._context.rules.at(duals, moved)
        value = ascent.ascend(SMOOTHING, _STEPS, _TOLERANCE, cutoff, self._context.deadline)
        if value >= cutoff:
            ascent.duals, ascent.costs[:, center] = duals, costs
        return value

    def _fresh(self) -> Layout:
        sites = self._context.first_kept(self._random)
        least = np.full(self._table.tiles.rows.shape, self._context.scaled.forbidden, np.float32)
        for center in range(len(sites)):
            if sites[center] < 0:
                site = self._draw(least, sites)[0]
                assert site is not None
                sites[center] = site
            np.minimum(least, self._table.costs_to(sites[center : center + 1])[:, 0], out=least)
        return self._layout(self._with_room(sites))

    def _with_room(self, sites: Ints) -> Ints:
        """Exchange sites for ones with lower floors, while the floors ask more than there is."""
        model, table, sites = self._context.model, self._table, sites.copy()
        if table.floors is None or model.quotas.floors_depend_on_others:
            return sites
        for _ in range(_EXCHANGES * len(sites)):
            floors = self._context.rules.floors_at(sites)
            lacks, movable = self._context.rules.lacks(floors), ~np.isin(sites, model.keep)
            row = int(lacks.argmax())
            center = int(np.where(movable, floors[row], -np.inf).argmax())
            vacant = ~np.isin(table.sites, [*sites, *model.keep])
            lower = vacant & (table.floors[row] < floors[row, center])
            if lacks[row] <= _ROUNDING * model.size or not (movable.any() and lower.any()):
                break
            sites[center] = self._random.choice(table.sites[lower])
        return sites

    def _layout(self, sites: Ints) -> Layout:
        context, load = self._context, rough_load(self._table.tiles, self._table.costs_to(sites))
        kept = context.model.sites.kept_among(context.model.centers_at(sites))
        return Layout(sites, kept, context.fresh_duals(sites, load))

    def _shake(self, layout: Layout) -> Layout:
        for _ in range(self._random.integers(1, _MOST_SHAKES + 1)):
            costs = self._table.costs_to(layout.positions)
            site, tile, lane = self._draw(costs.min(axis=1), layout.positions)
            like = int(costs[tile, :, lane].argmin())
            layout = self._context.shake(layout, site, like, lambda kept: kept, self._random)
        return replace(layout, positions=self._with_room(layout.positions))

    def _draw(self, least: Singles, taken: Ints) -> tuple[int | None, int, int]:
        """The vacant site nearest to a D-sampled point, if any, and that point's tile and lane."""
        tile, lane = divmod(d_sample(least, self._table.tiles.masses, self._random), least.shape[1])
        vacant = np.flatnonzero(~np.isin(self._table.sites, [*taken, *self._context.model.keep]))
        if not len(vacant):
            return None, tile, lane
        nearest = vacant[self._table.costs[tile, vacant, lane].argmin()]
        return int(self._table.sites[nearest]), tile, lane
