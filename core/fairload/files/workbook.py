"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from dataclasses import replace
from typing import IO

from fairload.files import names
from fairload.files.archive import ZIP_FAULTS
from fairload.files.cells import table_in
from fairload.files.form import Form
from fairload.files.table import Table
from fairload.model import InputError

# The sheets of a result. The first has the rows, under the title that scripts have always read.
ROW_SHEET, CLUSTER_SHEET, SETTINGS_SHEET = "clusters", "cluster summary", "settings"
_Rows = list[list[object]]
_BYTES_PER_CELL = 64  # of a sheet, on its way through the workbook library
_BLOCK_BYTES = 1 << 22
_CELL = re.compile(rb"""r=["']([A-Za-z]{1,3})(\d{1,9})["']""")
_LONGEST_CELL_MARK = 32  # bytes; one may lie across the end of a block
_SAMPLE_ROWS = 200
# What marks an error cell in the XML of Excel and OpenDocument, and what makes it text instead.
_ERROR_MARKS = {b' t="e"': b' t="str"', b' office:string-value="" calcext:value-type="error"': b""}


def read_workbook(data: bytes, name: str, form: Form, matrix: bool) -> Table:
    """The named sheet, or else the only one that holds a table."""
    sheets = _sheets(data, name, form)
    if {ROW_SHEET, CLUSTER_SHEET, SETTINGS_SHEET} <= sheets.keys():
        del sheets[CLUSTER_SHEET], sheets[SETTINGS_SHEET]  # so that a result can be read again
    tables = [title for title, rows in sheets.items() if _is_table(rows)]
    if len(tables) > 1:
        raise InputError(
            f"{name} has tables on the sheets {names.listing(tables)}; choose one with --sheet",
            "sheet",
        )
    title = tables[0] if tables else max(sheets, key=lambda title: len(sheets[title]), default="")
    table = table_in(sheets.get(title, []), f"{name}, sheet {title!r}", form, matrix)
    return replace(table, sheet=title)


def _sheets(data: bytes, name: str, form: Form) -> dict[str, _Rows]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if data.startswith(b"PK"):
            _check_size(data, name, form)
            data = _with_errors_as_text(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if form.sheet is None:
            visible = SheetVisibleEnum.Visible
            titles = [sheet.name for sheet in book.sheets_metadata if sheet.visible == visible]
        else:
            chosen = names.find(form.sheet, book.sheet_names, "sheet", name, "sheet")
            titles = [book.sheet_names[chosen]]
        return {
            title: list(map(list, book.get_sheet_by_name(title).to_python(skip_empty_area=False)))
            for title in titles
        }
    except InputError:
        raise
    except (CalamineError, *ZIP_FAULTS) as error:
        raise InputError(
            f"{name} is no workbook that can be read ({error}); unpack it if it is an archive, or "
            "save it again without a password",
            "file",
        ) from None


def _check_size(data: bytes, name: str, form: Form) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        form.check_size(sum(part.file_size for part in archive.infolist()), name)
        for part in archive.infolist():
            if part.filename.lower().endswith(".xml"):
                with archive.open(part) as sheet:
                    form.check_size(_BYTES_PER_CELL * _span(sheet), name)


def _with_errors_as_text(data: bytes) -> bytes:
    """The library reads #DIV/0! as an empty cell, which in a matrix would be a missing pair."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = {path: archive.read(path) for path in archive.namelist()}
    sheets = [path for path in parts if re.fullmatch(r"xl/worksheets/.*\.xml|content\.xml", path)]
    if not any(mark in parts[path] for path in sheets for mark in _ERROR_MARKS):
        return data
    for path in sheets:
        for mark, as_text in _ERROR_MARKS.items():
            parts[path] = re.sub(re.escape(mark) + rb"(?=[^<>]*>)", as_text, parts[path])
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for path, part in parts.items():
            archive.writestr(path, part)
    return content.getvalue()


def _span(sheet: IO[bytes]) -> int:
    """The cells from A1 to the last one.

    A sheet is read as a rectangle, so one stray cell can fill the memory.
    """
    rows, columns, tail = 0, 0, b""
    while block := sheet.read(_BLOCK_BYTES):
        if cells := _CELL.findall(tail + block):
            letters, numbers = map(set, zip(*cells, strict=True))
            rows = max(rows, *map(int, numbers))
            columns = max(columns, *map(_column_number, letters))
        tail = block[-_LONGEST_CELL_MARK:]
    return rows * columns


def _column_number(letters: bytes) -> int:
    return sum(
        (letter - ord("A") + 1) * 26**place
        for place, letter in enumerate(reversed(letters.upper()))
    )


def _is_table(rows: _Rows) -> bool:
    """Sheets of notes have a single column, or no digits."""
    wide = [row for row in rows[:_SAMPLE_ROWS] if sum(cell != "" for cell in row) > 1]
    return len(wide) > 1 and any(re.search(r"\d", str(row)) for row in wide)
