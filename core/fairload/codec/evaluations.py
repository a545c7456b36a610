"""A clustering that came from elsewhere, and its evaluation."""

from collections.abc import Iterable, Iterator
from dataclasses import fields
from typing import Any

import numpy as np
from google.protobuf.message import Message
from numpy.typing import ArrayLike

from fairload.codec.fields import to_array
from fairload.codec.solutions import decode_solution, encode_summary
from fairload.model import Attribute, InputError, Solution, limits
from fairload.model.arrays import Labels
from fairload.model.evaluation import Evaluation
from fairload.service.limits import CHUNK_BYTES
from fairload.v1 import dataset_pb2, solution_pb2
from fairload.v1 import evaluation_pb2 as pb

# What an evaluation shares with a solution goes through the solution's codec.
_SHARED = {one.name for one in fields(Evaluation)} & {one.name for one in fields(Solution)}
_SHARED.remove("names")
_SHARED_ON_WIRE = set(pb.Evaluation.DESCRIPTOR.fields_by_name)
_SHARED_ON_WIRE &= set(solution_pb2.Solution.DESCRIPTOR.fields_by_name)
_FRAMING_BYTES = 4  # of an entry in a list


def split_of(labels: ArrayLike) -> Attribute:
    """Each point's cluster. Labels that are numbers come in their order as numbers."""
    split = Attribute.from_values("labels", labels)
    order = sorted(range(len(split.values)), key=lambda index: _numbers_first(split.values[index]))
    codes = np.argsort(order).astype(np.int32)[split.codes]
    return Attribute("labels", tuple(split.values[index] for index in order), codes)


def encode_split(split: Attribute) -> dataset_pb2.Attribute:
    return dataset_pb2.Attribute(values=split.values, codes=split.codes.tolist())


def decode_split(labels: dataset_pb2.Attribute) -> Attribute:
    """The clusters that have points."""
    if bool(labels.point_values) == bool(labels.codes) or (labels.point_values and labels.values):
        way_out = "give point_values, or values and codes"
        raise InputError(f"labels needs each point's cluster; {way_out}", "labels")
    try:
        if labels.point_values:
            split = split_of(np.array(list(labels.point_values), object))
        else:
            split = Attribute("labels", tuple(labels.values), to_array(labels.codes, np.int32))
    except InputError as error:
        raise InputError(str(error), "labels") from None
    used, codes = np.unique(split.codes, return_inverse=True)
    limits.require_at_most(len(used), limits.MAX_K, "clusters", "labels", "merge some")
    return Attribute("labels", tuple(split.values[index] for index in used), codes.astype(np.int32))


def evaluation_chunks(evaluation: Evaluation) -> Iterator[pb.Evaluation]:
    summary = encode_summary(Solution(**{name: getattr(evaluation, name) for name in _SHARED}))
    whole = pb.Evaluation(
        valid=evaluation.valid,
        names=evaluation.names,
        breaches=evaluation.breaches,
        pieces=None if evaluation.pieces is None else evaluation.pieces.tolist(),
        **_shared_on_wire(summary),
    )
    lists = {field.name: value for field, value in whole.ListFields() if field.is_repeated}
    singles = {field.name: value for field, value in whole.ListFields() if not field.is_repeated}
    chunk, size = pb.Evaluation(**singles), 0
    for name, items in lists.items():
        for item in items:
            if size > CHUNK_BYTES:
                yield chunk
                chunk, size = pb.Evaluation(), 0
            getattr(chunk, name).append(item)
            content = item.ByteSize() if isinstance(item, Message) else len(str(item).encode())
            size += _FRAMING_BYTES + content
    yield chunk


def decode_evaluation(chunks: Iterable[pb.Evaluation], labels: Labels) -> Evaluation:
    whole = pb.Evaluation()
    for chunk in chunks:
        whole.MergeFrom(chunk)
    measures = decode_solution([solution_pb2.Solution(**_shared_on_wire(whole))])
    shared = {name: getattr(measures, name) for name in _SHARED - {"labels"}}
    return Evaluation(
        labels=labels,
        names=tuple(whole.names),
        breaches=tuple(whole.breaches),
        pieces=to_array(whole.pieces, np.int64) if whole.pieces else None,
        **shared,
    )


def _shared_on_wire(message: Message) -> dict[str, Any]:
    given = {field.name: value for field, value in message.ListFields()}
    return {name: given[name] for name in _SHARED_ON_WIRE & set(given)}


def _numbers_first(label: str) -> tuple[bool, int, str]:
    return not label.isdecimal(), len(label) if label.isdecimal() else 0, label
