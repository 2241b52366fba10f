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
# With `batch`: outcomes, an array with a row for each seed, or an array for each response.
SimulateBatch = Callable[[Point, list[int]], Iterable[Any] | Failure]
Sample = dict[str, float] | Failure  # an outcome that has been read


def responses_of(outcome: Any, responses: Responses) -> Sample:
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
    """A pandas Series has keys even where it is a study's one response, and they are its index."""
    if not hasattr(outcome, "keys"):
        return False
    if getattr(outcome, "ndim", None) != 1 or len(responses.wholes) > 1:
        return True
    if responses.wholes == responses.lists[:1]:
        return not {*responses.lists, *responses.names}.isdisjoint(outcome.keys())
    return any(isinstance(key, str) for key in outcome.keys())  # noqa: SIM118


def call_fault(simulate: object, batch: bool) -> str:
    """Why something cannot be called as `simulate(point, seed)`, or nothing."""
    wanted = "(point, seeds)" if batch else "(point, seed)"
    if not callable(simulate):
        return f"it is {simulate!r:.80}. Give a function of {wanted}."
    if inspect.iscoroutinefunction(simulate):
        return f"it is async. Give a plain function of {wanted}, which may call asyncio.run."
    if (signature := _signature(simulate)) is None:
        return ""
    try:
        signature.bind({}, 1)
    except TypeError:
        return (
            f"it takes ({', '.join(signature.parameters)}). Make it take {wanted}, "
            "where point is a dict of the variables' values."
        )
    return ""


def _signature(simulate: Callable[..., object]) -> inspect.Signature | None:
    try:
        return inspect.signature(simulate, follow_wrapped=False)
    except (TypeError, ValueError):  # compiled code may have none
        return None


def check_simulate(simulate: object, batch: bool) -> None:
    if fault := call_fault(simulate, batch):
        raise InputError(f"simulate cannot be used: {fault}")


def checked_batch(batch: object, name: str = "batch") -> bool:
    if not isinstance(batch, bool):
        raise InputError(
            f"{name} is {batch!r:.80}, but it must be true or false. A batch's size is not set: "
            "it follows from what the study wants."
        )
    return batch


def attempt(simulate: Simulate, point: Point, seed: int, responses: Responses) -> Sample:
    """Run one replication. An exception, or a result that cannot be used, is a failure."""
    outcome = called(simulate, point, seed)
    signature = _signature(simulate) if isinstance(outcome, TypeError) else None
    if signature and [*signature.parameters][1:2] == ["seeds"]:
        outcome = Failure(f"{_described(outcome)}. To get a list of seeds, set batch to true.")
    return sample_of(outcome, responses)


def called(simulate: Callable[[Point, Any], Any], point: Point, seeds: object) -> Any:
    """What it returns or raises, given a point that it may change."""
    own = {name: [*value] if isinstance(value, list) else value for name, value in point.items()}
    try:
        return simulate(own, seeds)
    except (UnusableSimulatorError, ExecutorGoneError):
        raise
    except Exception as error:
        return error


def sample_of(outcome: Any, responses: Responses) -> Sample:
    try:
        return responses_of(outcome, responses)
    except InputError as error:
        return responses_of(Failure(str(error)), responses)
    except Exception as error:  # a generator or a lazy array runs the model only now
        return responses_of(error, responses)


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
