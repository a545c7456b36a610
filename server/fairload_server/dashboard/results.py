"""An answer as a picture and as a file. Everything here blocks, so it runs off the event loop."""

import json
import re
from dataclasses import replace
from pathlib import PurePosixPath
from urllib.parse import quote

import numpy as np

from fairload.codec import decode_options, decode_problem, decode_solution
from fairload.files import Reading
from fairload.files.writing import encode_rows
from fairload.model import Dataset, InputError, Problem, Solution
from fairload.report.projection import project
from fairload.report.result import result_of
from fairload.report.sheets import sheets_of
from fairload.report.today import changes_of
from fairload.store.records import Answer
from fairload.v1.job_pb2 import Job
from fairload_server.dashboard.uploads import UploadedFile

CONTENT_TYPES = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "json": "application/json",
}
MOST_DRAWN_POINTS = 3_000


def picture_of(job: Job, data: Dataset, answer: Answer) -> str:
    problem, solution = _decode(job, data, answer)
    plane = project(problem, solution)
    rows = plane.rows[:MOST_DRAWN_POINTS]  # they come in random order
    return json.dumps(
        {
            "points": plane.points[: len(rows)].tolist(),
            "labels": solution.labels[rows].tolist(),
            "names": [data.point_names[row][:80] for row in rows.tolist()]
            if len(data.point_names)
            else None,
            "centers": plane.centers.tolist(),
            "axes": plane.axes,
            "aspect": plane.aspect,
            "geographic": plane.geographic,
            "total": data.size,
        }
    )


def file_of(
    job: Job,
    data: Dataset,
    answer: Answer,
    suffix: str,
    original: UploadedFile | None,
) -> bytes:
    """With the original file a table has all of its columns,
    and else those that the service keeps.
    """
    problem, solution = _decode(job, data, answer)
    reading = Reading.of(data) if original is None else original.reading()
    if original is not None and not np.array_equal(
        np.asarray(reading.data.points), np.asarray(data.points)
    ):
        raise InputError(
            f"{original.name} does not hold the points of this job; download again to go without "
            "it",
            "file",
        )
    if suffix == "json":
        return json.dumps(result_of(reading.for_input_rows(solution))).encode()
    sheets = []
    if suffix == "xlsx":
        options = decode_options(job.spec.options)
        sheets = sheets_of(problem, solution, changes_of(problem, solution), options)
    return encode_rows(reading, problem, solution, f".{suffix}", sheets)


def attachment(job: Job, suffix: str) -> str:
    """A Content-Disposition header.

    The job's name is the user's text, so only its plain characters are kept.
    """
    stem = (
        re.sub(r"[^\w .-]+", "_", PurePosixPath(job.spec.labels.get("name", "")).stem)[:60].strip(
            " ._"
        )
        or job.id
    )
    return f"attachment; filename*=UTF-8''{quote(f'{stem}-clusters.{suffix}', safe='')}"


def _decode(job: Job, data: Dataset, answer: Answer) -> tuple[Problem, Solution]:
    return decode_problem(job.spec.problem, data), replace(
        decode_solution([answer.summary]), labels=answer.labels
    )
