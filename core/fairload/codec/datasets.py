"""Data sets, as a series of chunks."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from google.protobuf.struct_pb2 import Value
from google.protobuf.wrappers_pb2 import BytesValue
from numpy.typing import NDArray

from fairload.codec.fields import to_array
from fairload.model import Attribute, Dataset, InputError, limits
from fairload.model.arrays import Floats
from fairload.service.limits import CHUNK_BYTES
from fairload.v1 import dataset_pb2 as pb

_MATRICES = ("points", "candidates", "distances")
_NAMES = ("feature_names", "point_names", "candidate_names")
_LISTS = ("weights", "sizes", "service_times", "capacities", "staff")
_COLUMNS = ("counts", "quantities")
_WORDS = ("size_name", "capacity_name")
_PLANS = ("current", "locks")
_MOST_COLUMNS = 1000  # of each kind; a data set may hold more quantities than one problem balances
_MOST_WORD_LETTERS = 1000  # they go into every summary
_NUMBERS_PER_CHUNK = CHUNK_BYTES // 8
_VALUES_TAG = bytes(
    [pb.Matrix.VALUES_FIELD_NUMBER << 3 | 2]
)  # wire type 2: a length, then that many bytes


def encode_dataset(data: Dataset) -> Iterator[pb.Dataset]:
    """The chunks of a data set, each of about a megabyte at most. A small data set is one chunk."""
    chunk, size = pb.Dataset(), 0
    for piece in _pieces(data):
        piece_size = piece.ByteSize()
        if size and size + piece_size > CHUNK_BYTES:
            yield chunk
            size = 0
        if size:
            chunk.MergeFrom(piece)
        else:
            chunk = piece
        size += piece_size
    yield chunk


def number_bytes(data: Dataset) -> int:
    """What the numbers of a data set take, which is most of its chunks."""
    arrays = [getattr(data, field) for field in _MATRICES + _LISTS]
    arrays += [values for field in _COLUMNS for values in getattr(data, field).values()]
    return sum(array.nbytes for array in arrays if array is not None)


def decode_dataset(chunks: Iterable[pb.Dataset]) -> Dataset:
    decoder = DatasetDecoder()
    for chunk in chunks:
        decoder.add(chunk)
    return decoder.finish()


class DatasetDecoder:
    """Puts chunks together. A chunk that passes a limit is refused before it is kept."""

    def __init__(self) -> None:
        self._matrices = {field: _MatrixDecoder(field) for field in _MATRICES}
        self._lists = {field: _Numbers(np.float64) for field in _LISTS}
        self._columns: dict[str, dict[str, _Numbers]] = {field: {} for field in _COLUMNS}
        self._words: dict[str, str] = {}
        self._attributes: dict[str, _AttributeDecoder] = {}
        self._names: dict[str, list[str]] = {field: [] for field in _NAMES}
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
        for field in _WORDS:
            if word := getattr(chunk, field):
                _require_short(word, field)
                self._words[field] = word
        for attribute in chunk.attributes:
            self._attributes.setdefault(attribute.name, _AttributeDecoder(attribute.name)).add(
                attribute
            )
            groups = sum(max(len(known.values), 1) for known in self._attributes.values())
            limits.require_at_most(
                groups, limits.MAX_GROUPS, "groups", "attributes", "merge rare values or use bands"
            )
        for field, names in self._names.items():
            _require_points(len(names) + len(getattr(chunk, field)), field)
            names.extend(getattr(chunk, field))
        for field in filter(chunk.HasField, _PLANS):  # type: ignore[arg-type]
            self._add_plan(field, getattr(chunk, field))
        if chunk.HasField("neighbours"):
            self._neighbours = self._neighbours or _Numbers(np.int32)
            count, what = self._neighbours.count + len(chunk.neighbours.pairs), "neighbours"
            limits.require_at_most(
                count, limits.MAX_CELLS, f"numbers in {what}", what, "send fewer"
            )
            self._neighbours.add(chunk.neighbours.pairs)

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
        return Dataset(
            attributes=tuple(attribute.finish() for attribute in self._attributes.values()),
            **parts,
        )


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
        self._bytes += (
            numbers if isinstance(numbers, np.ndarray) else to_array(numbers, self._dtype)
        ).data
        self.count += len(numbers)

    def finish(self) -> NDArray[Any]:
        return np.frombuffer(self._bytes, self._dtype)


class _MatrixDecoder:
    def __init__(self, field: str) -> None:
        self._field, self._columns, self._numbers = field, 0, _Numbers(np.float64)

    def add(self, matrix: pb.Matrix) -> None:
        if matrix.rows and matrix.values:
            raise InputError(
                f"{self._field} has both rows and values; give one or the other", self._field
            )
        if matrix.columns or (matrix.values and not self._columns):
            self._set_columns(matrix.columns, f"{self._field}.columns is {matrix.columns}")
        numbers: list[float] = []
        for row in matrix.rows:
            place = (
                f"{self._field}[{(self._numbers.count + len(numbers)) // max(self._columns, 1)}]"
            )
            self._set_columns(len(row.values), f"{place} has {len(row.values)} numbers")
            numbers.extend(self._number(cell, place) for cell in row.values)
        count = self._numbers.count + len(numbers or matrix.values)
        limits.require_at_most(
            count, limits.MAX_CELLS, f"numbers in {self._field}", self._field, "send fewer"
        )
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
        _require_points(
            self._codes.count + len(attribute.codes) + len(attribute.point_values), "attributes"
        )
        spelled_out = bool(attribute.point_values or self._spelled_out)
        if spelled_out and (
            attribute.values or attribute.codes or (self._codes.count and not self._spelled_out)
        ):
            raise InputError(
                f"attribute {self._name!r} has point_values beside values or codes; give one form",
                "attributes",
            )
        if spelled_out:
            known = self._spelled_out
            self._codes.add(
                [known.setdefault(value, len(known)) for value in attribute.point_values]
            )
            self.values = list(known)
        else:
            self._codes.add(attribute.codes)
            self.values.extend(attribute.values)

    def finish(self) -> Attribute:
        return Attribute(self._name, tuple(self.values), self._codes.finish())


def _packed(values: Floats) -> bytes:
    """`Matrix.values` on the wire.

    Packed doubles are plain bytes there, which spares a Python float for each.
    """
    content = BytesValue(value=values.astype("<f8").tobytes()).SerializeToString()
    return _VALUES_TAG + content[1:]


def _unpacked(matrix: pb.Matrix) -> Floats:
    """The reverse of `_packed`."""
    alone = pb.Matrix()
    alone.CopyFrom(matrix)
    alone.ClearField("columns")
    alone.DiscardUnknownFields()
    content = alone.SerializeToString()
    return np.frombuffer(content, "<f8", offset=len(content) - 8 * len(matrix.values)).astype(
        np.float64
    )


def _require_points(count: int, field: str) -> None:
    limits.require_at_most(
        count, limits.MAX_POINTS, f"entries of {field}", field, "solve a sample or one region"
    )


def _require_short(name: str, field: str) -> None:
    what = f"characters in a name of {field}"
    limits.require_at_most(len(name), _MOST_WORD_LETTERS, what, field, "shorten it")


def _extend(numbers: _Numbers, more: Sequence[float], field: str) -> None:
    _require_points(numbers.count + len(more), field)
    numbers.add(more)


def _pieces(data: Dataset) -> Iterator[pb.Dataset]:
    for field in _MATRICES:
        if (matrix := getattr(data, field)) is not None:
            for values in _runs_of_numbers(matrix):
                piece = pb.Dataset()
                getattr(piece, field).MergeFromString(_packed(values))
                getattr(piece, field).columns = matrix.shape[1]
                yield piece
    for field in _LISTS:
        if (numbers := getattr(data, field)) is not None:
            yield from (pb.Dataset(**{field: run.tolist()}) for run in _runs_of_numbers(numbers))
    for field in _COLUMNS:
        for name, numbers in getattr(data, field).items():
            for run in _runs_of_numbers(numbers):
                piece = pb.Dataset()
                getattr(piece, field).add(name=name, values=run.tolist())
                yield piece
    if data.size_name or data.capacity_name:
        yield pb.Dataset(size_name=data.size_name, capacity_name=data.capacity_name)
    for attribute in data.attributes:
        yield from (pb.Dataset(attributes=[part]) for part in _parts_of(attribute))
    if data.current is not None:
        yield from (pb.Dataset(current=part) for part in _parts_of(data.current))
    if data.locks is not None:
        yield from (pb.Dataset(locks=part) for part in _parts_of(data.locks))
    if data.neighbours is not None:
        yield pb.Dataset(
            neighbours=pb.Neighbours()
        )  # no pairs at all are not the same as none given
        for run in _runs_of_numbers(data.neighbours):
            yield pb.Dataset(neighbours=pb.Neighbours(pairs=run.tolist()))
    for field in _NAMES:
        for texts in _runs_of_text(getattr(data, field)):
            piece = pb.Dataset()
            getattr(piece, field).extend(texts)
            yield piece


def _parts_of(attribute: Attribute) -> Iterator[pb.Attribute]:
    for texts in _runs_of_text(attribute.values):
        yield pb.Attribute(name=attribute.name, values=texts)
    for codes in _runs_of_numbers(attribute.codes):
        yield pb.Attribute(name=attribute.name, codes=codes.tolist())


def _runs_of_numbers(array: NDArray[Any]) -> Iterator[NDArray[Any]]:
    flat = array.reshape(-1)
    for start in range(0, len(flat), _NUMBERS_PER_CHUNK):
        yield flat[start : start + _NUMBERS_PER_CHUNK]


def _runs_of_text(texts: Iterable[str]) -> Iterator[list[str]]:
    run: list[str] = []
    size = 0
    for text in map(str, texts):
        run.append(text)
        size += 4 * len(text) + 4  # the most that UTF-8 and the framing can take
        if size >= CHUNK_BYTES:
            yield run
            run, size = [], 0
    if run:
        yield run
