"""Splits points into compact cells, for the first centers and for a coarse copy of the problem."""

import numpy as np
from scipy import sparse

from fairload.model.arrays import Floats, Ints
from fairload.solvers.deadline import Deadline

_MOST_ROUNDS = 200  # each about halves the largest cell, but heavy tails split unevenly
_EQUAL = 1e-12  # of the mean square; a smaller variance is rounding


def summing(cells: Ints, weights: Floats) -> sparse.csc_array:
    """The matrix whose product with a table of the points gives each cell's weighted sums."""
    shape = int(cells.max()) + 1, len(cells)
    return sparse.csc_array((weights, cells, np.arange(len(cells) + 1)), shape)


def moments(places: Floats, squares: Floats, weights: Floats, cells: Ints) -> tuple[Floats, Floats]:
    """Each cell's weighted mean and variances, from the places and their squares."""
    sums = summing(cells, weights / np.bincount(cells, weights)[cells])
    means, mean_squares = sums @ places, sums @ squares
    variances = mean_squares - means * means
    return means, np.where(variances > _EQUAL * mean_squares, variances, 0.0)


def split_cells(
    places: Floats, weights: Floats, cells: Ints, count: int, by_weight: float, deadline: Deadline
) -> Ints:
    """Cut the greatest of some cells across their widest features, until there are `count`.

    A cell is as great as its part of all cells' loads, plus `by_weight` times its part of the
    weight. Weights are positive. Fewer cells come back if the points or the time run out.
    Cells with near numbers lie near each other, which keeps a cluster together in memory.
    """
    squares, rows = places * places, np.arange(len(cells))
    for _ in range(_MOST_ROUNDS):
        masses, sizes = np.bincount(cells, weights), np.bincount(cells)
        if len(sizes) >= count or sizes.max() == 1 or deadline.passed:
            break
        means, variances = moments(places, squares, weights, cells)
        loads = masses * np.sqrt(variances.sum(axis=1))
        scores = (loads / (loads.sum() or 1) + by_weight * masses / masses.sum()) * (sizes > 1)
        great = max(np.count_nonzero(scores > scores.sum() / count), 1)
        chosen = np.argsort(-scores, kind="stable")[: min(great, count - len(sizes))]
        is_chosen = np.zeros(len(sizes), np.bool_)
        is_chosen[chosen] = True
        widest = variances.argmax(axis=1)
        upper = places[rows, widest[cells]] > means[np.arange(len(sizes)), widest][cells]
        if len(alike := chosen[loads[chosen] == 0]):  # equal points take turns
            own = np.flatnonzero(np.isin(cells, alike))
            upper[own[np.argsort(cells[own], kind="stable")]] = np.arange(len(own)) % 2
        halves = 2 * cells + (upper & is_chosen[cells])
        cells = (np.cumsum(np.bincount(halves) > 0) - 1)[halves]
    return cells
