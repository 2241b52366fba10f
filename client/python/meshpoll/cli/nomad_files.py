"""Writes NOMAD's history and solution files as the blackbox runs, and stops at a target."""

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from meshpoll.nomad.translation import Translation
from meshpoll.outcomes import UnusableSimulatorError
from meshpoll.records import Point
from meshpoll.simulators.guard import Simulator
from meshpoll.study import Study
from meshpoll.workers.batches import Samples, Seeds


@dataclass(frozen=True)
class _Run:
    point: Point
    outputs: Mapping[str, float]  # empty if it failed


class _Recorder:
    def __init__(self, translation: Translation, study: Study) -> None:
        self._translation, self._study = translation, study
        self._lock = threading.Lock()
        self._best: list[_Run] = []  # the feasible runs that none dominates
        self._noted: set[str] = set()
        earlier = [_Run(entry.point, entry.responses) for entry in study.ledger()]
        if (history := translation.history) and not (earlier and history.exists()):
            _write(history, "w", "".join(map(self._line, earlier)))
        for run in earlier:
            self._improves(run)
        self._write_solution()

    def note(self, run: _Run, seeds: Seeds) -> None:
        """Of a straggler and its copy, only the first."""
        with self._lock:
            if (replication := repr((run.point, seeds))) in self._noted:
                return
            self._noted.add(replication)
            if self._translation.history:
                _write(self._translation.history, "a", self._line(run))
            if self._improves(run):
                self._write_solution()

    def end_at_target(self) -> None:
        """Only once the study has been told of that run, so that its answer is that point."""
        target = self._translation.target
        if target is not None and self._best and self._values(self._best[0])[0] <= target:
            best = self._study.result().best
            if best and best.feasible == "yes" and best.estimates["f"].value <= target:
                self._study.finish()

    def _improves(self, run: _Run) -> bool:
        def covers(one: _Run, other: _Run) -> bool:
            return all(a <= b for a, b in zip(self._values(one), self._values(other), strict=True))

        limits = self._translation.outputs.constraints
        if not run.outputs or any(run.outputs[name] > 0 for name in limits):
            return False
        if any(covers(kept, run) for kept in self._best):
            return False
        self._best = [run, *(kept for kept in self._best if not covers(run, kept))]
        return True

    def _values(self, run: _Run) -> list[float]:
        return [run.outputs[name] for name in self._translation.outputs.objectives]

    def _write_solution(self) -> None:
        if not (self._translation.solution and self._best):
            return
        lines = [*map(self._line, sorted(self._best, key=self._values))]
        if self._translation.is_version_3 and len(self._translation.outputs.objectives) == 1:
            lines = [f"{value}\n" for value in self._best[0].point.values()]
        _write(self._translation.solution, "w", "".join(lines))

    def _line(self, run: _Run) -> str:
        outputs = (run.outputs.get(name, math.nan) for name in self._translation.outputs.columns)
        return " ".join(map(str, [*run.point.values(), *outputs])).replace("nan", "NaN") + "\n"


@dataclass
class _Recorded:
    simulator: Simulator
    recorder: _Recorder
    closed: bool = False
    cancelled: bool = False

    def __call__(self, point: Point, seeds: Seeds) -> Samples:
        self.cancelled = False
        outcome = self.simulator(point, seeds)
        if isinstance(outcome, Mapping) or not (self.closed or self.cancelled):  # or we killed it
            self.recorder.note(_Run(point, outcome if isinstance(outcome, Mapping) else {}), seeds)
        self.recorder.end_at_target()
        return outcome

    def cancel_call(self) -> None:
        self.cancelled = True
        self.simulator.cancel_call()

    def close(self) -> None:
        self.closed = True
        self.simulator.close()


def recorded(
    simulators: Sequence[Simulator], translation: Translation, study: Study
) -> list[Simulator]:
    """A study that resumes adds to its history."""
    recorder = _Recorder(translation, study)
    return [_Recorded(simulator, recorder) for simulator in simulators]


def _write(path: Path, mode: str, text: str) -> None:
    try:
        with path.open(mode, encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise UnusableSimulatorError(
            f"cannot write {path}: {error.strerror}. Mend that, or name another file."
        ) from None
