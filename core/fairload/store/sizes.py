"""About how many bytes of Redis's memory each stored thing takes, for admission and quotas.

`python -m benchmarks.service_store` compares these with what Redis reports.
"""

import numpy as np

from fairload.store.layout import LABEL_TYPE

JOB_BYTES = 6_000  # its four keys, and its entries in lists
SHARD_BYTES = 600  # its attempt, its outcome and its first events, set aside at admission
POINT_BYTES = np.dtype(LABEL_TYPE).itemsize  # in the answer, set aside at admission
EVENT_BYTES = 170  # without its summary
DATASET_BYTES = 1_000
CHUNK_OVERHEAD_BYTES = 100


def of_job(spec_bytes: int, points: int, shards: int) -> int:
    return JOB_BYTES + spec_bytes + points * POINT_BYTES + shards * SHARD_BYTES


def of_dataset(content_bytes: int, chunks: int) -> int:
    return DATASET_BYTES + content_bytes + chunks * CHUNK_OVERHEAD_BYTES
