"""A parameter file's lines as entries, and their words as values."""

import re
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from meshpoll_proto.errors import InputError

_WORD = re.compile(r""""([^"]*)"|'([^']*)'|(#.*)|([()\[\]]|[^\s()\[\]"'][^\s()\[\]]*)|(\S)""")
_REAL = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d{1,4})?|inf)", re.ASCII | re.IGNORECASE)
_SIGNATURE = re.compile(r"^[ \t]*(DIMENSION|BB_EXE|BB_OUTPUT_TYPE)\s+[^\s=]", re.I | re.M)
_BOOLEANS = dict.fromkeys(("y", "yes", "true", "1"), True) | dict.fromkeys(
    ("n", "no", "false", "0"), False
)


@dataclass(frozen=True)
class Entry:
    line: int
    name: str
    words: tuple[str, ...]

    def note(self, text: str) -> str:
        return f"line {self.line}: {self.name} {text}"

    def fault(self, problem: str) -> InputError:
        return InputError(self.note(problem))

    def wrong(self, fix: str) -> InputError:
        return self.fault(f"is {' '.join(self.words)!r:.80}. {fix}")

    def word(self) -> str:
        if len(self.words) > 1:
            raise self.wrong("Give one value, in quotes if it has blanks or brackets.")
        return self.words[0]

    def boolean(self) -> bool:
        if (value := _BOOLEANS.get(self.word().lower())) is None:
            raise self.wrong("Write yes or no.")
        return value

    def count(self) -> int | None:
        """None for no limit."""
        word = self.word().lower().removeprefix("+")
        if word in ("inf", "-1"):
            return None
        if not re.fullmatch("[0-9]{1,20}", word) or not int(word):
            raise self.wrong("Write a whole number above 0 in digits, like 1000.")
        return int(word)

    def real(self, word: str) -> Decimal | None:
        """Exactly as written, so that a grid can be checked. None for a value that is not set."""
        if word.lower() in ("-", "nan"):
            return None
        if not _REAL.fullmatch(word):
            raise self.fault(f"has {word!r:.80}, which is not a number. Write it like -1.5e3.")
        return Decimal(word)


class Entries:
    """Remembers which names were read, so that none is passed over without a word."""

    def __init__(self, text: str) -> None:
        lines = enumerate(text.split("\n"), start=1)
        self.all = [entry for number, line in lines if (entry := _entry(number, line))]
        self._read: set[str] = set()

    def each(self, *names: str) -> list[Entry]:
        self._read.update(names)
        return [entry for entry in self.all if entry.name in names]

    def one(self, *names: str) -> Entry | None:
        found = self.each(*names)
        if len(found) > 1:
            raise found[1].fault(f"is already given on line {found[0].line}. Remove one of them.")
        return found[0] if found else None

    def required(self, name: str, example: str) -> Entry:
        if (entry := self.one(name)) is None:
            raise InputError(f"{name} is missing. Add a line like: {name} {example}")
        return entry

    def boolean(self, name: str, default: bool) -> bool:
        return entry.boolean() if (entry := self.one(name)) else default

    def count(self, *names: str) -> int | None:
        return entry.count() if (entry := self.one(*names)) else None

    def unread(self) -> list[Entry]:
        return [entry for entry in self.all if entry.name not in self._read]


def portable(name: str) -> Path:
    """A file's name, which may have been written on Windows."""
    return Path(name.replace("\\", "/"))


def is_parameter_file(text: str) -> bool:
    return bool(_SIGNATURE.search(text))


def _entry(number: int, line: str) -> Entry | None:
    words: list[str] = []
    for double, single, comment, plain, stray in _WORD.findall(line):
        # MATLAB's users write comments with %. A value may begin with one too, as a format does.
        if plain.startswith("%") and (len(words) != 1 or not plain.strip("%")):
            break
        if stray:
            raise InputError(f"line {number} has a quote that is not closed. Close it.")
        if not comment:
            words.append({"[": "(", "]": ")"}.get(plain, plain) or double or single)
    if not words:
        return None
    entry = Entry(number, words[0].upper()[:80], tuple(words[1:]))
    if not entry.words:
        raise entry.fault("has no value. Write the name, a blank, and then its value.")
    if entry.words[0] == "=":
        raise entry.fault("is followed by =. Write only a blank between a name and its value.")
    return entry
