"""Puts the chunks of a data set together, and checks its limits on the way."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from google.protobuf.struct_pb2 import Value
from numpy.typing import NDArray

from fairload.codec.datasets import COLUMNS, LISTS, MATRICES, NAMES, PLANS, WORDS
from fairload.codec.fields import to_array
from fairload.model import Attribute, Dataset, InputError, limits
from fairload.model.arrays import Floats
from fairload.v1 import dataset_pb2 as pb

_MOST_COLUMNS = 1000  # of each kind; a data set may hold more quantities than one problem balances
_MOST_WORD_LETTERS = 1000  # they go into every summary


def decode_dataset(chunks: Iterable[pb.Dataset]) -> Dataset:
    decoder = DatasetDecoder()
    for chunk in chunks:
        decoder.add(chunk)
    return decoder.finish()


class DatasetDecoder:
    """Puts chunks together. A chunk that passes a limit is refused before it is kept."""

    def __init__(self) -> None:
        self._matrices = {field: _MatrixDecoder(field) for field in MATRICES}
        self._lists = {field: _Numbers(np.float64) for field in LISTS}
        self._columns: dict[str, dict[str, _Numbers]] = {field: {} for field in COLUMNS}
        self._words: dict[str, str] = {}
        self._attributes: dict[str, _AttributeDecoder] = {}
        self._names: dict[str, list[str]] = {field: [] for field in NAMES}
        self._plans: dict[str, _AttributeDecoder] = {}
        self._neighbours: _Numbers | None = None

    def add(self, chunk: pb.Dataset) -> None:
        for field, matrix in self._matrices.items():
            matrix.add(getattr(chunk, field))
        for field, numbers in self._lists.items():
            _extend(numbers, getattr(chunk, field), field)
        for field, columns in self._columns.items():
            for column in getattr(chunk, field):
                _require_short(column.name, field)
                _extend(columns.setdefault(column.name, _Numbers(np.float64)), column.values, field)
                limits.require_at_most(len(columns), _MOST_COLUMNS, field, field, "send fewer")
        for field in WORDS:
            if word := getattr(chunk, field):
                _require_short(word, field)
                self._words[field] = word
        for attribute in chunk.attributes:
            self._add_attribute(attribute)
        for field, names in self._names.items():
            _require_points(len(names) + len(getattr(chunk, field)), field)
            names.extend(getattr(chunk, field))
        for field in filter(chunk.HasField, PLANS):  # type: ignore[arg-type]
            self._add_plan(field, getattr(chunk, field))
        if chunk.HasField("neighbours"):
            self._add_neighbours(chunk.neighbours.pairs)

    def _add_attribute(self, part: pb.Attribute) -> None:
        self._attributes.setdefault(part.name, _AttributeDecoder(part.name)).add(part)
        groups = sum(max(len(known.values), 1) for known in self._attributes.values())
        way_out = "merge rare values or use bands"
        limits.require_at_most(groups, limits.MAX_GROUPS, "groups", "attributes", way_out)

    def _add_neighbours(self, pairs: Sequence[int]) -> None:
        self._neighbours = self._neighbours or _Numbers(np.int32)
        _require_cells(self._neighbours.count + len(pairs), "neighbours")
        self._neighbours.add(pairs)

    def _add_plan(self, field: str, part: pb.Attribute) -> None:
        for name in {part.name, *part.values, *part.point_values}:
            _require_short(name, field)
        plan = self._plans.setdefault(field, _AttributeDecoder(part.name or field))
        with _as_field(field):
            plan.add(part)
        what, way_out = f"names in {field}", "give each point's cluster"
        limits.require_at_most(len(plan.values), limits.MAX_NAMES, what, field, way_out)

    def finish(self) -> Dataset:
        parts: dict[str, Any] = {field: matrix.finish() for field, matrix in self._matrices.items()}
        parts |= {field: tuple(names) for field, names in self._names.items()}
        parts |= {field: own.finish() for field, own in self._lists.items() if own.count}
        for field, columns in self._columns.items():
            parts[field] = {name: numbers.finish() for name, numbers in columns.items()}
        parts |= self._words
        for field, plan in self._plans.items():
            with _as_field(field):
                parts[field] = plan.finish()
        if self._neighbours is not None:
            if self._neighbours.count % 2:
                fact = f"neighbours has {self._neighbours.count:,} numbers"
                raise InputError(f"{fact}; give two for each pair", "neighbours")
            parts["neighbours"] = self._neighbours.finish().reshape(-1, 2)
        attributes = tuple(attribute.finish() for attribute in self._attributes.values())
        return Dataset(attributes=attributes, **parts)


@contextmanager
def _as_field(field: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.field = field
        raise


class _Numbers:
    """A growing array.

    A bytearray grows in place, where joining a list of parts would need the memory twice.
    """

    def __init__(self, dtype: type) -> None:
        self._dtype, self._bytes = dtype, bytearray()
        self.count = 0

    def add(self, numbers: Sequence[float] | Floats) -> None:
        array = numbers if isinstance(numbers, np.ndarray) else to_array(numbers, self._dtype)
        self._bytes += array.data
        self.count += len(numbers)

    def finish(self) -> NDArray[Any]:
        return np.frombuffer(self._bytes, self._dtype)


class _MatrixDecoder:
    def __init__(self, field: str) -> None:
        self._field = field
        self._columns = 0
        self._numbers = _Numbers(np.float64)

    def add(self, matrix: pb.Matrix) -> None:
        if matrix.rows and matrix.values:
            raise InputError(
                f"{self._field} has both rows and values; give one or the other", self._field
            )
        if matrix.columns or (matrix.values and not self._columns):
            self._set_columns(matrix.columns, f"{self._field}.columns is {matrix.columns}")
        numbers: list[float] = []
        for row in matrix.rows:
            index = (self._numbers.count + len(numbers)) // max(self._columns, 1)
            place = f"{self._field}[{index}]"
            self._set_columns(len(row.values), f"{place} has {len(row.values)} numbers")
            numbers.extend(self._number(cell, place) for cell in row.values)
        count = self._numbers.count + len(numbers or matrix.values)
        _require_cells(count, self._field)
        _require_points(count // max(self._columns, 1), self._field)
        self._numbers.add(numbers or _unpacked(matrix))

    def finish(self) -> Floats | None:
        if not self._columns:
            return None
        if self._numbers.count % self._columns:
            raise InputError(
                f"{self._field} has {self._numbers.count:,} values, which do not fill rows of "
                f"{self._columns}; give every row in full",
                self._field,
            )
        return self._numbers.finish().reshape(-1, self._columns)

    def _set_columns(self, columns: int, fact: str) -> None:
        if columns < 1:
            raise InputError(f"{fact}; a row needs at least one number", self._field)
        if self._columns not in (0, columns):
            raise InputError(
                f"{fact}, but earlier rows have {self._columns}; give all the same length",
                self._field,
            )
        self._columns = columns

    def _number(self, cell: Value, place: str) -> float:
        kind = cell.WhichOneof("kind") or "null_value"
        if kind == "number_value":
            return cell.number_value
        if kind == "null_value" and self._field == "distances":
            return math.inf
        raise InputError(
            f"{place} holds a {kind.removesuffix('_value')}; give only numbers", self._field
        )


class _AttributeDecoder:
    def __init__(self, name: str) -> None:
        self._name, self._codes = name, _Numbers(np.int32)
        self._spelled_out: dict[str, int] = {}
        self.values: list[str] = []

    def add(self, attribute: pb.Attribute) -> None:
        count = self._codes.count + len(attribute.codes) + len(attribute.point_values)
        _require_points(count, "attributes")
        spelled_out = attribute.point_values or self._spelled_out
        coded_before = self._codes.count and not self._spelled_out
        if spelled_out and (attribute.values or attribute.codes or coded_before):
            raise InputError(
                f"attribute {self._name!r} has point_values beside values or codes; give one form",
                "attributes",
            )
        if spelled_out:
            known = self._spelled_out
            codes = [known.setdefault(value, len(known)) for value in attribute.point_values]
            self._codes.add(codes)
            self.values = list(known)
        else:
            self._codes.add(attribute.codes)
            self.values.extend(attribute.values)

    def finish(self) -> Attribute:
        return Attribute(self._name, tuple(self.values), self._codes.finish())


def _unpacked(matrix: pb.Matrix) -> Floats:
    """`Matrix.values`, read from their bytes on the wire, which spares a Python float for each."""
    alone = pb.Matrix()
    alone.CopyFrom(matrix)
    alone.ClearField("columns")
    alone.DiscardUnknownFields()
    content = alone.SerializeToString()
    start = len(content) - 8 * len(matrix.values)
    return np.frombuffer(content, "<f8", offset=start).astype(np.float64)


def _require_points(count: int, field: str) -> None:
    limits.require_at_most(
        count, limits.MAX_POINTS, f"entries of {field}", field, "solve a sample or one region"
    )


def _require_cells(count: int, field: str) -> None:
    limits.require_at_most(count, limits.MAX_CELLS, f"numbers in {field}", field, "send fewer")


def _require_short(name: str, field: str) -> None:
    what = f"characters in a name of {field}"
    limits.require_at_most(len(name), _MOST_WORD_LETTERS, what, field, "shorten it")


def _extend(numbers: _Numbers, more: Sequence[float], field: str) -> None:
    _require_points(numbers.count + len(more), field)
    numbers.add(more)
