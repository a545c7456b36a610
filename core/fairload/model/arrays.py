"""The array types that the whole project uses, and blocks of rows."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Labels = NDArray[np.int32]
Flags = NDArray[np.bool_]

_CELLS_PER_BLOCK = 1 << 17  # a temporary array of this size stays in the processor's cache


def blocks(count: int, cells_each: int) -> list[slice]:
    """Slices of `count` rows, each small enough for temporary arrays."""
    step = max(_CELLS_PER_BLOCK // max(cells_each, 1), 1)
    return [slice(start, start + step) for start in range(0, count, step)]
