"""Turns a sheet's rows into results."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any

from meshpoll.ledger.columns import Columns, unguarded
from meshpoll.ledger.numbers import Numbers
from meshpoll.ledger.sheet import Sheet
from meshpoll_proto.errors import InputError

_NOTHING = re.compile(r"|-+|[–—]|#?n/?a|#n[vd]|null|none|\\n|<na>", re.IGNORECASE)
_FAILED = re.compile(r"[+-]?(nan|inf|infinity)|fail(ed|ure)?|error|#\S+[!?]|\*+", re.IGNORECASE)
_NOT_FAILED = re.compile(r"0+([.,]0*)?|n|f|ok|nein|non|nee|success(ful)?|pass(ed)?")
_TRUTH = {
    **dict.fromkeys(("true", "yes", "1", "wahr", "vrai", "verdadero", "vero", "waar"), True),
    **dict.fromkeys(("false", "no", "0", "falsch", "faux", "falso", "onwaar"), False),
}
_LARGEST_SEED = 2**31 - 1


def results_of(
    sheet: Sheet, columns: Columns, decimal: str | None
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each row's line, and its result in the form that JSON Lines have."""
    counted = [*columns.variables, *columns.responses]
    places = [sheet.places[name] for name in counted if name not in columns.choices]
    cells = (row[place] for _, row in sheet.rows for place in places)
    reader = _Reader(columns, Numbers(cells, sheet.delimiter, decimal))
    for line, row in sheet.rows:
        try:
            yield line, reader.result({name: row[place] for name, place in sheet.places.items()})
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None


class _Reader:
    def __init__(self, columns: Columns, numbers: Numbers) -> None:
        self._columns = columns
        self._numbers = numbers

    def result(self, cells: dict[str, str]) -> dict[str, Any]:
        columns = self._columns
        details = {detail: cells.get(name, "") for detail, name in columns.details.items()}
        point = {name: self._value(name, cells[name]) for name in columns.variables}
        return {
            "point": {name: value for name, value in point.items() if value is not None},
            **self._outcome(cells, details["failure"]),
            "seed": self._seed(details["seed"]),
            "stage": unguarded(details["stage"]),
            "worker": unguarded(details["worker"]),
            "time": _time(details["time"]),
            "retracted": _TRUTH.get(details["retracted"].strip().lower(), False),
        }

    def _value(self, name: str, cell: str) -> Any:
        choices = self._columns.choices.get(name)
        if choices is not None and (choice := self._choice(choices, cell)) is not None:
            return choice
        if _NOTHING.fullmatch(cell.strip()):
            if name in self._columns.optional:
                return None
            raise InputError(f"{name} has no value. Give it one, or remove the line.")
        if choices is None:
            return self._number(name, cell)
        numeric = any(not isinstance(value, str | bool) for value in choices.values())
        number = self._numbers.read(cell) if numeric else None
        return unguarded(cell) if number is None else number

    def _choice(self, choices: dict[str, Any], cell: str) -> Any:
        if cell in choices:
            return choices[cell]
        typed = unguarded(cell).strip().casefold()
        alike = [
            v for v in choices.values() if isinstance(v, str) and v.strip().casefold() == typed
        ]
        if len(alike) > 1:
            raise InputError(
                f"{cell!r:.80} may be {alike[0]!r} or {alike[1]!r}. Write one exactly."
            )
        truths = [v for v in choices.values() if v is _TRUTH.get(typed)]
        return next(iter([*alike, *truths]), None)

    def _outcome(self, cells: dict[str, str], failure: str) -> dict[str, Any]:
        """A response that is missing is a failure, and is never read as 0."""
        lacking = ""
        for name in self._columns.responses:
            cell = cells[name].strip()
            if _NOTHING.fullmatch(cell) or _FAILED.fullmatch(cell):
                lacking = lacking or f"{name} is {cell or 'empty'}"
        if lacking or _says_failed(failure):
            return {"failure": unguarded(failure) if failure.strip() else lacking}
        return {
            "responses": {name: self._number(name, cells[name]) for name in self._columns.responses}
        }

    def _seed(self, cell: str) -> int | None:
        if _NOTHING.fullmatch(cell.strip()):
            return None
        # A spreadsheet shows a long seed as 1.23457E+09, and has then lost its last digits.
        seed = None if "e" in cell.lower() else self._numbers.read(cell)
        if seed is None or not seed.is_integer() or not 0 <= seed <= _LARGEST_SEED:
            raise InputError(
                f"the seed is {cell!r:.80}. Give a whole number from 0 to {_LARGEST_SEED} with all "
                "its digits, or rename the column to import without seeds."
            )
        return int(seed)

    def _number(self, name: str, cell: str) -> float:
        if (number := self._numbers.read(cell)) is None or not math.isfinite(number):
            raise InputError(f"{name} is {cell!r:.80}. Give a plain number, without a unit or %.")
        return number


def _says_failed(cell: str) -> bool:
    """For a row that has all its responses, where the column may be a flag, or the user's own."""
    word = cell.strip().lower()
    if _NOTHING.fullmatch(word) or _NOT_FAILED.fullmatch(word):
        return False
    if re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*(e.*)?", word):
        raise InputError(f"the failure is {cell!r:.80}. If that column is a response, rename it.")
    return _TRUTH.get(word, True)


def _time(cell: str) -> float | None:
    """In ISO 8601. Any other column of that name is the user's own, or reads in several ways."""
    with suppress(ValueError, OverflowError, OSError):
        if "-" in cell and (time := datetime.fromisoformat(cell.strip()).timestamp()) >= 0:
            return time
    return None
