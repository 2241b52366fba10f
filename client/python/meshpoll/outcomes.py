"""What a simulator may return for one replication, and how that becomes responses."""

import inspect
import sysconfig
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, SupportsFloat

from meshpoll.records import Point
from meshpoll_proto.errors import InputError, UnavailableError
from meshpoll_proto.methods import LONGEST_FAILURE
from meshpoll_proto.v1.spec_pb2 import StudySpec


@dataclass(frozen=True)
class Failure:
    """A replication that gave no result, and why."""

    reason: str


class UnusableSimulatorError(InputError):
    """Not a failed replication, but a fault that makes every result doubtful. Work stops."""


class ExecutorGoneError(UnavailableError):
    """Not a failed replication either: nothing is left to run it on. Work stops."""


# One number, responses by name, responses in the spec's order, or a failure.
Outcome = SupportsFloat | Mapping[str, Any] | Sequence[SupportsFloat] | Failure | Exception
Simulate = Callable[[Point, int], Outcome]


def response_names(spec: StudySpec) -> list[str]:
    """The distinct responses, in the order of objectives and then outputs."""
    return list(dict.fromkeys([*(o.output or o.name for o in spec.objectives), *spec.outputs]))


def responses_of(outcome: Any, names: Sequence[str]) -> dict[str, float] | Failure:
    """Raises InputError where a response is missing or is not a number."""
    if isinstance(outcome, float) and len(names) == 1:
        return {names[0]: outcome}
    if isinstance(outcome, Exception):
        outcome = Failure(_described(outcome))
    if isinstance(outcome, Failure):
        reason = str(outcome.reason)[:LONGEST_FAILURE]
        return Failure(reason.encode(errors="backslashreplace").decode())
    if hasattr(outcome, "_asdict"):
        outcome = outcome._asdict()
    if hasattr(outcome, "keys"):
        given = list(outcome.keys())
        if missing := [name for name in names if name not in given]:
            raise InputError(
                f"the simulator gave {given[:20]}, without {missing[0]!r}. "
                "Give every response, under its name in the spec."
            )
        return {name: _number(name, outcome[name]) for name in names}
    several = isinstance(outcome, Iterable) and not isinstance(outcome, str | bytes)
    values = list(outcome) if several and getattr(outcome, "ndim", None) != 0 else [outcome]
    if len(values) != len(names):
        raise InputError(
            f"the simulator's responses are {', '.join(names)}: "
            f"expected {len(names)}, got {len(values)}."
        )
    return {name: _number(name, value) for name, value in zip(names, values, strict=True)}


def call_fault(simulate: object) -> str:
    """Why something cannot be called as `simulate(point, seed)`, or nothing."""
    if not callable(simulate):
        return f"it is {simulate!r:.80}. Give a function of (point, seed)."
    if inspect.iscoroutinefunction(simulate):
        return "it is async. Give a plain function of (point, seed), which may call asyncio.run."
    try:
        signature = inspect.signature(simulate, follow_wrapped=False)
    except (TypeError, ValueError):  # compiled code may have none
        return ""
    try:
        signature.bind({}, 1)
    except TypeError:
        return (
            f"it takes ({', '.join(signature.parameters)}). Make it take (point, seed), "
            "where point is a dict of the variables' values."
        )
    return ""


def check_simulate(simulate: object) -> None:
    if fault := call_fault(simulate):
        raise InputError(f"simulate cannot be used: {fault}")


def attempt(
    simulate: Simulate, point: Point, seed: int, names: Sequence[str]
) -> dict[str, float] | Failure:
    """Run one replication. An exception, or a result that cannot be used, is a failure."""
    try:
        outcome = simulate(dict(point), seed)
    except (UnusableSimulatorError, ExecutorGoneError):
        raise
    except Exception as error:
        outcome = error
    try:
        return responses_of(outcome, names)
    except InputError as error:
        return responses_of(Failure(str(error)), names)


def _number(name: str, value: Any) -> float:
    try:
        if not isinstance(value, str | bytes):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"the simulator gave {value!r:.80} for {name!r}. Give a number.")


@cache
def _libraries() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    return (__file__, "<frozen", paths["stdlib"], paths["purelib"], paths["platlib"])


def _described(error: Exception) -> str:
    """With the innermost line of the user's own code, which says more than a library's."""
    frames = list(traceback.extract_tb(error.__traceback__))
    if isinstance(cause := error.__cause__, type(error)):  # SimPy raises a copy of an error
        frames += traceback.extract_tb(cause.__traceback__)
    frames = [frame for frame in frames if not frame.filename.startswith(_libraries())] or frames
    where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}"[: LONGEST_FAILURE - len(where)] + where
