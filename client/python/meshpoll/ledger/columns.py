"""The columns of a ledger's table, and how its text is written so that it reads back the same."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any

from meshpoll.connection.decoding import fixed_length, is_subset, typed_values
from meshpoll.display.digits import exact_text
from meshpoll.names import entry_names
from meshpoll.records import Point
from meshpoll.responses import Responses
from meshpoll_proto.v1.spec_pb2 import StudySpec

DETAILS = ("seed", "stage", "worker", "time", "failure", "retracted")
MARKS = ("state", "n")  # of other tools' rows: how the run ended, and of how many it is the mean

# Where a spreadsheet could see a formula begin, also one that splits cells at semicolons or tabs.
_FORMULA = r"(?=['\s]*[=+\-@＝＋－＠])"
_EXPOSED = re.compile(rf"^(?='*\s)|(?:^|(?<=[;\t\r\n])){_FORMULA}")
_GUARD = re.compile(rf"^'(?='*\s)|(?:^|(?<=[;\t\r\n]))'{_FORMULA}")
_NUMBERED = re.compile(r"(.{1,200}?)[\s_.\[(-]{0,3}([0-9]{1,9})[\s.\])]{0,2}")


def guarded(text: str) -> str:
    """With an apostrophe wherever it could begin a formula, and before leading space."""
    return _EXPOSED.sub("'", text)


def unguarded(cell: str) -> str:
    return _GUARD.sub("", cell)


def caseless(text: str) -> str:
    """Also without the ways in which Unicode writes one letter."""
    return unicodedata.normalize("NFKC", text).strip().casefold()


@lru_cache(2**14)
def folded(name: str) -> str:
    """Without the differences that people make in typing a name."""
    return re.sub(r"[\s_-]+", "_", caseless(name))


class Columns:
    """A list of responses and a variable with a size have a column for each entry. A permutation
    and a subset have one, which holds a JSON list."""

    def __init__(self, spec: StudySpec) -> None:
        self.variables = [variable.name for variable in spec.variables]
        self.responses = Responses.of(spec)
        self.optional = {variable.name for variable in spec.variables if variable.HasField("when")}
        self.subsets = {variable.name for variable in spec.variables if is_subset(variable)}
        self.lengths = {v.name: length for v in spec.variables if (length := fixed_length(v))}
        self.lengths |= self.responses.lengths
        self.choices = {v.name: _labelled(typed_values(v)) for v in spec.variables if v.values}
        self._sizes = {variable.name: variable.size for variable in spec.variables}
        self.of_point = [
            column
            for name, size in self._sizes.items()
            for column in entry_names(name, size) or [name]
        ]
        self._labels = {
            name: {value: label for label, value in labelled.items()}
            for name, labelled in self.choices.items()
        }
        # The response of which each objective is the mean, if it is one's.
        self.of_objectives = [
            "" if o.formula or o.targets or o.statistic not in ("", "mean") else o.output or o.name
            for o in spec.objectives
        ]
        self.entries = {name: entry_names(name, length) for name, length in self.lengths.items()}
        self.wholes = self.variables + self.responses.wholes
        self.names = [*self.wholes, *chain(*self.entries.values())]
        self._by_folded: dict[str, list[str]] = {}
        for name in self.names:
            self._by_folded.setdefault(folded(name), []).append(name)
        self.details = {detail: self._apart(detail) for detail in DETAILS}
        self.marks = {mark: self._apart(mark) for mark in MARKS}
        self.task = self._apart("task")

    def name_of(self, heading: str) -> str | None:
        """The one that it is, or is but for case. An entry of a list may also be written like
        `Staff 2`, or R's `staff.2.`, and may lie past the list's end."""
        if alike := self._by_folded.get(folded(heading)):
            exact = (text for text in (heading, heading.strip()) if text in alike)
            return next(exact, None if alike[1:] else alike[0])
        match = _NUMBERED.fullmatch(heading.strip())
        lists = self._by_folded.get(folded(match[1]), []) if match else []
        return next((f"{n}[{int(match[2])}]" for n in lists if match and n in self.lengths), None)

    def _apart(self, name: str) -> str:
        """The user's own `time` or `stage` keeps its name."""
        return self._apart(f"meshpoll_{name}") if name in self._by_folded else name

    def values(self, point: Point) -> list[Any]:
        """One for each column in `of_point`; None for an inactive variable."""
        return [value for _, value in self._spread(point)]

    def labels(self, point: Point) -> list[str]:
        """The same as cells. An inactive variable's are empty."""
        return [self._label(name, value) for name, value in self._spread(point)]

    def _spread(self, point: Point) -> Iterator[tuple[str, Any]]:
        for name, size in self._sizes.items():
            for value in point.get(name, [None] * size) if size else [point.get(name)]:
                yield name, value

    def _label(self, variable: str, value: Any) -> str:
        if isinstance(value, list):
            return guarded(exact_text(value))
        if not isinstance(value, str):
            return "" if value is None else exact_text(value)
        return self._labels[variable].get(value) or guarded(value) or "'"


def _labelled(values: Sequence[Any]) -> dict[str, Any]:
    """Choices by their cells. A string gets an apostrophe where it would look like another."""
    labels = {exact_text(value): value for value in values if not isinstance(value, str)}
    for text in (value for value in values if isinstance(value, str)):
        label = guarded(text)
        while not label or label in labels:
            label = f"'{label}"
        labels[label] = text
    return labels
