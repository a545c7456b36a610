"""Many points, summed up in a few thousand cells."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from fairload.model.arrays import Flags, Floats, Ints
from fairload.model.compiled import Model
from fairload.solvers.bounds.embedded_points import CELLS_PER_STEP, EmbeddedPoints
from fairload.solvers.bounds.lagrangian import BoundRules, Items
from fairload.solvers.kernels.boxes import descend_tree

_SAMPLE_PER_CELL = 12
_PROPORTION = 1e-14  # far less than the bound's allowance for rounding
_ONE_REMOTE_IN, _MIDDLE_SAMPLE = 50, 1000
_MOST_ROUNDS = 60
_WIDE = 0.3  # a leaf is halved if it is this wide, compared with the widest tenth


@dataclass(frozen=True, eq=False)
class Cells:
    """Each cell holds points of one class. Lengths are in the space's units."""

    items: Items
    means: Floats  # cells × features, weighted
    weights: Floats
    spreads: Floats  # the sum of weight times distance to the mean
    radii: Floats
    low: Floats  # corners of a box around all points
    high: Floats


def gather(
    space: EmbeddedPoints, most: int, random: np.random.Generator
) -> Generator[float, None, Cells]:
    """At most about `most` cells, each a single point if that is enough."""
    model = space.model
    single = model.size <= most
    rules = BoundRules.of(model.quotas, None if single else _in_proportion(model))
    if single:
        classes = rules.classes[model.quotas.class_of]
        order = np.argsort(classes, kind="stable")
        places, weights = space.weighted_points(order)
        items, nothing = (
            Items.of(classes[order], rules.holdings(order), rules),
            np.zeros(model.size),
        )
        return Cells(
            items, places, weights, nothing, nothing, places.min(axis=0), places.max(axis=0)
        )
    tree = _Tree(space, rules.classes, most)
    yield from tree.grow((yield from _sample(space, _SAMPLE_PER_CELL * most, random)))
    return (yield from _summarise(space, tree, rules))


def _in_proportion(model: Model) -> Flags:
    """For the count of points and each quantity: whether all points hold it as they weigh.

    The points of a cell share everything by weight, so only rules over those hold for a part of it.
    """
    rates = model.costs.rates_of()
    heaviest = int(rates.argmax())
    return np.array(
        [
            rates[heaviest] > 0
            and np.allclose(held * rates[heaviest], rates * held[heaviest], _PROPORTION, 0)
            for held in (np.ones(model.size), *model.quotas.amounts.values.T)
        ]
    )


def _sample(
    space: EmbeddedPoints, count: int, random: np.random.Generator
) -> Generator[float, None, Ints]:
    """Random points and the remotest ones, which would else stretch the cells that
    they fall into.
    """
    if space.model.size <= 2 * count:
        return np.arange(space.model.size)
    rows, parts = [random.integers(0, space.model.size, count)], space.parts()
    middle = np.median(space.embed(space.points[rows[0][:_MIDDLE_SAMPLE]]), axis=0)
    for part in parts:
        places, weights = space.weighted_points(part)
        remote = min(count // (_ONE_REMOTE_IN * len(parts)) + 1, len(places))
        rows.append(
            part.start
            + np.argpartition(-weights * space.lengths(places - middle), remote - 1)[:remote]
        )
        yield 0.0
    return np.concatenate(rows)


class _Tree:
    """A k-d tree for each class, whose root is the node of the class's number.

    Its leaves are the cells.
    """

    def __init__(self, space: EmbeddedPoints, merged: Ints, most: int) -> None:
        self.space, self.merged, self.size = space, merged, int(merged.max()) + 1
        self.room = 2 * most + self.size
        self.children, self.axes = np.zeros(self.room, np.int64), np.zeros(self.room, np.int64)
        self.classes, self.cuts = np.arange(self.room), np.zeros(self.room)

    def place(self, rows: Ints | slice) -> tuple[Floats, Floats, Ints]:
        """The places, weights and leaves of some points."""
        places, weights = self.space.weighted_points(rows)
        nodes = self.merged[self.space.model.quotas.class_of[rows]]
        descend_tree(np.ascontiguousarray(places), self.children, self.axes, self.cuts, nodes)
        return places, weights, nodes

    def grow(self, sample: Ints) -> Generator[float, None, None]:
        """Halve the most spread-out leaves at their means, round by round."""
        places, weights, nodes = self.place(sample)
        places = np.ascontiguousarray(places)
        for turn in range(1, _MOST_ROUNDS):
            mass = np.bincount(nodes, weights, self.size)
            means = _sums(nodes, weights, places, self.size) / np.where(mass > 0, mass, 1)[:, None]
            spreads = _sums(nodes, weights, np.abs(places - means.take(nodes, axis=0)), self.size)
            widest = spreads.max(axis=1)
            wide = np.flatnonzero(
                widest > _WIDE * np.sort(widest)[-1 - np.count_nonzero(widest) // 10]
            )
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
    holdings = np.zeros((1 + len(rules.quantities), size))
    means, low, high = (
        np.zeros((size, space.width)),
        np.full(space.width, np.inf),
        np.full(space.width, -np.inf),
    )
    for part in parts:
        places, weights, nodes = tree.place(part)
        holdings += [np.bincount(nodes, held, size) for held in rules.holdings(part)]
        mass += np.bincount(nodes, weights, size)
        means += _sums(nodes, weights, places, size)
        low = np.minimum(low, [column.min() for column in places.T])
        high = np.maximum(high, [column.max() for column in places.T])
        yield 0.0
    means /= np.where(mass > 0, mass, 1)[:, None]
    for part in parts:
        places, weights, nodes = tree.place(part)
        lengths = space.lengths(places - means.take(nodes, axis=0))
        spreads += np.bincount(nodes, weights * lengths, size)
        np.maximum.at(radii, nodes, np.where(weights > 0, lengths, 0))
        yield 0.0
    used = np.flatnonzero(holdings[0])
    used = used[np.argsort(tree.classes[used], kind="stable")]
    items = Items.of(tree.classes[used], holdings[:, used], rules)
    return Cells(
        items, means[used].clip(low, high), mass[used], spreads[used], radii[used], low, high
    )


def _sums(nodes: Ints, weights: Floats, rows: Floats, size: int) -> Floats:
    return np.column_stack([np.bincount(nodes, weights * column, size) for column in rows.T])
