"""The kernel that tries the midpoint of each pair of a block's points as a center."""

import numpy as np

from fairload.model.arrays import Ints, Singles
from fairload.solvers.kernels import kernel

# Just under a half, so that rounding in float32 never lengthens a distance to a midpoint.
HALF = 0.5 - 1e-6


@kernel(
    "void(f4[:, :, ::1], f4[:, ::1], f4[:, :, ::1], i8, i8, i8, f4[:, ::1], i8[:, ::1])",
    finite=True,
)
def find_partners(
    squares: Singles,
    weights: Singles,
    motion: Singles,
    first: int,
    last: int,
    stride: int,
    gains: Singles,
    partners: Ints,
) -> None:
    """Pair each block's points `first:last` with every `stride`th point from themselves on.

    `squares` has the squared distances within each block, and `motion` its point duals. Each point
    keeps the greatest gain of any of its midpoints, and the partner for that.
    """
    size, zero, half = squares.shape[1], np.float32(0), np.float32(HALF)
    for block in range(len(squares)):
        point_duals, weight, best = motion[block, 0], weights[block], gains[block]
        for one in range(first, last):
            own = squares[block, one]
            for other in range(one, size, stride):
                theirs, between, gain = squares[block, other], own[other] * np.float32(0.25), zero
                for j in range(size):
                    length = np.sqrt(max(half * (own[j] + theirs[j]) - between, zero))
                    gain += max(point_duals[j] - weight[j] * length, zero)
                if gain > best[one]:
                    best[one], partners[block, one] = gain, other
                if gain > best[other]:
                    best[other], partners[block, other] = gain, one
