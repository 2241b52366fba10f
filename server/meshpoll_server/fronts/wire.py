"""Reads a large protobuf message piece by piece, since its parser keeps the interpreter."""

from google.protobuf.message import Message

LARGE = 2**18  # bytes; a few milliseconds' work

_VARINT, _DELIMITED = 0, 2
_FIXED_SIZES = {1: 8, 5: 4}  # by wire type


def merge_in_pieces(message: Message, data: bytes) -> None:
    """As `MergeFromString`, for a thread. Whatever is malformed is left for that to refuse."""
    fields, merged, at = message.DESCRIPTOR.fields_by_number, 0, 0
    while at < len(data) and (found := _field(data, at)):
        number, content, end = found
        if end - content > LARGE and number in fields:
            inner = getattr(message, fields[number].name)
            if isinstance(inner, Message):
                message.MergeFromString(data[merged:at])
                merge_in_pieces(inner, data[content:end])
                merged = end
        if (at := end) - merged > LARGE:
            message.MergeFromString(data[merged:at])
            merged = at
    message.MergeFromString(data[merged:])


def _field(data: bytes, at: int) -> tuple[int, int, int] | None:
    """Its number, and where its content begins and ends."""
    try:
        tag, at = _varint(data, at)
        if tag % 8 == _DELIMITED:
            size, at = _varint(data, at)
        else:
            size = _varint(data, at)[1] - at if tag % 8 == _VARINT else _FIXED_SIZES[tag % 8]
    except LookupError:
        return None
    return (tag // 8, at, at + size) if at + size <= len(data) else None


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """Its value, and where it ends."""
    value = 0
    for place in range(10):
        value |= (data[at + place] & 0x7F) << 7 * place
        if data[at + place] < 0x80:
            return value, at + place + 1
    raise IndexError
