"""Writes NOMAD's history, solution and cache files as the blackbox runs, and stops at a target."""

import json
import math
import tempfile
import threading
from collections.abc import Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from meshpoll.cli.shared import say
from meshpoll.connection.transport import Transport
from meshpoll.display.digits import counted
from meshpoll.nomad.translation import Translation
from meshpoll.outcomes import UnusableSimulatorError
from meshpoll.records import Point
from meshpoll.simulators.guard import Simulator
from meshpoll.spec_file import SpecFile
from meshpoll.study import Study
from meshpoll.workers.batches import Samples, Seeds
from meshpoll_proto.errors import NotFoundError
from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_proto.v1.spec_pb2 import StudySpec

_Coordinates = tuple[object, ...]


@dataclass(frozen=True)
class _Run:
    point: Point
    outputs: Mapping[str, float]  # empty if it failed

    @property
    def coordinates(self) -> _Coordinates:
        return tuple(self.point.values())


class _Recorder:
    def __init__(self, translation: Translation, study: Study) -> None:
        self._translation, self._study = translation, study
        self._lock = threading.Lock()
        self._best: list[_Run] = []  # the feasible runs that none dominates
        self._noted: set[str] = set()
        ledger = [*study.ledger()]
        own = [_Run(entry.point, entry.responses) for entry in ledger if entry.task]
        if (history := translation.history) and not (own and history.exists()):
            _write(history, "w", "".join(map(self._line, own)))
        earlier = [_Run(entry.point, entry.responses) for entry in ledger]
        cached = _cached_runs(translation)
        self._cached = {run.coordinates for run in cached}
        taken = _without(cached, {run.coordinates for run in earlier})
        if taken and translation.cache:
            _import(study, taken, translation.cache.path.name)
        self._add_to_cache(own)
        for run in earlier + taken:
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
            self._add_to_cache([run])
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

    def _add_to_cache(self, runs: Sequence[_Run]) -> None:
        """Failures stay out, so that a blackbox that has been mended gets those points again."""
        if (cache := self._translation.cache) is None:
            return
        needed = cache.outputs.objectives + cache.outputs.constraints
        done = [r for r in runs if all(math.isfinite(r.outputs.get(n, math.nan)) for n in needed)]
        if new := _without(done, self._cached):
            self._cached.update(run.coordinates for run in new)
            lines = [cache.line(run.coordinates, self._printed(run)) for run in new]
            _write(cache.path, "a", "".join([cache.preamble(), *lines]))

    def _line(self, run: _Run) -> str:
        return " ".join(map(str, [*run.coordinates, *self._printed(run)])) + "\n"

    def _printed(self, run: _Run) -> list[str]:
        outputs = (run.outputs.get(name, math.nan) for name in self._translation.outputs.columns)
        return [str(value).replace("nan", "NaN") for value in outputs]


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


def as_begun(file: SpecFile, transport: Transport) -> StudySpec:
    """A study that began at a cache's best point has since added better ones, yet it resumes."""
    spec = StudySpec()
    spec.CopyFrom(file.spec)
    if file.translation and (space := file.translation.space).starts_from_cache:
        with suppress(NotFoundError):
            stored = transport.call("GetStudy", pb.GetStudyRequest(study=spec.name)).spec
            for index, (new, old) in enumerate(zip(spec.variables, stored.variables, strict=False)):
                if index in space.fixed_at_start and old.low == old.high:
                    new.low, new.high = old.low, old.high
                elif index not in space.fixed and old.HasField("start"):
                    new.start.CopyFrom(old.start)
                else:
                    new.ClearField("start")
    return spec


def _cached_runs(translation: Translation) -> list[_Run]:
    """Those in the study's space."""
    return [
        _Run(point, cached.responses)
        for cached in (translation.cache.evaluated if translation.cache else ())
        if (point := translation.space.point_at(cached.coordinates))
    ]


def _without(runs: Sequence[_Run], known: Set[_Coordinates]) -> list[_Run]:
    """One run for each point that is not known."""
    return [*{run.coordinates: run for run in runs if run.coordinates not in known}.values()]


def _import(study: Study, runs: Sequence[_Run], name: str) -> None:
    lines = (json.dumps({"point": run.point, "responses": run.outputs}) for run in runs)
    with tempfile.TemporaryDirectory() as folder:
        _write(path := Path(folder, name), "w", "\n".join(lines))
        study.import_results(path)
    say(f"Took {counted(len(runs), 'result')} from {name}, at no cost to the budget.")


def _write(path: Path, mode: str, text: str) -> None:
    try:
        with path.open(mode, encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise UnusableSimulatorError(
            f"cannot write {path}: {error.strerror}. Mend that, or name another file."
        ) from None
