"""Generated files for the how-tos. The places are real coordinates, and all else is made up."""

import json

import numpy as np
import polars as pl
import shapely

from fairload.model.arrays import Floats

_KM_PER_DEGREE = 111.2
_TOWN = np.array([-97.6, 38.8])  # longitude and latitude
_SCHOOLS = {  # km east and north of the town's middle
    "Brookside": (-3.4, 1.5),
    "Hilltop": (0.3, 2.3),
    "Market Street": (-0.4, -0.1),
    "Orchard": (3.2, 0.9),
    "Mill Lane": (-2.7, -1.9),
    "Lakeview": (1.6, -2.0),
}
_OFFICES = {  # longitude, latitude and staff
    "Denver": (-105.0, 39.7, 2),
    "Dallas": (-96.8, 32.8, 3),
    "Omaha": (-95.9, 41.3, 1),
    "Kansas City": (-94.6, 39.1, 2),
    "Minneapolis": (-93.3, 45.0, 2),
    "St. Louis": (-90.2, 38.6, 2),
    "Memphis": (-90.0, 35.1, 1),
}


def example_files() -> dict[str, str]:
    """The text of each file, by its name."""
    return _schools() | _sales() | _deliveries() | _students()


def _in_town(km: Floats) -> Floats:
    """Longitudes and latitudes."""
    degrees = km / _KM_PER_DEGREE / [np.cos(np.radians(_TOWN[1])), 1]
    return np.asarray(np.round(_TOWN + degrees, 6))


def _schools() -> dict[str, str]:
    """The schools and their zones date from before the east of the town was built up."""
    random = np.random.default_rng(0)
    turn = np.linspace(0, 2 * np.pi, 80, endpoint=False)
    radii = 1 + 0.08 * np.sin(3 * turn) + 0.05 * np.cos(5 * turn + 1)
    town = shapely.Polygon(
        np.column_stack([np.cos(turn), np.sin(turn)]) * radii[:, None] * [5, 3.6]
    )
    seeds = np.mgrid[-6:6:0.5, -4.5:4.5:0.5].reshape(2, -1).T
    seeds += random.uniform(-0.2, 0.2, seeds.shape)
    seeds = seeds[shapely.contains_xy(town.buffer(-0.15), *seeds.T)]
    cells = shapely.voronoi_polygons(shapely.multipoints(seeds), ordered=True)
    blocks = shapely.intersection(shapely.get_parts(cells), town)
    before = 10 + 10 * _near(seeds, (-0.5, 0), 1.6)
    density = before + 12 * _near(seeds, (3, 0.5), 1.5)
    pupils = random.poisson(density * random.uniform(0.5, 1.5, len(seeds)))
    low_income = random.binomial(pupils, 0.2 + 0.3 * _near(seeds, (-1, -1), 2.5))
    sites = np.array(list(_SCHOOLS.values()))
    nearest = np.linalg.norm(seeds[:, None] - sites, axis=2).argmin(axis=1)
    today = np.array(list(_SCHOOLS))[nearest]
    columns = {"pupils": pupils, "low_income": low_income, "today": today}
    rows = pl.DataFrame({"block": _numbered("B", len(seeds)), **columns}).to_dicts()
    features = [
        {"type": "Feature", "properties": row, "geometry": shape.__geo_interface__}
        for row, shape in zip(rows, shapely.transform(blocks, _in_town), strict=True)
    ]
    seats = np.round(1.1 * pupils.sum() * np.bincount(nearest, before) / before.sum(), -1).astype(
        int
    )
    schools = {"school": list(_SCHOOLS), **_position(_in_town(sites)), "seats": seats}
    return {
        "blocks.geojson": json.dumps({"type": "FeatureCollection", "features": features}),
        "schools.csv": pl.DataFrame(schools).write_csv(),
    }


def _sales() -> dict[str, str]:
    """Today's five teams are bands from west to east, with as many accounts each."""
    random, count = np.random.default_rng(1), 600
    offices = np.array(list(_OFFICES.values()))
    homes = random.choice(len(offices), count, p=offices[:, 2] / offices[:, 2].sum())
    places = offices[homes, :2] + random.normal(size=(count, 2)) * random.uniform(
        0.2, 1.6, (count, 1)
    )
    revenue = np.round(random.lognormal(4, 0.8, count), 1)
    teams = np.array(["West", "Plains", "Central", "River", "East"])
    accounts = {
        "account": _numbered("A", count),
        **_position(np.round(places, 4)),
        "revenue": revenue,
        "visits": np.clip(np.round(revenue / 25), 1, 12).astype(int),
        "hours": random.choice([1, 1.5, 2], count),
        "tier": np.where(revenue > np.quantile(revenue, 0.8), "key", "standard"),
        "team": teams[places[:, 0].argsort().argsort() * len(teams) // count],
    }
    sites = {
        "office": list(_OFFICES),
        **_position(offices[:, :2]),
        "staff": offices[:, 2].astype(int),
    }
    return {
        "accounts.csv": pl.DataFrame(accounts).write_csv(),
        "offices.csv": pl.DataFrame(sites).write_csv(),
    }


def _deliveries() -> dict[str, str]:
    """A reply in OSRM's form, for streets on a grid and a river with one bridge."""
    random, count = np.random.default_rng(2), 150
    stops, depots = (random.uniform([-5, -3.5], [5, 3.5], (size, 2)) for size in (count, 10))
    direct = np.abs(stops[:, None] - depots).sum(axis=2)
    by_bridge = np.abs(stops).sum(axis=1)[:, None] + np.abs(depots).sum(axis=1)
    km = np.where(np.outer(stops[:, 0], depots[:, 0]) > 0, direct, by_bridge)
    seconds = km * 120 * random.uniform(0.9, 1.2, km.shape)
    reply = {"durations": seconds.round().tolist(), "distances": (1000 * km).round().tolist()}
    stop_rows = {
        "stop": _numbered("S", count),
        **_position(_in_town(stops)),
        "parcels": random.integers(1, 12, count),
        "trips": random.integers(1, 6, count),
    }
    depot_rows = {
        "depot": _numbered("D", len(depots)),
        **_position(_in_town(depots)),
        "room": random.choice([250, 300, 400], len(depots)),
    }
    return {
        "stops.csv": pl.DataFrame(stop_rows).write_csv(),
        "depots.csv": pl.DataFrame(depot_rows).write_csv(),
        "reply.json": json.dumps({"code": "Ok"} | reply),
    }


def _students() -> dict[str, str]:
    """Those who study part time tend to be free in the evening."""
    random, count = np.random.default_rng(3), 120
    part_time = random.permutation(count) < count // 3
    students = {
        "student": _numbered("P", count),
        "score": np.clip(random.normal(65, 14, count), 0, 100).round(),
        "free_at": np.clip(random.normal(13 + 4 * part_time, 2), 8, 21).round(),
        "study": np.where(part_time, "part time", "full time"),
    }
    return {"students.csv": pl.DataFrame(students).write_csv()}


def _near(places: Floats, middle: tuple[float, float], spread: float) -> Floats:
    return np.asarray(np.exp(-(((places - middle) / spread) ** 2).sum(axis=1) / 2))


def _numbered(letter: str, count: int) -> list[str]:
    return [f"{letter}{number:0{len(str(count))}}" for number in range(1, count + 1)]


def _position(degrees: Floats) -> dict[str, Floats]:
    return {"lat": degrees[:, 1], "lon": degrees[:, 0]}
