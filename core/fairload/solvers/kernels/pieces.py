"""Whether a cluster stays in one piece without one of its points."""

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from fairload.model.arrays import Ints, Labels
from fairload.solvers.kernels import part

_QUEUE, _GROUP, _PARENT, _WAITING = range(4)  # rows of the scratch space


class Links(NamedTuple):
    """A graph as compressed rows, with scratch space for searches in it."""

    starts: Ints
    neighbours: Labels
    scratch: Labels


LINKS = numba.types.NamedTuple([numba.int64[::1], numba.int32[::1], numba.int32[:, ::1]], Links)


def links_of(starts: NDArray[Any], neighbours: NDArray[Any]) -> Links:
    scratch = np.full((4, len(starts)), -1, np.int32)
    return Links(starts.astype(np.int64), neighbours.astype(np.int32), scratch)


@part
def touches(links: Links, labels: Labels, point: int, cluster: int) -> bool:
    for edge in range(links.starts[point], links.starts[point + 1]):
        if labels[links.neighbours[edge]] == cluster:
            return True
    return False


@part
def _root(scratch: Labels, group: int) -> int:
    while scratch[_PARENT, group] != group:
        scratch[_PARENT, group] = scratch[_PARENT, scratch[_PARENT, group]]
        group = scratch[_PARENT, group]
    return group


@part
def stays_whole(links: Links, labels: Labels, point: int, cluster: int, most: int) -> bool:
    """Whether the point's neighbours in the cluster reach each other without it.

    They search side by side, so the work is about that for the smallest piece. After `most`
    points the answer is no.
    """
    scratch, length = links.scratch, 0
    for edge in range(links.starts[point], links.starts[point + 1]):
        other = links.neighbours[edge]
        if labels[other] == cluster:
            scratch[_QUEUE, length], scratch[_GROUP, other] = other, length
            scratch[_PARENT, length], scratch[_WAITING, length] = length, 1
            length += 1
    groups, head = length, 0
    while groups > 1 and head < most:
        here = scratch[_QUEUE, head]
        group = _root(scratch, scratch[_GROUP, here])
        head += 1
        for edge in range(links.starts[here], links.starts[here + 1]):
            other = links.neighbours[edge]
            if other == point or labels[other] != cluster:
                continue
            if scratch[_GROUP, other] < 0:
                scratch[_QUEUE, length], scratch[_GROUP, other] = other, group
                scratch[_WAITING, group] += 1
                length += 1
                continue
            met = _root(scratch, scratch[_GROUP, other])
            if met != group:
                scratch[_PARENT, met] = group
                scratch[_WAITING, group] += scratch[_WAITING, met]
                groups -= 1
        scratch[_WAITING, group] -= 1
        if scratch[_WAITING, group] == 0:
            break
    for index in range(length):
        scratch[_GROUP, scratch[_QUEUE, index]] = -1
    return groups <= 1
