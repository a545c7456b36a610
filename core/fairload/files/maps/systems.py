"""Coordinate systems.

One is kept as text that pyproj reads, so that plain degrees need no pyproj.
"""

import json
import re
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from fairload.files import names
from fairload.model import InputError
from fairload.model.arrays import Floats

if TYPE_CHECKING:
    from pyproj import CRS

WGS84 = "EPSG:4326"  # longitude comes first here, as it does in every file
_MOST_LETTERS = 100_000
_CODE = re.compile(r"(?i)(?:.*[:/])?(EPSG|ESRI|OGC|IGNF)[:/](?:[\d.]*[:/#])?(\w+)")
_CLOSING_CODE = re.compile(r'AUTHORITY\["(\w+)", *"?(\w+)"?\]\s*\]\s*$')
# Every way in which a definition can make PROJ open a file or an address.
_NAMES_A_FILE = re.compile(
    r"(?i)\b(proj|init|\w*grids|file|model)\s*=|PARAMETERFILE|PROJ4_GRIDS"
    r'|MODEL\s*[\[(]|["“]PROJ[ -]|"value": "|_model"'
)


def system_of(definition: object, name: str) -> str:
    """The system that a file states, as a code, WKT or PROJJSON. Raises InputError."""
    from_json = isinstance(definition, dict) or str(definition).lstrip().startswith("{")
    try:
        text = _as_json(definition) if from_json else str(definition).strip()
    except (ValueError, RecursionError):
        raise _unknown(definition, name) from None
    if len(text) > _MOST_LETTERS:
        raise _unknown(text, name)
    if code := _CODE.fullmatch(text):
        text = f"{code[1].upper()}:{code[2]}"
        if text in (WGS84, "OGC:CRS84"):
            return WGS84
    elif _NAMES_A_FILE.search(text):
        if code := _CLOSING_CODE.search(text):
            return system_of(f"{code[1]}:{code[2]}", name)
        raise InputError(
            f"the coordinate system of {name} may refer to other files, which are never opened; "
            "save the map in a system with an EPSG code",
            "file",
        )
    elif not from_json and not re.fullmatch(r"(?s)[A-Za-z_]+\s*\[[^{]*", text):
        raise _unknown(text, name)
    from pyproj.exceptions import CRSError

    try:
        return simplest(text)
    except (CRSError, ValueError):
        raise _unknown(text, name) from None


def simplest(system: str) -> str:
    return WGS84 if parsed(system).equals(parsed(WGS84), ignore_axis_order=True) else system


@lru_cache(maxsize=32)
def parsed(system: str) -> "CRS":
    from pyproj import CRS

    return CRS.from_user_input(system)


def is_geographic(system: str) -> bool:
    return system == WGS84 or parsed(system).is_geographic


def is_on_earth(system: str) -> bool:
    """False for the local grid of a drawing, which cannot be converted."""
    return is_geographic(system) or parsed(system).is_projected


def crosses_date_line(longitudes: Floats) -> bool:
    """Whether they lie closer together when counted from 0 to 360, by more than rounding."""
    return bool(np.ptp(longitudes % 360) < np.ptp(longitudes) - 1)


def describe(system: str) -> str:
    """The name and the unit of a projected system."""
    crs = parsed(system)
    return f"{names.quoted(crs.name)}, unit {names.quoted(crs.axis_info[0].unit_name)}"


def stretch_at(system: str, degrees: Floats) -> float:
    """The factor, farthest from 1, by which a projection changes short distances at one place."""
    from pyproj import Geod

    latitude, longitude = degrees
    step = 100.0  # metres
    ends = [Geod(ellps="WGS84").fwd(longitude, latitude, way, step)[:2] for way in (0, 90)]
    start, *others = convert(np.array([(longitude, latitude), *ends]), WGS84, system)
    metres = parsed(system).axis_info[0].unit_conversion_factor
    factors = [float(np.linalg.norm(other - start)) * metres / step for other in others]
    return max(factors, key=lambda factor: abs(factor - 1))


def convert(places: Floats, source: str, target: str) -> Floats:
    """Rows of x and y in another system, with NaN where one has no place in it."""
    if source == target:
        return places
    from pyproj import Transformer, network
    from pyproj.exceptions import ProjError

    # With its network on, PROJ would fetch the grids that a file's system calls for.
    online = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        transformer = Transformer.from_crs(parsed(source), parsed(target), always_xy=True)
        moved = np.column_stack(transformer.transform(*places.T.tolist()))
    except ProjError:
        return np.full(places.shape, np.nan)
    finally:
        network.set_network_enabled(online)
    return np.where(np.isfinite(moved), moved, np.nan)


def _as_json(definition: object) -> str:
    """In one spelling, so that no escape hides a word."""
    document = definition if isinstance(definition, dict) else json.loads(str(definition))
    if "type" not in document:  # pyproj would take it for the parameters of a PROJ string
        raise ValueError("no PROJJSON")
    return json.dumps(document)


def _unknown(definition: object, name: str) -> InputError:
    return InputError(
        f"{name} states the coordinate system {names.quoted(definition)}, which is not known; "
        "save the map in a system with an EPSG code",
        "file",
    )
