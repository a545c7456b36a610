"""An answer as a file, and as a small picture. Everything here blocks."""

import json
import re
from pathlib import PurePosixPath
from urllib.parse import quote

import numpy as np
import polars as pl

from fairload.codec import decode_options
from fairload.files import Reading
from fairload.files.workbook import SETTINGS_SHEET
from fairload.files.workbook_writing import Sheet
from fairload.files.writing import encode_rows
from fairload.model import InputError
from fairload.report.projection import project
from fairload.report.result import clusters_of, result_of
from fairload.report.sheets import sheets_of
from fairload.report.today import changes_of
from fairload.v1.job_pb2 import Job
from fairload_server.dashboard.answers import StoredAnswer, edited, with_moves_locked
from fairload_server.dashboard.choices import Choices
from fairload_server.dashboard.uploads import UploadedFiles

CONTENT_TYPES = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "geojson": "application/geo+json",
    "json": "application/json",
}
MOST_DRAWN_POINTS = 3_000


def picture_of(stored: StoredAnswer) -> str:
    """The page draws from `drawing` and `plans`. This serves the pages of release 0.1."""
    (problem, solution), names = stored.decode(), stored.data.point_names
    plane = project(problem, solution)
    rows = plane.rows[:MOST_DRAWN_POINTS]  # they come in random order
    return json.dumps(
        {
            "points": plane.points[: len(rows)].tolist(),
            "labels": solution.labels[rows].tolist(),
            "names": [names[row][:80] for row in rows.tolist()] if len(names) else None,
            "centers": plane.centers.tolist(),
            "axes": plane.axes,
            "aspect": plane.aspect,
            "geographic": plane.geographic,
            "total": problem.size,
        }
    )


def file_of(
    stored: StoredAnswer, suffix: str, edits: Choices, upload: UploadedFiles | None
) -> bytes:
    """With the job's files a table has all of their columns, and else those of the data set."""
    (problem, found), data = stored.decode(), stored.data
    solution, evaluation = edited(problem, found, edits)
    if len(solution.names) < len(found.names):  # numbered anew, clusters would differ from the page
        problem = with_moves_locked(problem, edits)
    reading = Reading.of(data) if upload is None else upload.reading()
    if not np.array_equal(np.asarray(reading.data.points), np.asarray(data.points)):
        fault = "the file does not hold the points of this job"
        raise InputError(f"{fault}; download again, or use 'fairload result'", "file")
    if suffix == "json":
        if evaluation is None:
            return json.dumps(result_of(reading.for_input_rows(solution))).encode()
        verdict = {"valid": evaluation.valid, "breaches": evaluation.breaches}
        return json.dumps(verdict | clusters_of(reading.for_input_rows(evaluation))).encode()
    changes, sheets, only = changes_of(problem, solution), [], None
    if edits.get("only_moves", bool):
        only = np.zeros(len(reading.complete), np.bool_)
        only[reading.complete] = False if changes is None else changes.moving
    elif suffix == "xlsx":
        sheets = sheets_of(problem, solution, changes, decode_options(stored.job.spec.options))
        if evaluation is not None:  # the last sheet tells what the search has proven
            sheets[-1] = _sheet_of_breaches(evaluation.breaches)
    return encode_rows(reading, problem, solution, f".{suffix}", sheets, only)


def _sheet_of_breaches(breaches: tuple[str, ...]) -> Sheet:
    lines = breaches or ("the plan breaks no rule",)
    return Sheet(SETTINGS_SHEET, [pl.Series("edited by hand", lines)])


def content_disposition(job: Job, suffix: str, edits: Choices) -> str:
    """The job's name is the user's text, so only its plain characters go into this header."""
    stem = re.sub(r"[^\w .-]+", "_", PurePosixPath(job.spec.labels.get("name", "")).stem)
    kind = "moves" if edits.get("only_moves", bool) else "clusters"
    kind += "-edited" * bool(edits.get("moves", dict))
    name = f"{stem[:60].strip(' ._') or job.id}-{kind}.{suffix}"
    return f"attachment; filename*=UTF-8''{quote(name, safe='')}"
