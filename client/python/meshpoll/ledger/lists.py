"""A list in one cell, as JSON has it or as people and other programs write it."""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from meshpoll_proto.errors import InputError

_BRACKETS = re.compile(r"\[(.*)\]|c?\((.*)\)|\{(.*)\}", re.DOTALL)
_SEPARATORS = (r";", r"\|", r"[\r\n]+", r",\s", r",", r"\s*(?:-?>|→)\s*", r"\s+")
_QUOTED = re.compile(r"""'([^']*)'|"([^"]*)"|‘([^’]*)’|“([^”]*)”|([^\s,;|]+)""")


def json_list(cell: str) -> list[Any] | None:
    with suppress(ValueError, RecursionError):
        if cell.lstrip().startswith("["):
            return list(json.loads(cell))
    return None


def words_of(cell: str) -> list[str]:
    """Those that can show a file's decimal mark. JSON has its own, and `1,5` may be two entries."""
    words = re.split(r",?[\s;|]+", cell.strip())
    return words if words[1:] and json_list(cell) is None else []


def split_list(
    name: str, cell: str, length: int | None, is_entry: Callable[[str], bool], decimal: str | None
) -> list[str]:
    """By the separator that gives known entries, and of several such, the right number of them.

    Where the file's `decimal` mark is the comma, one between digits separates nothing.
    """
    text = cell.strip()
    if (match := _BRACKETS.fullmatch(text)) and not is_entry(text):
        text = match[match.lastindex or 0].strip()
    if not (text := text if is_entry(text) else text.rstrip(",;| \t")):
        return []
    marks = [r"(?<!\d),|,(?!\d)" if mark == "," == decimal else mark for mark in _SEPARATORS]
    splits = [parts for mark in marks if len(parts := re.split(mark, text)) > 1]
    if text[0] in "'\"‘“":
        splits.insert(0, ["".join(groups) for groups in _QUOTED.findall(text)])
    readings = [[*map(str.strip, parts)] for parts in [*splits, [text]]]
    known = [parts for parts in readings if all(map(is_entry, parts))]
    fitting = [parts for parts in known if length in (None, len(parts))]
    if other := next((parts for parts in fitting if parts != fitting[0]), None):
        raise InputError(
            f"{name} is {cell!r:.80}, which may be {fitting[0]!r:.80} or {other!r:.80}. "
            "Write it as a JSON list."
        )
    return (fitting or known or readings)[0]
