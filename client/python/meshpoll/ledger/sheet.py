"""Finds the table in a CSV file, however a spreadsheet saved it."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import chain, islice

from meshpoll.ledger.columns import Columns, folded, unguarded
from meshpoll.names import entry_names
from meshpoll_proto.errors import InputError

_DELIMITERS = ",;\t|"
_LATEST_HEADER = 100  # rows
_NUMBERED = re.compile(r"(.{1,200}?)[\s_.\[(-]{0,3}([0-9]{1,9})[\s.\])]{0,2}")

Row = tuple[int, list[str]]  # its first line's number, and its cells


@dataclass(frozen=True)
class Sheet:
    delimiter: str
    places: dict[str, int]  # of the known columns, by name
    ignored: list[str]  # the other columns' headings
    rows: list[Row]


def read_sheet(text: str, columns: Columns) -> Sheet:
    wholes = columns.variables + columns.responses.wholes
    entries = {name: entry_names(name, length) for name, length in columns.lengths.items()}
    names = [*wholes, *chain(*entries.values())]
    delimiter, (first, header) = _header(text, names, columns)
    headings = _headings(header, {*map(folded, names)}, columns.lengths)
    places = _places(headings, [*names, *columns.details.values()], first)
    for name, own in entries.items():
        _settle_form(name, own, places, headings, first)
    needed = [
        column
        for name in wholes
        for column in (entries[name] if name in entries and entries[name][0] in places else [name])
    ]
    ignored = [cell.strip() for n, cell in enumerate(header) if n not in places.values()]
    if missing := [name for name in needed if name not in places]:
        close = get_close_matches(missing[0], ignored, n=1, cutoff=0.4)
        fix = f"If {close[0]!r} is that, rename it." if close else "Add it."
        if own := entries.get(missing[0], []):
            fix = f"{fix[:-1]}, or give a column for each of {own[0]} to {own[-1]}."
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


def _header(text: str, names: Sequence[str], columns: Columns) -> tuple[str, Row]:
    """The separator and the row that show the most of the study's names."""
    wanted, top = {*map(folded, names)}, text[: 2**20]
    found: list[tuple[int, str, Row]] = []
    for delimiter in _DELIMITERS:
        for row in _rows_at_top(top, delimiter):
            seen = {*map(folded, _headings(row[1], wanted, columns.lengths).values())}
            found.append((len(wanted & seen), delimiter, row))
    count, delimiter, row = max(found, key=lambda entry: entry[0], default=(0, "", (0, [])))
    if not count:
        needed = columns.of_point + columns.responses.names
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


def _headings(header: Sequence[str], known: Set[str], lengths: Mapping[str, int]) -> dict[int, str]:
    """By their places. An entry of a list may be written like `Staff 2`, or R's `staff.2.`."""
    headings = {place: unguarded(cell) for place, cell in enumerate(header)}
    lists = {folded(name): name for name in lengths}
    taken = {*map(folded, headings.values())}
    for place, text in headings.items():
        if (match := _NUMBERED.fullmatch(text.strip())) and folded(match[1]) in lists:
            entry = f"{lists[folded(match[1])]}[{int(match[2])}]"
            if folded(text) not in known and folded(entry) not in taken:
                headings[place] = entry
    return headings


def _settle_form(
    name: str,
    entries: Sequence[str],
    places: dict[str, int],
    headings: Mapping[int, str],
    line: int,
) -> None:
    """Leaves a list in `places` as one column, or as a column for each entry, or not at all."""
    absent = [entry for entry in entries if entry not in places]
    if absent and (name in places or len(absent) == len(entries)):
        for entry in entries:
            places.pop(entry, None)
        return
    places.pop(name, None)
    beyond = f"{name}[{len(entries)}]"
    if absent or folded(beyond) in map(folded, headings.values()):
        fault = f"no column {absent[0]!r}" if absent else f"a column for {beyond}"
        raise InputError(
            f"line {line} has {fault}, but {name} has {len(entries)} entries, counted from 0. "
            f"Give the columns {entries[0]} to {entries[-1]}."
        )


def _places(headings: Mapping[int, str], names: Sequence[str], line: int) -> dict[str, int]:
    """A heading stands for the name that it is, or else for the one that it is but for case."""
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
