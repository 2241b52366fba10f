"""What a check has found. As JSON it has these same names."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from meshpoll.records import Point

# What the runs at the start show: noise that the seed fixes, noise that it does not, or none.
Seeding = Literal["honored", "ignored", "no-noise"]
Reaction = Literal["yes", "no", "unclear"]


@dataclass(frozen=True)
class Extracted:
    """What a response's pattern found."""

    matches: int  # of which only the last counted
    line: str  # of that one


@dataclass(frozen=True)
class Run:
    point: Point
    seed: int
    seconds: float  # its share of its call's
    responses: dict[str, float] | None  # None if it failed
    failure: str | None
    command: list[str] | None  # None for a Python function
    directory: str | None
    call_size: int = 1  # the seeds in its call
    result_lines: int = 1  # of which only the last counted
    extracted: dict[str, Extracted] = field(default_factory=dict)  # by response


@dataclass(frozen=True)
class Response:
    """One response, over the different seeds at the start."""

    replications: int
    mean: float
    deviation: float | None
    deviation_low: float | None  # an interval, if the noise is normal
    deviation_high: float | None
    repeats: bool | None  # whether the same seed gave the same value again
    elsewhere: float | None  # at the second point
    reacts: Reaction | None
    confirm_half_width: float | None  # of the interval that the answer's mean would get


@dataclass(frozen=True)
class Forecast:
    workers: int
    run_seconds: float
    replications: int
    seconds: float
    limited_by: Literal["replications", "seconds"]
    confirming: int  # replications at the answer, or at each point of a full front


@dataclass(frozen=True)
class Finding:
    code: str  # for programs; the message may be reworded
    message: str


@dataclass(frozen=True)
class Fault:
    error: str
    fix: str


@dataclass(frozen=True)
class Report:
    spec: dict[str, Any]  # with its defaults filled in
    simulator: str  # "command", "persistent" or "python"
    function: str | None
    start: Point
    runs: list[Run] = field(default_factory=list)
    fault: Fault | None = None  # why the simulator does not work
    second_point: Point | None = None
    responses: dict[str, Response] = field(default_factory=dict)
    seeding: Seeding | None = None
    reacts: Reaction | None = None
    constraints: dict[str, str] = field(default_factory=dict)  # "yes", "no" or "undecided"
    forecast: Forecast | None = None
    warnings: list[Finding] = field(default_factory=list)
    batch: bool = False

    def to_dict(self) -> dict[str, Any]:
        return {"works": self.fault is None, **asdict(self)}
