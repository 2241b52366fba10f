"""Checks a spec's `simulator` table, and makes a simulator from it for each worker."""

import json
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import astuple, dataclass
from functools import partial
from typing import Literal

from meshpoll.display.terminal import log
from meshpoll.outcomes import checked_batch
from meshpoll.placeholders import known_placeholders
from meshpoll.responses import Responses
from meshpoll.simulators.arguments import Arguments
from meshpoll.simulators.command import Command
from meshpoll.simulators.guard import Guarded, Simulator
from meshpoll.simulators.persistent import Persistent
from meshpoll.simulators.processes import Observer, Processes, watched
from meshpoll.simulators.recipe import read_recipe
from meshpoll.spec_file import COMMAND_KEYS, SIMULATOR_KEYS, SPEC_KEYS, SpecFile
from meshpoll_proto.errors import InputError
from meshpoll_proto.plain import check_keys


@dataclass(frozen=True)
class Plan:
    """A `simulator` table that has been checked."""

    kind: Literal["command", "persistent", "python"]
    make: Callable[[Processes], Simulator]
    timeout: float | None
    gets_seed: bool = True
    doubts: Sequence[str] = ()  # what is allowed, but looks like a mistake


@contextmanager
def open_simulators(file: SpecFile, count: int) -> Iterator[list[Simulator]]:
    """Raises InputError for whatever can be seen to be wrong before a replication is spent."""
    plan = read_plan(file)
    for doubt in plan.doubts:
        log.warning("%s", doubt)
    with open_planned(plan, file, count) as simulators:
        yield simulators


@contextmanager
def open_planned(
    plan: Plan, file: SpecFile, count: int, observer: Observer | None = None
) -> Iterator[list[Simulator]]:
    """Raises InputError if a Python function cannot be loaded."""
    with watched() as watcher:
        simulators = [plan.make(Processes(file.folder, watcher, observer)) for _ in range(count)]
        try:
            if plan.kind == "python" and isinstance(simulators[0], Persistent):
                simulators[0].start()
            yield [Guarded(simulator, file.spec.variables) for simulator in simulators]
        finally:
            with ThreadPoolExecutor(count) as pool:
                list(pool.map(lambda simulator: simulator.close(), simulators))


def read_plan(file: SpecFile) -> Plan:
    table = _checked(file.simulator)
    timeout = table.get("timeout")
    if not (
        timeout is None
        or (isinstance(timeout, int | float) and timeout is not True and timeout > 0)
    ):
        raise InputError(f"simulator.timeout is {timeout!r}, but it must be seconds above 0.")
    seconds = min(timeout, threading.TIMEOUT_MAX) if timeout else None
    persistent = table.get("persistent", False)
    if not isinstance(persistent, bool):
        raise InputError(f"simulator.persistent is {persistent!r}, but it must be true or false.")
    batch = checked_batch(table.get("batch", False), "simulator.batch")
    if (persistent or "python" in table) and (key := next(filter(table.get, COMMAND_KEYS), None)):
        raise InputError(
            f"simulator.{key} needs a command that starts once for each replication. "
            f"Remove {key}, or give a command without persistent."
        )
    responses = Responses.of(file.spec)

    if "python" in table:
        if not isinstance(target := table["python"], str):
            raise InputError(f'simulator.python is {target!r}. Write it like "model.py:simulate".')
        wanted = map(json.dumps, (astuple(responses), batch))
        host = [sys.executable, "-P", "-m", "meshpoll.simulators.python_host", target, *wanted]
        return Plan(
            "python", lambda slot: Persistent(host, slot, seconds, responses, greets=True), seconds
        )

    if not persistent:
        recipe = read_recipe(table, file, seconds)
        gets_seed = batch or "seed" in recipe.used
        return Plan("command", partial(Command, recipe), seconds, gets_seed, recipe.doubts)
    arguments = Arguments(table["command"], file.folder, known_placeholders(file.spec.variables))
    if changing := sorted(arguments.used - {"spec_dir"}):
        raise InputError(
            f"simulator.command has {{{changing[0]}}}, but a persistent command starts only once. "
            f"Remove it, and read the point and seed{'s' * batch} from each line of standard input."
        )
    return Plan(
        "persistent",
        lambda slot: Persistent(arguments.filled({}), slot, seconds, responses),
        seconds,
    )


def _checked(table: object) -> Mapping[str, object]:
    advice = (
        'Under [simulator], give command = "./model {x} {seed}" or python = "model.py:simulate".'
    )
    if not isinstance(table, Mapping):
        raise InputError(f"simulator is {'missing' if table is None else repr(table)}. {advice}")
    if misplaced := [key for key in table if key in SPEC_KEYS]:
        raise InputError(f"{misplaced[0]} stands under [simulator]. Move it above that line.")
    check_keys(table, SIMULATOR_KEYS, "simulator")
    if ("command" in table) == ("python" in table):
        raise InputError(f"simulator needs exactly one of command and python. {advice}")
    return table
