"""Made-up towns: blocks with pupils, and schools with seats."""

import json

import numpy as np
import shapely

SCHOOLS = ["Alder", "Birch", "Cedar", "Elm", "Hazel", "Larch", "Maple", "Oak", "Rowan", "Willow"]
BLOCK_DEGREES = 0.01


def features(areas, rows):
    parts = [
        {"type": "Feature", "geometry": area.__geo_interface__, "properties": row}
        for area, row in zip(areas, rows, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": parts}).encode()


def schools_file(places, seats):
    rows = zip(SCHOOLS, places, seats, strict=False)
    lines = [f"{name},{y},{x},{count}\n" for name, (x, y), count in rows]
    return "".join(["school,lat,lon,seats\n", *lines]).encode()


def grid_town():
    """Seven blocks by three, each of ten pupils. Alder has 120 of them today, and 80 seats.

    Birch stands in the very middle, in block B10.
    """
    cells = [(x, y) for x in range(7) for y in range(3)]
    areas = [shapely.box(*np.multiply([x, y, x + 1, y + 1], BLOCK_DEGREES)) for x, y in cells]
    rows = [
        {"block": f"B{at}", "pupils": 10, "today": SCHOOLS[(x > 3) + (x > 4)], "note": f"={at}+1"}
        for at, (x, _) in enumerate(cells)
    ]
    places = np.multiply([(0.5, 1.5), (3.5, 1.5), (6.5, 1.5)], BLOCK_DEGREES)
    return {"blocks.geojson": features(areas, rows), "schools.csv": schools_file(places, [80] * 3)}


def irregular_town(blocks, schools, corner=(-1.3, 52.1), width=0.16):
    """Today each block goes to a school that is near, whatever its seats."""
    random = np.random.default_rng(4)
    turn, reach = random.uniform(0, 2 * np.pi, blocks), random.uniform(0, 1, blocks) ** 0.62
    size = np.array([width, width / 2]) / 2
    spots = corner + size * (1 + reach[:, None] * np.c_[np.cos(turn), np.sin(turn)])
    outline = shapely.MultiPoint(spots).convex_hull.buffer(width / 100, quad_segs=2)
    cells = shapely.voronoi_polygons(shapely.MultiPoint(spots), extend_to=outline, ordered=True)
    areas = shapely.intersection(shapely.get_parts(cells), outline)
    angles = np.arange(schools - 1) * 2 * np.pi / (schools - 1)
    ring = np.c_[np.cos(angles), np.sin(angles)] * random.uniform(0.5, 0.7, (schools - 1, 1))
    places = corner + size * (1 + np.vstack([ring, [0.05, 0]]))
    distances = np.linalg.norm((spots[:, None] - places) * (0.6, 1), axis=2)
    today = (distances + random.uniform(0, width / 14, schools)).argmin(axis=1)
    pupils = random.integers(5, 40, blocks)
    rows = [
        {"block": f"B{at}", "pupils": int(pupils[at]), "today": SCHOOLS[today[at]]}
        for at in range(blocks)
    ]
    seats = [round(1.15 * pupils.sum() / schools)] * schools
    return {"blocks.geojson": features(areas, rows), "schools.csv": schools_file(places, seats)}


def customers():
    """Three towns of four customers. One of them is alone in its state."""
    lines = [
        f"C{at},{40 + at % 3 * 2 + at / 100},{-100 + at % 3 * 5},{1e6 * (1 + at % 4)},"
        f"{'Lone' if at == 0 else 'Large'}\n"
        for at in range(12)
    ]
    return {"customers.csv": "".join(["id,lat,lon,revenue,State\n", *lines]).encode()}
