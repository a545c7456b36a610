"""From the form's choices to a data set and its jobs."""

from dataclasses import dataclass, field, replace

import numpy as np

from fairload.codec import decode_options, decode_problem
from fairload.model import Attribute, Balance, Dataset, InputError, Problem
from fairload.service.limits import MAX_LABEL_LENGTH, check_batch_size
from fairload.v1.job_pb2 import JobSpec
from fairload_server.dashboard.choices import Choices
from fairload_server.dashboard.descriptions import labels_for
from fairload_server.dashboard.errors import in_form_terms
from fairload_server.dashboard.uploads import UploadedFiles

_SWEPT_RULES = ("k", "max_moves", "delta", "max_distance")


@dataclass(frozen=True, eq=False)
class Source:
    """A data set, and what was learnt while it was read."""

    data: Dataset
    labels: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    balance: tuple[Balance, ...] | None = None  # as the data set names the columns
    has_shapes: bool = False


def source_of(upload: UploadedFiles) -> Source:
    reading, choices = upload.reading(), upload.choices
    data, table, labels = reading.data, reading.table, labels_for(choices)
    labels["name"] = next(iter(choices.files.values())).name
    if skipped := len(reading.complete) - data.size:
        labels["skipped_rows"] = str(skipped)
        if table is not None and not len(data.point_names):
            # Without names, nobody could tell which rows of the file the points are.
            lines = table.lines[reading.complete]
            data = replace(data, point_names=[f"{table.line_word} {line}" for line in lines])
    notes, warnings = (tuple(map(in_form_terms, own)) for own in (reading.notes, reading.warnings))
    source = Source(data, labels, notes, warnings, reading.balance, reading.geometry is not None)
    return with_hand_locks(source, choices)


def with_hand_locks(source: Source, choices: Choices) -> Source:
    data, given = source.data, choices.part("locks")
    if not given.get("rows", dict):
        return source
    if given.get("count", int) != data.size:
        raise InputError(
            f"the locks on the map were set among {given.get('count', int)} rows, but now there "
            f"are {data.size:,}; remove those locks",
            "locks",
        )
    locks = locks_with(data, given.by_row("rows", data.size))
    count = int((np.array(locks.values) != "")[locks.codes].sum())
    labels = source.labels | labels_for(choices, locks)
    return replace(source, data=replace(data, locks=locks if count else None), labels=labels)


def locks_with(data: Dataset, changes: dict[int, str]) -> Attribute:
    """The data set's locks with these changes, of which "" frees a row."""
    own = data.locks or Attribute("lock", ("",), np.zeros(data.size, np.int32))
    values, codes = tuple(dict.fromkeys([*own.values, *changes.values()])), own.codes.copy()
    code_of = {name: code for code, name in enumerate(values)}
    codes[list(changes)] = [code_of[name] for name in changes.values()]
    return Attribute(own.name, values, codes)


def variants_of(choices: Choices) -> list[dict[str, object]]:
    """For each job, the rule in which it differs from the form. Without a sweep there is one."""
    sweep = choices.part("sweep")
    if not (rule := sweep.get("rule", str)):
        return [{}]
    values = sweep.get("values", list)
    if rule not in _SWEPT_RULES or not values:
        raise InputError("there is nothing to compare; list some values, such as 8, 9, 10", "sweep")
    check_batch_size(len(values))
    if unclear := [value for value in values if isinstance(value, str) and "," in value]:
        way_out = "write 1000 for 1,000 and 0.5 for 0,5, and put a space between two values"
        raise InputError(f"the value {unclear[0]!r} holds a comma; {way_out}", "sweep")
    return [{rule: value} for value in values]


def job_of(source: Source, choices: Choices, variant: dict[str, object]) -> tuple[JobSpec, Problem]:
    """Raises what submitting would, before any data is stored."""
    spec = choices.spec(**variant)
    for own, named in zip(spec.problem.balance, source.balance or (), strict=False):
        own.column = named.column
    labels = source.labels | {"name": choices.get("name", str) or source.labels.get("name", "")}
    spec.labels.update({key: text[:MAX_LABEL_LENGTH] for key, text in labels.items() if text})
    problem = decode_problem(spec.problem, source.data)
    if "delta" in variant and not problem.quotas.groups:
        raise InputError("fairness has no effect without groups; choose a group column", "sweep")
    decode_options(spec.options).check_fit(problem)
    return spec, problem


def jobs_of(source: Source, choices: Choices) -> list[JobSpec]:
    return [job_of(source, choices, variant)[0] for variant in variants_of(choices)]


def submission_of(upload: UploadedFiles) -> tuple[Source, list[JobSpec]]:
    source = source_of(upload)
    return source, jobs_of(source, upload.choices)
