"""Keeps a rule from being dropped between versions. Protobuf itself skips unknown fields."""

from collections.abc import Iterator
from copy import deepcopy

from google.protobuf.message import Message
from google.protobuf.unknown_fields import UnknownFieldSet

from fairload.service.errors import UnknownFieldError

# The last field number of each message in release 0.1.0, the only one that skips unknown fields.
# These never change: whatever is added to the protos lies beyond them.
FIRST_RELEASE = {
    "SolveRequest": 2,
    "SubmitJobRequest": 2,
    "SubmitBatchRequest": 2,
    "UploadDatasetRequest": 3,
    "JobSpec": 7,
    "Problem": 9,
    "Share": 4,
    "Options": 9,
    "Dataset": 8,
    "Matrix": 3,
    "Attribute": 4,
}


def has_unknown_fields(message: Message) -> bool:
    known = deepcopy(message)
    known.DiscardUnknownFields()
    return known.ByteSize() != message.ByteSize()


def require_known_fields(message: Message, reader: str, path: str = "") -> None:
    """Refuse a message with a field that was added after this version. `reader` is who reads it."""
    if not has_unknown_fields(message):
        return
    unknown = ((place, UnknownFieldSet(part)) for place, part in _parts(message, path))
    found = ((place, f"field number {one[0].field_number}") for place, one in unknown if len(one))
    place, what = next(found, (path, "a field"))
    raise UnknownFieldError(
        f"{place or 'the request'} has {what}, which this {reader} does not know and would "
        f"ignore; upgrade fairload on the {reader}, or leave out what is newer",
        place,
    )


def fields_since_first_release(message: Message) -> list[str]:
    """The paths of the fields that are set here, and that a server of release 0.1.0 would skip."""
    return [
        _joined(place, field.name)
        for place, part in _parts(message, "")
        for field, _ in part.ListFields()
        if field.number > FIRST_RELEASE.get(part.DESCRIPTOR.name, field.number)
    ]


def _parts(message: Message, path: str) -> Iterator[tuple[str, Message]]:
    """The message and each of fairload's messages inside it, with their paths."""
    yield path, message
    for field, value in message.ListFields():
        kind, place = field.message_type, _joined(path, field.name)
        if kind is None or kind.file.package != "fairload.v1" or kind.GetOptions().map_entry:
            continue
        if isinstance(value, Message):
            yield from _parts(value, place)
        else:
            for index, item in enumerate(value):
                yield from _parts(item, f"{place}[{index}]")


def _joined(path: str, name: str) -> str:
    return f"{path}.{name}" if path else name
