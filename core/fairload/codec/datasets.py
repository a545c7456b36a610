"""Cuts a data set into chunks. `dataset_decoder` puts them together again."""

from collections.abc import Iterable, Iterator
from typing import Any

from google.protobuf.wrappers_pb2 import BytesValue
from numpy.typing import NDArray

from fairload.model import Attribute, Dataset
from fairload.model.arrays import Floats
from fairload.service.limits import CHUNK_BYTES
from fairload.v1 import dataset_pb2 as pb

# The fields of a data set, by their form on the wire.
MATRICES = ("points", "candidates", "distances")
NAMES = ("feature_names", "point_names", "candidate_names")
LISTS = ("weights", "sizes", "service_times", "capacities", "staff")
COLUMNS = ("counts", "quantities")
WORDS = ("size_name", "capacity_name")
PLANS = ("current", "locks")

_NUMBERS_PER_CHUNK = CHUNK_BYTES // 8
_LENGTH_THEN_BYTES = 2  # the wire type of packed numbers
_VALUES_TAG = bytes([pb.Matrix.VALUES_FIELD_NUMBER << 3 | _LENGTH_THEN_BYTES])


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
    arrays = [getattr(data, field) for field in MATRICES + LISTS]
    arrays += [values for field in COLUMNS for values in getattr(data, field).values()]
    return sum(array.nbytes for array in arrays if array is not None)


def _packed(values: Floats) -> bytes:
    """`Matrix.values` on the wire.

    Packed doubles are plain bytes there, which spares a Python float for each.
    """
    content = BytesValue(value=values.astype("<f8").tobytes()).SerializeToString()
    return _VALUES_TAG + content[1:]


def _pieces(data: Dataset) -> Iterator[pb.Dataset]:
    for field in MATRICES:
        if (matrix := getattr(data, field)) is not None:
            for values in _runs_of_numbers(matrix):
                piece = pb.Dataset()
                getattr(piece, field).MergeFromString(_packed(values))
                getattr(piece, field).columns = matrix.shape[1]
                yield piece
    for field in LISTS:
        if (numbers := getattr(data, field)) is not None:
            yield from (pb.Dataset(**{field: run.tolist()}) for run in _runs_of_numbers(numbers))
    for field in COLUMNS:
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
        # An empty list of pairs is not the same as no list, so the field is always sent.
        yield pb.Dataset(neighbours=pb.Neighbours())
        for run in _runs_of_numbers(data.neighbours):
            yield pb.Dataset(neighbours=pb.Neighbours(pairs=run.tolist()))
    for field in NAMES:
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
