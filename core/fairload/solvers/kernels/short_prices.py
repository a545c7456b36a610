"""The pass at given prices, where each tile of points has costs only for a list of centers."""

import numpy as np

from fairload.model.arrays import Floats, Labels, Singles
from fairload.solvers.kernels import kernel
from fairload.solvers.kernels.prices import LOADS, PRICES, TILES, soft_sums


@kernel(f"void({TILES}, i4[:, ::1], {PRICES}, f8, f8[:, ::1])", finite=True)
def short_soft_sums(
    costs: Singles,
    masses: Singles,
    classes: Labels,
    amounts: Singles,
    lists: Labels,
    weights: Floats,
    offsets: Floats,
    temperature: float,
    sums: Floats,
) -> None:
    """`soft_sums`, for `costs[tile, slot, lane]` at the centers `lists[tile, slot]`."""
    length = lists.shape[1]
    own_weights, own_offsets = np.empty(length), np.empty((len(offsets), length))
    own_sums = np.empty((len(sums), length))
    sums[:] = 0
    for tile in range(len(lists)):
        for slot in range(length):
            own_weights[slot] = weights[lists[tile, slot]]
            for row in range(len(offsets)):
                own_offsets[row, slot] = offsets[row, lists[tile, slot]]
        one = slice(tile, tile + 1)
        points = costs[one], masses[one], classes[one], amounts[one]
        soft_sums(*points, own_weights, own_offsets, temperature, own_sums)
        for row in range(len(sums)):
            for slot in range(length):
                sums[row, lists[tile, slot] if row >= LOADS else slot] += own_sums[row, slot]
