"""Messages to and from plain Python data, more strictly than protobuf's own JSON reader."""

import json
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, TypeGuard, TypeVar

from google.protobuf import struct_pb2
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from meshpoll_proto.errors import InputError

M = TypeVar("M", bound=Message)
Value = float | int | str | bool

_EXACT_INTEGERS = 2**53
_SCALARS = ("number_value", "string_value", "bool_value")
_SURROGATE = re.compile(r"[\ud800-\udfff]")
_SYNONYMS = {"min": "low", "max": "high", "upper": "high", "choices": "values", "direction": "goal"}


def to_dict(message: Message) -> dict[str, Any]:
    """The fields that are set, by their names in the .proto files."""
    return {field.name: _read(content) for field, content in message.ListFields()}


def _read(content: Any) -> Any:
    if isinstance(content, struct_pb2.Value):
        return read_value(content)
    if isinstance(content, struct_pb2.Struct):
        return _read(content.fields)
    if isinstance(content, Message):
        return to_dict(content)
    if isinstance(content, Mapping):
        return {key: _read(content[key]) for key in sorted(content)}
    return content if isinstance(content, Value) else [_read(item) for item in content]


def read_value(value: struct_pb2.Value) -> Any:
    kind = value.WhichOneof("kind")
    if kind in (None, "null_value"):
        return None
    if kind == "list_value":
        if all(entry.WhichOneof("kind") in _SCALARS for entry in value.list_value.values):
            return [*map(read_value, value.list_value.values)]
    elif kind in _SCALARS:
        return getattr(value, kind)
    raise InputError(
        "a value is a table, or a list with more than numbers, strings and booleans. Use one of "
        "those, or a list of them."
    )


def write_value(target: struct_pb2.Value, value: Value | Sequence[Value]) -> None:
    if not isinstance(value, Value):
        target.list_value.SetInParent()
        for entry in value:
            write_value(target.list_value.values.add(), entry)
    elif isinstance(value, bool):
        target.bool_value = value
    elif isinstance(value, str):
        target.string_value = value
    else:
        target.number_value = value


def from_dict(kind: type[M], data: object) -> M:
    """Raises InputError for an unknown key or a value of the wrong type. None means absent."""
    message = kind()
    _fill(message, data, "")
    return message


def check_keys(table: Iterable[object], known: Iterable[str], where: str) -> None:
    names = list(known)
    for key in table:
        if key not in names:
            typed = str(key)[:80].lower()
            close = get_close_matches(_SYNONYMS.get(typed, typed), names, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"Use: {', '.join(names)}."
            raise InputError(f"{where or 'the spec'} has the unknown key {key!r:.80}. {hint}")


def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An `object_pairs_hook` for JSON, whose reader would keep the last of two equal keys."""
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {key!r:.80} stands twice in one object. Remove one.")
        table[key] = value
    return table


def _fill(message: Message, data: object, path: str) -> None:
    fields = message.DESCRIPTOR.fields_by_name
    if not isinstance(data, Mapping):
        example = f"a table, like {{ {next(iter(fields))} = ... }}"
        raise _wrong(path or _whole(message), data, example)
    check_keys(data, fields, path or _whole(message))
    message.SetInParent()
    for key, content in data.items():
        if content is not None:
            is_bounds = key in ("low", "high") and f"{key}s" in fields and _is_list(content)
            field = fields[f"{key}s" if is_bounds else key]
            place = f"{path}.{key}" if path else key
            if is_bounds and data.get(field.name) is not None:
                raise InputError(f"{path} has both {key} and {field.name}. Keep {key} alone.")
            _fill_field(message, field, content, place)
            if is_bounds and not getattr(message, field.name):
                raise InputError(f"{place} is empty. Give it values, or remove it.")


def _whole(message: Message) -> str:
    return "the spec" if message.DESCRIPTOR.name == "StudySpec" else "the request"


def _fill_field(message: Message, field: Any, content: object, path: str) -> None:
    target = getattr(message, field.name)
    if isinstance(target, Mapping):
        if not isinstance(content, Mapping):
            raise _wrong(path, content, "a table, like { name = 1.5 }")
        entry = field.message_type.fields_by_name["value"]
        for key, item in content.items():
            if entry.message_type:
                _fill_message(target[str(key)], item, f"{path}.{key}")
            else:
                target[str(key)] = _scalar(entry, item, f"{path}.{key}")  # type: ignore[index]
    elif isinstance(target, Message):
        _fill_message(target, content, path)
    elif isinstance(target, Value):
        setattr(message, field.name, _scalar(field, content, path))
    elif not _is_list(content):
        raise _wrong(path, content, "a list, in square brackets")
    else:
        for position, item in enumerate(content):
            if field.message_type:
                _fill_message(target.add(), item, f"{path}[{position}]")
            else:
                target.append(_scalar(field, item, f"{path}[{position}]"))


def _fill_message(target: Message, content: object, path: str) -> None:
    if isinstance(target, struct_pb2.Struct):
        if not isinstance(content, Mapping):
            raise _wrong(path, content, "a table of variables' values, like { x = 1 }")
        for key, item in content.items():
            if item is not None:
                _fill_message(target.fields[str(key)], item, f"{path}.{key}")
        return None
    if not isinstance(target, struct_pb2.Value):
        return _fill(target, content, path)
    if isinstance(content, struct_pb2.Value):
        return target.CopyFrom(content)
    if _is_list(content):
        return write_value(target, [_value(item, f"{path}[{n}]") for n, item in enumerate(content)])
    if isinstance(content, set):
        raise _wrong(path, content, "a list, in square brackets, since a set has no order")
    return write_value(target, _value(content, path))


def _is_list(content: object) -> TypeGuard[Iterable[object]]:
    is_scalar = isinstance(content, str | bytes) or getattr(content, "ndim", None) == 0
    return isinstance(content, Iterable) and not (is_scalar or isinstance(content, Mapping | set))


def _value(content: object, path: str) -> Value:
    value = _builtin(content, path)
    if not isinstance(value, Value):
        raise _wrong(path, value, "a number, a string or a boolean")
    if isinstance(value, int) and abs(value) > _EXACT_INTEGERS:
        raise _wrong(path, value, "within ±2^53, past which integers lose digits")
    return value


def _scalar(field: FieldDescriptor, content: object, path: str) -> Value:
    value = _builtin(content, path)
    if field.type == FieldDescriptor.TYPE_STRING:
        if not isinstance(value, str):
            raise _wrong(path, value, "a string, in quotes")
    elif field.type == FieldDescriptor.TYPE_BOOL:
        if not isinstance(value, bool):
            raise _wrong(path, value, "true or false, without quotes")
    elif isinstance(value, bool) or not isinstance(value, int | float):
        raise _wrong(path, value, "a number, without quotes")
    elif field.type == FieldDescriptor.TYPE_DOUBLE:
        if isinstance(value, int) and value.bit_length() > 1000:
            raise InputError(f"{path} is too large. Use a number within ±1e300.")
    else:
        bits = 63 if field.type == FieldDescriptor.TYPE_INT64 else 31
        if not abs(value) < 2**bits or value != int(value):
            raise _wrong(path, value, f"a whole number below 2^{bits}")
        return int(value)
    return value


def _builtin(value: object, path: str) -> object:
    """NumPy's scalars and other numbers, as Python's own."""
    if getattr(value, "ndim", None) == 0 and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, str) and not value.isascii() and _SURROGATE.search(value):
        raise _wrong(path, value, "valid Unicode")
    return float(value) if isinstance(value, numbers.Real) and not isinstance(value, int) else value


def _wrong(path: str, value: object, rule: str) -> InputError:
    shown = json.dumps(value) if isinstance(value, bool | None) else repr(value)
    shown = shown if len(shown) <= 80 else f"{shown[:77]}..."
    return InputError(f"{path} is {shown}, but it must be {rule}.")
