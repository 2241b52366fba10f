"""Text in columns and in paragraphs."""

import textwrap
from collections.abc import Iterable, Sequence

WIDTH = 100


def aligned(rows: Iterable[Sequence[str]], indent: str = "  ") -> list[str]:
    table = [*rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return [(indent + "  ".join(map(str.ljust, row, widths))).rstrip() for row in table]


def wrapped(text: str, indent: str = "") -> str:
    later = indent + "  "
    return textwrap.fill(
        text, WIDTH, initial_indent=indent, subsequent_indent=later, break_on_hyphens=False
    )
