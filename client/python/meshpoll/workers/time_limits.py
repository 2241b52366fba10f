"""How long a crew may stay on a node: until a deadline, and while there is work."""

import math
import re
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from meshpoll_proto.errors import InputError

_UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_SLURM_FORMS = {"0:0": "ms", "0:0:0": "hms", "0-0": "dh", "0-0:0": "dhm", "0-0:0:0": "dhms"}
_MARGIN = 1.25  # over the slowest replication seen
_REMEMBERED = 100  # rounds


class TimeLimits:
    """They count from when they are made. Any number of workers may share them."""

    def __init__(self, longest: float = math.inf, longest_idle: float = math.inf) -> None:
        self._deadline = time.monotonic() + longest
        self._longest_idle = longest_idle
        self._idle_since = time.monotonic()
        self._busy = 0
        self._durations = deque([0.0], _REMEMBERED)
        self._lock = threading.Lock()
        self.longest_wait = min(longest, longest_idle)
        self.has_worked = False
        self.slowest = 0.0
        self.out_of_time = False  # some worker has left for that reason

    def begin(self, slowest: float) -> None:
        """Start to count idle time, knowing how long a replication has taken on other nodes."""
        self._idle_since = time.monotonic()
        self.saw(slowest)

    def saw(self, seconds: float) -> None:
        with self._lock:
            self._durations.append(seconds)
            self.slowest = max(self._durations)

    def room(self) -> float:
        """The seconds that a call may be expected to take, if it begins now."""
        return (self._deadline - time.monotonic()) / _MARGIN

    def fits_another(self) -> bool:
        fits = self.slowest < self.room()
        self.out_of_time |= not fits
        return fits

    @contextmanager
    def working(self) -> Iterator[None]:
        with self._lock:
            self._busy += 1
            self.has_worked = True
        try:
            yield
        finally:
            with self._lock:
                self._idle_since = time.monotonic()
                self._busy -= 1

    def is_over(self) -> bool:
        self.out_of_time |= time.monotonic() >= self._deadline
        return time.monotonic() >= self._deadline or self.is_idle()

    def is_idle(self) -> bool:
        """Whether no worker has had a task for too long, whatever the reason."""
        return not self._busy and time.monotonic() - self._idle_since > self._longest_idle


def read_seconds(flag: str, text: str | None) -> float:
    """A time with its unit, or as Slurm writes it. A bare number is seconds, unlike Slurm's."""
    if text is None or (word := text.strip().lower()) in ("unlimited", "infinite"):
        return math.inf
    seconds = 0.0
    if plain := re.fullmatch(r"(\d+\.?\d*) ?(s|m|min|h|d|)", word):
        seconds = float(plain[1]) * _UNITS[plain[2][:1] or "s"]
    elif units := _SLURM_FORMS.get(re.sub(r"\d+", "0", word)):
        parts = zip(re.split("[-:]", word), units, strict=True)
        seconds = sum(float(number) * _UNITS[unit] for number, unit in parts)
    if not seconds:
        raise InputError(
            f"{flag} is {text!r}. Give a time above 0, like 90s, 30m or 8h, or as Slurm writes it: "
            "59:30 (minutes), 7:50:00 (hours) or 1-12 (days)."
        )
    return seconds
