"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable

from meshpoll.display.digits import value_text
from meshpoll_proto.errors import InputError

_SPACES = " '’\u00a0\u202f\u2009"  # that group thousands
_NOTHING = re.compile(r"|-+|[–—]|#?n/?a|#n[vd]|null|none|\\n|<na>", re.IGNORECASE)
_FAILED = re.compile(r"[+-]?(nan|inf|infinity)|fail(ed|ure)?|error|#\S+[!?]|\*+", re.IGNORECASE)
# The minus sign, and the full-width characters that East Asian keyboards type.
_TO_ASCII = {0x2212: ord("-")} | {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_FORMS = {
    mark: re.compile(
        rf"(?P<whole>[+-]?(?:\d*|[1-9]\d{{0,2}}(?P<by>[{other}{_SPACES}])\d{{3}}(?:(?P=by)\d{{3}})*))"
        rf"(?:[{mark}](?P<part>\d*))?(?:[eEdD](?P<power>[+-]?\d+))?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


class Exact(str):
    """A cell that was a number before it was text, so that no decimal mark can misread it."""


class Numbers:
    def __init__(self, cells: Iterable[str], delimiter: str, decimal: str | None) -> None:
        """`cells` are all that hold numbers. Those that read one way only settle the others."""
        if decimal not in (None, ".", ","):
            raise InputError(f'decimal is {decimal!r}. Give "." or ",".')
        marks = {decimal} if decimal else set()
        for cell in () if decimal else cells:
            # Once a mark has been seen, only a cell with the other one can tell more.
            if any(mark in cell for mark in _FORMS if mark not in marks) and (
                len(readings := readings_of(cell)) == 1
            ):
                marks.update(readings)
        self.mark = marks.pop() if len(marks) == 1 else None
        self._given = decimal
        self._commas_separate = delimiter == "," and not marks

    def read(self, cell: str) -> float | None:
        """None if it is no number. Raises InputError if it could be either of two."""
        readings = readings_of(cell)
        if self._given:
            return readings.get(self._given)
        if len(values := set(readings.values())) < 2:
            return next(iter(values), None)
        if mark := self.mark or ("." if self._commas_separate and "," not in cell else None):
            return readings[mark]
        smaller, larger = map(value_text, sorted(values, key=abs))
        raise InputError(
            f"{cell.strip()!r} may be {smaller} or {larger}. Say "
            "which mark is the decimal one, with --decimal '.' or --decimal ','."
        )


def is_nothing(cell: str) -> bool:
    return bool(_NOTHING.fullmatch(cell.strip()))


def is_failed(cell: str) -> bool:
    return bool(_FAILED.fullmatch(cell.strip()))


def readings_of(cell: str) -> dict[str, float]:
    """Its value under each decimal mark that fits it."""
    if isinstance(cell, Exact):
        return dict.fromkeys(_FORMS, float(cell))
    text, readings = cell.strip().removeprefix("'").translate(_TO_ASCII), {}
    for mark, form in _FORMS.items():
        if (match := form.fullmatch(text)) and (match["whole"].strip("+-") or match["part"]):
            whole = match["whole"].replace(match["by"] or ",", "")
            if not (match["by"] and match["power"]):
                readings[mark] = float(f"{whole}.{match['part'] or 0}e{match['power'] or 0}")
    return readings
