"""Points for a what-if, typed or from a file. Each may leave variables out, and have a name."""

import json
import re
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from meshpoll.ledger.cells import CellReader, by_line
from meshpoll.ledger.columns import Columns, folded, unguarded
from meshpoll.ledger.numbers import Numbers
from meshpoll.ledger.reading import json_rows, read_table_file, source_of
from meshpoll.ledger.sheet import read_sheet
from meshpoll.names import split_entry
from meshpoll_proto.errors import InputError
from meshpoll_proto.plain import once_each
from meshpoll_proto.v1.spec_pb2 import StudySpec

_TOKEN = re.compile(r"""(?<!\w)"[^"]*"|(?<!\w)'[^']*'|.""", re.DOTALL)


def read_points(
    path: Path, spec: StudySpec, decimal: str | None = None, encoding: str | None = None
) -> list[tuple[int, dict[str, Any]]]:
    """Each with its line, or in a JSON array with its number from 1."""
    columns = Columns(spec)
    try:
        source = source_of(read_table_file(path), encoding)
        if isinstance(source, str) and re.match(r'\s*(\{\s*["}]|\[\s*[{\]])', source):
            points = [(line, _of_object(row, columns)) for line, row in _objects(source)]
        else:
            points = _from_sheet(source, columns, decimal)
        if not points:
            raise InputError("it has no point. Give a line for each.")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return points


def typed_point(text: str, spec: StudySpec) -> dict[str, Any]:
    """From `x=5,kind=a,staff=[1,2,3]`."""
    columns, cells = Columns(spec), dict[str, str]()
    try:
        for part in _parts(text):
            typed, _, value = (side.strip() for side in part.partition("="))
            if not (typed and value):
                raise InputError(
                    f"{part!r} is not NAME=VALUE. Write it like x=1.5,kind=a,staff=[1,2,3]. "
                    "Put a value that has a comma in quotes, and write an empty list as []."
                )
            name = columns.name_of(_unquoted(typed)) or folded(typed)
            if name not in (*columns.variables, *columns.of_point, "name"):
                raise InputError(_unknown(typed, columns))
            if name in cells or split_entry(name)[0] in cells:
                raise InputError(f"{name} is given twice. Remove one.")
            cells[name] = _unquoted(value)
        if not cells:
            raise InputError("it is empty. Write it like x=1.5,kind=a.")
        for name, entries in columns.entries.items():
            if name in columns.variables and 0 < len(cells.keys() & entries) < len(entries):
                raise InputError(f"{name} is given in part. Give it whole, like {name}=[1,2,3].")
        point = CellReader(columns, Numbers([], "", ".")).partial_point(cells)
        if empty := [n for n in cells if n != "name" and not {n, split_entry(n)[0]} & {*point}]:
            raise InputError(f"{empty[0]} has no value. Give it one, or leave it out.")
    except InputError as error:
        raise InputError(f"--point {text!r:.200}: {error}") from None
    return point if "name" in columns.variables else _named(point, cells.get("name", ""))


def _from_sheet(
    source: str | bytes, columns: Columns, decimal: str | None
) -> list[tuple[int, dict[str, Any]]]:
    sheet, label = read_sheet(source, columns, needed=[]), None
    for place, heading in sheet.spare.items():
        if folded(heading) == "name" and label is None:
            label = place
        elif folded(heading) != columns.task and not columns.name_of(heading):
            raise InputError(f"the column {_unknown(heading, columns)} Or remove the column.")
        elif (stem := split_entry(columns.name_of(heading) or "")[0]) in columns.variables:
            raise InputError(f"{stem} has the column {heading!r} and another. Remove one.")
    if not {split_entry(name)[0] for name in sheet.places} & {*columns.variables}:
        raise InputError(f"no column is a variable's. Give one of {', '.join(columns.variables)}.")
    points = [*by_line(sheet, CellReader.of(sheet, columns, decimal).partial_point)]
    if bare := [line for line, point in points if not point]:  # such as a row of units
        raise InputError(f"line {bare[0]} sets no variable. Give it a value, or remove the line.")
    return [
        (line, point if label is None else _named(point, unguarded(cells[label])))
        for (line, point), (_, cells) in zip(points, sheet.rows, strict=True)
    ]


def _objects(text: str) -> Iterator[tuple[int, Any]]:
    """Of JSON Lines, of an array, or one alone, which may take several lines."""
    try:
        whole = json.loads(text, object_pairs_hook=once_each)
    except (json.JSONDecodeError, RecursionError) as error:
        if text.lstrip().startswith("["):
            raise InputError(f"it is not valid JSON: {error}. Correct that.") from None
        return json_rows(text)
    return enumerate(whole if isinstance(whole, list) else [whole], start=1)


def _of_object(row: Any, columns: Columns) -> dict[str, Any]:
    """An export's line has its point inside."""
    if not isinstance(row, dict):
        raise InputError(f'{json.dumps(row):.80} is no point. Write each like {{"x": 1.5}}.')
    point = row["point"] if isinstance(row.get("point"), dict) else row
    if unknown := [key for key in point if key not in (*columns.variables, "name")]:
        raise InputError(_unknown(unknown[0], columns))
    return {name: value for name, value in point.items() if value is not None}


def _parts(text: str) -> list[str]:
    """Between the commas that are outside brackets and quotes."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in "[({") - (token in "])}")
        if token == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts if part.strip()]


def _unquoted(text: str) -> str:
    return text[1:-1] if re.fullmatch(r""""[^"]*"|'[^']*'""", text) else text


def _named(point: dict[str, Any], name: str) -> dict[str, Any]:
    return point | {"name": name.strip()} if name.strip() else point


def _unknown(name: str, columns: Columns) -> str:
    close = get_close_matches(name, [*columns.variables, "name"], n=1)
    fix = f"Did you mean {close[0]!r}?" if close else f"Use {', '.join(columns.variables[:20])}."
    return f"{name!r:.80} is no variable of the study. {fix}"
