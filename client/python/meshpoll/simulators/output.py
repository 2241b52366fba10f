"""Reads the line in which a command prints its result. Nothing doubtful becomes a number."""

import json
import re
from collections.abc import Sequence

from meshpoll.outcomes import Failure, responses_of
from meshpoll_proto.errors import InputError

# Fortran may write D for E, and drops the letter from an exponent of three digits.
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d+\.?\d*|\.\d+))(?:[edq](?P<power>[+-]?\d+)|(?P<bare>[+-]\d{3}))?",
    re.ASCII | re.IGNORECASE,
)
_NOT_FINITE = re.compile(r"[+-]?(nan(\(\w*\))?|na|inf|infinity|1\.#\w+)", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[+-]?\d[\d.]*,\d+([ed][+-]?\d+)?", re.IGNORECASE)
_COLOR = re.compile(r"\x1b\[[\d;]*m")
_ADVICE = "Print the result as the last line: a JSON object, name=value pairs, or numbers."


def read_result(line: str, names: Sequence[str]) -> dict[str, float] | Failure:
    """Raises InputError, quoting the line, if it is not a result."""
    line = _COLOR.sub("", line).strip()
    try:
        if line.startswith(("{", "[")):
            return _from_json(line, names)
        values = _pairs(line, names) if "=" in line else _numbers(line, names)
        return responses_of(values, names)
    except InputError as error:
        shown = line if len(line) <= 300 else f"{line[:297]}..."
        raise InputError(f"{error} It printed: {shown}") from None


def _from_json(line: str, names: Sequence[str]) -> dict[str, float] | Failure:
    try:
        data = json.loads(line)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the result is not valid JSON: {error}.") from None
    if isinstance(data, dict) and "failure" not in names and data.get("failure"):
        return Failure(data["failure"] if isinstance(data["failure"], str) else line)
    return responses_of(data, names)


def _pairs(line: str, names: Sequence[str]) -> dict[str, float]:
    values = {}
    for name in names:
        # Digits after a comma or a space belong to the value, and so get it refused.
        found = re.findall(
            rf"(?:^|[\s,;]){re.escape(name)}\s*=\s*((?:[^\s,;]|,\d|\s\d+\b(?!\s*=))*)", line
        )
        if len(found) != 1:
            raise InputError(f"the result must have {name}=value once, not {len(found)} times.")
        values[name] = read_number(found[0])
    return values


def _numbers(line: str, names: Sequence[str]) -> list[float]:
    words = [word for word in re.split(r",?[\s;]+", line.rstrip(",")) if word.strip(",")]
    if len(words) == 1 and len(names) > 1:  # nothing else separates them, so commas do
        words = words[0].split(",")
    return [read_number(word.lstrip(",")) for word in words]


def read_number(word: str, advice: str = _ADVICE) -> float:
    if (match := _NUMBER.fullmatch(word)) and (not match["bare"] or "." in word):
        return float(f"{match['digits']}e{match['power'] or match['bare'] or 0}")
    if _NOT_FINITE.fullmatch(word):
        return float("inf" if "inf" in word.lower() else "nan") * (-1 if word[0] == "-" else 1)
    if _DECIMAL_COMMA.fullmatch(word):
        raise InputError(f"{word!r} has a decimal comma. Print a point, as under LC_ALL=C.")
    raise InputError(f"{word[:80]!r} is not a number. {advice}")
