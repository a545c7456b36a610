"""JSON, JSON Lines and GeoJSON."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, repeat
from typing import Any

import numpy as np
import polars as pl

from fairload.files import names
from fairload.files.cells import column_of, table_in
from fairload.files.form import Form
from fairload.files.layout import without_empty_rows
from fairload.files.routers import reply_in
from fairload.files.table import Table
from fairload.model import InputError

_GAP = re.compile(r"(\s+|//.*|```\w*)*")


def read_records(text: str, name: str, form: Form, matrix: bool) -> Table:
    """One object a line, or one document: a list of objects or rows, or an object of columns."""
    try:
        values = _values(text)
        first, second = next(values), next(values, None)
        if second is None:
            return table_of_document(first[1], name, form, matrix)
        every = chain([first, second], values)
        if isinstance(first[1], list):
            return table_in([_as_row(row) for _, row in every], name, form, matrix)
        return _from_records(every, name, "line", form, matrix)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: this is not valid JSON ({error.msg}); fix it", "file"
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(
            f"{name} holds JSON too deep or numbers too long; give a list of flat objects", "file"
        ) from None


def _as_row(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _values(text: str) -> Iterator[tuple[int, Any]]:
    """Each JSON value in a text, with the line on which it starts."""
    decoder = json.JSONDecoder()
    start = end = 0
    line = 1
    while (gap := _GAP.match(text, end)) and gap.end() < len(text):
        line += text.count("\n", start, gap.end())
        start = gap.end()
        value, end = decoder.raw_decode(text, start)
        yield line, value


def table_of_document(document: Any, name: str, form: Form, matrix: bool) -> Table:
    """The table in parsed JSON."""
    if matrix and (reply := reply_in(document, name, form)):
        rows = np.arange(len(next(iter(reply.measures.values()))))
        return Table(name, pl.DataFrame({"point": rows}), rows + 1, "origin", reply=reply)
    match document:
        case {"type": "FeatureCollection", "features": list(features)}:
            records = enumerate(features, 1)
            return _from_records(records, name, "record", form, matrix, document.get("crs"))
        case {"type": "Feature"}:
            return _from_records([(1, document)], name, "record", form, matrix, document.get("crs"))
        case {"type": "Topology", "arcs": _}:
            raise InputError(f"{name} is TopoJSON; save it as GeoJSON or GeoPackage", "file")
    if isinstance(document, dict):
        nested = matrix and all(isinstance(part, dict) for part in document.values())
        table = table_of_document(_rows_of(document, name, matrix), name, form, matrix)
        if nested and _reads_both_ways(document):
            table.warn(
                f"{name}: the outer keys were read as the points, and the ways there and back "
                "differ; pandas' to_json() puts the candidates outside, so for such a file pass "
                "--distance-layout transposed"
            )
        return replace(table, index=tuple(table.columns[:1])) if nested else table
    if all(isinstance(row, list) for row in document):
        return table_in(document, name, form, matrix)
    return _from_records(enumerate(document, 1), name, "record", form, matrix)


def _reads_both_ways(document: dict[str, dict[str, Any]]) -> bool:
    """Whether the same places are the outer and the inner keys, and the direction matters."""
    return all(document.keys() == cells.keys() for cells in document.values()) and any(
        None not in (cell, back := document[inner][outer]) and cell != back
        for outer, cells in document.items()
        for inner, cell in cells.items()
    )


def _rows_of(document: dict[str, Any], name: str, matrix: bool) -> list[Any]:
    parts = list(document.values())
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        if matrix and isinstance(index := document.get("index"), list):
            labels = chain(index, repeat(None))
            rows = [[next(labels), *_as_row(row)] for row in document["data"]]
            return [[None, *document["columns"]], *rows]
        return [document["columns"], *document["data"]]
    lists = [
        key
        for key, part in document.items()
        if isinstance(part, list) and part and isinstance(part[0], dict | list)
    ]
    if len(lists) > 1:
        raise InputError(
            f"{name} holds several lists of rows ({names.listing(lists)}); keep one in the file",
            "file",
        )
    if lists:
        return list(document[lists[0]])
    if parts and all(isinstance(part, list) for part in parts):
        if len(set(map(len, parts))) > 1:
            raise InputError(
                f"{name} has columns of unequal length; give each a value for every row", "file"
            )
        return [dict(zip(document, row, strict=True)) for row in zip(*parts, strict=True)]
    if parts and all(isinstance(part, dict) for part in parts):
        inner = list(dict.fromkeys(chain.from_iterable(parts)))
        if not matrix and all(map(str.isdecimal, inner)):  # as pandas writes a frame
            return [{column: cells.get(row) for column, cells in document.items()} for row in inner]
        key_column = names.unused("point" if matrix else "name", inner)
        return [{key_column: key, **cells} for key, cells in document.items()]
    return [document]


def _from_records(
    records: Iterable[tuple[int, Any]],
    name: str,
    line_word: str,
    form: Form,
    matrix: bool,
    crs: Any = None,
) -> Table:
    columns: dict[str, list[object]] = {}
    geometries: list[Any] = []
    lines: list[int] = []
    is_map = False
    for line, record in records:
        if not isinstance(record, dict):
            raise InputError(
                f"{name}, {line_word} {line}: {names.quoted(record)} is no object; give one for "
                "each row"
            )
        is_feature = record.get("type") == "Feature"
        is_map |= is_feature
        geometries.append(record.get("geometry") if is_feature else None)
        for key, value in _flat(_properties_of(record) if is_feature else record).items():
            cells = columns.setdefault(key, [])
            if len(cells) < len(lines):
                cells += [None] * (len(lines) - len(cells))
            cells.append(value)
        lines.append(line)
        form.check_cells(len(lines) * len(columns), name)
    series = {}
    for key, cells in columns.items():
        title = key.encode(errors="replace").decode()
        series[title] = column_of("", cells + [None] * (len(lines) - len(cells)))
    table = Table(name, pl.DataFrame(series), np.array(lines, np.int64), line_word)
    if matrix or not any(geometries):
        if is_map and not matrix:
            table.warn(f"no feature of {name} has a geometry")
        return without_empty_rows(table) if series else table
    from fairload.files.maps.geojson import with_features

    return with_features(table, geometries, crs)


def _properties_of(feature: dict[str, Any]) -> dict[str, Any]:
    properties = feature.get("properties")
    record = dict(properties) if isinstance(properties, dict) else {}
    if feature.get("id") is not None and "id" not in map(names.folded, record):
        record["id"] = feature["id"]
    return record


def _is_geometry(value: dict[str, Any]) -> bool:
    """Such an object stays one cell, where it is found as the row's geometry."""
    return "type" in value and isinstance(value.get("coordinates", value.get("geometries")), list)


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    if dict not in map(type, record.values()):
        return record
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if type(value) is not dict or _is_geometry(value):
            flat[key] = value
        else:
            flat |= {f"{key}.{inner}": cell for inner, cell in _flat(value).items()}
    return flat
