"""Small maps in each format, written by GeoPandas, and the distances to expect on the globe."""

import io
import json
import zipfile

import geopandas
import numpy as np
import polars as pl
import shapely

UTM = "EPSG:25832"
CORNERS = [(9.0, 48.0), (9.2, 48.0), (9.0, 48.2), (11.0, 49.0), (11.2, 49.0)]
NAMES = ["Tübingen", "007", "=c", "d", "e"]
# The centroid of a right triangle is a third of the way along each leg.
CENTROIDS = np.array([(y + 0.01, x + 0.02) for x, y in CORNERS])


def blocks(system="EPSG:4326"):
    areas = [shapely.Polygon([(x, y), (x + 0.06, y), (x, y + 0.03)]) for x, y in CORNERS]
    columns = {"OBJECTID": range(1, 6), "name": NAMES, "sales": [9.5, 700, 30, 4, 51]}
    return geopandas.GeoDataFrame(columns, geometry=areas, crs="EPSG:4326").to_crs(system)


def zipped(files, method=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as archive:
        for name, part in files.items():
            archive.writestr(name, part)
    return content.getvalue()


def save(frame, folder, suffix, stem="map"):
    path = folder / f"{stem}{suffix}"
    if suffix == ".zip":
        frame.to_file(path.with_suffix(".shp"))
        parts = {f"export/{part.name}": part.read_bytes() for part in folder.glob(f"{stem}.*")}
        path.write_bytes(zipped(parts | {"readme.txt": "", "__MACOSX/export/._map.shp": ""}))
    elif suffix == ".parquet":
        column = {"encoding": "WKB", "geometry_types": [], "crs": frame.crs.to_json_dict()}
        about = {"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": column}}
        rows = pl.DataFrame(frame.to_wkb().to_dict("list"))
        rows.write_parquet(path, metadata={"geo": json.dumps(about)})
    elif suffix == ".csv":
        cells = [f"SRID={frame.crs.to_epsg()};{shape.wkt}" for shape in frame.geometry]
        frame.to_wkt().assign(geometry=cells).to_csv(path, index=False)
    else:
        frame.to_file(path)
    return path


def collection(*geometries, **members):
    features = [{"type": "Feature", "properties": {}, "geometry": one} for one in geometries]
    return json.dumps({"type": "FeatureCollection", "features": features, **members})
