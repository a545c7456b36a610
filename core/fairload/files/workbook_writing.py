"""Columns as the sheets of an Excel workbook, in which text always stays text."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

EXCEL_ROWS = 1_048_576
EXCEL_COLUMNS = 16_384
EXCEL_LETTERS = 32_767  # in a cell
_LEAST_WIDTH, _MOST_WIDTH = 12, 40  # of a column, in letters
_ROWS_TO_MEASURE = 200


@dataclass(frozen=True, eq=False)
class Sheet:
    """Columns of text, truth values and finite numbers. One may be shorter than the others."""

    title: str
    columns: Sequence[pl.Series]
    shares: frozenset[int] = frozenset()  # the positions of the columns to show in percent


def workbook_of(sheets: Sequence[Sheet]) -> bytes:
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        for sheet in sheets:
            _write(book, sheet)
    return content.getvalue()


def _write(book: Any, sheet: Sheet) -> None:
    page = book.add_worksheet(sheet.title)
    bold = book.add_format({"bold": True})
    percent = book.add_format({"num_format": "0.0%"})
    left = book.add_format({"align": "left"})
    for column, cells in enumerate(sheet.columns):
        style = percent if column in sheet.shares else left if cells.dtype == pl.Object else None
        texts = [cell for cell in cells.head(_ROWS_TO_MEASURE) if isinstance(cell, str)]
        width = max(len(cells.name) + 4, *(len(text) + 2 for text in texts), _LEAST_WIDTH)
        page.set_column(column, column, min(width, _MOST_WIDTH))
        # The general `write` makes formulas and links whatever the options; this never does.
        page.write_string(0, column, cells.name, bold)
        for row, cell in enumerate(cells, 1):
            if isinstance(cell, str):
                page.write_string(row, column, str(cell))
            elif isinstance(cell, bool):
                page.write_boolean(row, column, cell, style)
            elif cell is not None:
                page.write_number(row, column, cell, style)
    page.freeze_panes(1, 0)
    page.autofilter(0, 0, max(map(len, sheet.columns)), len(sheet.columns) - 1)
