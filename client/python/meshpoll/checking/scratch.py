"""Puts questions about a spec to the server itself, through studies that are thrown away."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import cycle, islice
from typing import Any

from meshpoll.checking.moves import moved
from meshpoll.checking.report import Run
from meshpoll.client import Client
from meshpoll.names import mentions
from meshpoll.outcomes import Failure, Outcome
from meshpoll.records import Point, Result
from meshpoll.study import Study
from meshpoll_proto.errors import InputError
from meshpoll_proto.plain import to_dict
from meshpoll_proto.v1.spec_pb2 import StudySpec

_FIRST_STAGE = 2  # the fewest that the solver `select` takes


class Scratch:
    def __init__(self, client: Client, spec: StudySpec) -> None:
        """Raises InputError for a spec that the server refuses."""
        self._client = client
        with self._study(to_dict(spec)) as study:
            self.spec, self.start = study.spec, _start(study)
            self.progress = study.status()[1]

    def other_points(self) -> Iterator[Point]:
        """Points that the study could run. As the server moves each to meet the constraints on
        variables, some come back to the start and are left out."""
        seen = [self.start]
        for changes in self._other_starts():
            try:
                with self._study(self.spec | changes) as study:
                    point = _start(study)
            except InputError:
                continue
            if point not in seen:
                seen.append(point)
                yield point

    def verdicts(self, runs: Sequence[Run], exact: bool) -> dict[str, str]:
        """On each constraint on responses, as if these runs were confirming the start."""
        constraints = self.spec.get("constraints", ())
        failures_count = self.spec.get("on_failure") or mentions(
            " ".join(constraints), "failure_rate"
        )
        told = [
            run.responses or Failure(str(run.failure))
            for run in runs
            if run.responses or failures_count
        ]
        if not constraints or (len(told) < 2 and not exact):
            return {}
        first, *others = names = [*next(run.responses for run in runs if run.responses)]
        total = _FIRST_STAGE + len(told)
        kept = ("name", "variables", "constraints", "confidence", "on_failure")
        spec = {key: self.spec.get(key) for key in kept} | {
            "objectives": [{"name": first}],
            "outputs": others,
            "tolerance": {n: t for n, t in self.spec.get("tolerance", {}).items() if n in names},
            "candidates": [self.start],
            "deterministic": exact,
            "solver": {"name": "select"} | ({} if exact else {"first_stage": _FIRST_STAGE}),
            "budget": {"replications": total, "confirm": len(told) / total},
        }
        with self._study(spec) as study:
            best = _replayed(study, told).best
        verdicts = best.constraints if best else {}
        # Too few runs for a statistic leave no answer at all.
        binding = (text for text in constraints if any(mentions(text, name) for name in names))
        return verdicts or dict.fromkeys(binding, "undecided")

    def _other_starts(self) -> Iterator[dict[str, Any]]:
        if self.spec["solver"]["name"] == "select":
            yield from ({"candidates": [other]} for other in self.spec["candidates"][1:10])
            return
        # Where a constraint fixes a sum, moves that all go one way may be undone.
        for directions in ([True, False], [False, True], [True], [False]):
            variables = [dict(variable) for variable in self.spec["variables"]]
            for position, (variable, upward) in enumerate(zip(variables, cycle(directions))):
                if (value := self.start.get(variable["name"])) is not None:
                    variable["start"] = moved(
                        variable, value, upward, position, len(directions) > 1
                    )
            yield {"variables": variables}

    @contextmanager
    def _study(self, spec: Mapping[str, Any]) -> Iterator[Study]:
        study = self._client.create_study(spec)
        yield study
        study.delete()


def _start(study: Study) -> Point:
    while not (result := study.result()).start and result.state == "running":
        time.sleep(0.005)
    return result.start


def _replayed(study: Study, outcomes: Sequence[Outcome]) -> Result:
    """The search gets those that worked. Confirming then gets each outcome once."""
    searching = cycle(outcome for outcome in outcomes if not isinstance(outcome, Failure))
    confirming = cycle(outcomes)
    while (result := study.result()).state == "running":
        for task in study.ask(wait_seconds=1):
            answers = confirming if task.stage.startswith("confirm") else searching
            study.tell(task, islice(answers, len(task.seeds)))
    return result
