"""Workbooks and DataFrames as grids. Their numbers are numbers already, and stay exact."""

import io
import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any
from zipfile import ZipFile

from meshpoll.ledger.grids import TOP_ROWS, Grid, Row
from meshpoll.ledger.numbers import Exact
from meshpoll_proto.errors import InputError

if TYPE_CHECKING:
    import pandas

_LARGEST_UNPACKED = 256 * 2**20
_MOST_ROWS = 2**20  # as in Excel
_MOST_CELLS = 2**25  # with the empty ones before each row's last


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def workbook_grids(content: bytes, name: str | None) -> list[Grid]:
    """Of the worksheet with that name, or else of all that are not hidden."""
    import openpyxl  # it loads numpy, which reading a CSV file does without

    with _reading():
        with ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > _LARGEST_UNPACKED:
                raise InputError(f"unpacked, it is over {_LARGEST_UNPACKED >> 20} MiB. Split it.")
            # A library that writes formulas marks their values so. It leaves them empty, or 0.
            is_calculated = b'fullCalcOnLoad="1"' not in archive.read("xl/workbook.xml")
        book = openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=is_calculated, keep_links=False
        )
    chosen = [
        sheet
        for sheet in book.worksheets
        if (sheet.title.casefold() == name.casefold() if name else sheet.sheet_state == "visible")
    ]
    if name and not chosen:
        titles = ", ".join(repr(sheet.title) for sheet in book.worksheets)
        raise InputError(f"it has no sheet {name!r}. Give one of {titles:.400}.")
    return [
        Grid(_worksheet_rows(sheet, TOP_ROWS), partial(_rows_after, sheet), worksheet=sheet.title)
        for sheet in chosen
    ]


def frame_grid(frame: "pandas.DataFrame") -> Grid:
    """With the lines that `to_csv` gives a plain frame. An index with a name comes last."""
    import pandas

    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    header = [
        "_".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)
        for label in [*frame.columns, *named]
    ]
    levels = [frame.index.get_level_values(name) for name in named]
    rows = [(1, header)]
    for own, *index in zip(frame.itertuples(index=False, name=None), *levels, strict=True):
        cells = ["" if pandas.isna(value) is True else _text(value) for value in (*own, *index)]
        rows.append((len(rows) + 1, cells))
    return Grid(rows[:1], lambda line: iter(rows[line:]), is_frame=True)


def _rows_after(sheet: Any, line: int) -> Iterator[Row]:
    return iter(_worksheet_rows(sheet, None)[line:])


def _worksheet_rows(sheet: Any, most: int | None) -> list[Row]:
    rows, cells = list[Row](), 0
    with _reading():
        sheet.reset_dimensions()  # some programs state them too small
        for line, values in enumerate(islice(sheet.iter_rows(values_only=True), most), start=1):
            if line > _MOST_ROWS or (cells := cells + len(values)) > _MOST_CELLS:
                raise InputError(
                    f"the sheet {sheet.title!r} has over {_MOST_ROWS:,} rows or {_MOST_CELLS:,} "
                    "cells. Split it."
                )
            rows.append((line, [*map(_text, values)]))
    return rows


@contextmanager
def _reading() -> Iterator[None]:
    """A damaged workbook raises whatever the library's parsers do. Its warnings are of styles."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            yield
    except InputError:
        raise
    except Exception:
        raise InputError(
            "it is a damaged workbook, or an archive of another kind. Save it as CSV or .xlsx."
        ) from None


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value := _plain(value), bool | list):
        return json.dumps(value, ensure_ascii=False, default=str)
    if isinstance(value, int | float):
        return Exact(value)
    return value.isoformat() if isinstance(value, datetime) else str(value)


def _plain(value: Any) -> Any:
    """Without numpy's types."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return [*map(_plain, value)] if isinstance(value, list | tuple | set) else value
