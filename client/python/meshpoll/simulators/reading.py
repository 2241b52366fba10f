"""Finds a command's result: on standard output or in a file, as a line, by patterns or by place."""

import contextlib
import json
import math
import re
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import takewhile
from pathlib import Path, PurePath
from typing import IO

from meshpoll.display.digits import counted
from meshpoll.outcomes import Sample, responses_of
from meshpoll.responses import Responses
from meshpoll.simulators.batch_output import read_batch, read_lines, result_lines
from meshpoll.simulators.folders import is_inside
from meshpoll.simulators.output import (
    LONGEST_LINE,
    is_number,
    read_number,
    read_numbers,
    read_result,
    too_long,
)
from meshpoll.simulators.processes import Observer, last_lines
from meshpoll.workers.batches import Samples, Seeds, split
from meshpoll_proto.errors import InputError
from meshpoll_proto.plain import check_keys

_LINE_WITH_ENDS = LONGEST_LINE + 2**12  # bytes, with the breaks and blank lines around it
_LONGEST_LOG = 2**28  # bytes, from the end, that patterns are looked for in
_NEAR = 60  # characters on each side of a match, that are quoted
_NO_NUMBER = r"\s*[+-]?(nan|inf|\*\*\*|1\.#)"

Stamp = tuple[int, Path]  # when a file was last written, and which


class Reading:
    def __init__(self, table: Mapping[str, object], responses: Responses) -> None:
        if "extract" in table and "columns" in table:
            raise InputError("simulator has both extract and columns. Remove one of them.")
        self._responses = responses
        self.file = _checked_file(table["result_file"]) if "result_file" in table else None
        self._patterns = _patterns(table["extract"], responses) if "extract" in table else None
        self._columns = _columns(table["columns"], responses) if "columns" in table else None

    def present(self, folder: Path | None) -> set[Stamp]:
        """The files that could be the result."""
        if self.file is None or folder is None:
            return set()
        paths = [folder / self.file] if (folder / self.file).exists() else folder.glob(self.file)
        return {(path.stat().st_mtime_ns, path) for path in paths if path.is_file()}

    def read(
        self,
        stdout: IO[bytes],
        folder: Path | None,
        before: set[Stamp],
        seeds: Seeds,
        observer: Observer | None,
    ) -> Samples:
        """Raises InputError, saying what was there instead.

        What was present `before` the run and is unchanged, such as a copied old result, is ignored.
        """

        def parsed(output: IO[bytes], if_empty: str) -> Samples:
            is_searched = self._patterns or self._columns or isinstance(seeds, list)
            most = _LONGEST_LOG if is_searched else _LINE_WITH_ENDS
            text, is_whole = last_lines(output, most)
            if not text:
                raise InputError(if_empty) if is_whole else too_long(most)
            if isinstance(seeds, list):
                return self._parsed_batch(text, len(seeds))
            if self._columns and not is_whole:
                raise InputError(
                    f"columns reads the first words, but the output is longer than {most >> 20} "
                    "MiB. Print less, or use extract."
                )
            line = _last_line(text) if output is stdout else self._line_of(text, is_whole)
            return self._parsed(text, line, observer)

        if self.file is None or folder is None:
            return parsed(stdout, "the command printed no result.")
        if not (found := self.present(folder) - before):
            raise InputError(f"the command did not write {self.file}.")
        newest = max(found)[1]
        try:
            with newest.open("rb") as file:
                return parsed(file, "it is empty.")
        except InputError as error:
            raise InputError(f"in {newest.name}, {error}") from None

    def _line_of(self, text: str, is_whole: bool) -> str:
        """A file that holds nothing but the result may spread it over lines."""
        lines = [line for line in text.splitlines() if line.strip()]
        with contextlib.suppress(ValueError, RecursionError):
            if text.startswith(("{", "[")):
                return json.dumps(json.loads(text))
        if all(line.count("=") == 1 for line in lines):
            return "; ".join({line.partition("=")[0].strip(): line for line in lines}.values())
        if not is_whole:
            return lines[-1]
        count = len(text.split())
        # A list with a number on each line is read whole, so that a wrong length is told as such.
        is_column = self._responses.lengths and count == len(lines) and "," not in lines[-1]
        return " ".join(lines) if is_column or count == len(self._responses.names) else lines[-1]

    def _parsed(self, text: str, line: str, observer: Observer | None) -> Sample:
        if self._patterns:
            lengths = self._responses.lengths
            found = {
                name: _every(name, pattern, text)
                if name in lengths
                else _last(name, pattern, text, observer)
                for name, pattern in self._patterns.items()
            }
            return responses_of(found, self._responses)
        if self._columns:
            return self._by_place(self._columns, text)
        if observer and line == _last_line(text):
            read = partial(read_result, wanted=self._responses)
            observer.printed(len(result_lines(text, read)[0]))
        return read_result(line, self._responses)

    def _parsed_batch(self, text: str, count: int) -> Samples:
        if self._patterns:
            found = {
                name: self._for_each_seed(name, pattern, text, count)
                for name, pattern in self._patterns.items()
            }
            return split(found, count, self._responses)
        if self._columns:
            return read_lines(text, count, partial(self._by_place, self._columns))
        return read_batch(text, count, self._responses)

    def _for_each_seed(
        self, name: str, pattern: re.Pattern[str], text: str, count: int
    ) -> Sequence[object]:
        """Every match counts. A list takes as many numbers as it has entries."""
        values = _every(name, pattern, text)
        if not (length := self._responses.lengths.get(name)):
            return values
        if len(values) != count * length:
            raise InputError(
                f"the pattern for {name} finds {counted(len(values), 'number')} for "
                f"{counted(count, 'seed')}. Give {length} for each seed, in their order."
            )
        return [values[start : start + length] for start in range(0, len(values), length)]

    def _by_place(self, columns: Sequence[str], text: str) -> dict[str, float]:
        names = [entry for name in columns for entry in self._responses.entries(name)]
        if columns[-1] in self._responses.lengths:  # it has all the numbers that follow
            first = len(names) - self._responses.lengths[columns[-1]]
            count = sum(1 for _ in takewhile(is_number, text.split()[first:]))
            self._responses.check_length(columns[-1], count)
        words = text.split(None, len(names))[: len(names)]
        if len(words) < len(names):
            raise InputError(f"expected {len(names)} values, got {len(words)}: {text[:300]}")
        values = dict.fromkeys(names, math.nan)
        for name, word in zip(names, words, strict=True):
            try:
                values[name] = read_number(word, f"It stands where {name} should: {text[:300]}")
            except InputError:
                if name in self._responses.names:
                    raise
        return values


def _last_line(text: str) -> str:
    return text.rpartition("\n")[2]


def _last(name: str, pattern: re.Pattern[str], text: str, observer: Observer | None) -> float:
    count, match = deque(enumerate(_matches(name, pattern, text), 1), maxlen=1)[0]
    start, end = match.span(pattern.groups)
    if observer:
        observer.matched(name, count, _line_around(text, start, end))
    # A pattern of digits passes over a run's last word on the matter, if that is NaN.
    label = text[match.start() : start].strip() if end > start else ""
    if label and (later := re.search(f"{re.escape(label)}(?i:{_NO_NUMBER}).*", text[end:])):
        raise InputError(f"after the last match for {name}, it says: {later[0][:200]}")
    return _matched_number(name, match)


def _line_around(text: str, start: int, end: int) -> str:
    """Of a long line, only what is near."""
    before = text[max(start - _NEAR, 0) : start].rpartition("\n")[2]
    return (before + text[start : min(end, start + _NEAR) + _NEAR].partition("\n")[0]).strip()


def _every(name: str, pattern: re.Pattern[str], text: str) -> list[float]:
    """For a list. A match may hold several of its numbers."""
    values = []
    for match in _matches(name, pattern, text):
        found = match[pattern.groups] or ""
        is_row = len(found.split()) > 1 or found.count(",") > 1
        values += read_numbers(found, 2) if is_row else [_matched_number(name, match)]
    return values


def _matches(name: str, pattern: re.Pattern[str], text: str) -> Iterator[re.Match[str]]:
    if not pattern.search(text):
        raise InputError(
            f"the pattern for {name}, {pattern.pattern}, matches nothing. It ends: {text[-300:]}"
        )
    return pattern.finditer(text)


def _matched_number(name: str, match: re.Match[str]) -> float:
    pattern, text = match.re, match.string
    word, (start, end) = match[pattern.groups] or "", match.span(pattern.groups)
    if word and (whole := _whole_number(text, start, end, "," in pattern.pattern)) != word:
        raise InputError(f"the pattern for {name} takes {word} of the number {whole}. Use (\\S+).")
    return read_number(word.strip(), f"The pattern for {name} found it in: {match[0][:200]}")


def _whole_number(text: str, start: int, end: int, commas_separate: bool) -> str:
    """What is between `start` and `end`, with the sign, digits or exponent that it leaves out."""
    word, before, after = text[start:end], text[max(start - 30, 0) : start], text[end : end + 30]
    if word[0] in "0123456789." and (cut := re.search(r"(-?\d[\d.]*|(?<!-)-)\Z", before)):
        word = cut[0] + word
    rest = r"(\.\d+)?[edq][+-]?\d+|\.\d+" + ("" if commas_separate or "." in word else r"|,\d+")
    return word + cut[0] if (cut := re.match(rest, after, re.IGNORECASE)) else word


def _checked_file(name: object) -> str:
    if not isinstance(name, str) or not PurePath(name).parts or not is_inside(PurePath(name)):
        raise InputError(
            f"simulator.result_file is {name!r:.80}. Give a path inside the replication's folder, "
            'like "forces.out".'
        )
    return "/".join(p if p == "**" else re.sub(r"\*+", "*", p) for p in PurePath(name).parts)


def _patterns(given: object, responses: Responses) -> dict[str, re.Pattern[str]]:
    example = f"like {{ {next(iter(responses.wholes), 'drag')} = 'CD = *(\\S+)' }}"
    if not isinstance(given, Mapping):
        raise InputError(f"simulator.extract is {given!r:.80}. Give a table, {example}.")
    check_keys(given, dict.fromkeys([*responses.wholes, *responses.names]), "simulator.extract")
    patterns = {}
    for name in _as_named(responses, given):
        if not isinstance(text := given.get(name), str) or not text:
            raise InputError(f"simulator.extract has no pattern for {name}. Give one, {example}.")
        try:
            patterns[name] = re.compile(text, re.MULTILINE)
        except re.error as error:
            raise InputError(
                f"simulator.extract.{name} is {text}, which is no regular expression: {error}."
            ) from None
        if patterns[name].groups > 1:
            raise InputError(
                f"simulator.extract.{name} has {patterns[name].groups} groups. Put ( ) around the "
                "number alone, and write the others as (?: )."
            )
    return patterns


def _columns(given: object, responses: Responses) -> list[str]:
    if not isinstance(given, list) or not all(isinstance(name, str) for name in given):
        raise InputError(f"simulator.columns is {given!r:.80}. Give a list of names.")
    for name in _as_named(responses, given):
        if given.count(name) != 1:
            raise InputError(
                f"simulator.columns has {name!r} {given.count(name)} times. Name it once."
            )
    return given


def _as_named(responses: Responses, given: Iterable[str]) -> Iterator[str]:
    """Each list as a whole, or entry by entry where `given` names any of those."""
    for name in responses.wholes:
        entries = responses.entries(name)
        if {*entries}.isdisjoint(given):
            yield name
        elif name in given and name in responses.lengths:
            raise InputError(f"simulator names both {name} and entries of it. Keep one of the two.")
        else:
            yield from entries
