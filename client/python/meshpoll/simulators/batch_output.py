"""Reads the results that a command prints for several seeds: a line for each, or all as one."""

import contextlib
import json
from collections.abc import Callable
from functools import partial
from typing import Any

from meshpoll.outcomes import Failure, Sample
from meshpoll.responses import Responses
from meshpoll.simulators.output import read_numbers, read_result, told_failure, uncolored
from meshpoll.workers.batches import Samples, split, wrong_count
from meshpoll_proto.errors import InputError

ReadLine = Callable[[str], Sample]


def read_batch(text: str, count: int, responses: Responses) -> Samples:
    """Raises InputError unless there is one result for each of `count` seeds."""
    text = uncolored(text)
    last = text.rpartition("\n")[2].strip()
    read = partial(read_result, wanted=responses)
    for whole in (text, last):
        if _holds_several(data := _json(whole), responses):
            return _from_json(data, count, responses)
    if len(found := result_lines(text, read)[0]) <= 1:
        if failure := told_failure(_json(last), responses):
            return failure  # it stands for all
        if not found and len(responses.names) == 1 and (row := _numbers(last)):
            return split(row, count, responses)
    return found if len(found) == count else read_lines(text, count, read)


def read_batch_line(line: str, count: int, responses: Responses) -> Samples:
    """A persistent command's answer is one line, since too few could not be told from slow ones."""
    try:
        return read_batch(line, count, responses)
    except InputError as error:
        raise InputError(
            f"{error} A persistent command gives them all on one line, as a JSON list."
        ) from None


def read_lines(text: str, count: int, read: ReadLine) -> list[Sample]:
    found, unread = result_lines(text, read)
    if len(found) != count:
        passed_over = f" The last line that is no result: {unread}" if unread else ""
        raise InputError(wrong_count(len(found), count) + passed_over)
    return found


def result_lines(text: str, read: ReadLine) -> tuple[list[Sample], str]:
    """The lines that read as results, and what is wrong with the last that does not."""
    found, unread = [], ""
    for line in filter(str.strip, text.splitlines()):
        try:
            found.append(read(line))
        except InputError as error:
            unread = str(error)
    return found, unread


def _json(text: str) -> Any:
    with contextlib.suppress(ValueError, RecursionError):
        return json.loads(text) if text.startswith(("{", "[")) else None
    return None


def _numbers(line: str) -> list[float]:
    """Spaces or semicolons part them. A comma alone could be a decimal one."""
    with contextlib.suppress(InputError):
        return read_numbers(line, 1 if line.count(",") == 1 else 2)
    return []


def _holds_several(data: Any, responses: Responses) -> bool:
    """Whether JSON is nested more deeply than one result is."""
    if isinstance(data, dict):
        return any(
            isinstance(value := data.get(name), list)
            and (name not in responses.lists or any(isinstance(entry, list) for entry in value))
            for name in {*responses.lists, *responses.names}
        )
    if not isinstance(data, list):
        return False
    is_nested = all(isinstance(row, list | None) for row in data)
    is_column = len(responses.names) == 1 and len(data) != 1
    return is_nested or is_column or any(isinstance(row, dict) for row in data)


def _from_json(data: Any, count: int, responses: Responses) -> list[Sample]:
    if isinstance(data, list):
        data = [
            Failure("its result is null") if row is None else told_failure(row, responses) or row
            for row in data
        ]
    return split(data, count, responses)
