"""Positions in the plane for drawing any problem."""

from dataclasses import dataclass

import numpy as np

from fairload.model import Metric, Problem, Scale, Solution
from fairload.model.advice import geographic_columns
from fairload.model.arrays import Floats, Ints

_MOST_POINTS = 30_000
_MOST_LANDMARKS = 100  # candidates from whose distances the positions are estimated
_LEAST_NARROWING = 0.2  # of a degree of longitude, so that a polar map is no sliver


@dataclass(frozen=True, eq=False)
class Projection:
    """`points` are the positions of the problem's points `rows`, a sample if there are many."""

    rows: Ints
    points: Floats
    centers: Floats
    axes: tuple[str, str]
    # The length of a unit of y over that of x; None if they have no common measure.
    aspect: float | None = 1.0
    # Whether x is longitude, which may pass 180 so that the date line splits nothing.
    geographic: bool = False


def project(problem: Problem, solution: Solution, rows: Ints | None = None) -> Projection:
    if rows is None:
        rows = np.random.default_rng(0).permutation(problem.size)[:_MOST_POINTS]
    data = problem.data
    if data.points is None:
        return _from_distances(problem, solution, rows)
    points = data.points[rows]
    centers = solution.centers
    if centers is None:
        centers = data.points[_nearest_points(problem, solution)]
    names = list(data.feature_names) or [f"feature {index}" for index in range(points.shape[1])]
    pair = (0, 1) if problem.metric is Metric.HAVERSINE else geographic_columns(names)
    if pair and len(names) == 2 and (np.abs(points[:, pair]) <= (90, 360)).all():
        return _on_map(rows, points[:, pair], centers[:, pair])
    if len(names) == 1:
        points = np.c_[points, solution.labels[rows]]  # a strip for each cluster
        centers = np.c_[centers, np.arange(len(centers))]
        return Projection(rows, points, centers, (names[0], "cluster"), None)
    if len(names) == 2:
        aspect = None if problem.scale is Scale.STANDARD else 1.0
        return Projection(rows, points, centers, (names[0], names[1]), aspect)
    middle = points.mean(axis=0)
    units = problem.units
    return _on_main_axes(rows, (points - middle) / units, (centers - middle) / units)


def aspect_at(latitude: float) -> float:
    """The length of a degree of latitude over that of a degree of longitude."""
    return 1 / max(float(np.cos(np.radians(latitude))), _LEAST_NARROWING)


def _on_map(rows: Ints, points: Floats, centers: Floats) -> Projection:
    longitudes = np.sort(points[:, 1] % 360)
    gaps = np.diff(longitudes, append=longitudes[0] + 360)
    seam = longitudes[gaps.argmax()] + gaps.max() / 2  # the middle of the widest empty band
    start = seam - 360 * np.round((seam + 180) / 360)

    def place(degrees: Floats) -> Floats:
        return np.column_stack([start + (degrees[:, 1] - start) % 360, degrees[:, 0]])

    axes = "longitude", "latitude"
    aspect = aspect_at(points[:, 0].mean())
    return Projection(rows, place(points), place(centers), axes, aspect, geographic=True)


def _on_main_axes(rows: Ints, points: Floats, centers: Floats) -> Projection:
    variances, directions = np.linalg.eigh(points.T @ points)
    plane, parts = directions[:, :-3:-1], variances[:-3:-1] / (variances.sum() or 1)
    first, second = (
        f"principal axis {axis + 1} ({abs(parts[axis]):.0%} of the variance)" for axis in range(2)
    )
    return Projection(rows, points @ plane, centers @ plane, (first, second), None)


def _from_distances(problem: Problem, solution: Solution, rows: Ints) -> Projection:
    """Classical scaling: squared distances, centered both ways, are inner products."""
    distances = problem.data.distances
    assert distances is not None
    nearest = _nearest_points(problem, solution)
    landmarks = np.random.default_rng(0).permutation(distances.shape[1])[:_MOST_LANDMARKS]
    part = distances[np.ix_(np.r_[rows, nearest], landmarks)]
    farthest = part.max(where=np.isfinite(part), initial=0) or 1.0
    squares = np.minimum(part / farthest, 1) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    vectors, strengths, _ = np.linalg.svd(squares, full_matrices=False)
    plane = np.pad(vectors * np.sqrt(strengths), [(0, 0), (0, 1)])[:, :2]
    axes = "positions estimated from the distances", ""
    return Projection(rows, plane[: len(rows)], plane[len(rows) :], axes)


def _nearest_points(problem: Problem, solution: Solution) -> Ints:
    """A center without coordinates is drawn at the point that is nearest to it."""
    assert problem.data.distances is not None
    return np.asarray(problem.data.distances[:, solution.center_indices].argmin(axis=0))
