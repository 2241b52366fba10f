"""The columns of a ledger's table, and how its text is written so that it reads back the same."""

import re
from collections.abc import Iterable
from typing import Any

from meshpoll.connection.decoding import int_if_whole
from meshpoll.display.digits import exact_text
from meshpoll.outcomes import response_names
from meshpoll_proto.plain import read_value
from meshpoll_proto.v1.spec_pb2 import StudySpec

DETAILS = ("seed", "stage", "worker", "time", "failure", "retracted")

# Where a spreadsheet could see a formula begin, also one that splits cells at semicolons or tabs.
_FORMULA = r"(?=['\s]*[=+\-@＝＋－＠])"
_EXPOSED = re.compile(rf"^(?='*\s)|(?:^|(?<=[;\t\r\n])){_FORMULA}")
_GUARD = re.compile(rf"^'(?='*\s)|(?:^|(?<=[;\t\r\n]))'{_FORMULA}")


def guarded(text: str) -> str:
    """With an apostrophe wherever it could begin a formula, and before leading space."""
    return _EXPOSED.sub("'", text)


def unguarded(cell: str) -> str:
    return _GUARD.sub("", cell)


def folded(name: str) -> str:
    """Without the differences that people make in typing a name."""
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


class Columns:
    def __init__(self, spec: StudySpec) -> None:
        self.variables = [variable.name for variable in spec.variables]
        self.responses = response_names(spec)
        self.optional = {variable.name for variable in spec.variables if variable.HasField("when")}
        self.choices = {
            variable.name: _labelled(map(read_value, variable.values))
            for variable in spec.variables
            if variable.type == "choice"
        }
        self._labels = {
            name: {value: label for label, value in labelled.items()}
            for name, labelled in self.choices.items()
        }
        # The user's own `time` or `stage` keeps its name.
        own, self.details = {*map(folded, self.variables + self.responses)}, {}
        for detail in DETAILS:
            name = detail
            while folded(name) in own:
                name = f"meshpoll_{name}"
            self.details[detail] = name

    def label(self, variable: str, value: Any) -> str:
        """A value's cell. It is empty for an inactive variable."""
        if not isinstance(value, str):
            return "" if value is None else exact_text(value)
        return self._labels[variable].get(value) or guarded(value) or "'"


def _labelled(values: Iterable[Any]) -> dict[str, Any]:
    """Choices by their cells. A string gets an apostrophe where it would look like another."""
    whole = [*map(int_if_whole, values)]
    labels = {exact_text(value): value for value in whole if not isinstance(value, str)}
    for text in (value for value in whole if isinstance(value, str)):
        label = guarded(text)
        while not label or label in labels:
            label = f"'{label}"
        labels[label] = text
    return labels
