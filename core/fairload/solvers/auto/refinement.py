"""Refines free centers on ever larger samples."""

import math
import threading
from dataclasses import replace

from fairload.solvers.auto.context import SearchContext
from fairload.solvers.auto.descent import DESCENT_TIME, Descent, Stage
from fairload.solvers.auto.embedding import Embedding, View
from fairload.solvers.auto.layout import Layout
from fairload.solvers.threads import Threads
from fairload.solvers.tiles import NEARLY_ALL

_GROWTH = 6  # of the sample, from one level to the next
_LARGEST_SAMPLE = 800_000
_FIRST, _LATER = Stage(0.03, 40, 1e-5), Stage(0.03, 40, 1e-6)  # later layouts must be told apart
_WIDENING = Stage(0.03, 6, 3e-4)
_SAME = 3e-5  # layouts whose values differ by less are taken to be the same
_NOISE = 0.1  # between layouts, a sample of s points errs by about this over √s


class Refinement:
    """The samples, each drawn when it is first needed."""

    def __init__(self, context: SearchContext, embedding: Embedding) -> None:
        self._context, self.embedding = context, embedding
        self._views: dict[tuple[Embedding, int], View] = {}
        self._lock = threading.Lock()
        self._sizes: list[int] = []
        size = context.sample_size
        while NEARLY_ALL * size < context.model.size and size < _LARGEST_SAMPLE:
            size *= _GROWTH
            self._sizes.append(size)
        # The searches may do with fewer features, if a level with all of them follows.
        self.search_embedding = embedding.narrowed() if self._sizes else embedding

    def refine(
        self, layout: Layout, seen: dict[int, list[float]], gap: float, threads: Threads
    ) -> Layout | None:
        """The refined layout, unless it is one of those `seen` on a level, or over `gap` worse."""
        sizes = self._sizes
        # The first layout stops at the first level, so that a good answer comes early.
        for size in sizes if seen else sizes[:1]:
            values = seen.setdefault(size, [])
            slack = gap + (0 if size == sizes[-1] else _NOISE / math.sqrt(size))
            view = self._view(self.search_embedding, size, threads)
            deadline = self._context.deadline.part(DESCENT_TIME)
            descent = Descent(self.search_embedding, view, layout, deadline, threads)
            cutoff = min(values, default=math.inf) * (1 + slack)
            if not descent.settle(_LATER if values else _FIRST, cutoff):
                return None
            layout = descent.layout
            known = any(abs(layout.value - value) < _SAME * value for value in values)
            if known and seen.get(sizes[-1]):
                return None
            values.append(layout.value)
        return layout if self.search_embedding is self.embedding else self._widened(layout, threads)

    def _widened(self, layout: Layout, threads: Threads) -> Layout:
        """With all features. Across the flat, a few steps take a center nearly all the way."""
        coordinates = self.search_embedding.coordinates(layout.positions)
        layout = replace(layout, positions=self.embedding.embed(coordinates))
        view = self._view(self.embedding, self._sizes[-1], threads)
        deadline = self._context.deadline.part(DESCENT_TIME)
        descent = Descent(self.embedding, view, layout, deadline, threads)
        descent.settle(_WIDENING)
        return descent.layout

    def _view(self, embedding: Embedding, size: int, threads: Threads) -> View:
        with self._lock:
            if (embedding, size) not in self._views:
                tiles = self._context.sample(size, self._context.run.random(1, size))
                self._views[embedding, size] = embedding.view(tiles, threads)
            return self._views[embedding, size]
