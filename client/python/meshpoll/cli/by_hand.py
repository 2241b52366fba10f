"""The commands for a simulator that a person runs: ask and tell."""

import json
import shlex
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from meshpoll.by_hand.bench import MOST_ROWS, Bench
from meshpoll.cli.crews import Update
from meshpoll.cli.shared import AsJson, CaFile, Decimal, Encoding, TokenFile, say
from meshpoll.cli.study_lookup import (
    Name,
    Server,
    Store,
    find_study,
    is_spec_file,
    open_client,
    place_flags,
)
from meshpoll.create_or_resume import create_or_resume
from meshpoll.display.digits import counted
from meshpoll.embedded import take_over
from meshpoll.records import Task
from meshpoll.spec_file import load_spec
from meshpoll.study import Study
from meshpoll_proto.errors import RefusedError

_POLL_SECONDS = 5
_MOST_LINES = 10


def ask(
    name: Annotated[str, typer.Argument(metavar="SPEC", help="A spec's file, or a study's name.")],
    count: Annotated[
        int, typer.Option(min=1, max=MOST_ROWS, metavar="N", help="The most rows to write.")
    ] = 8,
    release: Annotated[
        bool, typer.Option("--release", help="Give the open rows back instead, for workers to run.")
    ] = False,
    update: Update = False,
    store: Store = None,
    server: Server = None,
    as_json: AsJson = False,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Write replications to run by hand as CSV, or only the header once the study is done.

    Fill in the responses, or a failure, and give the file to `meshpoll tell`. The rows never
    expire, and those that are open come first.
    """
    file = load_spec(name) if is_spec_file(name) and not release else None
    with open_client(store, server, token_file, ca_file, create=bool(file)) as client:
        if file:
            study = create_or_resume(
                client.transport,
                file.spec,
                workers=count,
                update=update,
                how_to_update="add --update",
                keep_larger_budget=True,
            )
        else:
            study = find_study(client, name)
        bench = Bench(client.transport, study.name)
        if release:
            print(f"Gave back {counted(bench.release(), 'open row')}.")
            return
        take_over(client, study.name)
        flags = place_flags(store, server)
        tasks = _tasks(bench, study, count, flags)
    if as_json:
        print(json.dumps([asdict(task) for task in tasks]), flush=True)
    else:
        sys.stdout.buffer.writelines(line.encode() for line in bench.lines(tasks))
        sys.stdout.flush()
    if not tasks:
        _say_done(study, flags)
    elif len(tasks) < count:
        hint = " With asynchronous = true it has more ready." * (not study.spec.get("asynchronous"))
        say(f"The study can use only {counted(len(tasks), 'row')} until those are told.{hint}")


def tell(
    name: Name,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="What `ask` wrote, filled in; CSV or .xlsx.")
    ],
    correct: Annotated[
        bool, typer.Option("--correct", help="Replace values that were told before by the file's.")
    ] = False,
    decimal: Decimal = None,
    encoding: Encoding = None,
    store: Store = None,
    server: Server = None,
    as_json: AsJson = False,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Take the rows of `meshpoll ask` back, in any order or in part: all that are filled, or none.

    The same file may be told again as it fills.
    """
    with open_client(store, server, token_file, ca_file) as client:
        study = find_study(client, name)
        told = Bench(client.transport, study.name).tell(file, decimal, encoding, correct)
        result = study.result()
    if as_json:
        print(json.dumps(asdict(told)), flush=True)
    else:
        counts = {
            "corrected": told.corrected,
            "told before": told.duplicates,
            "not filled in": told.empty,
        }
        rest = "".join(f"; {count:,} {fate}" for fate, count in counts.items() if count)
        print(f"Told {counted(told.accepted, 'result')}{rest}.", flush=True)
    if lines := told.conflicting_lines:
        listed = ", ".join(map(str, lines[:_MOST_LINES])) + ", ..." * (len(lines) > _MOST_LINES)
        say(
            f"Warning: line{'s' * (len(lines) > 1)} {listed}: the ledger has another value, or "
            "the result is retracted. That stays. To use this file's, add --correct."
        )
    if told.corrected:
        say(
            "What was told together with a corrected value now counts as imported, and is refunded."
            " A new search begins from all the results."
        )
    if told.lost_what_ifs:
        say(
            f"Warning: {counted(told.lost_what_ifs, 'result')} of what-ifs cannot be put back, and "
            "no longer count. Ask for those again with `meshpoll evaluate`."
        )
    if told.state == "finished":
        _say_done(study, place_flags(store, server))
    elif result.state == "paused" and result.message:
        say(f"Study {study.name!r} is paused. {result.message}")


def _say_done(study: Study, flags: list[str]) -> None:
    status = shlex.join(["meshpoll", "status", study.name, *flags])
    say(f"Study {study.name!r} is done. For its answer: {status}")


def _tasks(bench: Bench, study: Study, count: int, flags: list[str]) -> list[Task]:
    """None only if the study is done, since a script stops at that."""
    wait = 0
    while True:
        tasks, state = bench.ask(count, wait)
        if tasks or state == "finished":
            return tasks
        if state == "paused":
            resume = shlex.join(["meshpoll", "resume", study.name, *flags])
            why = f" {study.result().message}".rstrip()
            raise RefusedError(f"study {study.name!r} is paused.{why} To go on: {resume}")
        if not wait:
            say("Waiting for the solver, or for other workers' results.")
        wait = _POLL_SECONDS
