"""Dataclasses to and from plain data, the only form in which state is saved."""

from base64 import b64decode, b64encode
from collections.abc import Mapping
from dataclasses import is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
Plain = dict[str, Any]


def to_plain(value: Any) -> Any:
    """Nested dicts, lists and scalars that JSON holds exactly."""
    if value is None or isinstance(value, float | int | str):
        return value
    if isinstance(value, tuple | list):
        return [to_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: to_plain(item) for key, item in value.items()}
    return {name: to_plain(getattr(value, name)) for name in _field_types(value.__class__)}


def from_plain(kind: type[T], data: Mapping[str, Any]) -> T:
    """The inverse of `to_plain`. Absent fields take their defaults."""
    return cast(T, _restore(kind, data))


def packed(array: NDArray[np.float64]) -> str:
    """An array as text, exact and far quicker to save than its numbers one by one."""
    return " ".join([*map(str, array.shape), b64encode(array.astype("<f8").tobytes()).decode()])


def unpacked(text: str) -> NDArray[np.float64]:
    *shape, content = text.split(" ")
    return np.frombuffer(b64decode(content), "<f8").reshape([*map(int, shape)]).copy()


def _restore(kind: Any, data: Any) -> Any:
    if not isinstance(data, list | dict):
        return data
    if isinstance(kind, UnionType) or get_origin(kind) is Union:
        return _restore(next(arg for arg in get_args(kind) if arg is not NoneType), data)
    if is_dataclass(kind) and isinstance(kind, type) and isinstance(data, dict):
        types = _field_types(kind)
        return kind(**{name: _restore(types[name], item) for name, item in data.items()})
    if get_origin(kind) is tuple:
        return tuple(_restore(get_args(kind)[0], item) for item in data)
    if get_origin(kind) is dict and isinstance(data, dict):
        return {key: _restore(get_args(kind)[1], item) for key, item in data.items()}
    return data


@cache
def _field_types(kind: type) -> dict[str, Any]:
    return get_type_hints(kind)
