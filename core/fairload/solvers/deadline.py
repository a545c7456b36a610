"""When work has to end: at a time, or on request."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from fairload.solvers.clock import now


class Halt:
    """A request to stop that any thread can make, and that reaches into a running MILP."""

    def __init__(self) -> None:
        self.requested = False
        self._lock = threading.Lock()
        self._listeners: list[Callable[[], None]] = []

    def request(self) -> None:
        with self._lock:
            self.requested = True
            for listener in self._listeners:
                listener()

    @contextmanager
    def calling(self, listener: Callable[[], None]) -> Iterator[None]:
        """Call `listener` if a stop has been or is requested before the block ends."""
        with self._lock:
            self._listeners.append(listener)
            if self.requested:
                listener()
        try:
            yield
        finally:
            with self._lock:
                self._listeners.remove(listener)


@dataclass(frozen=True)
class Deadline:
    """The end of a piece of work. `Deadline()` never passes."""

    end: float = math.inf  # on the clock of `now`
    halt: Halt = field(default_factory=Halt)

    @classmethod
    def after(cls, seconds: float) -> "Deadline":
        return cls(now() + seconds)

    @property
    def left(self) -> float:
        """Seconds to go; infinite without a time limit."""
        return 0.0 if self.halt.requested else max(self.end - now(), 0.0)

    @property
    def passed(self) -> bool:
        return self.left == 0

    @property
    def timed(self) -> bool:
        """Whether there is a time limit. Without one, work counts steps, so a seed reproduces."""
        return self.end < math.inf

    def part(self, fraction: float) -> "Deadline":
        """The deadline after this fraction of the time that is left."""
        return replace(self, end=now() + fraction * self.left) if self.timed else self


NEVER = Deadline()
