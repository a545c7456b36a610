"""The center list for free centers (1 + ε), after Bhattacharya, Jaiswal and Kumar."""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from fairload.model import Centers, Options, Problem
from fairload.model.arrays import Floats, Ints
from fairload.model.compiled import Model
from fairload.solvers.fpt.sampling import (
    DEFAULT_REPETITIONS,
    ENUMERABLE,
    Promise,
    d_sample,
    d_shares,
    pick_anchor,
)

_DEFAULT_SUBSET = 3
_MAX_WHOLE = 10  # points whose subsets can all be listed
_MAX_DRAWN_SUBSET = 32
_ANCHORS = 2000
_MEDIAN_STEPS = 500
_DRAWN_GAP, _DRAWN_STEPS = 0.1, 10  # no claim rests on the median of a sampled subset


class EuclideanList:
    """Entries that grow one center at a time, from medians of subsets of a sample.

    With some centers chosen, D-sample N points and add M copies of each center. The median of each
    M-subset is a next center. N is `sample_size` and M `subset_size`. The theorem's N and M are far
    beyond any input, so by default the sample is all points and a subset has any size. `epsilon` is
    the list's own. Kept sites start every entry.
    """

    def __init__(self, problem: Problem | Model, options: Options, epsilon: float) -> None:
        model = problem.model if isinstance(problem, Problem) else problem
        assert model.sites.coordinates is not None
        self.model, self.epsilon, self.seed = model, epsilon, options.seed
        (self.geometry, self.points), self.weights = model.costs.space, model.costs.rates_of()
        self.kept = model.sites.coordinates[list(model.keep)]
        self.slots = min(model.center_count - len(self.kept), model.openings.most)
        self.repetitions = options.repetitions or DEFAULT_REPETITIONS
        self.sample_size = options.sample_size
        wanted = options.subset_size or (_DEFAULT_SUBSET if self.sample_size else model.size)
        self.subset_size = min(wanted, self.sample_size or model.size)

    @cached_property
    def size(self) -> int | None:
        """With a `sample_size` it is an upper limit, as repeated subsets are listed once."""
        if not self.slots:
            return 1
        if self.sample_size is None:
            whole = self.model.size <= _MAX_WHOLE
            size = math.comb(len(self._medians[0]) + self.slots - 1, self.slots) if whole else None
        elif self.sample_size * self.subset_size > 10_000:
            size = None
        else:
            chosen = range(len(self.kept), len(self.kept) + self.slots)
            sizes = (
                math.comb(self.sample_size + count * self.subset_size, self.subset_size)
                for count in chosen
            )
            size = self.repetitions * math.prod(min(size, ENUMERABLE + 1) for size in sizes)
        return size if size is not None and size <= ENUMERABLE else None

    def entries(self) -> Iterator[Centers]:
        if not self.slots:
            yield Centers(self.kept)
        elif self.sample_size is None:
            # Every level of the recursion has the same subsets, so the order of the centers does
            # not matter.
            for medians in itertools.combinations_with_replacement(self._medians[0], self.slots):
                yield Centers(np.vstack([self.kept, *medians]))
        else:
            for repetition in range(self.repetitions):
                random = np.random.default_rng([self.seed, repetition])
                yield from self._extend(self.kept, self.sample_size, random)

    def draw(self, near: Centers | None, random: np.random.Generator) -> Centers:
        """A subset is a sampled point and its nearest neighbours, as others would mix clusters."""
        rows = random.choice(self.model.size, min(self.model.size, _ANCHORS), replace=False)
        if near is None or near.coordinates is None:
            chosen, costs = self.kept, self._costs(self.kept, rows)
            for _ in range(self.slots):
                anchor = random.choice(rows, p=d_shares(costs))
                chosen = np.vstack([chosen, self._around(anchor, rows, random)])
                costs = np.minimum(costs, self._costs(chosen[-1:], rows))
            return Centers(chosen)
        chosen, leaving = near.coordinates.copy(), len(self.kept) + int(random.integers(self.slots))
        if self.sample_size is not None:
            others = self._costs(np.delete(chosen, leaving, axis=0), rows)
            rows = rows[np.flatnonzero(d_sample(others, self.sample_size, random))]
        anchor = rows[pick_anchor(self.model.costs.to(near, rows), leaving, random)]
        chosen[leaving] = self._around(anchor, rows, random)
        return Centers(chosen)

    def promise(self) -> Promise:
        if not self.slots:
            return Promise("the centers are given", 1.0, 1.0)
        if self.sample_size is not None or self.subset_size < self.model.size:
            return Promise("its sample or subset size is below the theorem's")
        if not self._medians[1]:
            return Promise("its medians are not proven to be good under this metric")
        return Promise("it holds a median of every subset of the points", 1 + self.epsilon, 1.0)

    def _extend(
        self, chosen: Floats, sample_size: int, random: np.random.Generator
    ) -> Iterator[Centers]:
        if len(chosen) == len(self.kept) + self.slots:
            yield Centers(chosen)
            return
        drawn = d_sample(self._costs(chosen, None), sample_size, random)
        places = np.vstack([self.points[drawn > 0], chosen])
        copies = [*drawn[drawn > 0], *[self.subset_size] * len(chosen)]
        multiset = np.arange(len(places)).repeat(copies)
        for subset in dict.fromkeys(itertools.combinations(multiset.tolist(), self.subset_size)):
            median = self._median(places[list(subset)], np.ones(len(subset)), self.epsilon)
            yield from self._extend(np.vstack([chosen, median]), sample_size, random)

    @cached_property
    def _medians(self) -> tuple[Floats, bool]:
        """The distinct medians of all subsets, and whether each is proven within 1 + ε."""
        sizes = range(1, self.subset_size + 1)
        subsets = [
            rows for size in sizes for rows in itertools.combinations(range(self.model.size), size)
        ]
        rows = np.concatenate(subsets)
        labels = np.arange(len(subsets), dtype=np.int32).repeat([len(own) for own in subsets])
        given = self.points[rows], self.weights[rows], labels, len(subsets)
        medians, proven = self.geometry.medians(*given, self.epsilon, _MEDIAN_STEPS)
        return np.unique(medians, axis=0), bool(proven.all())

    def _median(self, points: Floats, weights: Floats, gap: float) -> Floats:
        labels = np.zeros(len(points), np.int32)
        medians, _ = self.geometry.medians(points, weights, labels, 1, gap, _DRAWN_STEPS)
        return np.asarray(medians[0])

    def _around(self, anchor: int, rows: Ints, random: np.random.Generator) -> Floats:
        size = int((min(self.subset_size, _MAX_DRAWN_SUBSET) + 1) ** random.random())
        subset = rows[self.geometry.nearest(self.points[rows], self.points[anchor], size)]
        return self._median(self.points[subset], self.weights[subset], _DRAWN_GAP)

    def _costs(self, chosen: Floats, rows: Ints | None) -> Floats:
        """Each point's cost to its nearest center; with no center yet, its weight."""
        if not len(chosen):
            return self.weights if rows is None else self.weights[rows]
        return np.asarray(self.model.costs.to(Centers(chosen), rows).min(axis=1))
