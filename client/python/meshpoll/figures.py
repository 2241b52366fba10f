"""Numbers as text."""

import json
import math

from meshpoll.records import Estimate

_MOST_DIGITS = 8


def value_text(value: object) -> str:
    """A variable's value with all its digits, as a simulator's command gets it."""
    return value if isinstance(value, str) else json.dumps(value)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def estimate_text(estimate: Estimate) -> str:
    """With as many digits as the interval makes meaningful."""
    if estimate.low is None or estimate.high is None:
        return f"{estimate.value:.{_MOST_DIGITS}g}"
    numbers = (estimate.value, estimate.low, estimate.high)
    width, size = estimate.high - estimate.low, max(map(abs, numbers))
    if width <= size * 1e-12:  # that much is rounding
        return f"{estimate.value:.{_MOST_DIGITS}g} (no noise seen)"
    last = math.floor(math.log10(width)) - 1  # the last digit's power of ten
    if 1e-4 <= size < 1e12:
        value, low, high = (f"{number:.{max(-last, 0)}f}" for number in numbers)
    else:
        value, low, high = (f"{n:.{max(math.floor(math.log10(size)) - last, 1)}e}" for n in numbers)
    return f"{value} ({low} to {high})"
