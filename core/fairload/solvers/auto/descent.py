"""Moves free centers downhill: a few price steps, then one of Weiszfeld's steps, in turns."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fairload.model.arrays import Floats
from fairload.solvers.auto.embedding import Embedding, View
from fairload.solvers.auto.layout import Layout
from fairload.solvers.deadline import Deadline
from fairload.solvers.dual_ascent import DualAscent
from fairload.solvers.kernels.geometry import pulls
from fairload.solvers.threads import ONE_THREAD, Threads

DESCENT_TIME = 0.4  # of the time that is left; the rest is needed to assign the points
_PRICE_STEPS = 6  # between two moves of the centers
_END_PRICE_STEPS = 24  # before the first move and after the last
_MOST_ASCENTS, _STILL_RISING = 8, 0.01  # of so many steps, while each raises the load by this part
_FIRST_TOLERANCE = 0.01  # times the square of the smoothing
_PRICE_TOLERANCE = 0.1  # as a part of what the centers gain; closer prices would soon be outdated
_STRIDE, _MOMENTUM = 1.5, 0.6
_OUTLOOK = 30  # all rounds to come are taken to gain at most this many times the present one,
_FIRST_OUTLOOK = 3  # from this round on
_NEAREST = 0.3  # of the distance that the soft minimum blurs


class Stage(NamedTuple):
    smoothing: float
    rounds: int
    tolerance: float  # a round that gains less than this part of the load is the last


class Descent:
    """The centers of one layout, on their way down over one view of the points."""

    def __init__(
        self,
        embedding: Embedding,
        view: View,
        layout: Layout,
        deadline: Deadline,
        threads: Threads = ONE_THREAD,
    ) -> None:
        self._embedding, self._view, self._layout = embedding, view, layout
        self._deadline, self._movable = deadline, np.outer(layout.kept < 0, embedding.free_features)
        self._positions = np.array(layout.positions, np.float64, order="C")
        self._factors = embedding.factors(layout.kept)
        self._distances = view.empty(len(layout.kept))
        self.ascent = DualAscent(view.tiles, view.empty(len(layout.kept)), layout.duals, threads)
        self._measure()
        self.value = math.inf

    @property
    def layout(self) -> Layout:
        duals = self.ascent.duals
        return replace(self._layout, positions=self._positions, duals=duals, value=self.value)

    def settle(self, stage: Stage, cutoff: float = math.inf) -> bool:
        """Descend to the end of a stage. False if `cutoff` is out of reach."""
        (smoothing, rounds, tolerance), velocity = stage, np.zeros_like(self._positions)
        self._catch_up(smoothing, _FIRST_TOLERANCE * smoothing**2)
        for turn in range(rounds):
            if self._deadline.passed:
                break
            step, gain = self._step(smoothing)
            # Momentum, dropped for a center that has overshot.
            onward = (step * velocity).sum(axis=1, keepdims=True) > 0
            velocity = _STRIDE * step + _MOMENTUM * onward * velocity
            self._positions = self._embedding.project(self._positions + velocity)
            self._measure()
            value = self._ascend(smoothing, _PRICE_STEPS, _PRICE_TOLERANCE * max(gain, tolerance))
            if gain < tolerance:
                break
            if turn >= _FIRST_OUTLOOK and value * (1 - _OUTLOOK * gain) > cutoff:
                return False
        self.value = self._catch_up(smoothing, _PRICE_TOLERANCE * tolerance)
        return self.value < cutoff

    def _catch_up(self, smoothing: float, tolerance: float) -> float:
        """Prices that lag far behind would make a layout look much better than it is."""
        for _ in range(_MOST_ASCENTS):
            before = self.ascent.duals.load
            value = self._ascend(smoothing, _END_PRICE_STEPS, tolerance)
            if self.ascent.duals.load < before * (1 + _STILL_RISING):
                break
        return value

    def _ascend(self, smoothing: float, steps: int, tolerance: float) -> float:
        return self.ascent.ascend(smoothing, steps, tolerance, deadline=self._deadline)

    def _measure(self) -> None:
        ascent = self.ascent
        given = self._positions, self._factors, self._distances, ascent.costs
        ascent.threads.map(lambda part: self._view.measure(part, *given), ascent.parts)

    def _step(self, smoothing: float) -> tuple[Floats, float]:
        """Each center's step, and the part of the load that it is sure to gain."""
        view, ascent, weights = self._view, self.ascent, self.ascent.duals.weights
        prices = weights, ascent.duals.offsets, ascent.temperature
        nearest = _NEAREST * smoothing * ascent.mean_cost / view.mean_rate

        def pull_of(part: slice) -> Floats:
            points = view.places[part], view.rates[part], self._distances[part]
            metric = view.norm, view.radius, view.limit
            return pulls(*ascent.points(part), *prices, *points, self._positions, *metric, nearest)

        pull, divisor = np.sum(ascent.threads.map(pull_of, ascent.parts), axis=0)
        step = pull / np.maximum(divisor, 1e-300) * self._movable
        gain = float(weights @ (step * pull).sum(axis=1)) / 2
        return step, gain / (ascent.duals.load * len(weights))
