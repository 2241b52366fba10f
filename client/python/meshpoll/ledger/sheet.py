"""Finds the table in a CSV file, however a spreadsheet saved it."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice

from meshpoll.ledger.columns import Columns, folded, unguarded
from meshpoll_proto.errors import InputError

_DELIMITERS = ",;\t|"
_LATEST_HEADER = 100  # rows

Row = tuple[int, list[str]]  # its first line's number, and its cells


@dataclass(frozen=True)
class Sheet:
    delimiter: str
    places: dict[str, int]  # of the known columns, by name
    ignored: list[str]  # the other columns' headings
    rows: list[Row]


def read_sheet(text: str, columns: Columns) -> Sheet:
    needed = columns.variables + columns.responses
    delimiter, (first, header) = _header(text, needed)
    places = _places(header, [*needed, *columns.details.values()], first)
    ignored = [cell.strip() for n, cell in enumerate(header) if n not in places.values()]
    if missing := [name for name in needed if name not in places]:
        close = get_close_matches(missing[0], ignored, n=1, cutoff=0.4)
        fix = f"If {close[0]!r} is that, rename it." if close else "Add it."
        raise InputError(f"line {first} has no column {missing[0]!r}. {fix}")

    rows, least = [], max(places[name] for name in needed) + 1
    for line, cells in _rows(text, delimiter, after=first):
        filled = [cell for cell in cells if cell.strip()]
        if not filled or cells == header or _is_remark(cells, columns):
            continue
        if any(cell.strip() for cell in cells[len(header) :]) or len(cells) < least:
            cause = "Quote any cell that holds the separator, such as a decimal comma."
            raise InputError(
                f"line {line} has {len(cells)} cells, but the header has {len(header)}. "
                + (cause if len(cells) > len(header) else "Complete the line, or remove it.")
            )
        rows.append((line, cells + [""] * (len(header) - len(cells))))
    return Sheet(delimiter, places, [heading for heading in ignored if heading], rows)


def _is_remark(cells: Sequence[str], columns: Columns) -> bool:
    """A run's number or a choice may begin with # too, but then a number follows or it is known."""
    return (
        cells[0].startswith("#")
        and not any(re.match(r"\s*[-+.,]?\d", cell) for cell in cells[1:])
        and not any(cells[0] in labels for labels in columns.choices.values())
    )


def _header(text: str, needed: Sequence[str]) -> tuple[str, Row]:
    """The separator and the row that show the most of the study's names."""
    wanted, top = {*map(folded, needed)}, text[: 2**20]
    found: list[tuple[int, str, Row]] = []
    for delimiter in _DELIMITERS:
        for row in _rows_at_top(top, delimiter):
            found.append((len(wanted & {folded(unguarded(c)) for c in row[1]}), delimiter, row))
    count, delimiter, row = max(found, key=lambda entry: entry[0], default=(0, "", (0, [])))
    if not count:
        raise InputError(
            "no line names the study's columns. Above the data, put a line with "
            f"{','.join(needed[:20])}, separated by commas, semicolons or tabs."
        )
    return delimiter, row


def _rows_at_top(text: str, delimiter: str) -> Iterator[Row]:
    with suppress(InputError):
        yield from islice(_rows(text, delimiter, strict=False), _LATEST_HEADER)


def _rows(text: str, delimiter: str, after: int = 0, strict: bool = True) -> Iterator[Row]:
    """Those that begin after a line. Being strict, a quote left open swallows no rows unseen."""
    source = io.StringIO(text, newline="")
    skipped = sum(1 for _ in islice(source, max(after - 1, 0)))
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


def _places(header: Sequence[str], names: Sequence[str], line: int) -> dict[str, int]:
    """A heading stands for the name that it is, or else for the one that it is but for case."""
    headings = {place: unguarded(cell) for place, cell in enumerate(header)}
    others = {place: folded(text) for place, text in headings.items() if text not in names}
    places: dict[str, int] = {}
    for name in names:
        found = _where(headings, name) or _where(others, folded(name))
        if len(found) > 1 or set(found) & set(places.values()):
            raise InputError(
                f"line {line} leaves in doubt which column is {name!r}. Give exactly one that name."
            )
        places.update((name, place) for place in found)
    return places


def _where(headings: Mapping[int, str], name: str) -> list[int]:
    return [place for place, heading in headings.items() if heading == name]
