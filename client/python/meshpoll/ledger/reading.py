"""Reads a file of earlier runs, and says what became of each of its rows."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meshpoll.files.text import read_file
from meshpoll.ledger.cells import results_of
from meshpoll.ledger.columns import Columns
from meshpoll.ledger.grids import text_of
from meshpoll.ledger.means import refuse_means
from meshpoll.ledger.sheet import Layout, Sheet, find_sheet, read_sheet
from meshpoll.ledger.states import completed, filled_in
from meshpoll.ledger.typed_tables import frame_grid, is_workbook
from meshpoll.outcomes import Failure, responses_of
from meshpoll.records import Imported, ImportNote
from meshpoll.responses import Responses
from meshpoll_proto.errors import InputError
from meshpoll_proto.methods import LONGEST_LABEL
from meshpoll_proto.plain import from_dict, once_each
from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_proto.v1.spec_pb2 import StudySpec

if TYPE_CHECKING:
    import pandas

_LARGEST_FILE = 256 * 2**20
_MOST_NOTES = 1000  # of each fate, as in the server's reply


@dataclass
class Runs:
    """A file's results, with the line of each."""

    results: list[pb.EarlierResult] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    ignored_columns: list[str] = field(default_factory=list)
    read_as: dict[str, str] = field(default_factory=dict)
    retracted: int = 0
    incomplete: list[ImportNote] = field(default_factory=list)

    def by_line(self, error: InputError) -> str:
        """The server's error, with a line in place of an index."""
        return re.sub(
            r"^results\[(\d+)\](?:\.point:|\.|)\s*",
            lambda match: f"line {self.lines[int(match[1])]}: ",
            str(error),
        )

    def report(self, reply: pb.ImportResultsResponse) -> Imported:
        notes = [ImportNote(self.lines[n.index], n.fate, n.reason) for n in reply.notes]
        return Imported(
            accepted=reply.accepted,
            duplicates=reply.duplicates,
            conflicts=reply.conflicts,
            failures=reply.failures,
            outside=reply.outside,
            retracted=self.retracted,
            notes=sorted(notes + self.incomplete[:_MOST_NOTES], key=lambda note: note.line),
            ignored_columns=self.ignored_columns,
            incomplete=len(self.incomplete),
            read_as=self.read_as,
        )


def read_table_file(path: Path) -> bytes:
    return read_file(path, _LARGEST_FILE, "a CSV, .xlsx or JSON Lines file", "Split it.")


def source_of(content: bytes, encoding: str | None) -> str | bytes:
    """A file's text, or a workbook as it is."""
    return content if is_workbook(content) else text_of(content, encoding)


def read_run_file(
    path: Path,
    spec: StudySpec,
    decimal: str | None,
    encoding: str | None,
    layout: Layout | None = None,
) -> Runs:
    return read_runs(read_table_file(path), Columns(spec), path.name, decimal, encoding, layout)


def read_runs(
    content: bytes,
    columns: Columns,
    name: str,
    decimal: str | None,
    encoding: str | None,
    layout: Layout | None = None,
) -> Runs:
    """A row without a worker gets one made from the file's `name`, to retract it by."""
    source = source_of(content, encoding)
    if isinstance(source, bytes) or not re.match(r'\s*\{\s*"', source):
        return _from_sheet(read_sheet(source, columns, layout=layout), columns, name, decimal)
    if layout and layout != Layout():
        raise InputError("JSON Lines have no columns or sheets. Leave out --column and --sheet.")
    return _filled(Runs(), json_rows(source), columns, name)


def read_run_frame(
    frame: "pandas.DataFrame", spec: StudySpec, decimal: str | None, layout: Layout
) -> Runs:
    """A label of the frame stands for its column, even if it is a number."""
    if not hasattr(frame, "itertuples"):
        raise InputError(f"it is {frame!r:.80}. Give a file's path, or a pandas DataFrame.")
    columns, numbers = Columns(spec), {label: n for n, label in enumerate(frame.columns, start=1)}
    given = {
        name: numbers.get(label, label) if str(label).isdigit() else label
        for name, label in layout.columns.items()
    }
    sheet = find_sheet([frame_grid(frame)], columns, Layout(given))
    return _from_sheet(sheet, columns, "dataframe", decimal)


def _from_sheet(sheet: Sheet, columns: Columns, name: str, decimal: str | None) -> Runs:
    headings = {own: sheet.header[place].strip() for own, place in sheet.places.items()}
    read_as = {
        own: text
        for own in columns.names
        if (text := headings.get(own))
        and own not in (columns.name_of(text), columns.name_of(text.removeprefix("params_")))
    }
    sheet, incomplete = completed(sheet, columns)
    sheet, unfilled = filled_in(sheet, columns)
    incomplete += unfilled
    refuse_means(sheet, columns)
    runs = Runs(ignored_columns=sheet.ignored, read_as=read_as, incomplete=incomplete)
    return _filled(runs, results_of(sheet, columns, decimal), columns, name)


def _filled(
    runs: Runs, rows: Iterable[tuple[int, dict[str, Any]]], columns: Columns, name: str
) -> Runs:
    worker = f"import:{name}".encode(errors="replace").decode()[:LONGEST_LABEL]
    for line, row in rows:
        if row.pop("retracted", False) is True:
            runs.retracted += 1
            continue
        try:
            result = from_dict(pb.EarlierResult, _with_entries(row, columns.responses))
        except InputError as error:
            raise InputError(f"line {line}: {error}".replace("the request", "it")) from None
        result.worker = result.worker or worker
        runs.results.append(result)
        runs.lines.append(line)
    return runs


def _with_entries(row: dict[str, Any], responses: Responses) -> dict[str, Any]:
    """A line of JSON may have a list of responses whole."""
    given = row.get("responses")
    if not isinstance(given, dict) or not any(name in given for name in responses.lists):
        return row
    if isinstance(outcome := responses_of(given, responses), Failure):
        return row | {"responses": None, "failure": row.get("failure") or outcome.reason}
    return row | {"responses": outcome}


def json_rows(text: str) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, line in enumerate(re.split(r"\r\n?|\n", text), start=1):
        if not line.strip():
            continue
        try:
            row = json.loads(line, object_pairs_hook=once_each)
        except (ValueError, RecursionError) as error:
            cause = getattr(error, "msg", str(error)).rstrip(".")
            raise InputError(
                f"line {number} is not valid JSON: {cause}. Put one whole object on each line."
            ) from None
        if not isinstance(row, dict):
            raise InputError(f'line {number} must be an object, like {{"point": {{...}}, ...}}.')
        yield number, row
