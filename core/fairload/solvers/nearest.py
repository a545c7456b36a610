"""Each point's few nearest sites, from a table of distances."""

import numpy as np

from fairload.model.arrays import Floats, Labels, Singles


def nearest_columns(distances: Floats | Singles, count: int) -> Labels:
    """For each row, the columns of its `count` least entries, the least first."""
    count = min(count, distances.shape[1])
    some = np.argpartition(distances, count - 1, axis=1)[:, :count]
    order = np.argsort(np.take_along_axis(distances, some, axis=1), axis=1, kind="stable")
    return np.take_along_axis(some, order, axis=1).astype(np.int32)
