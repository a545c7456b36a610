"""One small table of points, and ways to read it."""

import io
from datetime import datetime

import xlsxwriter

from fairload.files import Form, Roles, parse_table, read_dataset

INF = float("inf")
HEADER = ["id", "x", "y", "kind"]
ROWS = [["007", 1234.5, -2.25, "café"], ["010", 0.125, 4000, "shop"], ["A 3", -17, 1e-9, "shop"]]
CLEAN = "id,x,y,kind\n007,1234.5,-2.25,café\n010,0.125,4000,shop\nA 3,-17,1e-9,shop\n"
RECORDS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]


def table(content, matrix=False, **form):
    data = content.encode() if isinstance(content, str) else content
    return parse_table(data, "in.csv", Form(**form), matrix=matrix)


def read(content, **roles):
    return read_dataset(table(content), Roles(**roles))


def read_distances(distances, points=None, candidates=None, **roles):
    points, candidates = (content and table(content) for content in (points, candidates))
    return read_dataset(points, Roles(**roles), candidates, table(distances, matrix=True))


def workbook(**sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2020, 1, 1)})
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
                for column, cell in enumerate(row):
                    if cell in ("#N/A", "#DIV/0!"):
                        sheet.write_formula(index, column, "=A1", None, cell)
    return content.getvalue()


def parquet(frame):
    content = io.BytesIO()
    frame.write_parquet(content)
    return content.getvalue()
