"""What the two center lists share: D-sampling, and the form of a list."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fairload.model import Centers
from fairload.model.arrays import Floats, Ints

ENUMERABLE = 10**7  # a longer list is only drawn from
DEFAULT_REPETITIONS = 3
_OWN_CLUSTER = 0.75  # most gains come from moving a center within its own cluster


@dataclass(frozen=True)
class Promise:
    """With `probability`, a whole list has centers within `factor` of the optimum.

    `reason` says why, or why not.
    """

    reason: str
    factor: float | None = None
    probability: float | None = None


class CenterList(Protocol):
    """A lazy list of sets of centers, which depends only on the problem and the options."""

    @property
    def size(self) -> int | None:
        """The number of entries, or None if they are too many to go through."""

    def entries(self) -> Iterator[Centers]:
        """Every entry, in a fixed order. Only for a list that has a size."""

    def draw(self, near: Centers | None, random: np.random.Generator) -> Centers:
        """One entry at random, which differs from the entry `near` in one center."""

    def promise(self) -> Promise:
        """What holds once every entry is settled."""


def d_shares(costs: Floats) -> Floats:
    """The chance of each point in D-sampling: its cost to the nearest center.

    Points that reach none come first.
    """
    stranded = np.isinf(costs)
    masses = stranded * 1.0 if stranded.any() else costs if costs.any() else np.ones(len(costs))
    return np.asarray(masses / masses.sum())


def d_sample(costs: Floats, count: int, random: np.random.Generator) -> Ints:
    """How often each point comes up in `count` draws. The time does not grow with `count`."""
    return random.multinomial(count, d_shares(costs))


def pick_anchor(costs: Floats, leaving: int, random: np.random.Generator) -> int:
    """The point near which to replace a center: one of its cluster, or a D-sampled one.

    `costs` is points × centers.
    """
    others = np.delete(costs, leaving, axis=1).min(axis=1, initial=np.inf)
    own = np.flatnonzero(costs[:, leaving] < others)
    if len(own) and random.random() < _OWN_CLUSTER:
        tried = random.choice(own, int(len(own) ** random.random()))
        return int(tried[costs[tried, leaving].argmin()])
    return int(random.choice(len(others), p=d_shares(others)))
