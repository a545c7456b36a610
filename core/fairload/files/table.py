"""A table that remembers where its rows came from."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl
from numpy.typing import NDArray

from fairload.files import names
from fairload.model.arrays import Flags, Floats, Ints

_PATTERN = re.compile(r"\*|\^.*\$", re.DOTALL)
IN_MEMORY = "position"  # the word for a row of an array or frame, which counts from 0
GEOJSON = "GeoJSON"
_EXACT_IN_SPREADSHEETS = 1e15  # they keep 15 digits
Shapes = NDArray[Any]  # of Shapely's geometries, with None where a row has none


@dataclass(frozen=True, eq=False)
class Geometry:
    """A shape for each row of a table, and the columns that hold the position of each."""

    shapes: Shapes
    system: str | None  # as pyproj reads it; None if the file states none
    origin: str  # the format, or the column, in words
    degrees: tuple[str, str] | None = None  # the columns of latitude and longitude
    plane: tuple[str, str] | None = None  # the columns of x and y, unless the system is geographic
    added: tuple[str, ...] = ()  # those of these columns that the file does not have
    column: str | None = None  # where the shapes were cells
    doubtful: bool = False  # whether the order of the coordinates is a guess

    def take(self, rows: Ints | Flags) -> "Geometry":
        return replace(self, shapes=self.shapes[rows])


@dataclass(frozen=True, eq=False)
class Reply:
    """A router's matrices of origins × destinations, infinite where it found no route."""

    router: str
    measures: dict[str, Floats]
    units: dict[str, str]
    origins: tuple[str, ...] = ()
    destinations: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Table:
    """The data rows of a file or frame.

    Cells of a text file stay text until their role is known.
    """

    name: str
    frame: pl.DataFrame
    lines: Ints  # where each row starts
    line_word: str = "line"
    separator: str = ""  # of a text file
    sheet: str = ""  # of a workbook, a GeoPackage or an archive
    decimal: str | None = None  # the mark that the user has named
    headed: bool = True  # false where the column names are made up
    warnings: list[str] = field(default_factory=list)
    geometry: Geometry | None = None
    reply: Reply | None = None  # if the file is one, and the rows only number its origins
    index: tuple[str, ...] = ()  # columns that were the index of a pandas frame, so label the rows
    findings: dict[str, Any] = field(default_factory=dict, init=False)  # kept, to look only once

    def __post_init__(self) -> None:
        # Polars takes such names for patterns. A space after one makes it plain; it still matches.
        if any(_PATTERN.fullmatch(name) for name in self.frame.columns):
            frame = self.frame.clone()
            frame.columns = [name + " " * bool(_PATTERN.fullmatch(name)) for name in frame.columns]
            object.__setattr__(self, "frame", frame)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def columns(self) -> list[str]:
        return self.frame.columns

    @property
    def from_file(self) -> bool:
        return self.line_word != IN_MEMORY

    def find(self, name: str, argument: str) -> str:
        """The column that `name` stands for."""
        columns = self.columns
        return columns[names.find(name, columns, "column", self.name, argument)]

    def has(self, name: str) -> bool:
        return bool(names.matches(name, self.columns))

    def place(self, row: int, column: str | None = None) -> str:
        line = f"{self.name}, {self.line_word} {self.lines[row]}"
        if self.geometry is not None and column in self.geometry.added:
            column = self.geometry.column
        return line if column is None else f"{line}, column {column!r}"

    def text(self, column: str) -> pl.Series:
        """A column as text, without outer spaces and with accents composed. An empty cell is ''."""
        if self.findings.get("text", (None,))[0] != column:
            self.findings["text"] = column, self._text(column)
        text: pl.Series = self.findings["text"][1]
        return text

    def _text(self, column: str) -> pl.Series:
        cells = self.frame[column]
        if cells.dtype.is_float():
            whole = cells.cast(pl.Int64, strict=False)
            cells = whole.cast(pl.String).zip_with(
                (whole == cells).fill_null(False), cells.fill_nan(None).cast(pl.String)
            )
        text = as_text(cells).str.strip_chars().fill_null("")
        beyond_ascii = (text.str.len_bytes() > text.str.len_chars()).any()
        return text.str.normalize("NFC") if beyond_ascii else text

    def take(self, rows: Ints | Flags) -> "Table":
        frame = self.frame.filter(pl.Series(rows)) if rows.dtype == bool else self.frame[rows]
        geometry = self.geometry and self.geometry.take(rows)
        return replace(self, frame=frame, lines=self.lines[rows], geometry=geometry)

    def with_frame(self, frame: pl.DataFrame) -> "Table":
        """The same rows with other columns."""
        return replace(self, frame=frame)

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)


def warnings_of(tables: Iterable[Table]) -> tuple[str, ...]:
    """Each once, as tables made from the same file share theirs."""
    return tuple(dict.fromkeys(warning for table in tables for warning in table.warnings))


def plain_column(cells: pl.Series) -> pl.Series:
    """Without an extension type, such as GeoArrow's, which most operations refuse."""
    return cells.ext.storage() if isinstance(cells.dtype, pl.BaseExtension) else cells


def plain_frame(frame: pl.DataFrame, also: tuple[type[pl.DataType], ...] = ()) -> pl.DataFrame:
    """Only text, truth values, finite numbers that a double holds exactly, and `also`."""

    def plain(cells: pl.Series) -> pl.Series:
        if cells.dtype in (pl.Boolean, *also) and not getattr(cells.dtype, "time_zone", None):
            return cells
        if cells.dtype.is_integer():
            too_long = cells.cast(pl.Float64).abs() >= _EXACT_IN_SPREADSHEETS
            return as_text(cells) if too_long.any() else cells
        if cells.dtype.is_float() or cells.dtype.is_decimal():
            cells = cells.cast(pl.Float64).fill_nan(None)
            return as_text(cells) if cells.is_infinite().any() else cells
        return as_text(cells)

    return pl.DataFrame([plain(cells) for cells in frame])


def as_text(cells: pl.Series) -> pl.Series:
    if cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Binary, pl.Duration):
        texts = [None if cell is None else str(cell) for cell in cells.to_list()]
        return pl.Series(cells.name, texts, pl.String)
    return cells.cast(pl.String)


def as_integers_if_whole(numbers: pl.Series) -> pl.Series:
    whole = numbers.cast(pl.Int64, strict=False)
    return whole if whole.eq_missing(numbers).all() else numbers
