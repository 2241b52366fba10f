"""What a simulator may return for several seeds at once, and how that is split among them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from meshpoll.display.digits import counted
from meshpoll.outcomes import Failure, Sample, attempt, called, responses_of, sample_of
from meshpoll.records import Point
from meshpoll.responses import Responses, check_ordered, is_list, listed
from meshpoll_proto.errors import InputError

Seeds = int | list[int]  # of one call: a list with `batch`, however short
Samples = Sample | list[Sample]  # what the call gives; with `batch`, one Failure stands for all
AnySimulate = Callable[[Point, Any], Any]


def seed_list(seeds: Seeds) -> list[int]:
    return seeds if isinstance(seeds, list) else [seeds]


def seed_entry(seeds: Seeds) -> dict[str, Seeds]:
    """Under the name of its placeholder, which is also its key for a persistent command."""
    return {"seeds" if isinstance(seeds, list) else "seed": seeds}


def for_each(samples: Samples, seeds: Seeds) -> list[Sample]:
    return samples if isinstance(samples, list) else [samples] * len(seed_list(seeds))


def attempt_call(
    simulate: AnySimulate, point: Point, seeds: Seeds, responses: Responses
) -> Samples:
    """Run one call. An exception or a wrong count fails all its seeds, and a bad result its own."""
    if not isinstance(seeds, list):
        return attempt(simulate, point, seeds, responses)
    given = called(simulate, point, [*seeds])
    try:
        if not isinstance(given, Failure | Exception):
            return split(given, len(seeds), responses)
    except InputError as error:
        given = Failure(str(error))
    except Exception as error:  # a generator runs the model only now
        given = error
    return responses_of(given, responses)


def split(given: Any, count: int, responses: Responses) -> list[Sample]:
    """The first axis is the seeds'. Raises InputError unless there are `count` along it."""
    if (columns := _columns(given, responses)) is None:
        rows = _rows(given, count)
    else:
        own = {name: _rows(column, count, f" of {name!r}") for name, column in columns.items()}
        rows = [dict(zip(own, row, strict=True)) for row in zip(*own.values(), strict=True)]
    return [sample_of(row, responses) for row in rows]


def wrong_count(found: int, count: int, what: str = "") -> str:
    return (
        f"the simulator gave {counted(found, 'result')}{what} for {counted(count, 'seed')}. "
        "With batch, give one for each seed, in their order."
    )


def _columns(given: Any, responses: Responses) -> Mapping[str, Any] | None:
    """The responses one by one, if that is how they are given."""
    if hasattr(given, "_asdict"):
        given = given._asdict()
    if (keys := _keys(given)) is None:
        return _of_a_tuple(given, responses) if isinstance(given, tuple) else None
    wanted = {*responses.lists, *responses.names}
    if named := {key: given[key] for key in keys if key in wanted}:
        return named
    is_bare = responses.wholes == responses.lists[:1] or not any(isinstance(k, str) for k in keys)
    if hasattr(given, "columns") and is_bare:
        return None
    raise InputError(
        f"the simulator gave {keys[:20]}, without {responses.wholes[0]!r}. Give every response, "
        "under its name in the spec, with a value for each seed."
    )


def _keys(given: Any) -> list[Any] | None:
    """Of a dict, a data frame or a structured array. Those of a Series are only its index."""
    if hasattr(given, "columns"):
        return [*given.columns]
    if fields := getattr(getattr(given, "dtype", None), "names", None):
        return [*fields]
    return [*given.keys()] if hasattr(given, "keys") and not hasattr(given, "ndim") else None


def _of_a_tuple(given: Sequence[Any], responses: Responses) -> Mapping[str, Any] | None:
    """`return costs, delays`. Its type decides, as its shape cannot where the two counts agree."""
    names = responses.wholes
    if not names[1:] or not all(is_list(item) and not isinstance(item, tuple) for item in given):
        return None
    if len(given) != len(names) or responses.unordered:
        raise InputError(
            f"the simulator gave a tuple of {counted(len(given), 'array')}, which is ambiguous "
            f"for the responses {', '.join(names[:20])}. Give a dict with an array for each "
            "response, or a list with a result for each seed."
        )
    return dict(zip(names, given, strict=True))


def _rows(given: Any, count: int, what: str = "") -> list[Any]:
    if given is None:
        raise InputError(wrong_count(0, count, what))
    check_ordered(given)
    rows = listed(given)
    if len(rows) == count:
        return rows
    is_across = rows and all(isinstance(row, list | tuple) and len(row) == count for row in rows)
    advice = f" Its shape is {len(rows)} by {count}, and each row is a seed's: transpose it."
    raise InputError(wrong_count(len(rows), count, what) + advice * bool(is_across))
