"""Reads the line in which a command prints its result. Nothing doubtful becomes a number."""

import json
import math
import re
from collections import defaultdict

from meshpoll.names import split_entry
from meshpoll.outcomes import Failure, Sample, responses_of
from meshpoll.responses import Responses
from meshpoll_proto.errors import InputError

LONGEST_LINE = 2**20  # bytes, of one result

# Fortran may write D for E, and drops the letter from an exponent of three digits.
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq](?P<power>[+-]?\d+)|(?P<bare>[+-]\d{3}))?",
    re.ASCII | re.IGNORECASE,
)
_NOT_FINITE = re.compile(r"[+-]?(nan(\(\w*\))?|na|inf|infinity|1\.#\w+)", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[+-]?\d[\d.]*,\d+([ed][+-]?\d+)?", re.IGNORECASE)
_COLOR = re.compile(r"\x1b\[[\d;]*m")
_BEFORE = r"(?:^|[\s,;])"  # a pair
# Digits after a comma or a space belong to the value, and so get it refused.
_VALUE = r"((?:[^\s,;]|,\d|\s\d+\b(?!\s*=))*)"
_ADVICE = "Print the result as the last line: a JSON object, name=value pairs, or numbers."


def read_result(line: str, wanted: Responses | list[str]) -> Sample:
    """Raises InputError, quoting the line, if it is not a result."""
    responses = wanted if isinstance(wanted, Responses) else Responses(wanted)
    line = uncolored(line)
    if len(line.encode(errors="replace")) > LONGEST_LINE:
        raise too_long(LONGEST_LINE)
    try:
        if line.startswith(("{", "[")):
            return _from_json(line, responses)
        values = (
            _pairs(line, responses) if "=" in line else read_numbers(line, len(responses.names))
        )
        return responses_of(values, responses)
    except InputError as error:
        shown = line if len(line) <= 300 else f"{line[:297]}..."
        raise InputError(f"{error} It printed: {shown}") from None


def too_long(limit: int) -> InputError:
    return InputError(
        f"the result's line is longer than {limit >> 20} MiB. Print only the responses on it, and "
        "end any other output with a line break."
    )


def uncolored(text: str) -> str:
    return _COLOR.sub("", text).strip()


def told_failure(data: object, responses: Responses) -> Failure | None:
    """From JSON like {"failure": "why"}."""
    if isinstance(data, dict) and "failure" not in responses.declared and data.get("failure"):
        return Failure(data["failure"] if isinstance(data["failure"], str) else json.dumps(data))
    return None


def _from_json(line: str, responses: Responses) -> Sample:
    try:
        data = json.loads(line)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the result is not valid JSON: {error}.") from None
    return told_failure(data, responses) or responses_of(data, responses)


def _pairs(line: str, responses: Responses) -> dict[str, float | list[float]]:
    """A list is `flow=1 2 3`, with commas or in brackets too, or a pair for each entry."""
    values: dict[str, float | list[float]] = {}
    for name in responses.lists:
        key = f"{_BEFORE}{re.escape(name)}"
        if entries := re.findall(rf"{key}(\[\d+\])\s*=\s*{_VALUE}", line):
            found = defaultdict(list)
            for index, word in entries:
                found[name + index].append(word)
            for entry, words in found.items():
                is_wanted = name in responses.lengths or entry in responses.declared
                values[entry] = read_number(_only(entry, words)) if is_wanted else math.nan
        else:
            others = "|".join(map(re.escape, responses.wholes))
            end = rf"(?=[\s,;](?:{others}|[^\s,;=]+)\s*=|$)"
            text = _only(name, re.findall(rf"{key}\s*=\s*?(\s*\[[^\]]*\]|.*?{end})", line))
            values[name] = read_numbers(text.strip(" \t[](),;"), responses.lengths.get(name, 2))
    for name in responses.wholes:
        if split_entry(name)[0] not in responses.lists:
            words = re.findall(rf"{_BEFORE}{re.escape(name)}\s*=\s*{_VALUE}", line)
            values[name] = read_number(_only(name, words))
    return values


def _only(name: str, found: list[str]) -> str:
    if len(found) != 1:
        raise InputError(f"the result must have {name}=value once, not {len(found)} times.")
    return found[0]


def read_numbers(line: str, expected: int) -> list[float]:
    words = [word for word in re.split(r",?[\s;]+", line.rstrip(",")) if word.strip(",")]
    if len(words) == 1 and expected > 1:  # nothing else separates them, so commas do
        words = words[0].split(",")
    return [read_number(word.lstrip(",")) for word in words]


def is_number(word: str) -> bool:
    return bool(_NUMBER.fullmatch(word) or _NOT_FINITE.fullmatch(word))


def read_number(word: str, advice: str = _ADVICE) -> float:
    if (match := _NUMBER.fullmatch(word)) and (not match["bare"] or "." in word):
        return float(f"{match['digits']}e{match['power'] or match['bare'] or 0}")
    if _NOT_FINITE.fullmatch(word):
        return float("inf" if "inf" in word.lower() else "nan") * (-1 if word[0] == "-" else 1)
    if _DECIMAL_COMMA.fullmatch(word):
        raise InputError(f"{word!r} has a decimal comma. Print a point, as under LC_ALL=C.")
    raise InputError(f"{word[:80]!r} is not a number. {advice}")
