"""What the server sends, as Python values. The .proto files describe each field."""

import os
from dataclasses import KW_ONLY, InitVar, asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from meshpoll_proto.errors import RefusedError

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

# Integer variables are `int`, real ones `float`, and choices are as the spec has them, with all
# numbers `float` where any is fractional. A variable with a size, a permutation and a subset are
# lists of such values. Inactive variables are left out.
Point = dict[str, Any]


@dataclass(frozen=True)
class Task:
    """Some replications of one point, leased to this worker."""

    id: str
    point: Point
    replications: int
    seeds: list[int]
    stage: str
    lease_seconds: float


@dataclass(frozen=True)
class Told:
    """What became of the results in one `tell`."""

    accepted: int
    duplicates: int
    conflicts: int
    state: str


@dataclass(frozen=True)
class Estimate:
    """`low` and `high` bound an interval at the spec's `confidence`, where there is one."""

    value: float
    low: float | None
    high: float | None
    replications: int
    exact: bool | None = None  # True for an objective that is a formula of variables alone


@dataclass(frozen=True)
class Recommendation:
    point: Point
    feasible: str
    confirmed: bool
    estimates: dict[str, Estimate]
    constraints: dict[str, str]  # the verdict on each constraint that names a response
    failure_rate: Estimate | None = None
    name: str | None = None  # a candidate's
    ruled_out: bool | None = None  # for an alternative
    difference: Estimate | None = None  # for an evaluation: its objective less `baseline`'s
    baseline: Point | None = None  # for an evaluation: the answer when it was asked for
    warnings: "list[ResultWarning] | None" = None  # for an evaluation that has any


@dataclass(frozen=True)
class ResultWarning:
    """Why a result's claims may not hold, and what to do."""

    code: str
    message: str


@dataclass(frozen=True)
class Shortfall:
    """With the spec's `confidence`, none of the "candidates" or the "space" leads by more."""

    at_most: float
    among: str


@dataclass(frozen=True)
class Guarantee:
    """The best feasible candidate is selected this surely, if it leads by `indifference`."""

    procedure: str
    probability: float
    indifference: float
    met: bool


@dataclass(frozen=True)
class Measures:
    """A front's quality, with each objective scaled from 0 at `utopia` to 1 at `nadir`."""

    utopia: dict[str, float]
    nadir: dict[str, float]
    hypervolume: float
    hyperarea_difference: float
    spread: float
    spreads: dict[str, float]
    distinct_choices: int
    cluster: float


class Views(Protocol):
    """What draws a result. Whoever makes the result supplies it."""

    def figures(self) -> dict[str, "Figure"]: ...

    def report(self, path: str | os.PathLike[str] | None) -> Path: ...

    def table(self, result: "Result") -> str | None:
        """As HTML, for a notebook's cell."""


@dataclass(frozen=True)
class Result:
    """A study's answer. `gain` is how much better `best` is than `start`, for either goal.

    With several objectives there is neither: `front` and `measures` take their place.

    `views` serves `figures` and `report`. It is no field, so equality, `to_dict` and copies
    leave it out.
    """

    state: str
    stop_reason: str
    replications: int
    failures: int
    best: Recommendation | None
    front: list[Recommendation]
    gain: Estimate | None
    start: Point
    message: str
    refunded: int
    switches: int
    guarantee: Guarantee | None
    measures: Measures | None
    imported: int
    retracted: int
    warnings: list[ResultWarning] = field(default_factory=list)
    shortfall: Shortfall | None = None
    alternatives: list[Recommendation] = field(default_factory=list)
    evaluations: list[Recommendation] = field(default_factory=list)
    evaluated: int = 0  # the replications of those
    importance: dict[str, float] | None = None
    _: KW_ONLY
    views: InitVar[Views | None] = None

    def __post_init__(self, views: Views | None) -> None:
        if views is not None:
            vars(self)["_views"] = views

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON data. What is not known yet, such as an interval, is left out."""
        return asdict(self, dict_factory=lambda items: {k: v for k, v in items if v is not None})

    def figures(self) -> dict[str, "Figure"]:
        """The report's plots as plotly figures, by name. They show the study as it is now."""
        return self._required_views().figures()

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write the study, as it is now, as one HTML file that works offline."""
        return self._required_views().report(path)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_views"}

    def _repr_html_(self) -> str | None:
        return self._required_views().table(self) if "_views" in vars(self) else None

    def _required_views(self) -> Views:
        views: Views | None = vars(self).get("_views")
        if views is None:
            raise RefusedError(
                "this result is a copy, which has no way back to its study. Use the original, or "
                "meshpoll.open_store(path).study(name)."
            )
        return views


@dataclass(frozen=True)
class Progress:
    stage: str
    iterations: int
    seconds: float
    seconds_left: float | None
    first_failure: str
    warning: str
    replication_seconds: float
    solver_warning: str = ""
    spec_warnings: list[ResultWarning] = field(default_factory=list)
    idle_warning: str = ""
    evaluations_left: int = 0
    no_worker_since: float | None = None


@dataclass(frozen=True)
class PointSummary:
    point: Point
    replications: int
    failures: int
    means: dict[str, float]


@dataclass(frozen=True)
class LedgerEntry:
    point: Point
    seed: int | None  # None if it was imported without one
    responses: dict[str, float]
    failure: str | None
    stage: str
    worker: str
    task: str
    time: float
    retracted: bool


@dataclass(frozen=True)
class ImportNote:
    """A row that was a "duplicate", a "conflict", a "failure" or "incomplete", or is "outside"."""

    line: int
    fate: str
    reason: str


@dataclass(frozen=True)
class Imported:
    """What became of a file's rows. `failures` and `outside` are among the `accepted`."""

    accepted: int
    duplicates: int
    conflicts: int
    failures: int
    outside: int
    retracted: int  # marked so in the file, and left out
    notes: list[ImportNote]  # up to 1,000 of each fate
    ignored_columns: list[str]
    incomplete: int = 0  # runs that were pruned, stopped or still going, and left out
    read_as: dict[str, str] = field(default_factory=dict)  # the heading taken for a name


@dataclass(frozen=True)
class Retracted:
    """The results that a call set aside or restored, and those that were so already."""

    changed: int
    unchanged: int
