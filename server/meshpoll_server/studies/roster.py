"""Holds back a worker that only fails while others succeed, before it eats the budget."""

from collections.abc import Iterable
from dataclasses import dataclass

# Failures in a row. A worker that has succeeded before may just have met a bad region.
_SUSPECT_IF_NEW, _SUSPECT_IF_PROVEN = 2, 50
_FIRST_DELAY, _LONGEST_DELAY = 0.25, 600.0  # seconds
_MOST_WORKERS = 10_000


@dataclass(slots=True)
class _Record:
    proven: bool = False
    streak: int = 0
    failed_at: float = 0.0
    successes_then: int = 0  # the study's, when it last failed
    error: str = ""

    @property
    def strikes(self) -> int:
        return self.streak - (_SUSPECT_IF_PROVEN if self.proven else _SUSPECT_IF_NEW) + 1


class Roster:
    """It only delays tasks, so the study's answer does not depend on it."""

    def __init__(self) -> None:
        self._records: dict[str, _Record] = {}
        self._successes = 0

    def told(self, worker: str, failure: str | None, now: float) -> None:
        if (record := self._records.get(worker)) is None:
            if len(self._records) >= _MOST_WORKERS:
                del self._records[next(iter(self._records))]
            record = self._records[worker] = _Record()
        if failure is None:
            record.streak, record.proven = 0, True
            self._successes += 1
        else:
            record.streak, record.error = record.streak + 1, failure
            record.failed_at, record.successes_then = now, self._successes

    def held_until(self, worker: str, busy: Iterable[str]) -> float | None:
        """When a suspect may have its next replication. `busy` are the workers that hold tasks.

        With no sign of a sound worker, the fault may be the simulator's, and nobody is suspect.
        """
        if (record := self._records.get(worker)) is None or record.strikes <= 0:
            return None
        others = filter(None, map(self._records.get, busy))
        sound = any(other.proven and other.strikes <= 0 for other in others)
        if not sound and self._successes == record.successes_then:
            return None
        return record.failed_at + min(_FIRST_DELAY * 2.0 ** min(record.strikes, 20), _LONGEST_DELAY)

    def warning(self, busy: Iterable[str], now: float) -> str:
        workers = list(busy)
        for worker, record in self._records.items():
            if (until := self.held_until(worker, workers)) and now < until + _LONGEST_DELAY:
                return (
                    f"Worker {worker} fails while others succeed, and is held back: {record.error}"
                )
        return ""
