"""Threads for kernels, which release the GIL."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Self, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_CELLS_PER_PART = 300_000  # about 0.1 ms of work, below which handing over costs more than it saves
_MOST_PARTS = 64


class Threads:
    """Runs tasks side by side and returns their results in order.

    `Threads(1)` runs them in the calling thread.
    """

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(count - 1, "fairload") if count > 1 else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown()

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Apply `task` to each item. A task must not use these threads in turn."""
        numbered = list(enumerate(items))
        if self._pool is None or len(numbered) < 2:
            return [task(item) for _, item in numbered]
        queue, results = iter(numbered), {}

        def work() -> None:
            for index, item in queue:
                results[index] = task(item)

        others = [self._pool.submit(work) for _ in range(min(self.count, len(numbered)) - 1)]
        work()
        for other in others:
            if not other.cancel():
                other.result()
        return [results[index] for index, _ in numbered]


def parts(rows: int, cells: int) -> list[slice]:
    """Slices of `rows` for a pass over `cells` numbers.

    They do not depend on the number of threads, so neither does the rounding of a sum.
    """
    count = min(max(cells // _CELLS_PER_PART, 1), _MOST_PARTS, rows)
    count = 1 << (count.bit_length() - 1)
    return [slice(rows * part // count, rows * (part + 1) // count) for part in range(count)]


ONE_THREAD = Threads(1)
