"""One call of EvaluatePoints. Its fields' names, and those of all that it holds, are stored."""

from dataclasses import dataclass

from meshpoll_engine.answers.evaluations import Finding


@dataclass(frozen=True)
class WhatIf:
    place: int  # among its evaluation's points
    name: str


@dataclass(frozen=True)
class Evaluation:
    first_id: int  # of its points, which count down from there
    request_id: str
    replications: int  # of each point
    seeds_used: int  # by this one and all before it
    points: tuple[str, ...]  # as JSON; distinct, and with the baseline
    what_ifs: tuple[WhatIf, ...]  # as they were asked for
    baseline: int | None  # the place of the study's answer at that time
    findings: tuple[Finding, ...] = ()  # one for each point, once all results are in
    is_cancelled: bool = False

    @property
    def ids(self) -> range:
        return range(self.first_id, self.first_id - len(self.points), -1)

    @property
    def by_id(self) -> dict[int, str]:
        """Its points."""
        return dict(zip(self.ids, self.points, strict=True))

    @property
    def is_open(self) -> bool:
        return not (self.findings or self.is_cancelled)
