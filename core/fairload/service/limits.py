"""The fixed limits of the service.

The limits of a problem are in the model, and those that an operator can change are in `settings`.
"""

from fairload.model.limits import require_at_most

CHUNK_BYTES = 1 << 20  # well below gRPC's default of 4 MB for a message
MAX_SPEC_BYTES = 256 << 10  # a job's rules and labels, which every listing repeats
MAX_BATCH_JOBS = 1_000
MAX_SHARDS = 1_000
MAX_PRIORITY = 100
MAX_LABELS = 32
MAX_LABEL_LENGTH = 256
MAX_REQUEST_ID_LENGTH = 256
MAX_PAGE_SIZE = 1_000


def check_batch_size(jobs: int) -> None:
    require_at_most(jobs, MAX_BATCH_JOBS, "jobs in a batch", "specs", "split it")
