"""Which areas share a border, on maps that are not drawn exactly.

Borders are measured side by side and not by overlay, so an invalid ring does no harm. Most sides
are the same in both areas, and only the others are searched for in a tree.
"""

from dataclasses import dataclass

import numpy as np
import shapely

from fairload.files.maps import systems
from fairload.files.maps.locating import MOST_MENDED_VERTICES
from fairload.files.table import Shapes
from fairload.model.arrays import Flags, Floats, Ints

_METRES_PER_DEGREE = 111_195.0
_LEAST_NARROWING = 0.05  # of a degree of longitude, which has no width at a pole
_GAP_METRES = 0.2  # closes the gaps of degrees that were rounded to six decimals
_GAP_PART = 2e-3  # of a usual area's width: the gap where the unit is unknown
_MOST_GAP_PART = 0.02  # of that width, for a map of very small areas
_LEAST_BORDER = 2.5  # gaps; a shorter border is a corner that was drawn badly
_LEAST_PART = 0.1  # of its perimeter: a border of an area too small to have such a length
_SLIVER = 36  # perimeter² / area of a strip that is seven times as long as it is wide
_LARGE_OVERLAP = 0.05  # of the smaller area
_SIDES_PER_BLOCK = 50_000


@dataclass(frozen=True, eq=False)
class _Sides:
    """Straight parts of outlines, with points as complex numbers. Each starts at its lower end."""

    starts: np.ndarray
    ends: np.ndarray
    areas: Ints

    def take(self, rows: Ints | Flags | slice) -> "_Sides":
        return _Sides(self.starts[rows], self.ends[rows], self.areas[rows])

    def boxes(self, margin: float) -> Shapes:
        low, high = np.sort([self.starts.imag, self.ends.imag], axis=0)
        west, east = self.starts.real - margin, self.ends.real + margin
        corners = np.stack([np.c_[west, low - margin], np.c_[east, high + margin]], axis=1)
        return np.asarray(shapely.linestrings(corners))  # a diagonal is quicker to make than a box


def bordering_pairs(shapes: Shapes, system: str | None) -> Ints:
    """Each pair of areas that share more than a corner, once and with the lower row first."""
    shapes, gap = _on_plane(shapes, system)
    count = len(shapes)
    keys, lengths, loose = _same_sides(_sides_of(shapes), count)
    near_keys, near_lengths = _near_sides(loose, gap, count)
    keys, pair_of = np.unique(np.concatenate([keys, near_keys]), return_inverse=True)
    shared = np.bincount(pair_of, np.concatenate([lengths, near_lengths]), len(keys))
    perimeters = shapely.length(shapes)
    shorter = np.minimum(perimeters[keys // count], perimeters[keys % count])
    keys = keys[shared > np.minimum(_LEAST_BORDER * gap, _LEAST_PART * shorter)]
    keys = np.union1d(keys, _overlaps(shapes, np.unique(loose.areas), keys, gap))
    return np.column_stack(np.divmod(keys, count))


def _on_plane(shapes: Shapes, system: str | None) -> tuple[Shapes, float]:
    """The shapes with one unit on both axes, and the widest gap that is closed."""
    with np.errstate(invalid="ignore"):
        usable = np.isfinite(shapely.length(shapes)) & (shapely.get_dimensions(shapes) == 2)
    shapes = np.where(usable, shapes, np.array(None))
    metres = None  # in one unit
    if system is not None and systems.is_geographic(system):
        shapes, metres = shapely.transform(shapes, _in_metres), 1.0
    elif system is not None:
        metres = systems.parsed(system).axis_info[0].unit_conversion_factor
    width = float(np.sqrt(np.median(shapely.area(shapes[usable])))) if usable.any() else 0.0
    if metres is None:
        return shapes, _GAP_PART * width
    return shapes, min(_GAP_METRES / metres, _MOST_GAP_PART * width)


def _in_metres(degrees: Floats) -> Floats:
    """One scale serves the whole map, so that a vertex on a straight side stays on it."""
    if not len(degrees):
        return degrees
    x, y = degrees.T
    if systems.crosses_date_line(x):
        x = x % 360
    narrowing = max(np.cos(np.radians(np.median(y))), _LEAST_NARROWING)
    return np.asarray(np.column_stack([x * narrowing, y]) * _METRES_PER_DEGREE)


def _sides_of(shapes: Shapes) -> _Sides:
    parts, owners = shapes, np.arange(len(shapes))
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, index = shapely.get_parts(parts, return_index=True)
        owners = owners[index]
    rings, part_of = shapely.get_rings(parts, return_index=True)
    vertices, ring_of = shapely.get_coordinates(rings, return_index=True)
    places = vertices[:, 0] + 1j * vertices[:, 1]
    real = (ring_of[1:] == ring_of[:-1]) & (places[1:] != places[:-1])
    one, other = places[:-1][real], places[1:][real]
    return _Sides(
        np.minimum(one, other), np.maximum(one, other), owners[part_of[ring_of[1:][real]]]
    )


def _keys(one: Ints, other: Ints, count: int) -> Ints:
    return np.asarray(np.minimum(one, other) * count + np.maximum(one, other), np.int64)


def _same_sides(sides: _Sides, count: int) -> tuple[Ints, Floats, _Sides]:
    """The pair and the length of each side that just two areas have, and all other sides."""
    # Any order will do that puts equal sides together, and one key sorts faster than four.
    mixed = sides.starts * (1 + np.pi * 1j) + sides.ends * (np.e + np.sqrt(2) * 1j)
    sides = sides.take(np.argsort(mixed.real))
    same = (sides.starts[1:] == sides.starts[:-1]) & (sides.ends[1:] == sides.ends[:-1])
    around = np.pad(same, 1)
    twins = np.flatnonzero(same & ~around[:-2] & ~around[2:])
    one, other = sides.take(twins), sides.take(twins + 1)
    loose = np.ones(len(sides.areas), np.bool_)
    loose[twins] = loose[twins + 1] = False
    apart = one.areas != other.areas
    lengths = np.abs(one.ends - one.starts)
    return _keys(one.areas, other.areas, count)[apart], lengths[apart], sides.take(loose)


def _near_sides(sides: _Sides, gap: float, count: int) -> tuple[Ints, Floats]:
    """The pairs of areas whose sides run within `gap` of each other, and for how long."""
    boxes = sides.boxes(gap / 2)
    tree = shapely.STRtree(boxes)
    keys, lengths = [np.zeros(0, np.int64)], [np.zeros(0)]
    for start in range(0, len(boxes), _SIDES_PER_BLOCK):
        first, second = tree.query(boxes[start : start + _SIDES_PER_BLOCK])
        wanted = sides.areas[first + start] < sides.areas[second]
        one, other = sides.take(first[wanted] + start), sides.take(second[wanted])
        along = _length_along(one, other, gap)
        keys.append(_keys(one.areas, other.areas, count)[along > 0])
        lengths.append(along[along > 0])
    return np.concatenate(keys), np.concatenate(lengths)


def _length_along(one: _Sides, other: _Sides, gap: float) -> Floats:
    """The stretch on which two sides face each other, if they are close at both of its ends.

    So the sides of a sharp wedge, which are close only near its tip, count for nothing.
    """
    length = np.abs(one.ends - one.starts)
    turn = length / (one.ends - one.starts)  # puts `one` on the real axis, from 0 to `length`
    start, end = (other.starts - one.starts) * turn, (other.ends - one.starts) * turn
    low, high = np.clip(start.real, 0, length), np.clip(end.real, 0, length)
    with np.errstate(all="ignore"):
        slope = (end.imag - start.imag) / (end.real - start.real)
        offsets = [np.abs(start.imag + slope * (at - start.real)) for at in (low, high)]
    close = (np.maximum(*offsets) <= gap) & (np.abs(slope) < 1)
    return np.where(close, np.abs(high - low), 0.0)


def _overlaps(shapes: Shapes, rows: Ints, known: Ints, gap: float) -> Ints:
    """The further pairs in which one of `rows` overlaps an area, by more than a corner."""
    first, second = shapely.STRtree(shapes).query(shapes[rows])
    keys = np.setdiff1d(_keys(rows[first], second, len(shapes)), known)
    one, other = np.divmod(keys, len(shapes))
    bounds = shapely.bounds(shapes)
    spans = np.minimum(bounds[one, 2:], bounds[other, 2:])
    spans -= np.maximum(bounds[one, :2], bounds[other, :2])
    roomy = (one != other) & (spans.min(axis=1) > gap / 2) & (spans.max(axis=1) > 2 * gap)
    keys, one, other = keys[roomy], one[roomy], other[roomy]
    shapes = _mended(shapes, np.union1d(one, other))
    meeting = shapely.intersects(shapes[one], shapes[other])
    keys, one, other = keys[meeting], shapes[one[meeting]], shapes[other[meeting]]
    common = shapely.intersection(one, other)
    area, perimeter = shapely.area(common), shapely.length(common)
    strip = (area > 0) & (perimeter**2 > _SLIVER * area) & (perimeter > 4 * _LEAST_BORDER * gap)
    large = area > _LARGE_OVERLAP * np.minimum(shapely.area(one), shapely.area(other))
    return np.asarray(keys[strip | large])


def _mended(shapes: Shapes, rows: Ints) -> Shapes:
    """With valid shapes in these rows, as an overlay needs. A large tangle is left out."""
    shapes = shapes.copy()
    broken = rows[~shapely.is_valid(shapes[rows])]
    small = shapely.get_num_coordinates(shapes[broken]) <= MOST_MENDED_VERTICES
    shapes[broken[small]] = shapely.make_valid(shapes[broken[small]], method="structure")
    shapes[broken[~small]] = None
    return shapes
