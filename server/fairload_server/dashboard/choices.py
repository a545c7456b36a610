"""The choices made in the form, as the page sends them and as they are stored with a job.

`problem` and `options` are those messages in JSON. Beside them stand the fields of `Roles` and
`Form`, the `files` by their roles, the `locks` set by hand, and a `sweep`. For a job that was
submitted without files, `base` names the job whose data set is meant. Stored
choices also hold what reading the files showed: their `warnings`, and `has_shapes`.
"""

import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from google.protobuf.json_format import MessageToDict, ParseDict, ParseError

from fairload.model import InputError
from fairload.v1.job_pb2 import JobSpec

Json = dict[str, Any]
Kind = TypeVar("Kind")
FILE_ROLES = ("points", "candidates", "distances", "adjacency")
_SIZE_BOUNDS = ("min_size", "max_size")


@dataclass(frozen=True)
class ChosenFile:
    id: str
    name: str
    sheet: str | None
    beside: dict[str, str]  # the ids of a Shapefile's other parts, by suffix


@dataclass(frozen=True)
class Choices:
    values: Json

    @classmethod
    def parse(cls, content: bytes) -> "Choices":
        with suppress(ValueError, RecursionError):
            parsed = json.loads(content)
            # This refuses half characters, which no message can hold.
            json.dumps(parsed, ensure_ascii=False).encode()
            if isinstance(parsed, dict):
                return cls(parsed)
        raise InputError("the form's choices cannot be read; reload the page", "choices")

    def get(self, name: str, kind: type[Kind]) -> Kind | None:
        value = self.values.get(name)
        if value is not None and not isinstance(value, kind):
            raise _wrong_kind(name, value)
        return value

    def part(self, name: str) -> "Choices":
        return Choices(self.get(name, dict) or {})

    def texts(self, name: str) -> tuple[str, ...]:
        return tuple(map(str, self.get(name, list) or ()))

    def by_row(self, name: str, count: int) -> dict[int, str]:
        """A cluster's name for some of `count` rows."""
        found = {}
        for row, cluster in (self.get(name, dict) or {}).items():
            known = row.isdecimal() and len(row) < 12 and int(row) < count
            if not known or not isinstance(cluster, str):
                raise _wrong_kind(name, {row: cluster})
            found[int(row)] = cluster
        return found

    @property
    def files(self) -> dict[str, ChosenFile]:
        given = self.part("files")
        return {role: _file(given.part(role)) for role in FILE_ROLES if given.get(role, dict)}

    @property
    def file_ids(self) -> list[str]:
        ids = (one for file in self.files.values() for one in (file.id, *file.beside.values()))
        return list(dict.fromkeys(ids))

    def with_points(self, file_id: str) -> "Choices":
        """For a request that brings its one file along."""
        name, sheet = self.get("file", str) or "the file", self.get("sheet", str)
        points = {"id": file_id, "name": name, "sheet": sheet}
        return Choices(self.values | {"files": {"points": points}})

    def spec(self, **rules: object) -> JobSpec:
        """The job without its data and labels. `rules` go in place of the problem's own."""
        problem = self.part("problem").values | rules
        for name in _SIZE_BOUNDS:
            if isinstance(size := problem.get(name), float) and not size.is_integer():
                problem[f"decimal_{name}"] = problem.pop(name)
        if str(problem.get("max_moves")).endswith("%"):
            problem["percent_max_moves"] = str(problem.pop("max_moves"))[:-1].strip()
        try:
            return ParseDict({"problem": problem, "options": self.get("options", dict)}, JobSpec())
        except ParseError as error:
            raise InputError(
                f"the rules cannot be read ({error}); check the numbers in the form", "problem"
            ) from None


def rules_of(spec: JobSpec) -> Json:
    """The choices that `Choices.spec` turns into this problem and these options."""
    problem, options = (
        MessageToDict(part, preserving_proto_field_name=True)
        for part in (spec.problem, spec.options)
    )
    for name in _SIZE_BOUNDS:
        if f"decimal_{name}" in problem:
            problem[name] = problem.pop(f"decimal_{name}")
    if "percent_max_moves" in problem:
        problem["max_moves"] = f"{problem.pop('percent_max_moves'):.12g}%"
    problem |= {"k": spec.problem.k, "keep": list(spec.problem.keep)}  # JSON has these as text
    return {"problem": problem, "options": options}


def _file(given: Choices) -> ChosenFile:
    return ChosenFile(
        given.get("id", str) or "",
        given.get("name", str) or "the file",
        given.get("sheet", str),
        {suffix: str(one) for suffix, one in given.part("beside").values.items()},
    )


def _wrong_kind(name: str, value: object) -> InputError:
    return InputError(
        f"the choice {name} is {value!r}, which is of the wrong kind; reload the page", name
    )
