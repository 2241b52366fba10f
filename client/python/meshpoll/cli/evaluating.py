"""The command that asks what some points would give: evaluate."""

import hashlib
import json
import re
import shlex
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from meshpoll.cli.crews import run_until_stopped
from meshpoll.cli.shared import AsJson, CaFile, Decimal, Encoding, TokenFile, say
from meshpoll.cli.signals import StopSignals
from meshpoll.cli.study_lookup import (
    Server,
    Store,
    find_study,
    found_or_created,
    is_spec_file,
    open_client,
    place_flags,
)
from meshpoll.create_or_resume import unapplied_changes
from meshpoll.display.digits import counted
from meshpoll.display.questions import unused_text, what_if_text
from meshpoll.embedded import take_over
from meshpoll.progress_bar import showing_progress
from meshpoll.records import Point, Recommendation
from meshpoll.simulators.table import open_simulators
from meshpoll.spec_file import load_spec
from meshpoll.study import MOST_WORKERS, Study
from meshpoll.workers.time_limits import TimeLimits
from meshpoll_proto.errors import InputError

_POLL_SECONDS = 0.3


def evaluate(
    name: Annotated[str, typer.Argument(metavar="SPEC", help="A spec's file, or a study's name.")],
    point: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE,...", help="Like x=5,kind=a. It may be given again."),
    ] = None,
    points: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A sheet with a point in each row.")
    ] = None,
    replications: Annotated[int, typer.Option(min=1, metavar="N", help="Of each point.")] = 30,
    workers: Annotated[
        int,
        typer.Option(
            min=0, max=MOST_WORKERS, metavar="N", help="0 leaves the runs to the study's workers."
        ),
    ] = 1,
    cancel: Annotated[
        bool, typer.Option("--cancel", help="Withdraw those that still lack results instead.")
    ] = False,
    decimal: Decimal = None,
    encoding: Encoding = None,
    store: Store = None,
    server: Server = None,
    as_json: AsJson = False,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Run some points beside a study's answer, outside its budget, and compare them with it.

    A variable that a point leaves out has the answer's value, or else its start. The same command
    again goes on after a stop.
    """
    if cancel and (point or points):
        raise InputError("--cancel withdraws every open what-if. Give it without points.")
    if cancel:
        with open_client(store, server, token_file, ca_file) as client:
            _cancel(find_study(client, name), as_json)
        return
    if not (point or points):
        raise InputError("no point is given. Give one like --point x=5,kind=a, or --points FILE.")
    file = load_spec(name) if is_spec_file(name) else None
    with ExitStack() as stack:
        simulators = None
        if file and file.simulator is not None and workers:
            simulators = stack.enter_context(open_simulators(file, workers))
        client = stack.enter_context(
            open_client(store, server, token_file, ca_file, create=bool(file))
        )
        with found_or_created(client, name) as study:
            if file and (changes := unapplied_changes(client.transport, file.spec)):
                say(f"Warning: {changes}")
            given = _given(study, point or [], points, decimal, encoding)
            earlier = [*filter(_is_done, study.result().evaluations)]
            _ask_for(study, given, replications, earlier)
        is_alone, signals = take_over(client, study.name), StopSignals()
        if file and simulators:
            with showing_progress(study):
                crew = study.crew(limits := TimeLimits(), only_evaluations=True)
                run_until_stopped(crew, simulators, file.batch, signals, limits)
        elif not is_alone:
            say("Waiting for the study's workers. After a Ctrl-C they still run these.")
            with showing_progress(study):
                signals.wait(lambda: _has_answered(study))
        result = study.result()
    found = [*result.evaluations]
    for what_if in filter(found.__contains__, earlier):
        found.remove(what_if)
    if as_json:
        print(json.dumps(result.to_dict()), flush=True)
    else:
        print(*(what_if_text(study.spec, result, own) for own in found), sep="\n\n", flush=True)
    if len(found) == len(given):  # else they are among others' what-ifs
        for (where, own), what_if in zip(given, found, strict=True):
            if unused := unused_text(study.spec, own, what_if):
                say(f"Warning: {where}: {unused}")
    if signals.received:
        say("\nStopped. Every result is saved. The same command goes on, and --cancel gives up.")
        raise typer.Exit(1)
    if not all(map(_is_done, found)):
        ask = shlex.join(["meshpoll", "ask", name, *place_flags(store, server)])
        say(f"\nThey wait for the study's workers. To run them by hand: {ask}")
        if not file:
            say("To run them now, give this command the spec's file in place of the name.")
    elif not any(what_if.estimates for what_if in found):
        raise typer.Exit(1)


def _cancel(study: Study, as_json: bool) -> None:
    count = sum(not _is_done(what_if) for what_if in study.result().evaluations)
    result = study.cancel_evaluations()
    print(json.dumps(result.to_dict()) if as_json else f"Cancelled {counted(count, 'what-if')}.")


def _given(
    study: Study, typed: list[str], file: Path | None, decimal: str | None, encoding: str | None
) -> list[tuple[str, Point]]:
    """Each point with where it stands, for an error to name."""
    from meshpoll.ledger.points import read_points, typed_point

    spec = load_spec(study.spec).spec
    rows = read_points(file, spec, decimal, encoding) if file else []
    return [
        *((f"--point {text:.80}", typed_point(text, spec)) for text in typed),
        *((f"{file}: line {line}", point) for line, point in rows),
    ]


def _ask_for(
    study: Study, given: list[tuple[str, Point]], replications: int, done: list[Recommendation]
) -> None:
    """Until another what-if is done, the same points make the same request, and so resume it."""
    points = [point for _, point in given]
    request = hashlib.sha256(repr((points, replications, done)).encode()).hexdigest()
    try:
        study.evaluate(points, replications, request_id=request)
    except InputError as error:
        message = re.sub(r"^points\[(\d+)\]", lambda match: given[int(match[1])][0], str(error))
        raise InputError(message) from None


def _has_answered(study: Study) -> bool:
    time.sleep(_POLL_SECONDS)
    return all(map(_is_done, study.result().evaluations))


def _is_done(what_if: Recommendation) -> bool:
    return bool(what_if.estimates or what_if.warnings)
