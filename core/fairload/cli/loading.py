"""From arguments to a problem."""

import csv
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from pathlib import Path

from fairload.cli.arguments import ProblemArguments
from fairload.cli.frame import tell
from fairload.files import (
    Form,
    Reading,
    Roles,
    Table,
    make_problem,
    parse_share,
    read_dataset,
    read_table,
)
from fairload.files.formats import STANDARD_INPUT, read_each
from fairload.files.neighbours import read_pairs
from fairload.files.numerals import TWO_WAYS
from fairload.files.roles import on_globe
from fairload.files.rules import PLAIN_RULES, parse_balance
from fairload.files.table import warnings_of
from fairload.model import InputError, Problem
from fairload.model.advice import advise
from fairload.report.summary import fewer_clusters

_STANDARD_ERROR = 2
_NUMBER = re.compile(r"\s*[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?\s*")


@dataclass(frozen=True, eq=False)
class Loaded:
    problem: Problem
    reading: Reading
    sources: tuple[Path, ...] = ()
    told: tuple[str, ...] = ()  # warnings that the solution will repeat
    inputs: tuple[tuple[str, object], ...] = ()  # the files and columns, as the user named them

    @classmethod
    def of(cls, problem: Problem) -> "Loaded":
        """A problem that came from no file."""
        return cls(problem, Reading.of(problem.data))


def load(given: ProblemArguments, k: int, *, keep_rows: bool = False) -> Loaded:
    """Read the files and tell what was chosen.

    The rows take much memory, so are kept on request.
    """
    reading = read(given)
    reading = reading if keep_rows else replace(reading, table=None)
    problem = problem_of(reading, given, k)
    told = tell_doubts(problem)
    sources = tuple(map(Path, _paths(given).values()))
    return Loaded(problem, reading, sources, told, _inputs(given, reading))


def _inputs(given: ProblemArguments, reading: Reading) -> tuple[tuple[str, object], ...]:
    roles = {one.name for one in fields(Roles)} - {"balance"} | {"group"}
    named = _paths(given) | {name: own for name, own in vars(given).items() if name in roles}
    named["features"] = ", ".join(reading.data.feature_names)
    return tuple(
        (name, ", ".join(own) if isinstance(own, list) else own)
        for name, own in named.items()
        if own
    )


def tell_doubts(problem: Problem) -> tuple[str, ...]:
    """Warn before the search, while it is cheap to start again. Returns what was told."""
    cause = problem.openings.cause
    advice = advise(problem)
    for warning in [*fewer_clusters([cause]), *advice]:
        tell(f"warning: {warning}")
    return (cause, *advice)


def read(given: ProblemArguments, labels: str | None = None) -> Reading:
    tables = _tables(given)
    described = tables.get("file", tables.get("distances"))
    columns = [] if described is None else described.columns
    roles = Roles(
        features=_names(given.features),
        groups=tuple(given.group or ()),
        weight=given.weight,
        id=given.id,
        labels=labels,
        distance_columns=_names(given.distance_columns),
        distance_layout=given.distance_layout,
        distance_measure=given.distance_measure,
        geographic=on_globe(given.metric, given.scale),
        drop_incomplete=given.drop_incomplete,
        size=given.size,
        counts=_names(given.counts),
        balance=tuple(parse_balance(text, columns) for text in given.balance or ()),
        service=_service_column(given.service, tables.get("file")),
        capacity=given.capacity,
        staff=given.staff,
        current=given.current,
        lock=given.lock,
    )
    try:
        reading = read_dataset(
            tables.get("file"),
            roles,
            tables.get("candidates"),
            tables.get("distances"),
            tables.get("adjacency"),
            connected=given.connected,
        )
    finally:
        # Also before an error, whose cause may be a guess that a warning names.
        for warning in warnings_of(tables.values()):
            tell(f"warning: {warning}")
    for note in reading.notes:
        tell(note)
    return reading


def problem_of(reading: Reading, given: ProblemArguments, k: int, solvable: bool = True) -> Problem:
    rules = {name: getattr(given, name) for name in PLAIN_RULES} | {"solvable": solvable}
    rules["connected"] = given.connected or given.adjacency is not None
    if given.service is not None and reading.data.service_times is None:
        rules["service"] = _service_time(given.service, given.decimal)
    return make_problem(
        reading, k, shares=map(parse_share, given.share or ()), keep=given.keep or (), **rules
    )


def _service_column(text: str | None, points: Table | None) -> str | None:
    """A number is a time for every row, unless a column of the points is called just that."""
    if text is None or not _NUMBER.fullmatch(text):
        return text
    if points is None or text not in points.columns:
        return None
    tell(f"service: the column {text!r}; for the number, write +{text}")
    return text


def _service_time(text: str, decimal: str | None) -> float:
    if decimal != "comma" and "," in text and re.match(TWO_WAYS, text):
        way_out = "write it with a decimal point, or without the comma"
        raise InputError(f"service is {text!r}, which reads in two ways; {way_out}", "service")
    return float(text.replace(",", "."))


def _names(text: str | None) -> tuple[str, ...]:
    """Names between commas. One that holds a comma is put in double quotes."""
    rows = csv.reader((text or "").splitlines(), skipinitialspace=True)
    return tuple(name.strip() for row in rows for name in row if name.strip())


def _paths(given: ProblemArguments) -> dict[str, str]:
    return {
        role: path
        for role in ("file", "candidates", "distances", "adjacency")
        if (path := getattr(given, role)) is not None
    }


def _tables(given: ProblemArguments) -> dict[str, Table]:
    paths = _paths(given)
    if list(paths.values()).count(STANDARD_INPUT) > 1:
        raise InputError("standard input is named twice; give all but one table as files", "file")
    form = Form(given.encoding, given.separator, given.decimal, header_line=given.header_line)

    def read_one(role: str, own: Form) -> Table:
        if role == "adjacency":
            return read_pairs(paths[role], own)
        return read_table(paths[role], own, matrix=role == "distances")

    with _without_native_messages():
        return read_each(paths, form, given.sheet or (), read_one)


@contextmanager
def _without_native_messages() -> Iterator[None]:
    """Polars prints a crash report for a damaged Parquet file, before the error that we explain."""
    with (
        Path(os.devnull).open("wb") as nowhere,
        os.fdopen(os.dup(_STANDARD_ERROR), "wb") as original,
    ):
        os.dup2(nowhere.fileno(), _STANDARD_ERROR)
        try:
            yield
        finally:
            os.dup2(original.fileno(), _STANDARD_ERROR)
