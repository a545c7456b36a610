"""Numbers as people write them, with either decimal mark."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fairload.files.table import Table
from fairload.model import InputError
from fairload.model.arrays import Floats

BLANKS = ["", "-", "?", "na", "n/a", "nan", "null", "<null>", "none"]  # in lower case
FORMULA_ERRORS = [
    "#N/A",
    "#DIV/0!",
    "#VALUE!",
    "#REF!",
    "#NAME?",
    "#NUM!",
    "#NULL!",
    "#SPILL!",
    "#CALC!",
]
MISSING = BLANKS + [error.lower() for error in FORMULA_ERRORS]
MOST_DEGREES = (90, 360)  # of latitude, and of longitude, which may also run from 0 to 360
_SAMPLE_ROWS = 1000
# Ids and codes stand at the front. Behind these columns, a wide table is sampled more thinly.
_FRONT_COLUMNS = 50
_BACK_SAMPLE_ROWS = 50
_CELLS_PER_BLOCK = 1 << 21
_MARK_NAMES = {".": "point", ",": "comma"}
_SPELLINGS = {chr(0xFEE0 + ord(sign)): sign for sign in "0123456789.,+-"} | {
    "\u2212": "-",
    "\u00a0": " ",
    "\u202f": " ",
    "\u2009": " ",
    "\u2019": "'",
}
# 1.234 and 1,234 are numbers under either decimal mark, a thousand times apart.
TWO_WAYS = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_CODE = r"^(0[0-9]+|0[0-9]{4,}\.[0-9]+)$"


def read_numbers(table: Table, column: str) -> Floats:
    """A column's numbers, with NaN for each cell that holds none.

    Raises where the decimal mark is in doubt.
    """
    cells = table.frame[column]
    if cells.dtype.is_numeric() or cells.dtype == pl.Boolean:
        return cells.cast(pl.Float64).to_numpy()
    if cells.dtype == pl.Duration:
        return cells.dt.total_minutes(fractional=True).to_numpy()
    if cells.dtype == pl.String and (plain := _read_plain(cells, table.decimal)) is not None:
        return plain.to_numpy()
    text = _tidy(table.text(column))
    return _parse(text, table.decimal or _decimal_mark(table, column, text)).to_numpy()


def read_block(table: Table, columns: Sequence[str]) -> Floats:
    """What read_numbers gives for each of these columns, many at a time where they are plain."""
    values = np.empty((len(table), len(columns)))
    by_name = {cells.name: cells for cells in table.frame.iter_columns()}
    plain = [at for at, name in enumerate(columns) if by_name[name].dtype == pl.String]
    plain = plain if len(plain) > 1 and _has_decimal_points(table) else []
    left = set(range(len(columns))).difference(plain)
    step = max(_CELLS_PER_BLOCK // max(len(table), 1), 1)
    for start in range(0, len(plain), step):
        block = np.array(plain[start : start + step])
        cells = pl.concat([by_name[columns[at]] for at in block], rechunk=False)
        numbers = cells.cast(pl.Float64, strict=False)
        together = block[-1] - block[0] == len(block) - 1  # a slice is copied much faster
        where = slice(block[0], block[-1] + 1) if together else block
        values[:, where] = numbers.to_numpy().reshape(len(block), -1).T
        if numbers.null_count() > cells.null_count():
            unread = (numbers.is_null() & cells.is_not_null()).to_numpy()
            left.update(block[unread.reshape(len(block), -1).any(axis=1)].tolist())
    for at in sorted(left):
        values[:, at] = read_numbers(table, columns[at])
    return values


def numeric_columns(table: Table, columns: Sequence[str]) -> list[str]:
    return [column for column in columns if holds_numbers(table, column)]


def holds_numbers(table: Table, column: str) -> bool:
    """Whether a column is meant as numbers. One bad cell is an error, and does not make it text."""
    if column in _bare_columns(table):
        return True
    cells = table.frame[column]
    if cells.dtype != pl.String:
        return cells.dtype.is_numeric() and cells.null_count() < len(cells)
    text = _sample(cells)
    if text.cast(pl.Float64, strict=False).null_count() == 0:
        return len(text) > 0
    text = _tidy(text)
    numbers = text.str.contains(_pattern(".")) | text.str.contains(_pattern(","))
    return 2 * numbers.sum() >= len(text)


def holds_codes(table: Table, column: str) -> bool:
    """Whether a column has cells such as 007, which are names and no amounts."""
    if column in _bare_columns(table):
        return False
    cells = table.frame[column]
    return cells.dtype == pl.String and bool(_sample(cells).str.contains(_CODE).any())


def _bare_columns(table: Table) -> set[str]:
    """The text columns whose sample is all plain numbers and no codes, found many at a time."""
    if "bare" not in table.findings:
        front, back = table.frame[:, :_FRONT_COLUMNS], table.frame[:, _FRONT_COLUMNS:]
        table.findings["bare"] = _bare_in(front, _SAMPLE_ROWS) | _bare_in(back, _BACK_SAMPLE_ROWS)
    found: set[str] = table.findings["bare"]
    return found


def _bare_in(frame: pl.DataFrame, rows: int) -> set[str]:
    sample = frame[np.arange(0, frame.height, frame.height // rows + 1)]
    texts = [cells for cells in sample if cells.dtype == pl.String]
    if not texts or not sample.height:
        return set()
    cells = pl.concat(texts)
    bare = cells.cast(pl.Float64, strict=False).is_not_nan() & ~cells.str.contains(_CODE)
    by_column = (len(texts), sample.height)
    sound = bare.fill_null(cells.is_null()).to_numpy().reshape(by_column).min(axis=1)
    sound &= cells.is_not_null().to_numpy().reshape(by_column).max(axis=1)
    return {one.name for one, flag in zip(texts, sound, strict=True) if flag}


def _has_decimal_points(table: Table) -> bool:
    """Whether every cell that reads as a plain number is that number."""
    if table.decimal is not None:
        return table.decimal == "."
    marks = marks_in(table)
    return marks == {"."} or (not marks and table.separator == ",")


def _sample(cells: pl.Series) -> pl.Series:
    cells = cells.drop_nulls()
    text = cells.gather_every(len(cells) // _SAMPLE_ROWS + 1).str.strip_chars()
    return text.filter(~text.str.to_lowercase().is_in(MISSING))


def _read_plain(cells: pl.Series, decimal: str | None) -> pl.Series | None:
    """The quick way, for a column of bare numbers whose decimal mark is beyond doubt."""
    if decimal is None:
        with_commas = cells.head(_SAMPLE_ROWS).str.contains(",", literal=True).any()
    else:
        with_commas = decimal == ","
    if with_commas:
        if cells.str.contains(".", literal=True).any():
            return None
        cells = cells.str.replace(",", ".", literal=True)
    plain = cells.cast(pl.Float64, strict=False)
    if plain.null_count() > cells.null_count():
        return None
    return plain if decimal or _plainly_pointed(cells) else None


def _plainly_pointed(cells: pl.Series) -> bool:
    """Whether cells that all read as plain numbers cannot have points between thousands."""
    head = cells.head(_SAMPLE_ROWS)
    telling = head.str.contains(".", literal=True) & ~head.str.contains(TWO_WAYS)
    return bool(telling.any() or not cells.str.contains(TWO_WAYS).any())


def _tidy(text: pl.Series) -> pl.Series:
    """With ASCII signs, and with the accountants' (5) and 5- as -5."""
    if not text.str.contains(r"[^0-9.,]").any():
        return text
    negative = r"^\(([0-9][^()]*)\)$|^([0-9][0-9.,' ]*)-$"
    return text.str.replace_many(_SPELLINGS).str.replace(negative, "-${1}${2}")


def _pattern(mark: str) -> str:
    other = "," if mark == "." else "."
    grouped = "|".join(
        f"[1-9][0-9]{{0,2}}([{gap}][0-9]{{2,3}})*[{gap}][0-9]{{3}}" for gap in (other, " '")
    )
    return f"^[-+]?(([0-9]+|{grouped})([{mark}][0-9]*)?|[{mark}][0-9]+)([eE][-+]?[0-9]+)?$"


def _parse(text: pl.Series, mark: str) -> pl.Series:
    plain = text.str.replace_many({"," if mark == "." else ".": "", " ": "", "'": "", mark: "."})
    valid = text.str.contains(_pattern(mark) + "|^(?i)[-+]?inf(inity)?$")
    return plain.cast(pl.Float64, strict=False).set(~valid, None)


def _votes(text: pl.Series) -> dict[str, int]:
    """For each decimal mark, the number of cells that are numbers only with it."""
    pointed, commaed = text.str.contains(_pattern(".")), text.str.contains(_pattern(","))
    votes = {".": int((pointed & ~commaed).sum()), ",": int((commaed & ~pointed).sum())}
    return {mark: count for mark, count in votes.items() if count}


def _decimal_mark(table: Table, column: str, text: pl.Series) -> str:
    votes = _votes(text)
    doubtful = text.str.contains(TWO_WAYS).arg_true()
    if len(votes) == 1 or not len(doubtful):
        return max(votes, key=lambda mark: votes[mark], default=".")
    cell = text[doubtful[0]]
    if not votes:
        marks = marks_in(table)
        if len(marks) == 1:
            return next(iter(marks))
        if not marks and _points_are_decimal(table, text):
            return "."
    small = cell.replace(",", ".").rstrip("0").rstrip(".")
    large = cell.replace(",", "").replace(".", "")
    as_decimal, as_thousands = (_MARK_NAMES[mark] for mark in (".," if "." in cell else ",."))
    raise InputError(
        f"{table.place(doubtful[0], column)}: {cell!r} may be {small} or {large}; pass --decimal "
        f"{as_decimal} for the first or --decimal {as_thousands} for the second",
        "decimal",
    )


def _points_are_decimal(table: Table, text: pl.Series) -> bool:
    """Commas between cells go with decimal points, and semicolons do not.

    Elsewhere, 950 beside 1.500 is suspect.
    """
    if table.separator == ";" or text.str.contains(",", literal=True).any():
        return False
    return table.separator == "," or not text.str.contains(r"^[-+]?[1-9][0-9]{1,2}$").any()


def marks_in(table: Table) -> set[str]:
    """The decimal marks that a sample of the table shows beyond doubt."""
    if "marks" not in table.findings:
        texts = [cells for cells in table.frame[:, :_FRONT_COLUMNS] if cells.dtype == pl.String]
        amounts = [
            cells
            for cells in texts
            if holds_numbers(table, cells.name) and not holds_codes(table, cells.name)
        ]
        sample = pl.DataFrame(amounts).gather_every(len(table) // _SAMPLE_ROWS + 1)
        text = pl.concat([pl.Series(dtype=pl.String), *sample]).drop_nulls().str.strip_chars()
        table.findings["marks"] = set(_votes(_tidy(text)))
    marks: set[str] = table.findings["marks"]
    return marks
