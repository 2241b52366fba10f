"""Reads a file of earlier runs, and says what became of each of its rows."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from meshpoll.files.text import as_text, read_file
from meshpoll.ledger.cells import results_of
from meshpoll.ledger.columns import Columns
from meshpoll.ledger.sheet import read_sheet
from meshpoll.outcomes import Failure, responses_of
from meshpoll.records import Imported, ImportNote
from meshpoll.responses import Responses
from meshpoll_proto.errors import InputError
from meshpoll_proto.methods import LONGEST_LABEL
from meshpoll_proto.plain import from_dict, once_each
from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_proto.v1.spec_pb2 import StudySpec

_LARGEST_FILE = 256 * 2**20
_BINARY = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1", b"SQLite format")


@dataclass
class Runs:
    """A file's results, with the line of each."""

    results: list[pb.EarlierResult] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    ignored_columns: list[str] = field(default_factory=list)
    retracted: int = 0

    def by_line(self, error: InputError) -> str:
        """The server's error, with a line in place of an index."""
        return re.sub(
            r"^results\[(\d+)\](?:\.point:|\.|)\s*",
            lambda match: f"line {self.lines[int(match[1])]}: ",
            str(error),
        )

    def report(self, reply: pb.ImportResultsResponse) -> Imported:
        return Imported(
            accepted=reply.accepted,
            duplicates=reply.duplicates,
            conflicts=reply.conflicts,
            failures=reply.failures,
            outside=reply.outside,
            retracted=self.retracted,
            notes=[ImportNote(self.lines[n.index], n.fate, n.reason) for n in reply.notes],
            ignored_columns=self.ignored_columns,
        )


def read_run_file(path: Path, spec: StudySpec, decimal: str | None, encoding: str | None) -> Runs:
    content = read_file(path, _LARGEST_FILE, "a CSV or JSON Lines file", "Split it.")
    return read_runs(content, Columns(spec), path.name, decimal, encoding)


def read_runs(
    content: bytes, columns: Columns, name: str, decimal: str | None, encoding: str | None
) -> Runs:
    """A row without a worker gets one made from the file's `name`, to retract it by."""
    text, runs = _text(content, encoding), Runs()
    if re.match(r'\s*\{\s*"', text):
        rows = _json_rows(text)
    else:
        sheet = read_sheet(text, columns)
        rows, runs.ignored_columns = results_of(sheet, columns, decimal), sheet.ignored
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


def _text(content: bytes, encoding: str | None) -> str:
    if content.startswith(_BINARY):
        raise InputError("it is a workbook or another binary file. Save it as CSV.")
    try:
        text = content.decode(encoding) if encoding else as_text(content)
    except (LookupError, ValueError) as error:
        raise InputError(
            f"it cannot be read as {encoding}: {error}. Give its --encoding."
        ) from None
    if not (text := text.lstrip("\ufeff").removesuffix("\x1a")).strip():
        raise InputError("it is empty. Give a header, and a line for each replication.")
    return text


def _json_rows(text: str) -> Iterator[tuple[int, dict[str, Any]]]:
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
