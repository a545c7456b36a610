"""The coordinates of the candidates, in the system and the order of those of the points."""

from collections.abc import Sequence

import numpy as np

from fairload.files import names
from fairload.files.columns import Columns
from fairload.files.numerals import MOST_DEGREES, numeric_columns, read_numbers
from fairload.files.positions import Features, described
from fairload.files.table import Table
from fairload.model import InputError
from fairload.model.advice import geographic_columns, planar_columns
from fairload.model.arrays import Floats


def site_coordinates(
    columns: Columns, features: Features, points: Table, named: bool, notes: list[str]
) -> tuple[list[str], Floats]:
    """The candidates' own columns, and their coordinates in the system of the points.

    `named` says that the user named the features, so that columns of those names go first.
    """
    table, wanted = columns.table, features.columns
    derived = {name for one in (table, points) if one.geometry for name in one.geometry.added}
    alike = all(map(table.has, wanted)) and derived.isdisjoint(wanted)
    if features.system is not None or (points.geometry and not named):
        alike = False
    by_position = features.axes and (not alike or (table.geometry and not named))
    if by_position and (own := _own_position(table, features)):
        notes.append(f"{table.name}: the position is in {names.listing(own.columns)}")
        return own.columns, _converted(columns, own, features, points)
    if not (points.headed and table.headed) and len(table.columns) == len(wanted):
        own_columns = table.columns
    else:
        own_columns = [table.find(feature, "candidates") for feature in wanted]
    return own_columns, columns.coordinates(own_columns, "candidates", features.geographic)


def _own_position(table: Table, like: Features) -> Features | None:
    """The position in a table of candidates, in the kind of columns that is nearest to `like`."""
    if geometry := table.geometry:
        in_degrees = geometry.degrees if like.degrees or not geometry.plane else None
        return described(table, list(in_degrees or geometry.plane or ()), False)
    numeric = numeric_columns(table, table.columns)
    if not geographic_columns(numeric) and not planar_columns(numeric):
        numeric = table.columns  # so that the error is about their cells
    degrees, plane = geographic_columns(numeric), planar_columns(numeric)
    pair = (degrees or plane) if like.degrees or like.system else (plane or degrees)
    return described(table, [numeric[at] for at in pair], False) if pair else None


def _converted(columns: Columns, own: Features, like: Features, points: Table) -> Floats:
    from fairload.files.maps import systems

    assert own.axes is not None
    assert like.axes is not None
    table = columns.table
    x, y = (own.columns[at] for at in own.axes)
    in_degrees = own.degrees or like.degrees
    places = columns.coordinates([y, x], "candidates", in_degrees)[:, ::-1]
    source = systems.WGS84 if own.degrees else own.system
    if like.system and source:
        places = systems.convert(places, source, like.system)
        columns.reject(
            np.isnan(places[:, 0]), x, "candidates", "{} is off the map of the points".format
        )
    elif own.degrees and not like.degrees:
        _require_degrees(points, [like.columns[at] for at in like.axes], table)
    elif not like.degrees and (like.system or source):
        stated, other = (points, table) if like.system else (table, points)
        table.warn(f"{other.name} states no coordinate system, so that of {stated.name} is assumed")
    return places[:, list(like.axes)]


def _require_degrees(points: Table, columns: Sequence[str], sites: Table) -> None:
    places = np.column_stack([read_numbers(points, name) for name in columns])
    if (np.abs(places) > MOST_DEGREES[::-1]).any():
        raise InputError(
            f"{sites.name} is in degrees, but {names.listing(columns)} of {points.name} are not, "
            "and their coordinate system is not stated; give both tables the same kind of "
            "coordinates",
            "candidates",
        )
    sites.warn(
        f"{sites.name} is in degrees, so {names.listing(columns)} of {points.name} were read as "
        "longitude and latitude; for kilometres, use the metric 'haversine'"
    )
