"""Reads the sheet of tasks that `ask` wrote, once people have filled it in."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from meshpoll.ledger.cells import CellReader, by_line
from meshpoll.ledger.columns import Columns, folded, unguarded
from meshpoll.ledger.reading import read_table_file
from meshpoll.ledger.sheet import read_sheet
from meshpoll.outcomes import Failure
from meshpoll_proto.errors import InputError
from meshpoll_proto.v1.spec_pb2 import StudySpec

_Outcome = dict[str, float] | Failure | None


@dataclass(frozen=True)
class Filled:
    line: int
    task: str
    seed: int | None  # None if it is not there, or a spreadsheet has cut its digits
    point: dict[str, Any]  # the variables that have a value
    outcome: _Outcome  # None if it has not been run. Its seed and point are then not read.


def read_filled(
    path: Path, spec: StudySpec, decimal: str | None = None, encoding: str | None = None
) -> list[Filled]:
    columns, content = Columns(spec), read_table_file(path)
    sheet = read_sheet(content, columns, encoding=encoding, needed=columns.responses.wholes)
    places = [place for place, heading in sheet.spare.items() if folded(heading) == columns.task]
    if places[1:]:
        raise InputError(f"it has the column {columns.task!r} twice. Remove one.")
    read = by_line(sheet, partial(_read, CellReader.of(sheet, columns, decimal), columns))
    rows = []
    for (line, (seed, point, outcome)), (_, cells) in zip(read, sheet.rows, strict=True):
        if task := unguarded(cells[places[0]]).strip() if places else "":
            rows.append(Filled(line, task, seed, point, outcome))
        elif outcome is not None:
            raise InputError(
                f"line {line} has a result, but no {columns.task}. Keep that column as `meshpoll "
                "ask` wrote it. For runs that were not asked for, use `meshpoll import`."
            )
    return rows


def _read(
    reader: CellReader, columns: Columns, cells: dict[str, str]
) -> tuple[int | None, dict[str, Any], _Outcome]:
    if (outcome := reader.outcome_so_far(cells)) is None:
        return None, {}, None
    seed = cells.get(columns.details["seed"], "")
    return None if "e+" in seed.lower() else reader.seed(seed), reader.partial_point(cells), outcome
