"""Dataclasses to and from plain data, the only form in which state is saved."""

from base64 import b64decode, b64encode
from typing import Any, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
Plain = dict[str, Any]


def to_plain(value: Any, kind: type | None = None) -> Any:
    """What JSON holds. Raises ValueError for a value that `from_plain` would not take back."""
    plain = msgspec.to_builtins(value, str_keys=True, enc_hook=_scalar)
    from_plain(kind or type(value), plain)
    return plain


def from_plain(kind: type[T], data: Any) -> T:
    """Raises ValueError, with the field, for a wrong type. Unknown keys are ignored.

    An absent field takes its default. `to_plain` leaves it out again unless its class has slots.
    """
    return msgspec.convert(data, kind, str_keys=True)


def packed(array: NDArray[np.float64]) -> str:
    """An array as text, exact and far quicker to save than its numbers one by one."""
    return " ".join([*map(str, array.shape), b64encode(array.astype("<f8").tobytes()).decode()])


def unpacked(text: str) -> NDArray[np.float64]:
    *shape, content = text.split(" ")
    return np.frombuffer(b64decode(content), "<f8").reshape([*map(int, shape)]).copy()


def _scalar(value: object) -> object:
    if not isinstance(value, np.generic):
        raise ValueError(f"a value of type {type(value).__name__} cannot be saved")
    return value.item()
