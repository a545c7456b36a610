"""Rows with their shapes, and the content of a file that holds them, in each map format."""

import io
import json
import tempfile
import warnings
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import shapely

from fairload.files import names
from fairload.files.maps import systems
from fairload.files.table import Shapes
from fairload.model import InputError

_SINGLE_KINDS = ("Point", "LineString", "LineString", "Polygon")  # by Shapely's ids; 2 is a ring
_KINDS = (*_SINGLE_KINDS, "MultiPoint", "MultiLineString", "MultiPolygon", "GeometryCollection")
_DBF_NAME_BYTES = 10
_DBF_TEXT_BYTES = 254
_DBF_COLUMNS = 255
_ANSWER_COLUMNS = 3  # the cluster, the center and the distance


@dataclass(frozen=True, eq=False)
class Layer:
    frame: pl.DataFrame
    shapes: Shapes
    system: str | None

    @property
    def kinds(self) -> list[str]:
        type_ids = np.unique(shapely.get_type_id(self.shapes))
        return sorted({_KINDS[kind] for kind in type_ids if kind >= 0})

    @property
    def has_heights(self) -> bool:
        return bool(shapely.has_z(self.shapes).any())

    def in_degrees(self) -> "Layer":
        if (system := self.system) is None or system == systems.WGS84:
            return self

        def convert(vertices: Any) -> Any:
            return np.c_[systems.convert(vertices[:, :2], system, systems.WGS84), vertices[:, 2:]]

        shapes = shapely.transform(self.shapes, convert, include_z=self.has_heights)
        return replace(self, shapes=shapes, system=systems.WGS84)


def check_shapefile(layer: Layer) -> list[str]:
    """Refuses what a Shapefile would lose, and returns a warning if it will shorten names."""
    families = {kind.removeprefix("Multi") for kind in layer.kinds}
    texts = [cells for cells in layer.frame if cells.dtype == pl.String]
    fault = None
    if len(families) > 1 or "GeometryCollection" in families:
        fault = f"holds one kind of shape, and these are {' and '.join(layer.kinds)}"
    elif layer.frame.width + _ANSWER_COLUMNS > _DBF_COLUMNS:
        fault = f"holds at most {_DBF_COLUMNS} columns"
    elif long := [cells.name for cells in texts if (cells.str.len_bytes() > _DBF_TEXT_BYTES).any()]:
        fault = f"cuts text after {_DBF_TEXT_BYTES} bytes, and {names.listing(long, 3)} has more"
    if fault:
        raise InputError(f"a Shapefile {fault}; write .gpkg or .geojson", "out")
    cut = [name for name in layer.frame.columns if len(name.encode()) > _DBF_NAME_BYTES]
    warning = f"a Shapefile shortens the names {names.listing(cut, 3)}; .gpkg keeps them"
    return [warning] if cut else []


def as_geopackage(layer: Layer) -> bytes:
    frame = _with_distinct_names(layer.frame, None)
    taken = set(map(str.lower, frame.columns))
    # A column 'fid' would become the key, which sorts the rows and must not repeat.
    own = frame["fid"] if "fid" in frame.columns else pl.Series([], dtype=pl.String)
    whole = own.dtype.is_integer() and not own.null_count()
    is_key = whole and (own.diff() > 0).all() and own[0] > 0
    options = {
        "FID": "fid" if is_key else names.unused("fid", taken),
        "GEOMETRY_NAME": names.unused("geom", taken),
    }
    return _written(replace(layer, frame=frame), "clusters.gpkg", "GPKG", options)[".gpkg"]


def as_shapefile(layer: Layer) -> dict[str, bytes]:
    """Each of its files, by suffix."""
    layer = replace(layer, frame=_with_distinct_names(layer.frame, _DBF_NAME_BYTES))
    return _written(layer, "clusters.shp", "ESRI Shapefile", {"RESIZE": "YES"})


def as_zipped_shapefile(layer: Layer, stem: str) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for suffix, part in as_shapefile(layer).items():
            archive.writestr(stem + suffix, part)
    return content.getvalue()


def as_geoparquet(layer: Layer) -> bytes:
    column = names.unused("geometry", layer.frame.columns)
    about = {
        "encoding": "WKB",
        "geometry_types": [] if layer.has_heights else layer.kinds,
        "crs": None if layer.system is None else systems.parsed(layer.system).to_json_dict(),
    }
    metadata = {"version": "1.1.0", "primary_column": column, "columns": {column: about}}
    content = io.BytesIO()
    frame = layer.frame.hstack([pl.Series(column, _wkb(layer).tolist(), pl.Binary)])
    frame.write_parquet(content, metadata={"geo": json.dumps(metadata)})
    return content.getvalue()


def geojson_parts(layer: Layer) -> tuple[list[str], dict[str, Any]]:
    """Each shape as JSON, and the member that names a system other than the standard's."""
    with np.errstate(invalid="ignore"):
        shapes = np.where(shapely.is_empty(layer.shapes), np.array(None), layer.shapes)
        texts = [text or "null" for text in shapely.to_geojson(shapes)]
    if layer.system in (None, systems.WGS84):
        return texts, {}
    code = systems.parsed(layer.system).to_authority()
    name = "urn:ogc:def:crs:{}::{}".format(*code) if code else layer.system
    return texts, {"crs": {"type": "name", "properties": {"name": name}}}


def _wkb(layer: Layer) -> Shapes:
    return np.asarray(shapely.to_wkb(layer.shapes, output_dimension=3, flavor="iso"))


def _with_distinct_names(frame: pl.DataFrame, most_bytes: int | None) -> pl.DataFrame:
    """These formats ignore case. A name that fits stays as it is."""
    taken: set[str] = set()
    titles: dict[str, str] = {}
    for name in sorted(frame.columns, key=lambda name: len(name.encode()) > _DBF_NAME_BYTES):
        for number in range(1, frame.width + 2):
            ending = f"_{number}" if number > 1 else ""
            stem = name.encode()[: most_bytes and most_bytes - len(ending)].decode(errors="ignore")
            if (stem + ending).lower() not in taken:
                break
        titles[name] = stem + ending
        taken.add(titles[name].lower())
    return pl.DataFrame([cells.alias(titles[cells.name]) for cells in frame])


def _written(layer: Layer, file: str, driver: str, options: dict[str, str]) -> dict[str, bytes]:
    from pyogrio import errors, raw

    kinds = layer.kinds
    mixed_with_multi = len(kinds) == 2 and f"Multi{min(kinds, key=len)}" in kinds
    kind = max(kinds, key=len) if len(kinds) == 1 or mixed_with_multi else "Unknown"
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        try:
            raw.write(
                Path(folder, file),
                _wkb(layer),
                [_values(cells) for cells in layer.frame],
                layer.frame.columns,
                field_mask=[cells.is_null().to_numpy() for cells in layer.frame],
                driver=driver,
                geometry_type=kind + " Z" * (layer.has_heights and kind != "Unknown"),
                promote_to_multi=mixed_with_multi,
                crs=layer.system,
                encoding="UTF-8",
                layer_options=options,
            )
        except (errors.DataSourceError, errors.DataLayerError) as error:
            reason = str(error).replace(folder, "")
            raise InputError(
                f"the map cannot be written ({reason}); write .geojson", "out"
            ) from None
        return {path.suffix: path.read_bytes() for path in sorted(Path(folder).iterdir())}


def _values(cells: pl.Series) -> Any:
    """NumPy has no empty cell among whole numbers, so the mask marks those."""
    if cells.dtype.is_integer():
        return cells.fill_null(0).cast(pl.Int64).to_numpy()
    return (cells.fill_null(False) if cells.dtype == pl.Boolean else cells).to_numpy()
