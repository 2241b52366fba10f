"""What a simulator may return for one replication, and how that becomes responses."""

import inspect
import sysconfig
import traceback
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, SupportsFloat

from meshpoll.records import Point
from meshpoll.responses import Responses, WrongLengthError
from meshpoll_proto.errors import InputError, UnavailableError
from meshpoll_proto.methods import LONGEST_FAILURE


@dataclass(frozen=True)
class Failure:
    """A replication that gave no result, and why."""

    reason: str


class UnusableSimulatorError(InputError):
    """Not a failed replication, but a fault that makes every result doubtful. Work stops."""


class ExecutorGoneError(UnavailableError):
    """Not a failed replication either: nothing is left to run it on. Work stops."""


# One number, responses by name, responses in the spec's order, or a failure. A response that is a
# list may be any sequence of numbers.
Outcome = SupportsFloat | Mapping[str, Any] | Iterable[Any] | Failure | Exception
Simulate = Callable[[Point, int], Outcome]


def responses_of(outcome: Any, responses: Responses) -> dict[str, float] | Failure:
    """Raises InputError where a response is missing or is not a number."""
    if isinstance(outcome, float) and len(responses.names) == 1:
        return {responses.names[0]: outcome}
    if isinstance(outcome, Exception):
        outcome = Failure(_described(outcome))
    if isinstance(outcome, Failure):
        reason = str(outcome.reason)[:LONGEST_FAILURE]
        return Failure(reason.encode(errors="backslashreplace").decode())
    if hasattr(outcome, "_asdict"):
        outcome = outcome._asdict()
    try:
        if _has_names(outcome, responses):
            return responses.by_name(outcome)
        return responses.by_position(outcome)
    except WrongLengthError as error:
        return Failure(str(error))


def _has_names(outcome: Any, responses: Responses) -> bool:
    """A pandas Series has keys even where it is a study's one list, and they are only its index."""
    if not hasattr(outcome, "keys"):
        return False
    is_bare = getattr(outcome, "ndim", None) == 1 and responses.wholes == responses.lists[:1]
    return not is_bare or not {*responses.lists, *responses.names}.isdisjoint(outcome.keys())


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
    simulate: Simulate, point: Point, seed: int, responses: Responses
) -> dict[str, float] | Failure:
    """Run one replication. An exception, or a result that cannot be used, is a failure."""
    own = {name: [*value] if isinstance(value, list) else value for name, value in point.items()}
    try:
        outcome = simulate(own, seed)
    except (UnusableSimulatorError, ExecutorGoneError):
        raise
    except Exception as error:
        outcome = error
    try:
        return responses_of(outcome, responses)
    except InputError as error:
        return responses_of(Failure(str(error)), responses)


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
