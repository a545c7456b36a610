"""The local search over free centers: draw them by D-sampling, descend, move one, descend again."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fairload.model import Centers
from fairload.model.arrays import Floats, Ints, Singles
from fairload.solvers.auto.context import SearchContext
from fairload.solvers.auto.descent import DESCENT_TIME, Descent, Stage
from fairload.solvers.auto.embedding import Embedding, View
from fairload.solvers.auto.layout import Acceptance, Layout, d_sample
from fairload.solvers.prices import rough_load
from fairload.solvers.threads import ONE_THREAD, Threads

_TRIALS_PER_SAMPLE = 24  # then a new one is drawn, so that the search does not fit the sample
# With much smoothing, centers pass each other, which frees a new layout from its random start.
_SMOOTH, _SMOOTH_CHANCE = Stage(0.3, 30, 1e-4), 0.7
_COARSE, _PINNED, _FINE = Stage(0.1, 60, 1e-5), Stage(0.15, 30, 1e-4), Stage(0.03, 60, 2e-6)
_COARSE_ERROR = 0.002  # by how much a coarse value may exceed the fine one
# Among many centers, a blind move rarely gains. So most take the best of some spots, and a center
# that is little missed, by the distances alone and with some noise.
_LEAST_CHOOSING, _CHOOSING_CHANCE, _SPOTS, _LOSS_NOISE = 12, 0.8, 8, 0.3


class FreeSearch:
    def __init__(self, context: SearchContext, embedding: Embedding, stream: int) -> None:
        self._context, self._embedding = context, embedding
        self._random = context.run.random(3, stream)

    def steps(self, start: Centers | None, first_threads: Threads) -> Iterator[Layout | None]:
        """One trial for each step, the first with `first_threads`.

        It yields the layouts that are worth finishing.
        """
        context, random = self._context, self._random
        view = self._new_view()
        acceptance = Acceptance(context.open_count, random)
        layout = self._fresh(view) if start is None else self._from_centers(view, start)
        for trial in itertools.count(1):
            slack = acceptance.slack(view.tiles, context.value_to_beat)
            fresh = acceptance.current is None and start is None
            smooth = fresh and random.random() < _SMOOTH_CHANCE
            threads = first_threads if trial == 1 else ONE_THREAD
            settled = self._descend(view, layout, smooth, acceptance.value * (1 + slack), threads)
            yield settled if acceptance.consider(settled, slack) else None
            start = None
            if acceptance.current is None:
                layout = self._fresh(view)
            elif trial % _TRIALS_PER_SAMPLE == 0 and not view.tiles.complete:
                view, layout = self._new_view(), acceptance.current
                acceptance.forget()
            else:
                layout = self._shake(view, acceptance.current)

    def _new_view(self) -> View:
        return self._embedding.view(self._context.sample(self._context.sample_size, self._random))

    def _descend(
        self, view: View, layout: Layout, smooth: bool, cutoff: float, threads: Threads
    ) -> Layout | None:
        """The local optimum below `layout`, unless it is no better than `cutoff`.

        `smooth` adds a first stage.
        """
        rules = self._context.rules
        layout = replace(layout, duals=rules.at(layout.duals, layout.kept))
        deadline = self._context.deadline.part(DESCENT_TIME)
        descent = Descent(self._embedding, view, layout, deadline, threads)
        if smooth:
            descent.settle(_SMOOTH)
        if not descent.settle(_COARSE, cutoff * (1 + _COARSE_ERROR)):
            return None
        if len(rules.scarce):
            ascent = descent.ascent
            ascent.duals = rules.pin(ascent.duals, ascent.soft_assignment()[1], self._random)
            descent.settle(_PINNED)
        return descent.layout if descent.settle(_FINE, cutoff) else None

    def _fresh(self, view: View) -> Layout:
        kept, positions = self._context.first_kept(self._random), []
        least = view.rates * np.float32(self._context.scaled.forbidden)
        for site in kept:
            if site >= 0:
                spot = self._site(site)
            else:
                spot = view.place(d_sample(least, view.tiles.masses, self._random))
            positions.append(spot)
            np.minimum(least, view.costs(spot[None])[:, 0], out=least)
        return self._layout(view, np.array(positions), kept)

    def _from_centers(self, view: View, centers: Centers) -> Layout:
        assert centers.coordinates is not None
        kept = self._context.model.sites.kept_among(centers)
        return self._layout(view, self._embedding.embed(centers.coordinates), kept)

    def _layout(self, view: View, positions: Floats, kept: Ints) -> Layout:
        load = rough_load(view.tiles, view.costs(positions))
        return Layout(positions, kept, self._context.fresh_duals(kept, load))

    def _shake(self, view: View, layout: Layout) -> Layout:
        costs = view.costs(layout.positions)
        least, masses, random = costs.min(axis=1), view.tiles.masses, self._random
        lane, losses = d_sample(least, masses, random), None
        if len(layout.kept) >= _LEAST_CHOOSING and random.random() < _CHOOSING_CHANCE:
            lanes = [lane, *(d_sample(least, masses, random) for _ in range(_SPOTS - 1))]
            offers = view.costs(np.array([view.place(one) for one in lanes]))
            totals = np.einsum("tsl,tl->s", np.minimum(offers, least[:, None]), masses)
            lane = lanes[totals.argmin()]
            losses = _losses(costs, offers[:, totals.argmin()], masses)
            losses *= random.lognormal(0, _LOSS_NOISE, len(losses))
        tile, column = divmod(lane, costs.shape[2])
        like = int(costs[tile, :, column].argmin())
        return self._context.shake(layout, view.place(lane), like, self._site, random, losses)

    def _site(self, site: int) -> Floats:
        coordinates = self._context.model.centers_at(np.array([site])).coordinates
        assert coordinates is not None
        return np.asarray(self._embedding.embed(coordinates)[0])


def _losses(costs: Singles, entrant: Singles, masses: Singles) -> Floats:
    """For each center, what its points would pay more at their next best, or at the entrant."""
    least = np.minimum(np.partition(costs, 1, axis=1)[:, :2], entrant[:, None])
    more = (least[:, 1] - least[:, 0]) * masses
    return np.asarray(
        np.bincount(costs.argmin(axis=1).ravel(), more.ravel(), costs.shape[1]), float
    )
