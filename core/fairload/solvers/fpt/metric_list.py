"""The center list for a finite list of candidates (3 + ε), after Goyal, Jaiswal and Kumar."""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from fairload.model import Centers, Options, Problem
from fairload.model.arrays import Floats, Ints
from fairload.model.compiled import Model
from fairload.model.features import Feature
from fairload.solvers.bounds import lower_bounds
from fairload.solvers.fpt.sampling import (
    DEFAULT_REPETITIONS,
    ENUMERABLE,
    Promise,
    d_sample,
    d_shares,
    pick_anchor,
)
from fairload.solvers.nearest import nearest_columns

_MAX_TRIAL_PAIRS = 10_000_000
_MAX_TRIPLES = 1_000_000_000
_MAX_SAMPLE = 2**62
_ANCHORS = 5000
_KEPT_SAMPLES, _BOUND_STEPS = 8, 3
_REPETITION_WORK = 100  # in points, beside those of its sample
_MOST_RATIO = 2**50  # the sample for a higher one could overflow
_ROUNDING = 1e-12


class MetricList:
    """All k-subsets of a pool of sites, for each repetition.

    A repetition D-samples points against a k-median seed, and pools their k nearest sites.
    `epsilon` is the list's own: it aims at the factor 3 + ε. Kept sites are in every entry.
    """

    def __init__(self, problem: Problem | Model, options: Options, epsilon: float) -> None:
        model = problem.model if isinstance(problem, Problem) else problem
        self.model, self.epsilon = model, epsilon
        self.kept = np.array(model.keep, np.int64)
        self.slots = min(model.center_count - len(self.kept), model.openings.most)
        self._others = np.setdiff1d(np.arange(model.site_count), self.kept)
        random = np.random.default_rng(options.seed)
        self.seed = self._seed(random)
        costs = model.costs.to(model.centers_at(self.seed)).min(axis=1)
        self.needed = self._needed_sample(float(costs.sum()), random)
        self.sample_size = options.sample_size or self.needed
        self.repetitions = options.repetitions or DEFAULT_REPETITIONS
        self._costs, self._samples = costs, dict[int, Ints]()
        self._sample_seed = int(random.integers(_MAX_SAMPLE))

    def sample(self, repetition: int) -> Ints:
        """The D-sampled points, and for each center of the seed its nearest point."""
        if repetition not in self._samples:
            if len(self._samples) > _KEPT_SAMPLES:
                self._samples.clear()
            if self.sample_size >= _MAX_SAMPLE:
                return np.arange(self.model.size)
            random = np.random.default_rng([self._sample_seed, repetition])
            drawn = d_sample(self._costs, self.sample_size, random)
            self._samples[repetition] = np.union1d(np.flatnonzero(drawn), self._beside_seed)
        return self._samples[repetition]

    @cached_property
    def pools(self) -> list[Ints] | None:
        """Each repetition's sites, unless an earlier pool has them all. None for too much work."""
        if len(self._others) <= self.slots or not self.slots:
            return [self._others[: self.slots]]
        pools: list[Ints] = []
        work = 0
        for repetition in range(self.repetitions):
            points = self.sample(repetition)
            work += (len(points) + _REPETITION_WORK) * len(self._others)
            if work > _MAX_TRIAL_PAIRS:
                return None
            pool = np.unique(self._nearest_sites(points))
            if not any(np.isin(pool, earlier).all() for earlier in pools):
                pools.append(pool)
            if len(pool) == len(self._others):
                return [pool]
        return pools

    @property
    def size(self) -> int | None:
        if self.pools is None:
            return None
        size = sum(math.comb(len(pool), self.slots) for pool in self.pools)
        return size if size <= ENUMERABLE else None

    def entries(self) -> Iterator[Centers]:
        for pool in self.pools or ():
            for subset in itertools.combinations(pool.tolist(), self.slots):
                yield self._entry(np.array(subset, np.int64))

    def draw(self, near: Centers | None, random: np.random.Generator) -> Centers:
        if near is None or near.indices is None:
            return self.model.centers_at(self.seed)
        points = self.sample(int(random.integers(self.repetitions)))
        points = random.choice(points, _ANCHORS) if len(points) > _ANCHORS else points
        leaving = len(self.kept) + int(random.integers(self.slots))
        anchor = points[pick_anchor(self.model.costs.to(near, points), leaving, random)]
        choices = self._nearest_sites(np.array([anchor]))[0]
        choices = choices[~np.isin(choices, near.indices)]
        if not len(choices):
            return near
        choice = choices[int((len(choices) + 1) ** random.random()) - 1]
        return self._entry(np.append(np.delete(near.indices, leaving)[len(self.kept) :], choice))

    def promise(self) -> Promise:
        if not self.slots or any(len(pool) == len(self._others) for pool in self.pools or ()):
            return Promise("it holds every choice of centers", 1.0, 1.0)
        if self.model.features.keys() & {Feature.FIXED_COSTS, Feature.STAFF, Feature.REACH}:
            return Promise("with service, staff or a longest distance, the costs are no metric")
        if self.model.costs.matrix is not None and (fault := metric_fault(self.model.costs.matrix)):
            return Promise(fault)
        if self.sample_size < self.needed:
            return Promise(
                f"its sample of {self.sample_size:,} is below the {self.needed:,} that the proof "
                "needs"
            )
        return Promise(
            "the list theorem for metrics applies", 3 + self.epsilon, 1 - 0.5**self.repetitions
        )

    def _entry(self, sites: Ints) -> Centers:
        return self.model.centers_at(np.append(self.kept, np.sort(sites)))

    def _seed(self, random: np.random.Generator) -> Ints:
        """A k-median seed: the site nearest to a D-sampled point, k times."""
        if len(self._others) <= self.slots:
            return np.append(self.kept, self._others)
        model, chosen = self.model, self.kept
        costs = model.costs.to(model.centers_at(chosen)).min(axis=1, initial=np.inf)
        for _ in range(self.slots):
            sites = self._nearest_sites(random.choice(model.size, 1, p=d_shares(costs)))[0]
            chosen = np.append(chosen, sites[~np.isin(sites, chosen)][0])
            costs = np.minimum(costs, model.costs.to(model.centers_at(chosen[-1:]))[:, 0])
        return np.append(self.kept, np.sort(chosen[len(self.kept) :]))

    def _needed_sample(self, seed_cost: float, random: np.random.Generator) -> int:
        """The sample with which a repetition succeeds half of the time. See docs/methods.md."""
        bounds = itertools.islice(lower_bounds(self.model, math.inf, random), _BOUND_STEPS)
        bound = max(bounds, default=0.0)
        delta = self.epsilon / 6
        if not seed_cost < bound * delta**2 * _MOST_RATIO:
            return _MAX_SAMPLE
        logarithm = math.log(2 * self.model.center_count)
        needed = (1 + delta) * seed_cost * logarithm / (delta**2 * bound)
        return 1 << math.ceil(needed).bit_length()  # a power of two, so that all shards agree on it

    @cached_property
    def _beside_seed(self) -> Ints:
        return np.array(
            [self._distances(None, self.seed[[index]]).argmin() for index in range(len(self.seed))]
        )

    def _nearest_sites(self, points: Ints) -> Ints:
        nearest = nearest_columns(self._distances(points, self._others), self.slots)
        return np.asarray(self._others[nearest])

    def _distances(self, points: Ints | None, sites: Ints) -> Floats:
        return self.model.costs.distances(self.model.centers_at(sites), points)


def metric_fault(distances: Floats) -> str:
    """Why points × candidates may not come from a metric, or nothing if they do.

    They do exactly when no detour, from a point by a candidate and another point, is shorter than
    the direct way.
    """
    if np.isinf(distances).any():
        return "the matrix has missing pairs, so it is no metric"
    if distances.size * distances.shape[1] > _MAX_TRIPLES:
        return "the matrix is too large to check that it is a metric"
    for column in distances.T:
        between = (distances + column[:, None]).min(axis=0)
        if (column > (distances + between).min(axis=1) * (1 + _ROUNDING)).any():
            return "the matrix breaks the triangle inequality, so it is no metric"
    return ""
