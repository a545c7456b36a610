"""The forms in which neighbours are saved, each turned into a table of pairs."""

import json
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import polars as pl

from fairload.files.cells import column_of
from fairload.files.decoding import to_utf8
from fairload.files.form import Form
from fairload.files.formats import content_of, parse_table, unpacked
from fairload.files.neighbours.layout import names_both_sides
from fairload.files.table import IN_MEMORY, Table
from fairload.model import InputError

# GeoDa and PySAL start a file with its count of rows, or with "0 count layer id-column".
_WEIGHTS_HEADER = re.compile(r"(\d+)|0\s+(\d+)\s+(?:\S.*\s)?(\S*[^\s\d.]\S*)")
_GAL_ENTRY = re.compile(r"(\S+)\s+(\d+)")
_BINARY = (b"PK", b"PAR1", b"\xd0\xcf", b"SQLite", b"\x03", b"\x83", b"\0\0\x27\x0a")


def read_pairs(path: str | os.PathLike[str], form: Form) -> Table:
    return parse_pairs(*content_of(path), form)


def parse_pairs(data: bytes, name: str, form: Form) -> Table:
    """The rows of a file of neighbours. Only the ids can tell whether the first is a header."""
    data = unpacked(data, name, form)
    form = replace(form, header_line=0)
    if data.startswith(_BINARY):
        return parse_table(data, name, form)
    text = to_utf8(data, name, form.encoding, []).decode()
    if text.lstrip().startswith(("{", "[")):
        with suppress(ValueError, RecursionError):  # the reader of records names the fault
            if (table := table_of_lists(json.loads(text), name)) is not None:
                return replace(table, line_word="entry", lines=table.lines + 1)
        return parse_table(data, name, form)
    lines = [(at, line.strip()) for at, line in enumerate(text.splitlines(), 1)]
    lines = [(at, line) for at, line in lines if line and not line.startswith("#")]
    if len(lines) > 1 and (header := _WEIGHTS_HEADER.fullmatch(lines[0][1])):
        if _GAL_ENTRY.fullmatch(lines[1][1]):
            return _read_gal(lines[1:], name, int(header[1] or header[2]), header[3] or "")
        if all(len(line.split()) == 3 for _, line in lines[1:]):  # a .gwt, whose weights may be 0
            pairs = [(at, *line.split()[:2]) for at, line in lines[1:]]
            return _table(name, pairs, header[3] or "")
    table = parse_table(data, name, form)
    if len(table.columns) > 1 or form.separator:
        return table
    edge_list = re.sub(r"(?m)^#.*", "", text).encode()  # as networkx writes one
    return parse_table(edge_list, name, Form(encoding="utf-8", separator=" ", header_line=0))


def table_of_lists(lists: object, name: str) -> Table | None:
    """The pairs in a mapping from each id to its neighbours. None for anything else.

    Keys such as "from" and "to" are the titles of columns.
    """
    if not isinstance(lists, Mapping) or not all(map(_is_list, lists.values())):
        return None
    rows = [
        (at, key, other)
        for at, (key, own) in enumerate(lists.items())
        for other in (_neighbours_in(own) or [key])  # an island's id is checked too
    ]
    if any(_is_list(other) for _, _, other in rows) or names_both_sides(map(str, lists)):
        return None
    return replace(_table(name, rows, ""), line_word=IN_MEMORY)


def _neighbours_in(listed: Iterable[Any]) -> list[Any]:
    """A mapping may be a row of a matrix, which also has the ids that are no neighbours."""
    if isinstance(listed, Mapping):
        return [other for other, weight in listed.items() if _joins(weight)]
    return list(listed)


def _joins(weight: object) -> bool:
    if isinstance(weight, Real | np.bool_):
        return bool(weight) and math.isfinite(weight)
    return weight is not None  # networkx has an edge's attributes here


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _read_gal(lines: list[tuple[int, str]], name: str, count: int, key: str) -> Table:
    """Each entry is an id with its number of neighbours, and then a line that lists them."""
    rows: list[tuple[int, str, str]] = []
    entries = 0
    remaining = iter(lines)
    for at, line in remaining:
        if (entry := _GAL_ENTRY.fullmatch(line)) is None:
            fault = f"{name}, line {at}: {line[:60]!r} is no id with its number of neighbours"
            raise InputError(f"{fault}; write the .gal file again", "adjacency")
        entries += 1
        wanted = int(entry[2])
        listed_at, listed = next(remaining, (at, "")) if wanted else (at, entry[1])
        if wanted and len(listed.split()) != wanted:
            raise InputError(
                f"{name}, line {at}: {entry[1]!r} should have {wanted:,} neighbours, but the next "
                f"line lists {len(listed.split()):,}; write the .gal file again",
                "adjacency",
            )
        rows += [(listed_at, entry[1], other) for other in listed.split()]
    if entries != count:
        fault = f"{name} announces {count:,} rows, but has {entries:,}"
        raise InputError(f"{fault}; it may be cut short, so write it again", "adjacency")
    return _table(name, rows, key)


def _table(name: str, rows: Sequence[tuple[Any, ...]], key: str) -> Table:
    """The columns are named as ArcGIS names them, after the column of ids `key`."""
    lines, firsts, seconds = ([row[at] for row in rows] for at in range(3))
    columns = [column_of(f"src_{key}".rstrip("_"), firsts)]
    columns.append(column_of(f"nbr_{key}".rstrip("_"), seconds))
    return Table(name, pl.DataFrame(columns), np.array(lines, np.int64))
