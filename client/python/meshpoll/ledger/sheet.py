"""Finds a study's table in a text file or a workbook, however it was saved."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from meshpoll.ledger import tools
from meshpoll.ledger.columns import Columns, folded, unguarded
from meshpoll.ledger.grids import BLANKS, Grid, Row, text_grids, text_of
from meshpoll.ledger.headings import Headings
from meshpoll.ledger.numbers import is_failed, is_nothing, readings_of
from meshpoll.ledger.typed_tables import is_workbook, workbook_grids
from meshpoll_proto.errors import InputError


@dataclass(frozen=True)
class Layout:
    """What the user says of a file."""

    columns: Mapping[str, str | int | None] = field(default_factory=dict)  # as Headings takes them
    worksheet: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping):
            raise InputError(
                f'columns is {self.columns!r:.80}. Give a dict, like {{"cost": "Total"}}.'
            )


@dataclass(frozen=True)
class Sheet:
    delimiter: str
    places: dict[str, int]  # of the known columns, by name
    header: list[str]  # empty texts, if the file has none
    rows: list[Row]
    absent: set[str]  # the names that the user says no column has

    @property
    def spare(self) -> dict[int, str]:
        """The other columns' headings, by place."""
        used = {*self.places.values()}
        return {n: text.strip() for n, text in enumerate(self.header) if n not in used and text}

    @property
    def ignored(self) -> list[str]:
        return [*filter(None, self.spare.values())]


class _Start(NamedTuple):
    grid: Grid
    line: int  # the header's last; 0 if there is none
    header: list[str]
    after: int  # the line after which the rows begin


def read_sheet(
    source: str | bytes,
    columns: Columns,
    *,
    encoding: str | None = None,
    layout: Layout | None = None,
    needed: Sequence[str] | None = None,
) -> Sheet:
    """From a file's text, or from its bytes, which may be a workbook's.

    With `needed`, it may lack the other variables and responses, and its rows may end early.
    """
    worksheet = layout.worksheet if layout else None
    if isinstance(source, bytes) and is_workbook(source):
        return find_sheet(workbook_grids(source, worksheet), columns, layout, needed)
    if worksheet:
        raise InputError("it is no workbook, so it has no sheets. Leave out --sheet.")
    text = text_of(source, encoding) if isinstance(source, bytes) else source
    return find_sheet(text_grids(text), columns, layout, needed)


def find_sheet(
    grids: Sequence[Grid],
    columns: Columns,
    layout: Layout | None,
    needed: Sequence[str] | None = None,
) -> Sheet:
    headings = Headings(columns, layout.columns if layout else None)
    starts = _by_header(grids, headings) or _by_values(grids, columns, headings.numbered)
    if not starts:
        raise headings.not_found()
    start = starts[0]
    places = headings.places(start.header, start.line, columns.wholes if needed is None else needed)
    if other := next((s for s in starts if s.grid.worksheet != start.grid.worksheet), None):
        raise InputError(
            f"the sheets {start.grid.worksheet!r} and {other.grid.worksheet!r} both have the "
            f"study's columns. {'Name one with --sheet.' if layout else 'Keep only one of them.'}"
        )
    own = (place for name, place in places.items() if name not in columns.details.values())
    rows = [*_rows(start, columns, max(own, default=0) + 1 if needed is None else 0)]
    return Sheet(start.grid.delimiter, places, start.header, rows, headings.absent)


def _by_header(grids: Sequence[Grid], headings: Headings) -> list[_Start]:
    """The rows that show the most of the study's names."""
    counted = [(headings.count(start.header), start) for grid in grids for start in _headers(grid)]
    most = max((count for count, _ in counted), default=0)
    starts = [start for count, start in counted if count == most > 0]
    titles = [*takewhile(_is_title, starts)]
    rest = starts[len(titles) :]
    # A header that comes again after a faulty row must not hide that row.
    return rest if rest and all(title.header != rest[0].header for title in titles) else starts


def _is_title(start: _Start) -> bool:
    """Split at blanks, a title may show the names too. But no row of its width follows it."""
    below = (cells for line, cells in start.grid.top if line > start.line and cells)
    return start.grid.delimiter == BLANKS and len(next(below, [])) != len(start.header)


def _headers(grid: Grid) -> Iterator[_Start]:
    above: list[str] = []
    for line, cells in grid.top:
        header = tools.joined_levels(above, cells) or [*map(unguarded, cells)]
        if header and (bare := re.sub(r"^[%#]\s*", "", header[0])) != header[0]:
            # Dakota and numpy write a header as a remark, but the mark may also begin a name.
            if not (is_apart := grid.delimiter == BLANKS and not bare):
                yield _Start(grid, line, header, line)
            header = [bare] * (not is_apart) + header[1:]
        yield _Start(grid, line, header, line)
        above = cells


def _by_values(
    grids: Sequence[Grid], columns: Columns, numbered: Mapping[str, int]
) -> list[_Start]:
    """For columns given by number: the first row that has values in half of them, in each
    worksheet, or by the separator that leaves the largest share of cells as values."""
    labels = {folded(label) for choices in columns.choices.values() for label in choices}

    def is_value(cell: str) -> bool:
        return bool(readings_of(cell)) or folded(cell) in labels or cell.startswith("[")

    def share(grid: Grid) -> float:
        return sum(sum(map(is_value, row)) / len(row) for _, row in grid.top if row[1:])

    def is_run(cells: list[str], delimiter: str) -> bool:
        own = [cells[place] for place in numbered.values() if place < len(cells)]
        return (
            any(map(is_value, own))
            and 2 * sum(is_value(c) or is_nothing(c) or is_failed(c) for c in own) >= len(numbered)
            and not _is_remark(cells, columns, delimiter)
        )

    if numbered and grids and grids[0].is_frame:
        return [*_headers(grids[0])]
    starts = []
    for grid in [max(grids, key=share)] if grids and grids[0].delimiter else grids:
        if first := next((row for row in grid.top if is_run(row[1], grid.delimiter)), None):
            starts.append(_start_at(grid, first, numbered.values()))
    return starts


def _start_at(grid: Grid, first: Row, places: Collection[int]) -> _Start:
    """The fullest line above with text in those places is a header, and may name more columns."""
    (line, cells), counting = first, [*map(str, range(len(first[1])))]
    if cells[2:] and cells in (counting, ["", *counting[:-1]]):
        raise InputError(
            f"line {line} may be a run, or the numbers that pandas gives columns without names. "
            "Remove it if it is those. Otherwise move it down."
        )
    above = [
        start
        for start in _headers(grid)
        if start.line < line
        and all(place < len(start.header) and start.header[place] for place in places)
        and (grid.delimiter != BLANKS or len(start.header) == len(cells))
    ]
    width = len(cells) if grid.delimiter else max(len(row) for _, row in grid.top)
    bare = _Start(grid, 0, [""] * width, 0)
    start = max(above, key=lambda start: sum(map(bool, start.header)), default=bare)
    return start._replace(after=line - 1)


def _rows(start: _Start, columns: Columns, least: int) -> Iterator[Row]:
    """Of at least so many cells, filled up to the header's width."""
    width, delimiter = len(start.header), start.grid.delimiter
    header = dict(start.grid.top).get(start.line)
    if delimiter == BLANKS:  # a missing cell would move those after it
        least = width
    for line, cells in start.grid.rows_after(start.after):
        cells = cells if delimiter else cells[:width]
        if not "".join(cells).strip() or cells == header or _is_remark(cells, columns, delimiter):
            continue
        if delimiter and ("".join(cells[width:]).strip() or len(cells) < least):
            cause = "Quote any cell that holds the separator, such as a decimal comma."
            raise InputError(
                f"line {line} has {len(cells)} cells, but the "
                f"{'header' if start.line else 'first row'} has {width}. "
                + (cause if len(cells) > width else "Complete the line, or remove it.")
            )
        yield line, cells + [""] * (width - len(cells))


def _is_remark(cells: Sequence[str], columns: Columns, delimiter: str) -> bool:
    """A run's number or a choice may begin with # too, but then a number follows or it is known."""
    if not cells[0].startswith(("#", "%")) or any(cells[0] in c for c in columns.choices.values()):
        return False
    is_apart = delimiter == BLANKS and not cells[0].strip("#%")
    return is_apart or not any(re.match(r"\s*[-+.,]?\d", cell) for cell in cells[1:])
