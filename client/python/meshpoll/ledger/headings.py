"""Which of a study's columns each heading stands for."""

import re
import shlex
from collections.abc import Mapping, Sequence
from difflib import get_close_matches

from meshpoll.ledger import tools
from meshpoll.ledger.columns import Columns, folded
from meshpoll.names import split_entry
from meshpoll_proto.errors import InputError


class Headings:
    def __init__(self, columns: Columns, given: Mapping[str, str | int | None] | None) -> None:
        """`given` has a heading, a number from 1 or nothing for some names. It is None where the
        user has no way to give any."""
        self._columns, self._can_give = columns, given is not None
        self._extras = [*columns.details.values(), *columns.marks.values()]
        self._given: dict[str, str] = {}
        for name, heading in (given or {}).items():
            self._give(str(name), "" if heading is None else str(heading).strip())
        self.numbered = {
            name: int(text) - 1 for name, text in self._given.items() if _is_number(text)
        }
        self.absent = {name for name, text in self._given.items() if not text}

    def count(self, header: Sequence[str]) -> int:
        """How many of the study's names it shows."""
        names = {*self._names(header).values()} - {*self.numbered}
        return sum(name in self._given or name not in self._extras for name in names)

    def places(self, header: Sequence[str], line: int, needed: Sequence[str]) -> dict[str, int]:
        """By name. `line` is 0 for a file without a header, whose headings are empty."""
        columns, where = self._columns, f"line {line}" if line else "it"
        self._check_given(header, where)
        names = self._names(header)
        marks = [mark for mark in columns.marks.values() if mark in self._given]
        places = _places(names, [*columns.names, *columns.details.values(), *marks], where)
        for name, entries in columns.entries.items():
            _settle_form(name, entries, places, [*names.values()], where)
        omitted = columns.optional if tools.omits_unused_variables(header) else set()
        for name in needed:
            if not {name, *columns.entries.get(name, [])} & {*places, *omitted}:
                spare = [text.strip() for n, text in enumerate(header) if n not in places.values()]
                raise InputError(f"{where} has no column {name!r}. {self._fix(name, spare, line)}")
        return places

    def not_found(self) -> InputError:
        needed = (self._columns.of_point + self._columns.responses.names)[:20]
        wanted = ",".join(self._given.get(name, name) for name in needed)
        numbers = " ".join(_flag(name, str(n)) for n, name in enumerate(needed[:2], start=1))
        other = f" Or give each one's heading or number, like {numbers}." * self._can_give
        return InputError(
            "no line names the study's columns. Above the data, put a line with "
            f"{wanted}, separated by commas, semicolons or tabs.{other}"
        )

    def _give(self, typed: str, heading: str) -> None:
        extra = folded(typed) if folded(typed) in self._extras else None
        if not (name := self._columns.name_of(typed) or extra):
            close = get_close_matches(typed, [*self._columns.names, *self._extras], n=1)
            fix = f"Did you mean {close[0]!r}?" if close else "Name a variable or a response."
            if self._columns.name_of(heading):
                fix = f"The study's name comes first: {_flag(heading, typed)}."
            raise InputError(f"--column names {typed!r}, which the study does not have. {fix}")
        if not (heading or extra) or (_is_number(heading) and not int(heading)):
            raise InputError(
                f"--column has {heading!r} for {name}. Give a heading, or a number counted from 1."
            )
        if name in self._given:
            raise InputError(f"--column names {name} twice. Remove one.")
        self._given[name] = heading

    def _found(self, name: str, header: Sequence[str]) -> list[int]:
        if name in self.numbered:
            return [self.numbered[name]] * (self.numbered[name] < len(header))
        return _where(header, self._given[name]) if self._given[name] else []

    def _check_given(self, header: Sequence[str], where: str) -> None:
        taken: dict[int, str] = {}
        for name, text in self._given.items():
            found, flag = self._found(name, header), _flag(name, text)
            if name in self.numbered and not found:
                raise InputError(f"{where} has only {len(header)} columns. Correct {flag}.")
            if text and not found:
                close = get_close_matches(text, header, n=1, cutoff=0.4)
                fix = f"Did you mean {close[0]!r}?" if close else "Give a heading or a number."
                raise InputError(f"{where} has no column {text!r}, for {flag}. {fix}")
            if found[1:]:
                raise InputError(f"{where} has {text!r} twice. Give {name} a column's number.")
            if found and (other := taken.setdefault(found[0], name)) != name:
                raise InputError(f"--column gives {other} and {name} one column. Correct one.")

    def _names(self, header: Sequence[str]) -> dict[int, str]:
        """By place, as they would be written in a file of our own."""
        names = {place: name for name in self._given for place in self._found(name, header)}
        taken = {*self._given}
        for offer in tools.offers(header, self._columns):
            meant = {place: self._meant(text) for place, text in offer.items()}
            new = {
                place: name
                for place, name in meant.items()
                if name and place not in names and not {name, split_entry(name)[0]} & taken
            }
            # A heading that spells a name exactly, or but for case, outranks any other spelling.
            ranks = {n: (offer[n] != new[n], folded(offer[n]) != folded(new[n])) for n in new}
            best = {new[place]: ranks[place] for place in sorted(new, key=ranks.__getitem__)[::-1]}
            names |= {place: name for place, name in new.items() if ranks[place] == best[name]}
            taken.update(best)
        return names

    def _meant(self, text: str) -> str | None:
        is_detail = folded(text) in self._columns.details.values()
        return folded(text) if is_detail else self._columns.name_of(text)

    def _fix(self, name: str, spare: Sequence[str], line: int) -> str:
        if not line:
            return f"Give its number, as {_flag(name, 'NUMBER')}."
        close = get_close_matches(name, [*filter(None, spare)], n=1, cutoff=0.4)
        ways = [f"If {close[0]!r} is that, rename it" if close else "Add it"]
        if self._can_give:
            ways.append(f"give {_flag(name, close[0] if close else 'HEADER')}")
        if entries := self._columns.entries.get(name):
            ways.append(f"give a column for each of {entries[0]} to {entries[-1]}")
        return f"{', or '.join(ways)}."


def _flag(name: str, heading: str) -> str:
    return f"--column {shlex.quote(f'{name}={heading}')}"


def _is_number(text: str) -> bool:
    return bool(re.fullmatch("[0-9]{1,9}", text))


def _settle_form(
    name: str, entries: Sequence[str], places: dict[str, int], names: Sequence[str], where: str
) -> None:
    """Leaves a list in `places` as one column, or as a column for each entry, or not at all."""
    absent = [entry for entry in entries if entry not in places]
    if absent and (name in places or len(absent) == len(entries)):
        for entry in entries:
            places.pop(entry, None)
        return
    places.pop(name, None)
    if absent or (beyond := f"{name}[{len(entries)}]") in names:
        fault = f"no column {absent[0]!r}" if absent else f"a column for {beyond}"
        raise InputError(
            f"{where} has {fault}, but {name} has {len(entries)} entries, counted from 0. "
            f"Give the columns {entries[0]} to {entries[-1]}."
        )


def _places(names: Mapping[int, str], wanted: Sequence[str], where: str) -> dict[str, int]:
    places, known = dict[str, int](), {*wanted}
    for place, name in names.items():
        if name in known and places.setdefault(name, place) != place:
            raise InputError(
                f"{where} leaves in doubt which column is {name!r}. Give exactly one that name."
            )
    return places


def _where(header: Sequence[str], heading: str) -> list[int]:
    exact = [place for place, text in enumerate(header) if text.strip() == heading]
    return exact or [place for place, text in enumerate(header) if folded(text) == folded(heading)]
