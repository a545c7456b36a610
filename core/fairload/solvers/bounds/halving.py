"""Sorts items so that those of each node of a k-d tree are adjacent."""

import itertools

import numpy as np

from fairload.model.arrays import Floats, Ints
from fairload.solvers.kernels.nearby import NEXT

_LEAF_ITEMS = 48  # looking at a node costs as much as looking at several items
_AXIS_SAMPLE = 64


def tree_order(places: Floats, starts: Ints) -> tuple[Ints, Ints]:
    """An order that keeps each class between its `starts`, and the `nodes` of an `ItemTree`."""
    order, nodes = np.arange(len(places)), []

    def halve(first: int, end: int, kind: int) -> None:
        nodes.append(node := [first, end, 0, kind])
        if end - first > _LEAF_ITEMS:
            own, middle = order[first:end], (first + end) // 2
            axis = places[own[:: len(own) // _AXIS_SAMPLE + 1]].var(axis=0).argmax()
            own[:] = own[np.argpartition(places[own, axis], middle - first)]
            halve(first, middle, kind)
            halve(middle, end, kind)
        node[NEXT] = len(nodes)

    for kind, (first, end) in enumerate(itertools.pairwise(starts.tolist())):
        if first < end:
            halve(first, end, kind)
    return order, np.array(nodes, np.int64)
