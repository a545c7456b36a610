"""Splits rows into given parts of their sum, as closely as exchanges of single rows can."""

import numpy as np

from fairload.model.arrays import Floats, Ints, Labels

_GOLDEN = (5**0.5 - 1) / 2
_MOST_ONE_BY_ONE = 5000  # of the largest rows; the many small ones are dealt out
_MOST_EXCHANGES = 2000


def deal_in_parts(count: int, parts: Floats) -> Labels:
    """Labels of which any long run has each cluster in its part."""
    marks = np.arange(count) * _GOLDEN % 1 * parts.sum()
    return np.asarray(np.searchsorted(np.cumsum(parts)[:-1], marks, side="right"), np.int32)


def even_split(values: Floats, parts: Floats, enough: float) -> Labels:
    """Labels that give each cluster a row, and a sum near its part.

    The exchanges end once the clusters' misses differ by no more than `enough`.
    """
    k, rising = len(parts), np.argsort(values, kind="stable")
    labels, misses = np.zeros(len(values), np.int32), -values.sum() * parts / parts.sum()
    first, small, large = np.split(rising, [k, max(len(values) - _MOST_ONE_BY_ONE, k)])
    labels[first] = np.argsort(parts, kind="stable")[: len(first)]
    labels[small] = deal_in_parts(len(small), parts)
    placed = np.append(first, small)
    misses += np.bincount(labels[placed], values[placed], k)
    for row in large[::-1].tolist():
        labels[row] = misses.argmin()
        misses[labels[row]] += values[row]
    order = rising[np.argsort(labels[rising], kind="stable")]
    members = np.split(order, np.cumsum(np.bincount(labels, minlength=k))[:-1])
    for _ in range(_MOST_EXCHANGES):
        ranks = np.argsort(misses, kind="stable").tolist()
        pairs = [(ranks[-1], low) for low in ranks[:-1]]
        pairs += [(high, ranks[0]) for high in ranks[-2:0:-1]]
        apart = (pair for pair in pairs if misses[pair[0]] - misses[pair[1]] > enough)
        if not any(_exchange(values, members, misses, *pair) for pair in apart):
            break
    for cluster, rows in enumerate(members):
        labels[rows] = cluster
    return labels


def _exchange(values: Floats, members: list[Ints], misses: Floats, high: int, low: int) -> bool:
    """Move or swap the rows that bring two misses nearest each other, if any do.

    Each cluster's members are in the order of their values.
    """
    gap, given = misses[high] - misses[low], values[members[high]]
    taken = np.append(0.0 if len(given) > 1 else -np.inf, values[members[low]])  # first: no row
    above = np.searchsorted(taken, given - gap / 2).clip(max=len(taken) - 1)
    choices = np.stack([above, (above - 1).clip(0)])
    gaps = np.abs(gap - 2 * (given - taken[choices]))
    if not gaps.min(initial=gap) < gap * (1 - 1e-9):
        return False
    side, giving = np.unravel_index(gaps.argmin(), gaps.shape)
    taking = int(choices[side, giving])
    there, back = members[high][[giving]], members[low][max(taking - 1, 0) : taking]
    for cluster, leaving, entering in ((high, there, back), (low, back, there)):
        rows = np.append(members[cluster][~np.isin(members[cluster], leaving)], entering)
        members[cluster] = rows[np.argsort(values[rows], kind="stable")]
        misses[cluster] += values[entering].sum() - values[leaving].sum()
    return True
