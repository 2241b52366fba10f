"""Writes a ledger as CSV or JSON Lines, a row at a time, or makes a DataFrame of it."""

import csv
import json
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from meshpoll.ledger.columns import DETAILS, Columns, guarded
from meshpoll.records import LedgerEntry, Task
from meshpoll_proto.errors import InputError, RefusedError
from meshpoll_proto.v1.spec_pb2 import StudySpec

if TYPE_CHECKING:
    import pandas

_JSON_SUFFIXES = (".jsonl", ".ndjson", ".json")


def chosen_format(format: str | None, path: object) -> str:
    if format is None:
        return "jsonl" if str(path).lower().endswith(_JSON_SUFFIXES) else "csv"
    if format.lower() not in ("csv", "jsonl"):
        raise InputError(f"the format is {format!r}. Use csv or jsonl.")
    return format.lower()


def lines(
    spec: StudySpec, entries: Iterable[LedgerEntry], format: str, retracted: bool
) -> Iterator[str]:
    """With `retracted`, those results are there too, and marked."""
    wanted = _wanted(entries, retracted)
    if chosen_format(format, None) == "jsonl":
        return (_json_line(entry, retracted) for entry in wanted)
    return _csv_lines(Columns(spec), wanted, retracted)


def task_lines(spec: StudySpec, tasks: Iterable[Task]) -> Iterator[str]:
    """CSV with a row for each replication, whose responses and failure are to be filled in."""
    line, columns = csv.writer(_Line()).writerow, Columns(spec)
    to_fill = [*columns.responses.names, columns.details["failure"]]
    yield line(map(guarded, [columns.task, columns.details["seed"], *columns.of_point, *to_fill]))
    for task in tasks:
        for seed in task.seeds:
            yield line([guarded(task.id), seed, *columns.labels(task.point), *[""] * len(to_fill)])


def data_frame(
    spec: StudySpec, entries: Iterable[LedgerEntry], retracted: bool
) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError:
        raise RefusedError("a DataFrame needs pandas. Run `pip install pandas`.") from None
    columns = Columns(spec)
    responses = columns.responses.names
    details = {detail: columns.details[detail] for detail in DETAILS[: None if retracted else -1]}
    rows = (
        [*columns.values(entry.point), *map(entry.responses.get, responses)]
        + [getattr(entry, detail) for detail in details]
        for entry in _wanted(entries, retracted)
    )
    frame = pandas.DataFrame(rows, columns=[*columns.of_point, *responses, *details.values()])
    frame[details["time"]] = pandas.to_datetime(frame[details["time"]], unit="s", utc=True)
    return frame.astype({details["seed"]: "Int64", **dict.fromkeys(responses, float)})


def _wanted(entries: Iterable[LedgerEntry], retracted: bool) -> Iterator[LedgerEntry]:
    return (entry for entry in entries if retracted or not entry.retracted)


class _Line:
    """Makes a CSV writer return each line. It ends them in CR LF so as to quote both in cells."""

    def write(self, line: str) -> str:
        return f"{line[:-2]}\n"


def _csv_lines(columns: Columns, entries: Iterable[LedgerEntry], retracted: bool) -> Iterator[str]:
    line, width = csv.writer(_Line()).writerow, None if retracted else -1
    responses = columns.responses.names
    names = [*columns.of_point, *responses, *columns.details.values()]
    yield line(map(guarded, names[:width]))
    point, values = None, []
    for entry in entries:
        if entry.point != point:
            point = entry.point
            values = columns.labels(point)
        details = [
            entry.seed,
            guarded(entry.stage),
            guarded(entry.worker),
            datetime.fromtimestamp(entry.time, UTC).isoformat(timespec="microseconds"),
            guarded(entry.failure or ""),
            "true" if entry.retracted else "false",
        ]
        yield line([*values, *map(entry.responses.get, responses), *details[:width]])


def _json_line(entry: LedgerEntry, retracted: bool) -> str:
    keys = ("point", "responses", *DETAILS[: None if retracted else -1])
    return json.dumps({key: getattr(entry, key) for key in keys}) + "\n"
