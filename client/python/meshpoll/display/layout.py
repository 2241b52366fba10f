"""Text in columns and in paragraphs."""

import textwrap
from collections.abc import Iterable, Sequence

from meshpoll_proto.controls import visible

WIDTH = 100


def aligned(rows: Iterable[Sequence[str]], indent: str = "  ") -> list[str]:
    table = [[*map(_on_one_line, row)] for row in rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return [(indent + "  ".join(map(str.ljust, row, widths))).rstrip() for row in table]


def wrapped(text: str, indent: str = "") -> str:
    later = indent + "  "
    return textwrap.fill(
        text, WIDTH, initial_indent=indent, subsequent_indent=later, break_on_hyphens=False
    )


def _on_one_line(cell: str) -> str:
    return visible(cell).replace("\n", r"\n").replace("\t", r"\t")
