"""The files of a form, read as its choices say. This runs in the reading process."""

import zlib
from dataclasses import dataclass, fields
from typing import Any

from fairload.codec.fields import present
from fairload.files import Form, Reading, Roles, Table, parse_table, read_dataset
from fairload.files.neighbours.sources import parse_pairs
from fairload.model import Balance, InputError
from fairload.v1.problem_pb2 import METRIC_HAVERSINE
from fairload_server.dashboard.choices import Choices

_LISTS = ("features", "groups", "counts", "distance_columns")
_NOT_COLUMNS = ("labels", "geographic", "drop_incomplete", "balance")
_SINGLES = tuple(one.name for one in fields(Roles) if one.name not in _LISTS + _NOT_COLUMNS)


@dataclass(frozen=True)
class UploadedFiles:
    choices: Choices
    packed: dict[str, bytes]  # each file by its id, compressed
    max_bytes: int  # of a file's content, if that is itself an archive

    def table(self, role: str) -> Table | None:
        choices = self.choices
        if (file := choices.files.get(role)) is None:
            return None
        texts: dict[str, Any] = {
            name: choices.get(name, str) for name in ("encoding", "separator", "decimal")
        }
        header_line = choices.get("header_line", int) if role == "points" else None
        form = Form(**texts, sheet=file.sheet, header_line=header_line, max_bytes=self.max_bytes)
        content = zlib.decompress(self.packed[file.id])
        if role == "adjacency":
            return parse_pairs(content, file.name, form)
        beside = {suffix: zlib.decompress(self.packed[one]) for suffix, one in file.beside.items()}
        return parse_table(content, file.name, form, matrix=role == "distances", beside=beside)

    def reading(self) -> Reading:
        choices, problem = self.choices, self.choices.spec().problem
        columns: dict[str, Any] = {name: choices.texts(name) for name in _LISTS}
        columns |= {name: choices.get(name, str) for name in _SINGLES}
        if not columns["features"] and "distances" not in choices.files:
            raise InputError(
                "no column gives the position of a row; choose one or more under “Position”",
                "features",
            )
        roles = Roles(
            **columns,
            geographic=problem.metric == METRIC_HAVERSINE,
            drop_incomplete=bool(choices.get("drop_incomplete", bool)),
            balance=tuple(
                Balance(one.column, **present(one, ["tolerance"])) for one in problem.balance
            ),
        )
        others = map(self.table, ("candidates", "distances", "adjacency"))
        candidates, distances, adjacency = others
        return read_dataset(
            self.table("points"), roles, candidates, distances, adjacency, problem.connected
        )
