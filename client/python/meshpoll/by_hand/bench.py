"""Replications that a person runs: out as rows of a sheet, and back filled in."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meshpoll.by_hand.corrections import Corrected, Corrections
from meshpoll.connection.decoding import Decoder
from meshpoll.connection.transport import Transport
from meshpoll.display.digits import value_text
from meshpoll.records import Point, Task
from meshpoll.workers.crew import add_result
from meshpoll_proto.errors import InputError
from meshpoll_proto.v1 import optimizer_pb2 as pb

if TYPE_CHECKING:
    from meshpoll.ledger.filled import Filled

MOST_ROWS = 1000
WORKER = "by hand"


@dataclass(frozen=True)
class SheetTold:
    accepted: int
    duplicates: int
    conflicting_lines: list[int]  # the ledger has another value, which stays
    empty: int
    state: str
    corrected: int
    lost_what_ifs: int


class Bench:
    def __init__(self, transport: Transport, study: str) -> None:
        self._transport, self._study = transport, study
        self._spec = transport.call("GetStudy", pb.GetStudyRequest(study=study)).spec
        self._decoder = Decoder(self._spec)

    def ask(self, count: int, wait_seconds: float) -> tuple[list[Task], str]:
        """The tasks, and the study's state."""
        return self._asked(max_tasks=count, wait_seconds=wait_seconds)

    def lines(self, tasks: Sequence[Task]) -> Iterator[str]:
        from meshpoll.ledger.writing import task_lines

        return task_lines(self._spec, tasks)

    def release(self) -> int:
        held = self._asked(only_held=True)[0]
        self._transport.call(
            "Tell", pb.TellRequest(study=self._study, release=[t.id for t in held])
        )
        return len(held)

    def tell(
        self, path: Path, decimal: str | None, encoding: str | None, correct: bool = False
    ) -> SheetTold:
        """With `correct`, a row that was told before gets the result that it has now."""
        from meshpoll.ledger.filled import read_filled

        rows: list[Filled] = []
        corrections = Corrections(self._transport, self._spec) if correct else None
        try:
            rows = read_filled(path, self._spec, decimal, encoding)
            filled = [row for row in rows if row.outcome is not None]
            asked = {task.id: task.point for task in self._asked(only_held=True)[0]}
            if corrections:
                asked |= {task: entry.point for task, entry in corrections.first_told.items()}
            _check(filled, asked)
            reply = self._told(filled)
        except InputError as error:
            raise InputError(f"{path}: {_by_line(error, rows)} Nothing was told.") from None
        done, conflicts = Corrected(), []
        if corrections:
            done = corrections.apply(filled)
        elif reply.conflicts:  # with the value first told, which may since have been corrected
            conflicts = [r.line for r in Corrections(self._transport, self._spec).differing(filled)]
        same = max(reply.duplicates + reply.conflicts - len(conflicts) - done.rows, 0)
        # This waits for the solver, which may end the study.
        state = self._asked(only_held=True)[1]
        empty = len(rows) - len(filled)
        return SheetTold(
            reply.accepted, same, conflicts, empty, state, done.rows, done.lost_what_ifs
        )

    def _asked(self, **fields: Any) -> tuple[list[Task], str]:
        request = pb.AskRequest(study=self._study, worker=WORKER, by_hand=True, **fields)
        reply = self._transport.call("Ask", request, wait=request.wait_seconds)
        return [*map(self._decoder.task, reply.tasks)], reply.state

    def _told(self, rows: Sequence["Filled"]) -> Any:
        request = pb.TellRequest(study=self._study)
        for row in rows:
            assert row.outcome is not None
            add_result(request, row.task, row.seed or 0, row.outcome)
        return self._transport.call("Tell", request)


def _check(rows: Sequence["Filled"], points: dict[str, Point]) -> None:
    """A row that was edited, or sorted in part, would give its result to another point."""
    seen: dict[str, Filled] = {}
    for row in rows:
        if (first := seen.setdefault(row.task, row)).outcome != row.outcome:
            raise InputError(
                f"lines {first.line} and {row.line} have different results for task {row.task}. "
                "Keep one of them."
            )
        asked = points.get(row.task, {})
        for name in (n for n in row.point if n in asked and not _is_like(row.point[n], asked[n])):
            raise InputError(
                f"line {row.line}: {name} is {value_text(row.point[name]):.80}, but task "
                f"{row.task} has {value_text(asked[name]):.80}. Restore the row, or add a run at "
                "other settings with `meshpoll import`."
            )


def _is_like(written: Any, asked: Any) -> bool:
    """A spreadsheet saves a real with the digits that it shows."""
    if isinstance(written, list) and isinstance(asked, list):
        return len(written) == len(asked) and all(map(_is_like, written, asked))
    if not (isinstance(asked, float) and isinstance(written, int | float)):
        return bool(written == asked)
    power = math.floor(math.log10(abs(asked))) if asked else 0
    places = range(min(-power, 0), 16 - power)
    return any(math.isclose(written, round(asked, n), rel_tol=1e-14) for n in places)


def _by_line(error: InputError, rows: Sequence["Filled"]) -> str:
    """The server's error names a task."""
    text = str(error).replace("Use an id that Ask gave", "Use the rows that `ask` wrote for it")
    named = re.match(r"study .* has no task '(.*)'\. Use|task (\S+) ", text)
    row = next((row for row in rows if named and row.task in named.groups()), None)
    return f"line {row.line}: {text}" if row else text
