"""A choice of centers during the search, and the random changes that lead to another."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fairload.model.arrays import Ints, Singles
from fairload.solvers.dual_ascent import Duals
from fairload.solvers.tiles import Tiles

_SAME = 5e-5  # layouts whose values differ by less are taken to be the same
_SAMPLE_ERROR = 0.15  # between layouts, a sample of s points errs by about this over √s
_LEAST_SLACK, _MOST_SLACK = 0.001, 0.05
_MEMORY = 500  # values of earlier trials
_PATIENCE, _PATIENCE_PER_CENTER = 20, 4  # fruitless trials before a search starts afresh


@dataclass(frozen=True, eq=False)
class Layout:
    """Centers that are all meant to be open, with their prices.

    A kept site that stays empty is not among them.
    """

    positions: NDArray[Any]  # embedded places, or indices of sites
    kept: Ints  # for each center, the kept site that it is, or NO_SITE
    duals: Duals
    value: float = math.inf  # the priced bound, on whichever points it was last judged

    def take(self, centers: Ints) -> "Layout":
        return Layout(self.positions[centers], self.kept[centers], self.duals.take(centers))

    def without(self, center: int) -> "Layout":
        return self.take(np.delete(np.arange(len(self.kept)), center))

    def plus(self, position: Any, kept: int, like: int) -> "Layout":
        """With one more center, whose prices start as those of the center `like`."""
        grown = self.take(np.append(np.arange(len(self.kept)), like))
        grown.positions[-1], grown.kept[-1] = position, kept
        return grown


def d_sample(costs: Singles, masses: Singles, random: np.random.Generator) -> int:
    """A lane, drawn in proportion to its cost, or to its mass where nothing costs anything."""
    chances = np.cumsum(costs * masses, dtype=np.float64)
    if not chances[-1] > 0:
        chances = np.cumsum(masses, dtype=np.float64)
    return int(np.searchsorted(chances, random.random() * chances[-1], side="right"))


class Acceptance:
    """Where a search stands, and which of its trials it moves on to."""

    def __init__(self, center_count: int, random: np.random.Generator) -> None:
        self.current: Layout | None = None
        self._random, self._patience = random, _PATIENCE + _PATIENCE_PER_CENTER * center_count
        self._seen: list[float] = []
        self._idle = 0

    @property
    def value(self) -> float:
        return math.inf if self.current is None else self.current.value

    def forget(self) -> None:
        """Start over; values on another sample cannot be compared."""
        self.current, self._seen, self._idle = None, [], 0

    def slack(self, tiles: Tiles, value_to_beat: float) -> float:
        """How much worse a trial may be and still matter: a sample's error, or that of rounding."""
        if not tiles.complete:
            return _SAMPLE_ERROR / math.sqrt(tiles.size)
        if not 0 < self.value < math.inf:
            return 0.0
        return min(max(value_to_beat / self.value - 1, _LEAST_SLACK), _MOST_SLACK)

    def is_news(self, trial: Layout) -> bool:
        """Whether the search meets this layout for the first time."""
        if any(abs(trial.value - value) <= _SAME * abs(value) for value in self._seen):
            return False
        self._seen = [*self._seen[-_MEMORY:], trial.value]
        return True

    def consider(self, trial: Layout | None, slack: float) -> bool:
        """Move on to a trial if it is better, or by luck if it is a little worse.

        True if it is new and good.
        """
        news = trial is not None and self.is_news(trial)
        gained = trial is not None and news and trial.value < self.value
        self._idle = 0 if gained else self._idle + 1
        if trial is not None:
            allowed = slack * self._random.random() ** 2
            if trial.value <= self.value * (1 + allowed):
                self.current = trial
        if self._idle > self._patience:
            self.current, self._idle = None, 0
        return trial is not None and news and trial.value <= max(min(self._seen), 0) * (1 + slack)
