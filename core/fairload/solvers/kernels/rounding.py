"""From the soft assignment to labels."""

import math

import numpy as np

from fairload.model.arrays import Floats, Ints, Labels, Singles
from fairload.solvers.kernels import inline, kernel
from fairload.solvers.kernels.prices import FAR, PRICES, TILES, total_row

_CLEAR = 10.0  # temperatures; a center that costs this much more than the best gets no part
_LEAST_ODDS = 0.01  # a center with lower odds than this never gets the point, whatever it is owed


@inline
def _rank(extras: Floats, lanes: Ints, kind: int, center: int, extra: float, lane: int) -> None:
    """Insert into a cell's short list, which is sorted by rising extra cost."""
    place = extras.shape[2] - 1
    while place > 0 and extras[kind, center, place - 1] > extra:
        extras[kind, center, place] = extras[kind, center, place - 1]
        lanes[kind, center, place] = lanes[kind, center, place - 1]
        place -= 1
    extras[kind, center, place], lanes[kind, center, place] = extra, lane


@inline
def _most_owed(
    odds: Floats, owed: Floats, amounts: Singles, tile: int, lane: int, kind: int
) -> int:
    """Credit each center with its part of a point,
    and give the point to the one owed most of it.
    """
    total, label, most = odds.sum(), 0, -FAR
    for i in range(len(odds)):
        if odds[i] > 0:
            owed[kind, i] += odds[i] / total
            claim = owed[kind, i]
            for quantity in range(amounts.shape[1]):
                row, amount = (
                    total_row(owed, amounts, quantity, kind),
                    amounts[tile, quantity, lane],
                )
                owed[row, i] += amount * odds[i] / total
                claim += amount * owed[row, i]
            if odds[i] > _LEAST_ODDS and claim > most:
                label, most = i, claim
    owed[kind, label] -= 1
    for quantity in range(amounts.shape[1]):
        owed[total_row(owed, amounts, quantity, kind), label] -= amounts[tile, quantity, lane]
    return label


@kernel(
    f"void({TILES}, {PRICES}, f8, i4[:, ::1], i4[:, ::1], f4[:, ::1], "
    "i8[:, :, ::1], i8[:, :, ::1])",
    finite=True,
)
def draw_labels(
    costs: Singles,
    masses: Singles,
    classes: Labels,
    amounts: Singles,
    weights: Floats,
    offsets: Floats,
    temperature: float,
    labels: Labels,
    cheapest: Labels,
    margins: Singles,
    ways_in: Ints,
    ways_out: Ints,
) -> None:
    """Give each lane a center, so that the totals stay within about one point of the soft ones.

    What a center is owed is carried on to the next point, which also splits crowds of identical
    points. `cheapest` gets each lane's first choice, and `margins` the priced cost of its second
    over that. `ways_in[class, center]` and `ways_out` get the flat indices of the lanes that are
    cheapest to move in and out, or keep -1.
    """
    tiles, k, width = costs.shape
    priced, odds, owed = np.empty(k), np.empty(k), np.zeros((len(offsets), k))
    extras_in, extras_out = np.full(ways_in.shape, FAR), np.full(ways_out.shape, FAR)
    for tile in range(tiles):
        kind = classes[tile]
        for lane in range(width):
            least = second = FAR
            label = 0
            for i in range(k):
                priced[i] = weights[i] * costs[tile, i, lane] + offsets[kind, i]
            for quantity in range(amounts.shape[1]):
                row = total_row(offsets, amounts, quantity, kind)
                for i in range(k):
                    priced[i] += offsets[row, i] * amounts[tile, quantity, lane]
            for i in range(k):
                label = i if priced[i] < least else label
                second = min(second, max(priced[i], least))
                least = min(least, priced[i])
            labels[tile, lane], cheapest[tile, lane], margins[tile, lane] = label, label, FAR
            if masses[tile, lane] == 0:
                continue
            if second - least < _CLEAR * temperature:
                for i in range(k):
                    extra = (priced[i] - least) / temperature
                    odds[i] = math.exp(-extra) if extra < _CLEAR else 0.0
                label = _most_owed(odds, owed, amounts, tile, lane, kind)
            labels[tile, lane], margins[tile, lane] = label, second - least
            for i in range(k):
                if i != label and priced[i] - least < extras_in[kind, i, -1]:
                    _rank(extras_in, ways_in, kind, i, priced[i] - least, tile * width + lane)
            if second - least < extras_out[kind, label, -1]:
                _rank(extras_out, ways_out, kind, label, second - least, tile * width + lane)


@kernel(
    "void(f4[:, :, ::1], f4[:, ::1], i4[::1], i8[:, ::1], f8[:, ::1], i4[:, ::1], "
    "f8[::1], f8[:, ::1])",
    finite=True,
)
def tally(
    costs: Singles,
    masses: Singles,
    classes: Labels,
    rows: Ints,
    exact_amounts: Floats,
    labels: Labels,
    loads: Floats,
    totals: Floats,
) -> None:
    """Add the loads and the totals of an assignment of all points. Amounts are given by point."""
    class_count = len(totals) // (1 + exact_amounts.shape[1])
    for tile in range(len(labels)):
        for lane in range(labels.shape[1]):
            if masses[tile, lane] > 0:
                label, point = labels[tile, lane], rows[tile, lane]
                loads[label] += costs[tile, label, lane]
                totals[classes[tile], label] += 1
                for quantity in range(exact_amounts.shape[1]):
                    row = (1 + quantity) * class_count + classes[tile]
                    totals[row, label] += exact_amounts[point, quantity]
