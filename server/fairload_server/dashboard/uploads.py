"""A file from the browser with the choices made in the form. This runs in the reading process."""

import json
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from google.protobuf.json_format import ParseDict, ParseError

from fairload.codec import decode_problem
from fairload.files import Form, Reading, Roles, Table, parse_table, read_dataset
from fairload.files.numerals import holds_numbers
from fairload.files.placed_cells import with_placed_cells
from fairload.files.positions import Features, guess_features
from fairload.files.roles import ID_NAME
from fairload.model import Dataset, InputError
from fairload.service.limits import MAX_LABEL_LENGTH
from fairload.v1.job_pb2 import JobSpec
from fairload.v1.problem_pb2 import METRIC_HAVERSINE
from fairload_server.dashboard.errors import in_form_terms
from fairload_server.dashboard.views import Json

Kind = TypeVar("Kind")
_PREVIEW_ROWS, _PREVIEW_LETTERS = 6, 80
_MOST_COLUMNS = 500
_SAMPLE_ROWS = 50_000


@dataclass(frozen=True)
class UploadedFile:
    content: bytes
    choices: Json
    max_bytes: int  # of the content, once it is unpacked

    @classmethod
    def of(cls, content: bytes, choices: bytes, max_bytes: int) -> "UploadedFile":
        with suppress(ValueError, RecursionError):
            parsed = json.loads(choices)
            json.dumps(
                parsed, ensure_ascii=False
            ).encode()  # refuses half characters, which no message can hold
            if isinstance(parsed, dict):
                return cls(content, parsed, max_bytes)
        raise InputError("the form's choices cannot be read; reload the page", "choices")

    def choice(self, name: str, kind: type[Kind]) -> Kind | None:
        value = self.choices.get(name)
        if value is not None and not isinstance(value, kind):
            raise InputError(
                f"the choice {name} is {value!r}, which is of the wrong kind; reload the page", name
            )
        return value

    @property
    def name(self) -> str:
        return self.choice("file", str) or "the file"

    def table(self) -> Table:
        texts: dict[str, Any] = {
            name: self.choice(name, str) for name in ("encoding", "separator", "decimal", "sheet")
        }
        form = Form(**texts, header_line=self.choice("header_line", int), max_bytes=self.max_bytes)
        return parse_table(self.content, self.name, form)

    def spec(self) -> JobSpec:
        parts = {name: self.choice(name, dict) for name in ("problem", "options")}
        try:
            spec = ParseDict(parts, JobSpec())
        except ParseError as error:
            raise InputError(
                f"the rules cannot be read ({error}); check the numbers in the form", "problem"
            ) from None
        spec.labels["name"] = (self.choice("name", str) or self.name)[:MAX_LABEL_LENGTH]
        return spec

    def reading(self) -> Reading:
        features, groups = (
            tuple(map(str, self.choice(name, list) or ())) for name in ("features", "groups")
        )
        if not features:
            raise InputError(
                "no column gives the position of a row; choose one or more under “Position”",
                "features",
            )
        roles = Roles(
            features,
            groups,
            weight=self.choice("weight", str),
            id=self.choice("id", str),
            geographic=self.spec().problem.metric == METRIC_HAVERSINE,
            drop_incomplete=bool(self.choice("drop_incomplete", bool)),
        )
        return read_dataset(self.table(), roles)


def preview(upload: UploadedFile) -> Json:
    """The first rows, what each column holds, and a first guess at the roles."""
    table = with_placed_cells(upload.table())
    if len(table.columns) > _MOST_COLUMNS:
        raise InputError(
            f"{table.name} has {len(table.columns):,} columns, and this form shows "
            f"{_MOST_COLUMNS}; remove those that are not needed, or use 'fairload submit'",
            "file",
        )
    warnings = [in_form_terms(warning) for warning in table.warnings]
    sample = replace(table.take(np.arange(min(len(table), _SAMPLE_ROWS))), warnings=[])
    columns = [_describe_column(sample, name) for name in table.columns]
    return {
        "rows": len(table),
        "columns": columns,
        "warnings": warnings,
        "guess": _guess_roles(sample, columns),
    }


def job_of(upload: UploadedFile) -> tuple[Dataset, JobSpec, list[str]]:
    """The data set, the job without it, and what the user should know about the file."""
    reading, spec = upload.reading(), upload.spec()
    data = reading.data
    decode_problem(spec.problem, data)  # refuses bad rules before the data is stored
    if skipped := len(reading.complete) - data.size:
        spec.labels["skipped_rows"] = str(skipped)
        if reading.table is not None and not len(data.point_names):
            # Without names, the rows of a download could not be matched to those of the file.
            table = reading.table
            data = replace(
                data,
                point_names=[f"{table.line_word} {line}" for line in table.lines[reading.complete]],
            )
    return data, spec, [in_form_terms(warning) for warning in reading.warnings]


def _describe_column(table: Table, name: str) -> Json:
    text = table.text(name)
    return {
        "name": name,
        "numeric": holds_numbers(table, name),
        "distinct": text.n_unique(),
        "cells": text.head(_PREVIEW_ROWS).str.slice(0, _PREVIEW_LETTERS).to_list(),
    }


def _guess_roles(table: Table, columns: list[Json]) -> Json:
    ids = [name for name in table.columns if ID_NAME.fullmatch(name)]
    unique = [one["name"] for one in columns if one["distinct"] == len(table)]
    wordy = [one["name"] for one in columns if not one["numeric"]]
    features = Features([])
    with suppress(InputError):
        features = guess_features(table, ids)
    return {
        "features": features.columns,
        "geographic": features.geographic,
        "id": next((name for name in ids + wordy if name in unique), None),
    }
