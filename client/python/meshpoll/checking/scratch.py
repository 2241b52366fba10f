"""Puts questions about a spec to the server itself, through studies that are thrown away."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import cycle, islice
from typing import Any

from meshpoll.checking.moves import moved
from meshpoll.client import Client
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

    def verdicts(self, samples: Sequence[Mapping[str, float]], exact: bool) -> dict[str, str]:
        """On each constraint on responses, as if these samples were confirming the start."""
        if not self.spec.get("constraints") or not samples or (len(samples) < 2 and not exact):
            return {}
        first, *others = samples[0]
        total = _FIRST_STAGE + len(samples)
        spec = {
            key: self.spec[key] for key in ("name", "variables", "constraints", "confidence")
        } | {
            "objectives": [{"name": first}],
            "outputs": others,
            "candidates": [self.start],
            "deterministic": exact,
            "solver": {"name": "select"} | ({} if exact else {"first_stage": _FIRST_STAGE}),
            "budget": {"replications": total, "confirm": len(samples) / total},
        }
        with self._study(spec) as study:
            best = _replayed(study, samples).best
        return best.constraints if best else {}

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


def _replayed(study: Study, samples: Sequence[Mapping[str, float]]) -> Result:
    """Any stretch of the cycle that is as long as the samples has each of them once."""
    answers = cycle(samples)
    while (result := study.result()).state == "running":
        for task in study.ask(wait_seconds=1):
            study.tell(task, islice(answers, len(task.seeds)))
    return result
