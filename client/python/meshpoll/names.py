"""How a list's entries are named, and which names an expression has."""

import re
from functools import lru_cache

_ENTRY = re.compile(r"(.+)\[(0|[1-9][0-9]{0,8})\]", re.DOTALL)
_TOKEN = re.compile(r"""`([^`]*)`|'[^']*'|"[^"]*"|(?<![\w.])([^\W\d]\w*)""")


def entry_names(name: str, length: int) -> list[str]:
    return [f"{name}[{index}]" for index in range(length)]


@lru_cache(2**14)
def split_entry(name: str) -> tuple[str, int]:
    """`flow[2]` gives ("flow", 2). Any other name comes back whole, with -1."""
    return (match[1], int(match[2])) if (match := _ENTRY.fullmatch(name)) else (name, -1)


def names_in(expression: str) -> set[str]:
    """Those of functions too. An entry counts as its list."""
    return {split_entry(quoted or bare)[0] for quoted, bare in _TOKEN.findall(expression)} - {""}


def mentions(expression: str, name: str) -> bool:
    return split_entry(name)[0] in names_in(expression)
