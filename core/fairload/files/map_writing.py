"""An answer as a map: the input rows with their geometry, or each cluster's outline."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from fairload.files.numerals import MOST_DEGREES, read_numbers
from fairload.files.reading import Reading
from fairload.files.table import GEOJSON, Table, plain_frame
from fairload.model import InputError, Metric, Problem, Solution
from fairload.model.advice import geographic_columns, planar_columns
from fairload.model.arrays import Floats

if TYPE_CHECKING:
    from fairload.files.maps.layers import Layer

MAP_FORMATS = (".geojson", ".gpkg", ".shp", ".zip", ".parquet")
SHAPEFILES = (".shp", ".zip")
_DATE_TYPES = {".gpkg": (pl.Date, pl.Datetime), ".shp": (pl.Date,), ".zip": (pl.Date,)}
Files = dict[str, bytes]  # the content of each file of a format, by its suffix


def cluster_keys(problem: Problem, solution: Solution) -> pl.Series:
    """What a file calls each cluster: its name where there is a plan, and else its number."""
    if problem.model.replanning is not None:
        return pl.Series(solution.names)
    return pl.Series(np.arange(len(solution.loads), dtype=np.int32))


def check_map(reading: Reading, problem: Problem, frame: pl.DataFrame, suffix: str) -> list[str]:
    """Refuse a format that cannot hold these rows. Returns warnings."""
    from fairload.files.maps.layers import check_shapefile

    layer = _layer_of(reading, problem, frame, suffix, "out")
    return check_shapefile(replace(layer, frame=plain_frame(frame))) if suffix in SHAPEFILES else []


def check_outlines(reading: Reading, problem: Problem, suffix: str) -> None:
    _layer_of(reading, problem, pl.DataFrame(), suffix, "outlines")


def encode_map(
    reading: Reading,
    problem: Problem,
    solution: Solution,
    frame: pl.DataFrame,
    cluster_column: str,
    suffix: str,
    stem: str,
) -> Files:
    """`frame` has the input rows with the columns of the answer."""
    from fairload.files.maps.locating import are_points

    layer = _layer_of(reading, problem, frame, suffix, "out")
    with_centers = suffix == ".geojson" and are_points(layer.shapes)
    centers = _center_features(problem, solution, cluster_column) if with_centers else []
    return _encoded(layer, suffix, stem, centers)


def encode_outlines(
    reading: Reading, problem: Problem, solution: Solution, suffix: str, stem: str
) -> Files:
    from fairload.files.maps import systems
    from fairload.files.maps.outlines import outlines_of

    layer = _layer_of(reading, problem, pl.DataFrame(), suffix, "outlines")
    geographic = layer.system is not None and systems.is_geographic(layer.system)
    shapes = outlines_of(
        layer.shapes[reading.complete], solution.labels, len(solution.loads), geographic
    )
    keys = cluster_keys(problem, solution)
    columns: dict[str, Any] = {"cluster": keys.cast(pl.Int64) if keys.dtype.is_integer() else keys}
    columns |= {"center": solution.center_names} if solution.center_names else {}
    frame = pl.DataFrame(columns | {"size": solution.sizes, "load": solution.loads})
    return _encoded(replace(layer, frame=frame, shapes=shapes), suffix, stem, [])


def _encoded(layer: "Layer", suffix: str, stem: str, centers: list[str]) -> Files:
    from fairload.files.maps import layers

    if suffix == ".parquet":
        return {suffix: layers.as_geoparquet(layer)}
    layer = replace(layer, frame=plain_frame(layer.frame, also=_DATE_TYPES.get(suffix, ())))
    if suffix == ".geojson":
        shapes, members = layers.geojson_parts(layer)
        features = map(_feature, shapes, layer.frame.iter_rows(named=True))
        return {suffix: _collection([*features, *([] if members else centers)], members)}
    if suffix == ".gpkg":
        return {suffix: layers.as_geopackage(layer)}
    if suffix == ".shp":
        return layers.as_shapefile(layer)
    return {suffix: layers.as_zipped_shapefile(layer, stem)}


def _layer_of(
    reading: Reading, problem: Problem, frame: pl.DataFrame, suffix: str, field: str
) -> "Layer":
    """A shape for each input row: its own, or a point at its position."""
    import shapely

    from fairload.files.maps import systems
    from fairload.files.maps.layers import Layer

    if (geometry := reading.geometry) is not None:
        layer = Layer(frame, geometry.shapes, geometry.system)
        if suffix != ".geojson" or geometry.origin == GEOJSON:
            return layer
        if geometry.degrees is not None:
            return layer.in_degrees()
    assert reading.table is not None
    places, system = _degrees(reading.table, problem), systems.WGS84
    if places is None and suffix != ".geojson":
        places, system = _plane(reading.table, problem), ""
    if places is None:
        needs = "a map needs positions"
        if suffix == ".geojson":
            needs = "GeoJSON needs latitude and longitude in degrees"
        raise InputError(
            f"{needs}, which {reading.table.name} does not seem to have; call the columns 'lat' "
            "and 'lon', or write another format",
            field,
        )
    shapes = np.full(len(places), None, object)
    located = np.isfinite(places).all(axis=1)
    shapes[located] = shapely.points(places[located])
    return Layer(frame, shapes, system or None)


def _degrees(table: Table, problem: Problem) -> Floats | None:
    """Longitude and latitude of each input row."""
    for columns, pair in (
        (problem.data.feature_names, _geographic_features(problem)),
        (table.columns, geographic_columns(table.columns)),
    ):
        if pair:
            latitudes, longitudes = (read_numbers(table, columns[index]) for index in pair)
            if not (np.abs(np.column_stack([latitudes, longitudes])) > MOST_DEGREES).any():
                return np.column_stack([longitudes - 360 * np.round(longitudes / 360), latitudes])
    return None


def _plane(table: Table, problem: Problem) -> Floats | None:
    features = problem.data.feature_names
    if len(features) == 2:
        columns = [features[index] for index in planar_columns(features) or (0, 1)]
    else:
        columns = [table.columns[index] for index in planar_columns(table.columns) or ()]
    return np.column_stack([read_numbers(table, name) for name in columns]) if columns else None


def _geographic_features(problem: Problem) -> tuple[int, int] | None:
    if problem.metric is Metric.HAVERSINE:
        return 0, 1
    return geographic_columns(problem.data.feature_names)


def _center_features(problem: Problem, solution: Solution, cluster_column: str) -> list[str]:
    pair = _geographic_features(problem)
    if not pair or solution.centers is None:
        return []
    keys = cluster_keys(problem, solution)
    features = []
    for index, (latitude, longitude) in enumerate(solution.centers[:, pair].tolist()):
        properties = {
            cluster_column: keys[index],
            "size": solution.sizes[index].item(),
            "load": float(solution.loads[index]),
        }
        named = {"center": solution.center_names[index]} if solution.center_names else {}
        position = [math.remainder(longitude, 360), latitude]
        point = json.dumps({"type": "Point", "coordinates": position})
        features.append(_feature(point, {"is_center": True, **properties, **named}))
    return features


def _feature(geometry: str, properties: Mapping[str, Any]) -> str:
    text = json.dumps(properties, ensure_ascii=False)
    return f'{{"type": "Feature", "geometry": {geometry}, "properties": {text}}}'


def _collection(features: Iterable[str], members: Mapping[str, Any]) -> bytes:
    head = json.dumps({"type": "FeatureCollection", **members}).removesuffix("}")
    lines = ",\n".join(features)
    return f'{head}, "features": [\n{lines}\n]}}\n'.encode()
