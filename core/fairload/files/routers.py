"""The matrices in the replies of OSRM, openrouteservice, Valhalla and Google, as they are saved."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from fairload.files import names
from fairload.files.form import Form
from fairload.files.table import Reply
from fairload.model import InputError
from fairload.model.arrays import Floats

TIME, DISTANCE = "time", "distance"
_GRID_KEYS = {"durations": TIME, "times": TIME, "distances": DISTANCE}
_GOOGLE_KEYS = {"duration": TIME, "distance": DISTANCE, "duration_in_traffic": "traffic"}
_UNIT_NAMES = {"m": "metres", "km": "km", "kilometers": "km", "mi": "miles", "miles": "miles"}
_MOST_REASON_LETTERS = 200
_Cell = tuple[int, int, dict[str, Any]]  # an origin, a destination, and the value of each measure


def reply_in(document: Any, name: str, form: Form) -> Reply | None:
    """None if this JSON is no router's reply.

    Raises InputError if it is one that holds no matrix.
    """
    try:
        return _reply(document, name, form)
    except InputError:
        raise
    except (TypeError, ValueError, LookupError, AttributeError, OverflowError):
        raise InputError(
            f"{name} looks like a router's reply, but its matrix is incomplete or holds more than "
            "numbers; save the reply as it comes",
            "distances",
        ) from None


def _reply(document: Any, name: str, form: Form) -> Reply | None:
    match document:
        case {"error": dict() | str() as error} | [{"error": dict() as error}] if error:
            raise _failure(name, error.get("message", error) if isinstance(error, dict) else error)
        case {"code": str(code)} if code != "Ok" and not _has_grid(document):
            raise _failure(name, f"{code}: {document.get('message', '')}")
        case {"sources_to_targets": matrix}:
            return _valhalla(matrix, document.get("units", "km"), name, form)
        case {"rows": list(), "origin_addresses": _} | {"rows": [{"elements": _}, *_]}:
            return _google_rows(document, name, form)
        case [dict(), *_] if any(map(_is_route_element, document)):
            return _google_elements(document, name, form)
        case dict() if _has_grid(document):
            return _osrm(document)
    return None


def _failure(name: str, reason: object) -> InputError:
    words = str(reason)[:_MOST_REASON_LETTERS]
    return InputError(
        f"{name} is a router's error and no matrix: {words!r}; mend the request and "
        "save the new reply",
        "distances",
    )


def _has_grid(document: dict[str, Any]) -> bool:
    """Rows of numbers under a router's key. Rows with names in them are a table like any other."""
    grids = [document[key] for key in _GRID_KEYS if isinstance(document.get(key), list)]
    firsts = [grid[0] for grid in grids if grid and isinstance(grid[0], list)]
    return bool(firsts) and not any(isinstance(cell, str) for row in firsts for cell in row)


def _grids(document: dict[str, Any]) -> dict[str, Floats]:
    """OSRM, openrouteservice and Valhalla all write null where there is no route."""
    grids = {
        measure: np.array(document[key], np.float64)
        for key, measure in _GRID_KEYS.items()
        if document.get(key) is not None
    }
    if len({grid.shape for grid in grids.values()}) != 1:
        raise ValueError("unequal shapes")
    if any(grid.ndim != 2 or not grid.size for grid in grids.values()):
        raise ValueError("no matrix")
    return {measure: np.where(np.isnan(grid), np.inf, grid) for measure, grid in grids.items()}


def _osrm(document: dict[str, Any]) -> Reply:
    """openrouteservice answers as OSRM does, and adds the request under 'metadata'."""
    if isinstance(metadata := document.get("metadata"), dict):
        unit = metadata.get("query", {}).get("units", "m")
        return Reply("openrouteservice", _grids(document), _units(unit))
    if "code" not in document:
        return Reply("a router", _grids(document), {})
    estimated = len(document.get("fallback_speed_cells") or ())
    warning = f"{estimated:,} pairs have no route, and hold OSRM's estimates for a straight line"
    return Reply("OSRM", _grids(document), _units("m"), warnings=(warning,) if estimated else ())


def _valhalla(matrix: Any, unit: str, name: str, form: Form) -> Reply:
    if isinstance(matrix, dict):  # asked for with verbose=false
        return Reply("Valhalla", _grids(matrix), _units(unit))
    cells = [
        (cell.get("from_index", origin), cell.get("to_index", target), _only(cell, TIME, DISTANCE))
        for origin, row in enumerate(matrix)
        for target, cell in enumerate(row)
    ]
    return Reply("Valhalla", _spread(cells, name, form), _units(unit))


def _google_rows(document: dict[str, Any], name: str, form: Form) -> Reply:
    """The Distance Matrix API, in which each element has a status."""
    if document.get("status", "OK") != "OK":
        raise _failure(name, f"{document['status']}: {document.get('error_message', '')}")
    cells: list[_Cell] = []
    failures: list[str] = []
    for origin, row in enumerate(document["rows"]):
        for target, element in enumerate(row["elements"]):
            status = element.get("status", "OK")
            given = _only(element, *_GOOGLE_KEYS) if status == "OK" else {}
            values = {_GOOGLE_KEYS[key]: part["value"] for key, part in given.items()}
            cells.append((origin, target, values))
            if status not in ("OK", "ZERO_RESULTS"):
                failures.append(status)
    grids = _spread(cells, name, form)
    height, width = next(iter(grids.values())).shape
    origins = _usable_names(document.get("origin_addresses"), height)
    targets = _usable_names(document.get("destination_addresses"), width)
    return Reply("Google", grids, _units("m"), origins, targets, _failed(failures))


def _is_route_element(element: Any) -> bool:
    return isinstance(element, dict) and bool(_only(element, "originIndex", "destinationIndex"))


def _google_elements(elements: list[dict[str, Any]], name: str, form: Form) -> Reply:
    """The Routes API. Its elements come in any order, and leave out every number that is 0."""
    cells: list[_Cell] = []
    failures: list[str] = []
    with_distances = any("distanceMeters" in element for element in elements)
    for element in elements:
        if "error" in element:  # the stream broke off
            raise _failure(name, element["error"].get("message"))
        values: dict[str, Any] = {}
        status = element.get("status") or {}
        if status.get("code"):
            failures.append(str(status.get("message", status["code"])))
        elif element.get("condition") != "ROUTE_NOT_FOUND":
            duration = element.get("duration", element.get("staticDuration"))
            if duration is not None:
                values[TIME] = float(str(duration).removesuffix("s"))
            exists = duration is not None or element.get("condition") == "ROUTE_EXISTS"
            if with_distances and (exists or "distanceMeters" in element):
                values[DISTANCE] = element.get("distanceMeters", 0)
        cells.append((element.get("originIndex", 0), element.get("destinationIndex", 0), values))
    return Reply("Google", _spread(cells, name, form), _units("m"), warnings=_failed(failures))


def _spread(cells: list[_Cell], name: str, form: Form) -> dict[str, Floats]:
    """A matrix for each measure. A router answers for every pair, so none may be absent."""
    origins, targets = ([cell[end] for cell in cells] for end in (0, 1))
    places = np.array([origins, targets], np.int64)
    height, width = (int(last) + 1 for last in places.max(axis=1))
    form.check_cells(height * width, name)
    if places.min() < 0 or not len(cells) == len(np.unique(places.T, axis=0)) == height * width:
        raise ValueError("not every pair once")
    grids: dict[str, Floats] = {}
    for measure in dict.fromkeys(measure for *_, values in cells for measure in values):
        numbers = [values.get(measure) for *_, values in cells]
        grids[measure] = np.empty((height, width))
        grids[measure][tuple(places)] = [math.inf if one is None else one for one in numbers]
    if not grids:
        raise _failure(name, "no pair has a time or a distance")
    return grids


def _only(record: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: record[key] for key in keys if key in record}


def _units(length: object) -> dict[str, str]:
    return {TIME: "seconds", "traffic": "seconds", DISTANCE: _UNIT_NAMES.get(str(length), "")}


def _usable_names(addresses: Iterable[Any] | None, count: int) -> tuple[str, ...]:
    """Google leaves an address empty if it is not found, and may give two places the same one."""
    texts = tuple(str(text).strip().encode(errors="replace").decode() for text in addresses or ())
    return texts if len(texts) == len(set(texts) - {""}) == count else ()


def _failed(reasons: list[str]) -> tuple[str, ...]:
    listed = names.listing(list(dict.fromkeys(reasons)), 3)
    warning = f"the router failed on {len(reasons):,} pairs ({listed}), so they cannot be used"
    return (warning,) if reasons else ()
