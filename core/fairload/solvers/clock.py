"""The clock of a search. It stands still while kernels are compiled, which no time limit counts."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.Lock()
_waiting = 0  # blocks in which the clock stands still
_reading, _lost = 0.0, 0.0  # while it does; and by how much it is behind the monotonic clock


def now() -> float:
    """Seconds since some moment in the past."""
    with _lock:
        return _reading if _waiting else time.monotonic() - _lost


@contextmanager
def stopped_clock() -> Iterator[None]:
    global _waiting, _reading, _lost
    with _lock:
        _reading = _reading if _waiting else time.monotonic() - _lost
        _waiting += 1
    try:
        yield
    finally:
        with _lock:
            _waiting -= 1
            _lost = time.monotonic() - _reading
