"""Many points, summed up in a few thousand cells."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from fairload.model.arrays import Floats, Ints
from fairload.solvers.bounds.embedded_points import CELLS_PER_STEP, EmbeddedPoints
from fairload.solvers.bounds.halving import tree_order
from fairload.solvers.bounds.lagrangian import BoundRules, Items
from fairload.solvers.kernels.boxes import descend_tree
from fairload.solvers.kernels.nearby import HELD, HOLDING_TERMS, LEAST, MOST, UNEVEN

_SAMPLE_PER_CELL, _MOST_SAMPLE = 12, 200_000  # a round over more would not fit into a step
_LEAST_PART = 1e-30  # of its cell's weight, for a point of weight 0
_ONE_REMOTE_IN, _MIDDLE_SAMPLE = 50, 1000
_MOST_ROUNDS = 60
_WIDE = 0.3  # a leaf is halved if it is this wide, compared with the widest tenth


@dataclass(frozen=True, eq=False)
class Cells:
    """Each cell holds points of one class. Lengths are in the space's units."""

    items: Items
    means: Floats  # cells × features, weighted
    extents: Floats  # cells × features: the greatest offset of a point from the mean
    weights: Floats
    spreads: Floats  # the sum of weight times distance to the mean
    radii: Floats
    # Terms × quantities × cells. Beside what a cell holds: the most and the least that it would
    # hold if all its weight were like one of its points, and how far its points are, in sum, from
    # holding their parts by weight.
    holdings: Floats
    nodes: Ints  # of a k-d tree over the cells
    low: Floats  # corners of a box around all points
    high: Floats

    @classmethod
    def of(
        cls,
        rules: BoundRules,
        classes: Ints,
        means: Floats,
        extents: Floats,
        terms: Floats,
        holdings: Floats,
        corners: tuple[Floats, Floats],
    ) -> "Cells":
        """The cells in the order of their tree. `terms` are the weights, spreads and radii."""
        order = np.argsort(classes, kind="stable")
        classes = classes[order]
        within, nodes = tree_order(means[order], Items.of(classes, holdings[HELD], rules).starts)
        order = order[within]
        holdings, (weights, spreads, radii) = holdings[:, :, order], terms[:, order]
        items = Items.of(classes, holdings[HELD], rules)
        return cls(
            items, means[order], extents[order], weights, spreads, radii, holdings, nodes, *corners
        )


def gather(
    space: EmbeddedPoints, most: int, random: np.random.Generator
) -> Generator[float, None, Cells]:
    """At most about `most` cells, each a single point if that is enough."""
    model, rules = space.model, BoundRules.of(space.model.quotas)
    if model.size > most:
        tree = _Tree(space, rules, most)
        count = max(min(_SAMPLE_PER_CELL * most, _MOST_SAMPLE), 2 * most)
        yield from tree.grow((yield from _sample(space, count, random)))
        return (yield from _summarise(space, tree, rules))
    places, weights = space.weighted_points(slice(None))
    held, nothing = rules.holdings(slice(None)), np.zeros(model.size)
    return Cells.of(
        rules,
        rules.classes[model.quotas.class_of],
        places,
        np.zeros(places.shape),
        np.stack([weights, nothing, nothing]),
        np.stack([held, held, held, 0 * held]),
        (places.min(axis=0), places.max(axis=0)),
    )


def _sample(
    space: EmbeddedPoints, count: int, random: np.random.Generator
) -> Generator[float, None, Ints]:
    """Random points, and the remotest ones, which would else stretch their cells."""
    if space.model.size <= 2 * count:
        return np.arange(space.model.size)
    rows, parts = [random.integers(0, space.model.size, count)], space.parts()
    middle = np.median(space.embed(space.points[rows[0][:_MIDDLE_SAMPLE]]), axis=0)
    for part in parts:
        places, weights = space.weighted_points(part)
        remote = min(count // (_ONE_REMOTE_IN * len(parts)) + 1, len(places))
        costs = weights * space.lengths(places - middle)
        rows.append(part.start + np.argpartition(-costs, remote - 1)[:remote])
        yield 0.0
    return np.concatenate(rows)


class _Tree:
    """A k-d tree for each class, whose root is the node of the class's number.

    Its leaves are the cells. Beside places, it tells apart points that hold much and little for
    their weight.
    """

    def __init__(self, space: EmbeddedPoints, rules: BoundRules, most: int) -> None:
        self.space, self.rules, self.size = space, rules, int(rules.classes.max()) + 1
        self.mean_weight, self.length = 1.0, 0.0  # the units of the coordinates for amounts
        self.room = 2 * most + self.size
        self.children, self.axes = np.zeros(self.room, np.int64), np.zeros(self.room, np.int64)
        self.classes, self.cuts = np.arange(self.room), np.zeros(self.room)

    def place(self, rows: Ints | slice) -> tuple[Floats, Floats, Ints]:
        """The places, weights and leaves of some points."""
        places, weights = self.space.weighted_points(rows)
        keys, nodes = self._keys(rows, places, weights)
        descend_tree(keys, self.children, self.axes, self.cuts, nodes)
        return places, weights, nodes

    def _keys(self, rows: Ints | slice, places: Floats, weights: Floats) -> tuple[Floats, Ints]:
        """The coordinates by which points are told apart, and the roots of their classes."""
        roots = self.rules.classes[self.space.model.quotas.class_of[rows]]
        if not self.length:
            return np.ascontiguousarray(places), roots
        held = self.rules.holdings(rows)[self.rules.summed]
        richness = held / (held + weights / self.mean_weight + _LEAST_PART)
        return np.ascontiguousarray(np.hstack([places, self.length * richness.T])), roots

    def grow(self, sample: Ints) -> Generator[float, None, None]:
        """Halve the most spread-out leaves at their means, round by round."""
        places, weights = self.space.weighted_points(sample)
        if len(self.rules.quantities) or (len(self.rules.matrix) and np.ptp(weights)):
            self.mean_weight = float(weights.mean()) or 1.0
            self.length = float(np.median(self.space.lengths(places - np.median(places, axis=0))))
        places, nodes = self._keys(sample, places, weights)
        for turn in range(1, _MOST_ROUNDS):
            mass = np.bincount(nodes, weights, self.size)
            means = _sums(nodes, weights, places, self.size) / np.where(mass > 0, mass, 1)[:, None]
            spreads = _sums(nodes, weights, np.abs(places - means.take(nodes, axis=0)), self.size)
            widest = spreads.max(axis=1)
            top_tenth = np.sort(widest)[-1 - np.count_nonzero(widest) // 10]
            wide = np.flatnonzero(widest > _WIDE * top_tenth)
            chosen = wide[np.argsort(-widest[wide], kind="stable")][: (self.room - self.size) // 2]
            if not len(chosen):
                return
            self.children[chosen] = self.size + 2 * np.arange(len(chosen))
            self.axes[chosen] = spreads[chosen].argmax(axis=1)
            self.cuts[chosen] = means[chosen, self.axes[chosen]]
            self.classes[self.size : self.size + 2 * len(chosen)] = self.classes[chosen].repeat(2)
            self.size += 2 * len(chosen)
            descend_tree(places, self.children, self.axes, self.cuts, nodes)
            if turn % max(3 * CELLS_PER_STEP // places.size, 1) == 0:
                yield 0.0


def _summarise(
    space: EmbeddedPoints, tree: _Tree, rules: BoundRules
) -> Generator[float, None, Cells]:
    size, parts = tree.size, space.parts()
    mass, spreads, radii = np.zeros((3, size))
    extents = np.zeros((space.width, size))
    holdings = np.zeros((HOLDING_TERMS, 1 + len(rules.quantities), size))
    holdings[LEAST] = np.inf
    means = np.zeros((size, space.width))
    low, high = np.full(space.width, np.inf), np.full(space.width, -np.inf)
    for part in parts:
        places, weights, nodes = tree.place(part)
        holdings[HELD] += [np.bincount(nodes, held, size) for held in rules.holdings(part)]
        mass += np.bincount(nodes, weights, size)
        means += _sums(nodes, weights, places, size)
        low = np.minimum(low, [column.min() for column in places.T])
        high = np.maximum(high, [column.max() for column in places.T])
        yield 0.0
    means /= np.where(mass > 0, mass, 1)[:, None]
    for part in parts:
        places, weights, nodes = tree.place(part)
        offsets = (places - means.take(nodes, axis=0)) * (weights > 0)[:, None]
        lengths = space.lengths(offsets)
        for extent, column in zip(extents, np.abs(offsets.T), strict=True):
            np.maximum.at(extent, nodes, column)
        spreads += np.bincount(nodes, weights * lengths, size)
        np.maximum.at(radii, nodes, lengths)
        parts_of_cells = np.where(
            mass[nodes] > 0, weights / (mass + (mass == 0))[nodes], 1 / holdings[HELD, 0, nodes]
        ).clip(_LEAST_PART)
        for terms, held in zip(holdings.transpose(1, 0, 2), rules.holdings(part), strict=True):
            np.maximum.at(terms[MOST], nodes, held / parts_of_cells)
            np.minimum.at(terms[LEAST], nodes, held / parts_of_cells)
            uneven = abs(held - parts_of_cells * terms[HELD, nodes])
            terms[UNEVEN] += np.bincount(nodes, uneven, size)
        yield 0.0
    used, terms = np.flatnonzero(holdings[HELD, 0]), np.stack([mass, spreads, radii])
    return Cells.of(
        rules,
        tree.classes[used],
        means[used],
        extents[:, used].T,
        terms[:, used],
        holdings[:, :, used],
        (low, high),
    )


def _sums(nodes: Ints, weights: Floats, rows: Floats, size: int) -> Floats:
    return np.column_stack([np.bincount(nodes, weights * column, size) for column in rows.T])
