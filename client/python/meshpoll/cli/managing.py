"""The commands that look at a study or change its state."""

import json
import sys
from typing import Annotated

import typer

from meshpoll.cli.shared import DEFAULT_STORE, AsJson, CaFile, TokenFile, print_result, say
from meshpoll.cli.study_lookup import Name, Server, Store, find_study, open_client
from meshpoll.display.digits import counted
from meshpoll.display.wording import best_so_far
from meshpoll.embedded import is_idle
from meshpoll_proto.errors import InputError


def status(
    name: Annotated[
        str | None, typer.Argument(metavar="[STUDY]", help="All, if not given.")
    ] = None,
    store: Store = None,
    server: Server = None,
    as_json: AsJson = False,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Show a study's answer so far, or list the studies."""
    with open_client(store, server, token_file, ca_file, read_only=True) as client:
        idle = server is None and is_idle(store or DEFAULT_STORE)
        if name is not None:
            print_result(find_study(client, name), as_json, stopped=idle)
            return
        results = {study.name: study.result() for study in client.studies()}
    if as_json:
        print(json.dumps([{"name": name, **result.to_dict()} for name, result in results.items()]))
    elif not results:
        say("There are no studies yet.")
    else:
        width = max(map(len, results))
        for study, result in results.items():
            spent = f"{result.replications:>9,} replications"
            state = "stopped" if idle and result.state == "running" else result.state
            print(f"{study:<{width}}  {state:<8} {spent}  {best_so_far(result)}")
            if result.message:
                print(f"{'':<{width}}  {result.message.splitlines()[0]}")


def pause(
    name: Name,
    store: Store = None,
    server: Server = None,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Stop handing out tasks. Workers wait."""
    with open_client(store, server, token_file, ca_file) as client:
        study = find_study(client, name)
        print(f"Study {study.name!r} is {study.pause().state}.")


def resume(
    name: Name,
    store: Store = None,
    server: Server = None,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Let a paused study run again."""
    with open_client(store, server, token_file, ca_file) as client:
        study = find_study(client, name)
        state, reason = (result := study.resume()).state, result.stop_reason
    change = "change or remove stop.target" if reason == "target" else "raise its budget"
    advice = f" To search on, {change}." if state == "finished" else ""
    if state == "running" and server is None and is_idle(store or DEFAULT_STORE):
        state, advice = "ready", " To go on with it, start `meshpoll run`."
    print(f"Study {study.name!r} is {state}.{advice}")


def finish(
    name: Name,
    store: Store = None,
    server: Server = None,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """End the search now, and confirm the answer so far."""
    with open_client(store, server, token_file, ca_file) as client:
        study = find_study(client, name)
        state = study.finish().state
    if state == "finished":
        print(f"Study {study.name!r} is finished.")
    else:
        print(
            f"Study {study.name!r} has ended its search. It finishes once workers have confirmed "
            "its answer: if none is running, start `meshpoll run` or `meshpoll work`."
        )


def delete(
    name: Name,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    store: Store = None,
    server: Server = None,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Remove a study and all its results, to start afresh."""
    with open_client(store, server, token_file, ca_file) as client:
        study = find_study(client, name)
        result = study.result()
        apart = result.refunded + result.imported + result.evaluated
        results = counted(result.replications + apart, "result")
        loss = f"study {study.name!r} and its {results}"
        if not (yes or sys.stdin.isatty()):
            raise InputError(f"this would delete {loss} for good. To do so, add --yes.")
        if not yes:
            typer.confirm(f"Delete {loss} for good?", abort=True, err=True)
        study.delete()
    print(f"Deleted {loss}.")
