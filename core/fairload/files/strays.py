"""Rows that lie far from all others, as after a failed geocoding or a lost minus sign."""

import numpy as np

from fairload.files.numerals import MOST_DEGREES
from fairload.files.positions import Features
from fairload.files.table import Table
from fairload.model.arrays import Flags, Floats
from fairload.model.metrics import EARTH_RADIUS_KM, unit_vectors

_LEAST_ROWS = 4  # fewer have no "others"
_SAMPLE_ROWS = 20_000
_BULK = 0.9  # the share of rows that sets the radius of the data
# These three are in radii.
_FAR = 10  # a row this far out is a stray if it also stands alone
_FAR_WITH_CAUSE = 3  # and one this far out, if a usual mistake explains it
_NEAR = 1.5  # a mistake explains it if undoing that brings the row this near
_GAP = 3  # alone: this many times as far out as the row before it
_MOST_NAMED = 3
_MISTAKES = {  # what undoes each, for rows of y and x
    "a sign may be wrong": ([[1, 0], [0, -1]], [[-1, 0], [0, 1]], [[-1, 0], [0, -1]]),
    "its coordinates may be swapped": ([[0, 1], [1, 0]],),
}


def warn_of_strays(
    table: Table, complete: Flags, places: Floats, points: Floats, features: Features
) -> None:
    """`places` are the coordinates of the table's complete rows, to be compared with `points`."""
    if features.axes is None:
        return
    order = list(features.axes[::-1])
    sample = points[:: len(points) // _SAMPLE_ROWS + 1, order]
    sample = sample[sample.any(axis=1)]
    if len(sample) < _LEAST_ROWS:
        return
    degrees = features.degrees and bool((np.abs(sample) <= MOST_DEGREES).all())
    middle = _middle(sample, degrees)
    spread = np.sort(_distances(sample, middle, degrees))
    radius = spread[int(_BULK * (len(spread) - 1))]
    if radius == 0:
        return
    blocks = np.array_split(places, len(places) // _SAMPLE_ROWS + 1)  # saves memory
    distances = np.concatenate([_distances(block[:, order], middle, degrees) for block in blocks])
    suspects = np.flatnonzero(distances > _FAR_WITH_CAUSE * radius)
    own = places[suspects][:, order]
    causes = np.full(len(suspects), "", object)
    for cause, undoings in _MISTAKES.items():
        for undoing in undoings:
            causes[_distances(own @ undoing, middle, degrees) <= _NEAR * radius] = f"; {cause}"
    causes[~own.any(axis=1)] = "; 0, 0 often stands for an unknown position"
    far = distances[suspects] >= _first_alone(np.r_[spread, distances[suspects]], radius)
    strays = np.flatnonzero(far | (causes != ""))
    rows = np.flatnonzero(complete)[suspects[strays]]
    for stray, row in zip(strays[:_MOST_NAMED], rows, strict=False):
        first, second = places[suspects[stray]]
        table.warn(
            f"{table.place(row)}: the position {first:g}, {second:g} lies "
            f"{distances[suspects[stray]] / radius:,.0f} times as far out as most points"
            f"{causes[stray]}; check it"
        )
    if len(rest := rows[_MOST_NAMED:]):
        table.warn(f"{len(rest):,} more rows lie as far out; the next is {table.place(rest[0])}")


def _middle(places: Floats, degrees: bool) -> Floats:
    if not degrees:
        return np.asarray(np.median(places, axis=0))
    vector = np.median(unit_vectors(places), axis=0)
    return np.asarray(vector / (np.linalg.norm(vector) or 1))


def _distances(places: Floats, middle: Floats, degrees: bool) -> Floats:
    offsets = (unit_vectors(places) if degrees else places) - middle
    lengths = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
    if degrees:
        return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(lengths / 2, 1)))
    return np.asarray(lengths)


def _first_alone(distances: Floats, radius: float) -> float:
    """The least far distance that follows a gap. A long tail without one is how towns are."""
    tail = np.unique(distances[distances >= radius])
    alone = tail[1:][(tail[1:] > _GAP * tail[:-1]) & (tail[1:] > _FAR * radius)]
    return float(alone[0]) if len(alone) else np.inf
