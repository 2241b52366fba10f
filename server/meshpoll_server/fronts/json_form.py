"""The protocol's messages as the JSON of the HTTP port.

It is protobuf's own JSON form, but stricter on input, and on output it keeps the names of the
.proto files, shows empty fields, and prints the values of integer variables as integers. A response
may be told as a list.
"""

import json
import math
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, TypeVar

from google.protobuf import struct_pb2
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from meshpoll_proto.errors import InputError
from meshpoll_proto.plain import Value, from_dict, once_each, read_value
from meshpoll_proto.v1 import overview_pb2, spec_pb2, study_pb2

M = TypeVar("M", bound=Message)

_EXACT_INTEGERS = 2**53  # past which JavaScript and jq would round a number
_NOT_FINITE = ("NaN", "Infinity", "-Infinity")
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]{1,9})?")
_INTEGER_TYPES = (FieldDescriptor.TYPE_INT32, FieldDescriptor.TYPE_INT64)
_NULL = struct_pb2.Value(null_value=struct_pb2.NULL_VALUE)
_GZIP_START = b"\x1f\x8b"


def read_request(kind: type[M], body: bytes) -> M:
    if not body.strip():
        raise InputError("the body is empty. Send a JSON object, or {} for a call without fields.")
    if body.startswith(_GZIP_START):
        raise InputError("the body is gzip data. Send it with 'Content-Encoding: gzip'.")
    try:
        data = json.loads(body, object_pairs_hook=once_each, parse_float=_double)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"the body is not valid JSON: {error}. Send one JSON object.") from None
    return from_dict(kind, _respelt(kind.DESCRIPTOR, data, ""))


def _respelt(descriptor: Any, data: object, path: str) -> object:
    """Without the other spellings that protobuf's JSON allows: camelCase, and quoted numbers."""
    if descriptor.full_name == "google.protobuf.Value":
        return data
    if not isinstance(data, dict):
        shown = json.dumps(data) if not isinstance(data, list) else "a list"
        raise InputError(f"{path or 'the body'} is {shown:.80}, but it must be a JSON object.")
    if descriptor.full_name == "google.protobuf.Struct":
        return data
    if descriptor.GetOptions().map_entry:
        entry = descriptor.fields_by_name["value"]
        if entry.message_type:  # a Value, for which null is a value like any other
            return {key: _NULL if item is None else item for key, item in data.items()}
        return {key: _unquoted(entry, item, f"{path}.{key}") for key, item in data.items()}
    fields = {name: field for field in descriptor.fields for name in (field.name, field.json_name)}
    pairs: list[tuple[str, Any]] = []
    for key, content in data.items():
        if (field := fields.get(key)) is None or content is None:
            pairs.append((field.name if field else key, content))
        else:
            pairs.append((field.name, _respelt_field(field, content, f"{path}.{key}".lstrip("."))))
    table = once_each(pairs)
    return _with_entries(table) if "responses" in fields else table


def _with_entries(result: dict[str, Any]) -> dict[str, Any]:
    """A result with each list among its responses as flow[0], flow[1] and so on."""
    pairs: list[tuple[str, Any]] = []
    for name, told in (result.get("responses") or {}).items():
        if not isinstance(told, list):
            pairs.append((name, told))
        elif told:
            pairs.extend((f"{name}[{index}]", entry) for index, entry in enumerate(told))
        elif result.get("failure") is None:  # it would leave no entry to show its length
            reason = f"{name!r:.80} is a list of 0. Give one number for each target."
            result = result | {"failure": reason}
    return result | {"responses": once_each(pairs)}


def _respelt_field(field: Any, content: object, path: str) -> object:
    kind = field.message_type
    if kind is None:
        return _unquoted(field, content, path)
    if field.has_presence or kind.GetOptions().map_entry:
        return _respelt(kind, content, path)
    if not isinstance(content, list):
        return content
    return [_respelt(kind, item, f"{path}[{position}]") for position, item in enumerate(content)]


def _unquoted(field: FieldDescriptor, content: object, path: str) -> object:
    if isinstance(content, list):
        return [_unquoted_scalar(field, entry, f"{path}[{n}]") for n, entry in enumerate(content)]
    return _unquoted_scalar(field, content, path)


def _unquoted_scalar(field: FieldDescriptor, content: object, path: str) -> object:
    is_double = field.type == FieldDescriptor.TYPE_DOUBLE
    if not (isinstance(content, str) and (is_double or field.type in _INTEGER_TYPES)):
        return content
    if is_double and content in _NOT_FINITE:
        return float(content)
    if _NUMBER.fullmatch(content):
        rounded = _double(content, path)
        if is_double:
            return rounded
        if (exact := Decimal(content)) == exact.to_integral_value():
            return int(exact)
    rule = 'a number, like 2.5, "2.5" or "NaN"' if is_double else 'a whole number, like 3 or "3"'
    raise InputError(f"{path} is {json.dumps(content[:80])}, but it must be {rule}.")


def _double(text: str, path: str = "a number") -> float:
    if math.isinf(value := float(text)):
        raise InputError(f"{path} is {text:.80}, which is too large. Use one within ±1e300.")
    return value


def write_reply(message: Message, spec: spec_pb2.StudySpec | None) -> bytes:
    """`spec` is that of the study that the reply is about, unless the reply carries it."""
    shown = _shown(message, _wholeness(spec) if spec else {}, False)
    return f"{json.dumps(shown, allow_nan=False)}\n".encode()


def _wholeness(spec: spec_pb2.StudySpec) -> dict[str, bool]:
    return {variable.name: not _has_reals(variable) for variable in spec.variables}


def _has_reals(variable: spec_pb2.Variable) -> bool:
    """Listed values are, if all are numbers and any is fractional."""
    numbers = [value.number_value for value in variable.values if value.HasField("number_value")]
    fractional = len(numbers) == len(variable.values) and not all(map(float.is_integer, numbers))
    return variable.type == "real" or fractional


def _is_whole(variables: Mapping[str, bool], name: str) -> bool:
    """Of a variable or an entry of one, such as `staff[2]`."""
    return variables[name if name in variables else name.rpartition("[")[0]]


def _shown(content: Any, variables: Mapping[str, bool], whole: bool) -> Any:
    """`variables` says which have whole numbers, and `whole` that the content is of such a one."""
    if content is None or isinstance(content, Value):
        return _scalar(content, whole)
    if isinstance(content, struct_pb2.Value):
        return _shown(read_value(content), {}, whole)
    if isinstance(content, struct_pb2.Struct):
        content = content.fields
    if isinstance(content, Mapping):  # responses and variables never share a name
        names = [*(n for n in variables if n in content), *sorted({*content} - {*variables})]
        return {name: _shown(content[name], {}, variables.get(name, False)) for name in names}
    if not isinstance(content, Message):
        return [_shown(item, variables, whole) for item in content]
    if isinstance(content, study_pb2.Study):
        variables = _wholeness(content.spec)
    if isinstance(content, spec_pb2.Variable):
        whole = variables[content.name]
    if isinstance(content, overview_pb2.Slice):
        return {
            "variable": content.variable,
            "values": _shown(content.values, {}, _is_whole(variables, content.variable)),
            "curves": _shown(content.curves, {}, False),
            "points": _shown(content.points, variables, False),
        }
    return {
        field.name: _shown(getattr(content, field.name), variables, whole)
        for field in content.DESCRIPTOR.fields
        if not field.has_presence or content.HasField(field.name)
    }


def _scalar(value: Value | None, whole: bool) -> Value | None:
    if isinstance(value, float):
        if not math.isfinite(value):
            return json.dumps(value)
        exact = value.is_integer() and abs(value) <= _EXACT_INTEGERS
        return int(value) if whole and exact else value
    return str(value) if isinstance(value, int) and abs(value) > _EXACT_INTEGERS else value
