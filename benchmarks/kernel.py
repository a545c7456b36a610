"""The price kernel against the machine: its instructions, its speed, and the limits it meets."""

import re
import timeit
from collections.abc import Callable, Iterator

import numba
import numpy as np

from benchmarks.cases import generated
from fairload.model import Centers, Problem
from fairload.solvers.kernels.prices import soft_sums
from fairload.solvers.prices import start_ascent
from fairload.solvers.scaled_costs import ScaledCosts
from fairload.solvers.threads import Threads

# Of one pair in soft_sums: 3 for the minimum, 21 for the odds and 12 for the sums, counting a fused
# one as two.
OPERATIONS_PER_PAIR = 36
PEAK_ROUNDS, PEAK_NUMBERS, PEAK_OPERATIONS = 1000, 2048, 64


def least_seconds(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=3, repeat=15)) / 3


@numba.njit(fastmath=True)
def add_up(numbers: np.ndarray) -> float:
    total = np.float32(0)
    for index in range(len(numbers)):
        total += numbers[index]
    return total


@numba.njit(fastmath=True)
def multiply_and_add(numbers: np.ndarray) -> None:
    """Only fused operations, in four independent chains, on numbers in the first cache."""
    for _ in range(PEAK_ROUNDS):
        for index in range(len(numbers)):
            x = numbers[index]
            a, b, c, d = x, x + np.float32(1), x + np.float32(2), x + np.float32(3)
            for _ in range(8):
                a, b, c, d = a * a + x, b * b + x, c * c + x, d * d + x
            numbers[index] = min(a + b + c + d, x)


def kernel_figures() -> Iterator[str]:
    # A kernel that came from the cache has no assembly, so compile it again.
    again = numba.jit(soft_sums.declared[0], **soft_sums.targetoptions)(soft_sums.py_func)
    assembly = again.inspect_asm(again.signatures[0])
    registers = [
        name for name in ("zmm", "ymm", "xmm") if re.search(rf"fmadd\w*ps\s.*%{name}", assembly)
    ]
    packed, scalar = (
        len(re.findall(rf"\sv?(?:fn?madd\d*|mul|add|min){kind}\s", assembly))
        for kind in ("ps", "ss")
    )
    yield (
        f"{packed} packed and {scalar} scalar float instructions, widest registers {registers[:1]}"
    )
    problem = Problem(generated(2_000_000), 10)
    scaled = ScaledCosts(problem.model)
    costs, seconds = scaled.costs(scaled.whole, Centers(problem.data.points[:10])), {}
    matrix, floors = problem.quotas.rows[0], problem.quotas.floors_anywhere(10)
    for count in (1, 2):
        with Threads(count) as threads:
            ascent = start_ascent(scaled.whole, costs, matrix, floors, scaled.ranking, threads)
            seconds[count] = least_seconds(ascent.soft_assignment)
    speed_up = seconds[1] / seconds[2]
    yield (
        f"{1e9 * seconds[1] / costs.size:.2f} ns a pair on one thread, {speed_up:.2f} times "
        "faster on two"
    )
    reading = least_seconds(lambda: add_up(costs.ravel()))
    yield (
        f"one thread reads {costs.nbytes / seconds[1] / 1e9:.1f} GB/s, {reading / seconds[1]:.0%} "
        "of a plain sum"
    )
    zeros = np.zeros(PEAK_NUMBERS, np.float32)
    operations = PEAK_ROUNDS * PEAK_NUMBERS * PEAK_OPERATIONS
    peak = operations / least_seconds(lambda: multiply_and_add(zeros))
    rate = OPERATIONS_PER_PAIR * costs.size / seconds[1]
    yield (
        f"one thread does {rate / 1e9:.0f} GFLOP/s, {rate / peak:.0%} of a loop of fused "
        "multiply-adds"
    )
