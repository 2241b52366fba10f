"""Numbers as text. `number_text` writes every real that a person reads."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

from meshpoll.records import Estimate

# Significant digits.
ROUGH = 4  # of an estimate that is not confirmed
USUAL = 6
FINE = 8  # of a response without noise
WHOLE = 12  # of a number that the user wrote or may copy: all but a double's rounding errors

LIST_WIDTH = 60  # characters, for a list in a table's cell

_PLAIN_POWERS = range(-4, 12)  # of ten, that are written without an exponent


def number_text(value: float, digits: int = USUAL, *, scale: float | None = None) -> str:
    """Rounded to `digits`, like 982700, 0.25 or 1.5e-07. Zero has no sign. An int stays whole.

    Numbers with one `scale` line up: they take its notation, count their digits from its first,
    and keep their trailing zeros.
    """
    if isinstance(value, int) or not math.isfinite(value):
        return str(value)
    rounded = f"{value:z.{digits - 1}e}"
    power = int(rounded.partition("e")[2]) if scale is None else _power(scale)
    decimals = max(digits - 1 - power, 0)
    if scale is not None:
        return f"{value:z.{decimals}f}" if power in _PLAIN_POWERS else rounded
    text = f"{float(rounded):.{decimals}f}" if power in _PLAIN_POWERS else rounded
    return re.sub(r"\.0*(?=e|$)|(\.\d*[1-9])0+(?=e|$)", r"\1", text)


def exact_text(value: object) -> str:
    """A variable's value with all its digits, for a program: a simulator, or a file's reader."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def value_text(value: object, digits: int = WHOLE, width: float = math.inf) -> str:
    """A variable's value of any type. A list that is wider than `width` is cut short."""
    if not isinstance(value, list):
        return number_text(value, digits) if isinstance(value, float) else exact_text(value)
    texts = [_entry_text(entry, digits) for entry in value]
    if len(whole := f"[{', '.join(texts)}]") <= width or len(texts) < 2:
        return whole
    room = width - len(f"[... {len(texts):,} more]")
    kept = max(sum(end <= room for end in accumulate(len(text) + 2 for text in texts)), 1)
    return f"[{', '.join(texts[:kept])}, ... {len(texts) - kept:,} more]"


def _entry_text(entry: object, digits: int) -> str:
    needs_quotes = isinstance(entry, str) and not re.fullmatch(r"[^\s,]([^,\n]*[^\s,])?", entry)
    return json.dumps(entry, ensure_ascii=False) if needs_quotes else value_text(entry, digits)


def percent(share: float, digits: int = USUAL) -> str:
    return f"{number_text(100.0 * share, digits)}%"


def level_text(spec: Mapping[str, Any]) -> str:
    """The confidence of a study's intervals. A server of the first release does not say."""
    return percent(spec.get("confidence", 0.95))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def estimate_text(estimate: Estimate, noiseless_digits: int = FINE) -> str:
    """With as many digits as the interval makes meaningful: down to the second of its width."""
    if estimate.exact:
        return f"{number_text(estimate.value, WHOLE)} (exact)"
    if estimate.low is None or estimate.high is None:
        return number_text(estimate.value, FINE)
    numbers = (estimate.value, estimate.low, estimate.high)
    width, size = estimate.high - estimate.low, max(map(abs, numbers))
    if shows_no_noise(estimate):
        return f"{number_text(estimate.value, noiseless_digits)} (no noise seen)"
    digits = _power(size) - _power(width) + 2
    value, low, high = (number_text(float(n), digits, scale=size) for n in numbers)
    return f"{value} ({low} to {high})"


def shows_no_noise(estimate: Estimate) -> bool:
    """Whether its interval, if any, is no wider than rounding errors."""
    low, high = estimate.low or 0, estimate.high or 0
    return high - low <= max(map(abs, (estimate.value, low, high))) * 10.0**-WHOLE


def value_column(column: Sequence[object], digits: int = USUAL) -> list[str]:
    """Rounded, with more digits where the leading ones are the same throughout."""
    reals = [value for value in column if isinstance(value, float)]
    if reals and (width := max(reals) - min(reals)):
        digits = min(max(digits, 4 + int(math.log10(max(map(abs, reals)) / width))), 15)
    return [value_text(value, digits, LIST_WIDTH) for value in column]


def estimate_column(column: Sequence[Estimate], digits: int = USUAL) -> list[str]:
    pairs = zip(column, value_column([estimate.value for estimate in column], digits), strict=True)
    return [text if e.low is None or e.exact else estimate_text(e) for e, text in pairs]


def told_apart(marks: Sequence[float]) -> list[str]:
    """With the fewest digits that show them to differ, which 17 always do."""
    for digits in range(3, 18):
        if len({*(texts := [number_text(mark, digits) for mark in marks])}) == len(marks):
            break
    return texts


def _power(size: float) -> int:
    return math.floor(math.log10(size))
