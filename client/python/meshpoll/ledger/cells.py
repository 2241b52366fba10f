"""Turns a sheet's rows into results."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial
from itertools import chain
from typing import Any, Self, TypeVar

from meshpoll.display.digits import counted
from meshpoll.ledger.columns import Columns, caseless, unguarded
from meshpoll.ledger.lists import json_list, split_list, words_of
from meshpoll.ledger.numbers import Numbers, is_failed, is_nothing, readings_of
from meshpoll.ledger.sheet import Sheet
from meshpoll.names import entry_names, split_entry
from meshpoll.outcomes import Failure, responses_of
from meshpoll_proto.errors import InputError

_NONE = re.compile(r"|-+|[–—∅]|none|empty|set\(\)", re.IGNORECASE)  # are chosen
_NOT_FAILED = re.compile(r"0+([.,]0*)?|n|f|ok|nein|non|nee|success(ful)?|pass(ed)?")
_TRUTH = {
    **dict.fromkeys(("true", "yes", "1", "wahr", "vrai", "verdadero", "vero", "waar"), True),
    **dict.fromkeys(("false", "no", "0", "falsch", "faux", "falso", "onwaar"), False),
}
_LARGEST_SEED = 2**31 - 1

T = TypeVar("T")


def results_of(
    sheet: Sheet, columns: Columns, decimal: str | None
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each row's line, and its result in the form that JSON Lines have."""
    return by_line(sheet, CellReader.of(sheet, columns, decimal).result)


def by_line(sheet: Sheet, read: Callable[[dict[str, str]], T]) -> Iterator[tuple[int, T]]:
    """What is read from each row's cells, by name. An error gets the row's line."""
    for line, row in sheet.rows:
        try:
            yield line, read({name: row[place] for name, place in sheet.places.items()})
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None


class CellReader:
    def __init__(self, columns: Columns, numbers: Numbers) -> None:
        self._columns = columns
        self._numbers = numbers

    @classmethod
    def of(cls, sheet: Sheet, columns: Columns, decimal: str | None) -> Self:
        """With the decimal mark that the sheet's numbers show."""
        other = {*columns.choices, *columns.lengths, *columns.details.values()}
        numeric = {
            n: p for n, p in sheet.places.items() if split_entry(n)[0] not in columns.choices
        }
        places = [place for name, place in numeric.items() if name not in other]
        lists = [place for name, place in numeric.items() if name in columns.lengths]
        cells = (row[place] for _, row in sheet.rows for place in places)
        words = (word for _, row in sheet.rows for place in lists for word in words_of(row[place]))
        return cls(columns, Numbers(chain(cells, words), sheet.delimiter, decimal))

    def partial_point(self, cells: dict[str, str]) -> dict[str, Any]:
        """Without the variables that have no value."""
        columns, point = self._columns, {}
        for name in columns.variables:
            own = (cells.get(column, "") for column in [name, *columns.entries.get(name, [])])
            choices = columns.choices.get(name, {})
            if not all(is_nothing(cell) and self._choice(choices, cell) is None for cell in own):
                point[name] = self._variable(name, cells)
            elif name in columns.subsets and cells.get(name, "").strip().lower() == "none":
                point[name] = []
        return point

    def outcome_so_far(self, cells: dict[str, str]) -> dict[str, float] | Failure | None:
        """None for a row that is yet to be filled in. R writes its empty cells as NA."""
        responses, failure = (
            self._columns.responses,
            cells.get(self._columns.details["failure"], ""),
        )
        own = [name for name in dict.fromkeys(responses.wholes + responses.names) if name in cells]
        empty = [name for name in own if is_nothing(cells[name])]
        if empty and not _says_failed(failure) and not any(is_failed(cells[n]) for n in own):
            if empty == own:
                return None
            raise InputError(f"{empty[0]} has no value. Fill it in, or say why under failure.")
        outcome = self._outcome(cells, failure if _says_failed(failure) else "")
        if "failure" in outcome:
            return Failure(outcome["failure"])
        found = responses_of(outcome["responses"], responses)
        return found if isinstance(found, Failure) else dict(found)

    def result(self, cells: dict[str, str]) -> dict[str, Any]:
        columns = self._columns
        details = {detail: cells.get(name, "") for detail, name in columns.details.items()}
        point = {name: self._variable(name, cells) for name in columns.variables}
        return {
            "point": {name: value for name, value in point.items() if value is not None},
            **self._outcome(cells, details["failure"]),
            "seed": self.seed(details["seed"]),
            "stage": unguarded(details["stage"]),
            "worker": unguarded(details["worker"]),
            "time": _time(details["time"]),
            "retracted": _TRUTH.get(details["retracted"].strip().lower(), False),
        }

    def _variable(self, name: str, cells: dict[str, str]) -> Any:
        """None if it is inactive."""
        length = self._columns.lengths.get(name)
        if length is None and name not in self._columns.subsets:
            return self._value(name, cells.get(name, ""))
        if name in cells:
            return self._list(name, cells[name], length)
        labels = entry_names(name, length or 0)
        values = [self._value(name, cells.get(label, ""), label) for label in labels]
        if None in values and any(value is not None for value in values):
            raise InputError(
                f"{labels[values.index(None)]} has no value. Give it one, or where {name} is "
                "inactive, leave all its entries empty."
            )
        return None if None in values else values

    def _list(self, name: str, cell: str, length: int | None) -> Any:
        """From one cell. The server drops an empty subset where that is inactive."""
        choices, text = self._columns.choices.get(name, {}), unguarded(cell).strip()
        if self._choice(choices, cell) is None:
            if length is None and _NONE.fullmatch(text):
                return []
            if is_nothing(text):
                return self._value(name, cell)
        if (values := json_list(text)) is None:
            values = split_list(
                name, text, length, partial(self._is_entry, choices), self._numbers.mark
            )
        if length is not None and len(values) != length:
            raise InputError(
                f"{name} is {cell!r:.80}, which has {counted(len(values), 'value')}. Give {length}."
            )
        listed = [*choices.values()]
        return [
            v if not isinstance(v, str) or v in listed else self._value(name, v) for v in values
        ]

    def _is_entry(self, choices: dict[str, Any], text: str) -> bool:
        if self._choice(choices, text) is not None:
            return True
        numbers = readings_of(text).values()
        if choices:
            return any(number in choices.values() for number in numbers)
        return bool(numbers or is_failed(text) or is_nothing(text))

    def _value(self, name: str, cell: str, column: str = "") -> Any:
        choices = self._columns.choices.get(name)
        if choices is not None and (choice := self._choice(choices, cell)) is not None:
            return choice
        if is_nothing(cell):
            if name in self._columns.optional:
                return None
            raise InputError(f"{column or name} has no value. Give it one, or remove the line.")
        if choices is None:
            return self._number(column or name, cell)
        numeric = any(not isinstance(value, str | bool) for value in choices.values())
        number = self._numbers.read(cell) if numeric else None
        return unguarded(cell) if number is None else number

    def _choice(self, choices: dict[str, Any], cell: str) -> Any:
        if cell in choices:
            return choices[cell]
        typed = caseless(unguarded(cell))
        alike = [v for v in choices.values() if isinstance(v, str) and caseless(v) == typed]
        if len(alike) > 1:
            raise InputError(
                f"{cell!r:.80} may be {alike[0]!r} or {alike[1]!r}. Write one exactly."
            )
        truths = [v for v in choices.values() if v is _TRUTH.get(typed)]
        return next(iter([*alike, *truths]), None)

    def _outcome(self, cells: dict[str, str], failure: str) -> dict[str, Any]:
        """A response that is missing is a failure, and is never read as 0."""
        given: dict[str, Any] = dict(cells)
        lacking, responses = "", self._columns.responses
        for name, length in responses.lengths.items():
            if name not in cells:
                continue
            if (parts := json_list(cells[name])) is None:
                parts = split_list(
                    name, cells[name], length, partial(self._is_entry, {}), self._numbers.mark
                )
            if len(parts) != length:
                miscount = f"has {counted(len(parts), 'value')}, but its targets have {length}"
                lacking = lacking or _lack(name, cells[name]) or f"{name} {miscount}"
            given.update(zip(responses.entries(name), parts, strict=False))
        for name in responses.names:
            lacking = lacking or _lack(name, str(given[name]))
        if lacking or _says_failed(failure):
            return {"failure": unguarded(failure) if failure.strip() else lacking}
        return {"responses": {name: self._number(name, given[name]) for name in responses.names}}

    def seed(self, cell: str) -> int | None:
        if is_nothing(cell):
            return None
        # A spreadsheet shows a long seed as 1.23457E+09, and has then lost its last digits.
        seed = None if "e" in cell.lower() else self._numbers.read(cell)
        if seed is None or not seed.is_integer() or not 0 <= seed <= _LARGEST_SEED:
            raise InputError(
                f"the seed is {cell!r:.80}. Give a whole number from 0 to {_LARGEST_SEED} with all "
                "its digits, or rename the column to import without seeds."
            )
        return int(seed)

    def _number(self, name: str, cell: Any) -> Any:
        if not isinstance(cell, str):  # an entry of a JSON list, which is checked with the row
            return cell
        if cell.startswith("="):
            raise InputError(
                f"{name} is the formula {cell!r:.80}, without its value. Open the file in a "
                "spreadsheet program, and save it."
            )
        if (number := self._numbers.read(cell)) is None or not math.isfinite(number):
            raise InputError(f"{name} is {cell!r:.80}. Give a plain number, without a unit or %.")
        return number


def _lack(name: str, cell: str) -> str:
    """Why a response's cell makes its row a failure, or nothing."""
    return f"{name} is {cell.strip() or 'empty'}" if is_nothing(cell) or is_failed(cell) else ""


def _says_failed(cell: str) -> bool:
    """For a row that has all its responses, where the column may be a flag, or the user's own."""
    word = cell.strip().lower()
    if is_nothing(word) or _NOT_FAILED.fullmatch(word):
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
