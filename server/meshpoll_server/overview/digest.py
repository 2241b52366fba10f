"""Running totals of a ledger, so that each look reads only the results since the last."""

import asyncio
import re
from array import array
from bisect import bisect_right
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from meshpoll_engine.answers.insight.moments import Moments
from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.samples import failed
from meshpoll_server.store import overview_queries as queries
from meshpoll_server.store.overview_queries import Failed, Stretch
from meshpoll_server.studies.work import Work, text_point

_STRETCH_VALUES = 20_000  # responses read at once; a store in memory is read on the event loop
_MOST_GROUPS = 1000
# A word with a digit is a seed, a setting, an address or a scratch folder, unless it is a code.
_PARTICULARS = re.compile(
    r"(?i)(\b(?:status|code|signal|errno|error|line)\W{1,3}\d+\b(?!\.\d))|[-+]?\b[a-z_]*\d[\w.+-]*"
)


@dataclass(slots=True)
class Contribution:
    results: int = 0
    failures: int = 0
    last_position: int = 0


class Digest:
    def __init__(self, work: Work, spec: Spec, amendments: int) -> None:
        """It holds for as long as there are no more `amendments`, and the spec stays the same."""
        self.amendments, self.spec = amendments, spec
        self.position = 0
        self.moments = Moments(len(spec.columns))
        self.stages: Counter[str] = Counter()
        self.workers: defaultdict[str, Contribution] = defaultdict(Contribution)
        self.failures: dict[str, Failed] = {}
        self._what_ifs = array("q")  # their results' positions, in order
        self._work = work

    async def catch_up(self, last: int) -> None:
        work = self._work
        rows = max(_STRETCH_VALUES // len(work.format.names), 200)
        while self.position < last:
            until = min(self.position + rows, last)
            stretch = await work.journal.read(queries.stretch, work.id, self.position, until)
            needed = np.unique(stretch.points).tolist() if self.spec.columns.has_expressions else []
            settings = await work.journal.read(queries.settings, work.id, needed) if needed else {}
            await asyncio.to_thread(self._add, stretch, settings)
            self.position = until

    def position_of(self, place: int) -> int:
        """In the ledger, of an event's place among the search's results."""
        apart = self._what_ifs
        return place + bisect_right(range(len(apart)), place, key=lambda n: apart[n] - n)

    def _add(self, stretch: Stretch, settings: dict[int, str]) -> None:
        self._what_ifs.extend(stretch.what_ifs.tolist())
        samples = self._work.format.samples(stretch.responses)
        points = {number: text_point(self.spec, text) for number, text in settings.items()}
        self.moments.add_responses(self.spec.columns, points, stretch.points, samples)
        tasks, places, told = np.unique(stretch.tasks, return_inverse=True, return_counts=True)
        lost, last = np.bincount(places, failed(samples)), np.zeros(len(tasks), np.int64)
        np.maximum.at(last, places, stretch.positions)
        for source in stretch.sources:
            own = np.searchsorted(tasks, source.tasks)
            self.stages["import" if source.imported else source.stage] += int(told[own].sum())
            if not source.imported:
                worker = self.workers[source.worker]
                worker.results += int(told[own].sum())
                worker.failures += int(lost[own].sum())
                worker.last_position = max(worker.last_position, int(last[own].max()))
        for group in stretch.failures:
            kind = _PARTICULARS.sub(r"\1#", group.message)
            if known := self.failures.get(kind):
                self.failures[kind] = known._replace(results=known.results + group.results)
            elif len(self.failures) < _MOST_GROUPS:
                self.failures[kind] = group
