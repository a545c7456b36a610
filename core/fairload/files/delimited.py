"""CSV and its kin, split into a grid of text cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from fairload.files.form import Form
from fairload.files.table import Table
from fairload.model import InputError
from fairload.model.arrays import Ints

if TYPE_CHECKING:
    from _csv import Reader

_SAMPLE_BYTES = 1 << 18
_SAMPLE_ROWS = 200
_ROWS_PER_BATCH = 20_000
_LONGEST_CELL = 2**31 - 1  # an area in WKT passes the 128 KB that the csv module allows
_Grid = tuple[pl.DataFrame, Ints]


def split_text(data: bytes, name: str, form: Form) -> Table:
    """Every row of UTF-8 text, titles and header included."""
    declared = re.match(rb'"?sep=([ -~\t])"?[,;\t]*(?=[\r\n])', data, re.IGNORECASE)
    if declared:
        data = data[declared.end() :]
    if data.startswith(b"```"):
        data = re.sub(rb"(?m)^```\w*", b"", data)
    sample = _sample(data)
    separator = form.separator or (declared[1].decode() if declared else _find_separator(sample))
    width = max(map(len, _sample_rows(sample, separator)), default=1)
    returns = data.count(b"\r") if b"\r" in data else 0  # looking is much quicker than counting
    form.check_cells(width * max(data.count(b"\n"), returns), name)
    grid = _split_quickly(data, separator, width)
    frame, lines = grid or _split_carefully(data.decode(), separator, name, form)
    return Table(name, frame, lines, separator=separator)


def _sample(data: bytes) -> str:
    line_end = re.compile(rb"[\r\n]").search(data, _SAMPLE_BYTES)
    return data[: line_end.start() if line_end else len(data)].decode()


def _reader(text: str, separator: str, strict: bool) -> "Reader":
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    return csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=strict
    )


def _sample_rows(sample: str, separator: str) -> list[list[str]]:
    rows = []
    try:
        for row in islice(_reader(sample, separator, strict=False), _SAMPLE_ROWS):
            if "".join(row).strip():
                rows.append(row)
    except csv.Error:
        pass  # the full reading names the place
    return rows


def _find_separator(sample: str) -> str:
    """The separator that gives the most rows one same width.

    The comma comes last: it also stands inside numbers.
    """

    def agreement(separator: str) -> int:
        widths = Counter(len(row) for row in _sample_rows(sample, separator))
        return max((count for width, count in widths.items() if width > 1), default=0)

    best = max("\t;|,", key=agreement)
    if agreement(best):
        return best
    return " " if re.search(r"(?m)^ *[-+]?\d*\.\d+ +[-+.\d]", sample) else ","


def _split_quickly(data: bytes, separator: str, width: int) -> _Grid | None:
    """Polars reads regular text many times faster than the csv module.

    None if the text is not regular.
    """
    padding = separator.encode() + b" "
    spaced = b" " in data and padding in data
    lone_returns = b"\r" in data and data.count(b"\r") != data.count(b"\r\n")
    if lone_returns and b'"' not in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        lone_returns = False
    if lone_returns or separator == " " or (spaced and re.search(re.escape(padding) + b'+"', data)):
        return None
    schema = dict.fromkeys(map(str, range(width)), pl.String)
    try:
        frame = pl.read_csv(
            data, has_header=False, separator=separator, schema=schema, missing_columns="insert"
        )
    except pl.exceptions.PolarsError:
        return None
    lines = np.arange(1, frame.height + 1)
    if b'"' in data and data.count(b"\n", 0, -1) + 1 != frame.height:
        in_cells = pl.all().str.count_matches("\n", literal=True)
        breaks = frame.select(pl.sum_horizontal(in_cells)).to_series()
        lines[1:] += breaks.cum_sum().to_numpy()[:-1]
    return frame.select(pl.all().str.strip_chars_start(" ")) if spaced else frame, lines


def _split_carefully(text: str, separator: str, name: str, form: Form) -> _Grid:
    try:
        return _collect(_rows(text, separator, name, form))
    except InputError:  # the csv module also refuses spaces after a closing quote
        trimmed = re.sub(rf'" +(?=[\r\n{re.escape(separator)}]|\Z)', '"', text)
        return _collect(_rows(trimmed, separator, name, form))


def _rows(text: str, separator: str, name: str, form: Form) -> Iterator[tuple[int, list[str]]]:
    reader = _reader(text, separator, strict=True)
    line = width = 1
    try:
        for row in reader:
            width = max(width, len(row))
            form.check_cells(width * line, name)
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, line {line}: a quoted cell does not end where it should; close the quote, "
            "and double any quote inside a cell",
            "file",
        ) from None


def _collect(rows: Iterator[tuple[int, list[str]]]) -> _Grid:
    frames = [pl.DataFrame(schema={"0": pl.String})]
    lines: list[int] = []
    while batch := list(islice(rows, _ROWS_PER_BATCH)):
        lines += [line for line, _ in batch]
        width = max(1, *(len(row) for _, row in batch))
        columns = zip(*(row + [""] * (width - len(row)) for _, row in batch), strict=True)
        series = [pl.Series(str(index), cells, pl.String) for index, cells in enumerate(columns)]
        frames.append(pl.DataFrame(series))
    return pl.concat(frames, how="diagonal"), np.array(lines, np.int64)
