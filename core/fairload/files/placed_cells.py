"""Noticing a column whose cells each hold a whole position, without loading a geometry library."""

import re
from enum import Enum

import polars as pl

from fairload.files.numerals import MISSING
from fairload.files.table import Table
from fairload.model.advice import geographic_columns, words_of

_NUMBER = r"[-+\u2212]?\d+(?:[.,]\d+)?"
PAIR = rf"^[(\[]?\s*({_NUMBER}?)°?\s*[,;/| ]\s*({_NUMBER})°?\s*[)\]]?$"
_KINDS = "(MULTI)?(POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION|MULTISURFACE|CURVEPOLYGON"
_GEOMETRY_WORDS = {"geometry", "geom", "wkt", "wkb", "shape"}
_PAIR_NAME = re.compile(r"(?i)coord|koord|lat.*(lon|lng)|(lon|lng).*lat|gps")
_PLACE_NAME = re.compile(r"(?i)location|position|point|geo|centroid|\bx\W*y\b")
_SAMPLE_CELLS = 21
_SAMPLED_ROWS = 1000 * _SAMPLE_CELLS  # the sample is spread over these
_SHORTEST_WKB = 40  # letters; a shorter run of digits is a number
_SAMPLE_LETTERS = 200


class Notation(Enum):
    """In order of precedence, each with the way that its cells begin."""

    WKT = re.compile(rf"(?i)(SRID=\d+;\s*)?({_KINDS})\s*(Z|M|ZM)?\s*(\(|EMPTY)")
    WKB = re.compile(
        r"(?i)(\\x)?(01[0-9a-f]{4}00[02468ace]0|00[02468ace]000[0-9a-f]{4})[0-9a-f]{32}"
    )
    GEOJSON = re.compile(r'\{\s*("type":\s*"\w+",\s*)?"(coordinates|geometries)":\s*\[')
    PAIR = re.compile(PAIR)


def with_placed_cells(table: Table) -> Table:
    """The table with the geometry that one of its columns holds, if it has none yet."""
    if table.geometry is not None:
        return table
    found = {
        cells.name: notation
        for cells in table.frame.iter_columns()
        if cells.dtype in (pl.String, pl.Binary) and (notation := _notation_of(cells))
    }
    if found and geographic_columns([name for name in table.columns if name not in found]):
        found = {
            name: notation for name, notation in found.items() if notation is not Notation.PAIR
        }
    if not found:
        return table
    from fairload.files.maps.cells import with_cell_geometry

    order = list(Notation)
    column = min(found, key=lambda name: (order.index(found[name]), not names_geometry(name)))
    if others := [name for name in found if name != column]:
        table.warn(
            f"{table.name}: {column!r} is the geometry, and {others[0]!r} is not used as one"
        )
    return with_cell_geometry(table, column, found[column])


def names_geometry(column: str) -> bool:
    return not _GEOMETRY_WORDS.isdisjoint(words_of(column))


def _notation_of(cells: pl.Series) -> Notation | None:
    first = cells[0]
    short = isinstance(first, str) and len(first) < _SHORTEST_WKB
    if short and first.lstrip("-").replace(".", "", 1).isdecimal():
        return None  # the quick way past the columns of a wide table
    filled = cells.head(_SAMPLED_ROWS).drop_nulls()
    sample = filled.gather_every(len(filled) // _SAMPLE_CELLS + 1).to_list()
    starts = [cell[:_SAMPLE_LETTERS] for cell in sample if cell]
    texts = [cell.hex() if isinstance(cell, bytes) else cell.strip() for cell in starts]
    texts = [text for text in texts if text.lower() not in MISSING]
    for notation in Notation:
        fitting = list(filter(notation.value.match, texts))
        if fitting and 2 * len(fitting) >= len(texts):
            plain = notation is not Notation.PAIR or _are_positions(cells.name, fitting)
            return notation if plain else None
    return None


def _are_positions(column: str, pairs: list[str]) -> bool:
    """'50,10' may be one number and '3/4' a fraction, so the name or the decimals must tell."""
    if all(re.fullmatch(r"[-+\u2212]?[\d. ]+,\d+", pair) and pair.count(".") < 2 for pair in pairs):
        both_in_name = re.search(r"(?i)coordinates|coords|lat.*(lon|lng)|(lon|lng).*lat", column)
        return both_in_name is not None
    if _PAIR_NAME.search(column):
        return True
    decimals = 1 if _PLACE_NAME.search(column) else 3
    precise = rf".*\d[.,]\d{{{decimals},}}\D+\d+[.,]\d{{{decimals},}}\D*"
    return 2 * sum(bool(re.fullmatch(precise, pair)) for pair in pairs) >= len(pairs)
