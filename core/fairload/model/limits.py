"""The largest problems that fairload accepts."""

from fairload.model.errors import InputError

MAX_POINTS = 50_000_000
MAX_CELLS = 500_000_000  # numbers in one array of coordinates or distances
MAX_K = 10_000
MAX_NAMES = 20_000  # in a column of clusters; spellings, and sites that are to close, count too
MAX_PAIRS = 2_000_000_000  # points times k; bounds and tidying pass over them all
MAX_CLASSES = 2_000
MAX_GROUPS = 1_000
MAX_QUANTITIES = 50  # columns of counts, and balanced columns; each adds to every pass
MAX_FACTOR = 1e6  # of a staff and its inverse; float32 could not tell loads further apart
MAX_MAGNITUDE = 1e100  # squares and weighted sums of such numbers still fit a float


def require_at_most(count: int, limit: int, what: str, field: str, way_out: str) -> None:
    """Refuse `count` things called `what` if they are more than `limit`."""
    if count > limit:
        raise InputError(f"{count:,} {what} are more than the limit of {limit:,}; {way_out}", field)
