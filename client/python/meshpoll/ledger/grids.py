"""The ways in which a file can be read as rows of cells: by each separator, or each worksheet."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice

from meshpoll.files.text import as_text
from meshpoll_proto.errors import InputError

BLANKS = " "  # as a delimiter: any run of spaces and tabs
TOP_ROWS = 100  # among which a header must be

_DELIMITERS = f",;\t|{BLANKS}"
_BINARY = (b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1", b"SQLite format")

Row = tuple[int, list[str]]  # its first line's number, and its cells


@dataclass(frozen=True)
class Grid:
    top: list[Row]
    rows_after: Callable[[int], Iterator[Row]]  # a line
    delimiter: str = ""  # none, where the cells never were one text
    worksheet: str = ""
    is_frame: bool = False  # then its header is known, and is all of `top`


def text_of(content: bytes, encoding: str | None) -> str:
    if content.startswith(_BINARY):
        raise InputError(
            "it is an .xls workbook, one with a password, or another binary file. Save it as CSV "
            "or .xlsx."
        )
    try:
        text = content.decode(encoding) if encoding else as_text(content)
    except (LookupError, ValueError) as error:
        raise InputError(
            f"it cannot be read as {encoding}: {error}. Give its --encoding."
        ) from None
    if not (text := text.lstrip("\ufeff").removesuffix("\x1a")).strip():
        raise InputError("it is empty. Give a header, and a line for each replication.")
    return text


def text_grids(text: str) -> list[Grid]:
    return [
        Grid([*_top(text[: 2**20], delimiter)], partial(_rows, text, delimiter), delimiter)
        for delimiter in _DELIMITERS
    ]


def _top(text: str, delimiter: str) -> Iterator[Row]:
    with suppress(InputError):
        yield from islice(_rows(text, delimiter, strict=False), TOP_ROWS)


def _rows(text: str, delimiter: str, after: int = 0, strict: bool = True) -> Iterator[Row]:
    """Those that begin after a line. Being strict, a quote left open swallows no rows unseen."""
    source: Iterator[str] = io.StringIO(text, newline="")
    skipped = sum(1 for _ in islice(source, max(after - 1, 0)))
    if delimiter == BLANKS:
        source = (re.sub(r"[\t\xa0]", " ", line).strip() for line in source)
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = skipped + 1
    try:
        for cells in reader:
            if line > after:
                yield line, cells
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"line {line} cannot be read: {error}. Close each quoted cell just before its "
            "separator, and write a quote inside it twice."
        ) from None
