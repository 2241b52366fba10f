"""The entries of a variable that has a size, each as if it were a variable of its own."""

from collections.abc import Mapping
from typing import Any

from meshpoll.names import split_entry


def entry_variable(variable: Mapping[str, Any], index: int) -> dict[str, Any]:
    own = {
        key: value[index] if key in ("low", "high", "start") and isinstance(value, list) else value
        for key, value in variable.items()
        if key != "size"
    }
    return own | {"name": f"{variable['name']}[{index}]"}


def entry_variables(variable: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """One without a size is its own only entry."""
    return [entry_variable(variable, n) for n in range(variable.get("size", 0))] or [variable]


def value_at(point: Mapping[str, Any], name: str) -> Any:
    """Of a variable, or of an entry like `staff[2]`. None if it is inactive."""
    stem, index = split_entry(name)
    if name in point or not isinstance(entries := point.get(stem), list):
        return point.get(name)
    return entries[index] if index < len(entries) else None
