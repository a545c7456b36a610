"""Which columns say where a point is."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fairload.files import names
from fairload.files.addresses import check_for_addresses
from fairload.files.numerals import holds_codes, numeric_columns, read_numbers
from fairload.files.roles import ID_NAME, Roles, named_features
from fairload.files.table import Geometry, Table
from fairload.model import InputError
from fairload.model.advice import geographic_columns, geographic_pairs, planar_columns, words_of

_MAP_WORDS = {"easting", "northing", "point", "coord", "xcoord", "ycoord", "rechtswert", "hochwert"}
_MOST_STRETCH = 0.05  # national grids stay within 1%; Web Mercator passes this at 18° of latitude


@dataclass(frozen=True)
class Features:
    """The columns of the coordinates, and what is known about them."""

    columns: list[str]
    geographic: bool = False  # they are latitude then longitude, and distances are on the globe
    axes: tuple[int, int] | None = None  # which are x and y, or longitude and latitude, of a map
    degrees: bool = False  # whether those are longitude and latitude
    system: str | None = None  # of a projected map


def choose_features(
    table: Table, roles: Roles, taken: Collection[str], notes: list[str]
) -> Features:
    """The named features, else the table's position, else its free numeric columns."""
    if roles.features and not _names_the_geometry(table, roles.features):
        return described(table, named_features(table, roles), bool(roles.geographic))
    free = [column for column in table.columns if column not in taken]
    geometry = table.geometry
    if geometry and (geometry.degrees or not roles.geographic or not geographic_columns(free)):
        return _of_geometry(table, geometry, roles.geographic, notes)
    free = [column for column in free if not geometry or column not in geometry.added]
    numeric = numeric_columns(table, free)
    if columns := _named_position(table, free, numeric, bool(roles.geographic)):
        unused = [name for name in numeric if name not in (*columns, *table.index)]
        aside = f" (not {names.listing(unused, 3)}; --features changes this)" if unused else ""
        notes.append(f"features: {names.listing(columns)}{aside}")
    else:
        unindexed = [name for name in numeric if name not in table.index]
        columns = _numeric_features(table, free, unindexed)
        notes.append(f"features: {names.listing(columns, 30)}")
        if roles.geographic and table.headed and len(columns) == 2:
            table.warn(
                f"{table.name} has no columns called latitude and longitude, so "
                f"{names.listing(columns)} were taken as those; confirm or change this with "
                "--features"
            )
    return described(table, columns, bool(roles.geographic))


def _names_the_geometry(table: Table, features: Sequence[str]) -> bool:
    if table.geometry is None or table.geometry.column is None or len(features) != 1:
        return False
    return table.find(features[0], "features") == table.geometry.column


def described(table: Table, columns: list[str], geographic: bool) -> Features:
    if len(columns) != 2:
        return Features(columns, geographic)
    geometry = table.geometry
    if geographic:
        return Features(columns, True, (1, 0), degrees=True)
    if pair := geographic_columns(columns):
        return Features(columns, False, (pair[1], pair[0]), degrees=True)
    if geometry and geometry.plane and set(columns) == set(geometry.plane):
        axes = columns.index(geometry.plane[0]), columns.index(geometry.plane[1])
        return Features(columns, axes=axes, system=geometry.system)
    return Features(columns, axes=planar_columns(columns))


def _of_geometry(
    table: Table, geometry: Geometry, geographic: bool | None, notes: list[str]
) -> Features:
    from fairload.files.maps import locating, systems

    source = geometry.origin if geometry.column else "the geometry"
    source = source if locating.are_points(geometry.shapes) else f"the centroids of {source}"
    if geometry.doubtful:
        table.warn(f"{table.name}: {source}; if that is wrong, call the column 'lat,lon'")
    if geographic is None:
        geographic = geometry.degrees is not None and (not geometry.plane or not geometry.system)
        if geographic and geometry.system is None:
            table.warn(
                f"{table.name} states no coordinate system, and was read as longitude and latitude "
                "because it fits them; if it is flat, use the metric 'euclidean'"
            )
    if geographic or not geometry.plane:
        if geometry.degrees is None:
            raise InputError(
                f"{table.name} is not in degrees and states no coordinate system, so haversine "
                "cannot be used; save it with its system (a Shapefile's .prj), or leave the "
                "metric out",
                "metric",
            )
        notes.append(f"position: {source}, in degrees" + "; distances are in km" * geographic)
        return described(table, list(geometry.degrees), geographic)
    unit = "its own units" if geometry.system is None else systems.describe(geometry.system)
    notes.append(f"position: {source}, in {unit}")
    _warn_of_stretch(table, geometry)
    return described(table, list(geometry.plane), False)


def _warn_of_stretch(table: Table, geometry: Geometry) -> None:
    from fairload.files.maps import systems

    if geometry.system is None or geometry.degrees is None:
        return
    degrees = np.column_stack([read_numbers(table, name) for name in geometry.degrees])
    degrees = degrees[np.isfinite(degrees).all(axis=1)]
    if len(degrees):
        middle = degrees[np.argsort(degrees[:, 0])[len(degrees) // 2]]
        if abs((factor := systems.stretch_at(geometry.system, middle)) - 1) > _MOST_STRETCH:
            table.warn(
                f"the projection of {table.name} makes distances {factor:.2f} times as long as on "
                "the ground; for true kilometres, use the metric 'haversine'"
            )


def _named_position(
    table: Table, free: list[str], numeric: list[str], geographic: bool
) -> list[str]:
    """Latitude and longitude. Else y and x on the globe, or those of a map."""
    pairs = [[numeric[at] for at in pair] for pair in geographic_pairs(numeric)]
    if len(pairs) > 1 and geographic:
        choices = " or ".join(f"--features {','.join(pair)}" for pair in pairs[:3])
        raise InputError(f"{table.name} has several positions; pass {choices}", "features")
    if not pairs and (pair := geographic_columns(free)):
        # Their cells are no numbers, which is then an error and no reason to take other columns.
        filled = all((table.text(free[at]) != "").any() for at in pair)
        pairs = [[free[at] for at in pair]] if filled or geographic else []
    if len(pairs) == 1:
        return pairs[0] if geographic else sorted(pairs[0], key=free.index)
    plane = [numeric[at] for at in planar_columns(numeric) or ()]
    if geographic:
        return plane[::-1]
    # A bare x and y may be two features among many, but an easting is a place on a map.
    on_map = not pairs and plane and all(words_of(name) & _MAP_WORDS for name in plane)
    return sorted(plane, key=free.index) if on_map else []


def _numeric_features(table: Table, free: list[str], numeric: list[str]) -> list[str]:
    codes = [column for column in numeric if holds_codes(table, column)]
    features = [column for column in numeric if column not in codes]
    if not planar_columns(features) and not geographic_pairs(features):
        check_for_addresses(table, free, features)
    if not features:
        raise InputError(
            f"{table.name} has no numeric column left for coordinates among "
            f"{names.listing(table.columns)}; name them with --features, or pass --separator or "
            "--header-line if these are not its columns",
            "features",
        )
    if codes:
        table.warn(
            f"{names.listing(codes)}: read as text for the leading zeros; name it in --features "
            "to use it"
        )
    for column in features:
        if ID_NAME.fullmatch(column) or (table.headed and column == "column1"):
            table.warn(
                f"{column!r} looks like an id but counts as a coordinate; name it with --id, or "
                "use --features"
            )
    return features


def guess_features(table: Table, taken: Collection[str]) -> Features:
    """A first choice for a form: on the globe if the table has a position in degrees."""
    in_degrees = table.geometry is not None and table.geometry.degrees is not None
    features = choose_features(table, Roles(geographic=in_degrees or None), taken, [])
    if features.degrees and features.axes:
        latitude_first = [features.columns[at] for at in features.axes[::-1]]
        return replace(features, columns=latitude_first, geographic=True)
    return features
