"""Warnings about a problem that is valid, but probably not what was meant."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from fairload.model.metrics import Metric, Scale
from fairload.model.problem import Problem

_LATITUDE, _LONGITUDE = {"lat", "latitude"}, {"lon", "long", "lng", "longitude"}
_TWINS = [("lat", "lon"), ("lat", "long"), ("lat", "lng"), ("breitengrad", "längengrad")]
_X = {"x", "xcoord", "xcoo", "easting", "east", "rechtswert"}
_Y = {"y", "ycoord", "ycoo", "northing", "north", "hochwert"}
_DOMINANCE = 10  # times the spread of all other features together
_SAMPLE_ROWS = 20_000


def advise(problem: Problem) -> list[str]:
    """Warnings about the coordinates. They rest on a sample, so they cost next to nothing."""
    points = problem.data.points
    if points is None or problem.data.distances is not None:
        return []
    names = [repr(name) for name in problem.data.feature_names] or [
        str(index) for index in range(points.shape[1])
    ]
    sample = points[:: len(points) // _SAMPLE_ROWS + 1]
    pair = geographic_columns(problem.data.feature_names)
    if problem.metric is Metric.HAVERSINE:
        swapped = (
            f"haversine reads latitude first, but the features are {' and '.join(names)}; swap them"
        )
        x_first = not pair and planar_columns(problem.data.feature_names) == (0, 1)
        return [swapped] if pair == (1, 0) or x_first else []
    warnings = []
    if pair and problem.metric is Metric.EUCLIDEAN and (np.abs(sample[:, pair]) <= (90, 360)).all():
        warnings.append(
            f"{names[pair[0]]} and {names[pair[1]]} look like latitude and longitude, but the "
            "metric is Euclidean, which distorts distances on the globe; for kilometres, use "
            "these two features with the metric 'haversine'"
        )
    if problem.scale is Scale.NONE:
        spreads = (sample - sample[0]).std(axis=0)
        widest = int(spreads.argmax())
        others = float(np.linalg.norm(np.delete(spreads, widest)))
        if 0 < _DOMINANCE * others < spreads[widest]:
            warnings.append(
                f"feature {names[widest]} varies {spreads[widest] / others:,.0f} times as much as "
                "all others together, so it decides the distances almost alone; if the features "
                "differ in units, use the scale 'standard'"
            )
    return warnings


def geographic_columns(names: Sequence[str]) -> tuple[int, int] | None:
    """The positions of latitude and longitude among column names, if there is just one pair."""
    pairs = geographic_pairs(names)
    return pairs[0] if len(pairs) == 1 else None


def geographic_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """Every latitude with its longitude.

    Twins such as INTPTLAT and INTPTLONG go before single words.
    """
    keys = {name.strip().casefold(): index for index, name in enumerate(names)}
    twins = [
        (index, keys[twin])
        for key, index in keys.items()
        for latitude, longitude in _TWINS
        if latitude in key and (twin := longitude.join(key.rsplit(latitude, 1))) in keys
    ]
    return list(dict.fromkeys(twins)) or _pair_by_words(names, _LATITUDE, _LONGITUDE)


def planar_columns(names: Sequence[str]) -> tuple[int, int] | None:
    """The positions of x and y among column names, if there is exactly one of each."""
    return next(iter(_pair_by_words(names, _X, _Y)), None)


def _pair_by_words(names: Sequence[str], *wanted: set[str]) -> list[tuple[int, int]]:
    words = list(enumerate(map(words_of, names)))
    match [[index for index, own in words if own & telling] for telling in wanted]:
        case [[one], [other]] if one != other:
            return [(one, other)]
    return []


@lru_cache(maxsize=1 << 15)  # each column of a wide table is asked about several times
def words_of(name: str) -> frozenset[str]:
    """The words of a name such as 'storeLat' or 'store_lat', in lower case."""
    return frozenset(word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name))
