"""Noticing a table that says where its rows are, but not in coordinates that can be used."""

import re

from fairload.files import names
from fairload.files.numerals import holds_numbers
from fairload.files.placed_cells import names_geometry
from fairload.files.table import Table
from fairload.model import InputError
from fairload.model.advice import words_of

_STREET = re.compile(r"(?i)add?ress?e?|addr\b|street|stra(ss|ß)e|anschrift|direcci[oó]n|indirizzo")
_NO_STREET = {"email", "mail", "ip", "mac", "web"}
_POSTAL = {"zip", "zipcode", "postcode", "postal", "postalcode", "plz", "postleitzahl", "pincode"}
_TOWN = {"city", "town", "municipality"}
_SAMPLE_ROWS = 1000
_GEOMETRY_SAMPLE_ROWS = 100  # fewer, since one such cell can be very long


def check_for_addresses(table: Table, free: list[str], features: list[str]) -> None:
    """Refuses where the features cannot be meant as coordinates, and else warns."""
    postal = [
        name
        for name in table.columns
        if _POSTAL & words_of(name) or {"post", "code"} <= words_of(name)
    ]
    streets = [name for name in table.columns if _holds_streets(table, name)]
    towns = [name for name in free if _TOWN & words_of(name) and not holds_numbers(table, name)]
    unread = [name for name in free if names_geometry(name) and _holds_brackets(table, name)]
    if unread:
        found = f"geometry that cannot be read ({names.listing(unread, 3)})"
        way_out = "save it as GeoJSON or GeoPackage"
    elif addresses := list(dict.fromkeys(streets + towns + postal)):
        found = f"addresses ({names.listing(addresses, 4)}) but no position"
        way_out = "add latitude and longitude with a geocoder"
    else:
        return
    message = f"{table.name} seems to hold {found}"
    no_coordinates = not features or set(postal) & set(features) or (postal and len(features) < 2)
    if unread or streets or no_coordinates:
        raise InputError(
            f"{message}; {way_out}, or name the coordinates with --features", "features"
        )
    table.warn(
        f"{message}, so distances are measured in {names.listing(features, 4)}; {way_out}, or "
        "confirm the columns with --features"
    )


def _holds_streets(table: Table, column: str) -> bool:
    if not _STREET.search(column) or _NO_STREET & words_of(column) or holds_numbers(table, column):
        return False
    text = table.text(column).head(_SAMPLE_ROWS)
    return 2 * int(text.str.contains(r"\S\s+\S").sum()) > int((text != "").sum())


def _holds_brackets(table: Table, column: str) -> bool:
    return bool(table.text(column).head(_GEOMETRY_SAMPLE_ROWS).str.contains(r"[(\[<].*\d").any())
