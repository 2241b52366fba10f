"""The commands that look at a study or change its state."""

import json
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from meshpoll.cli.shared import DEFAULT_STORE, AsJson, CaFile, TokenFile, print_result, say
from meshpoll.client import Client, connect
from meshpoll.embedded import is_idle, store_client
from meshpoll.spec_file import load_spec
from meshpoll.study import Study
from meshpoll.wording import best_so_far
from meshpoll_proto.errors import InputError, NotFoundError

_PATIENCE = 3  # seconds

Name = Annotated[str, typer.Argument(metavar="STUDY", help="The study's name, or its spec's file.")]
Store = Annotated[
    str | None,
    typer.Option(metavar="PATH", help=f"The store's file; {DEFAULT_STORE} if not given."),
]
Server = Annotated[str | None, typer.Option(metavar="HOST:PORT", help="A server, not a store.")]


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
    with _client(store, server, token_file, ca_file, read_only=True) as client:
        idle = server is None and is_idle(store or DEFAULT_STORE)
        if name is not None:
            print_result(_study(client, name), as_json, stopped=idle)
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


def pause(
    name: Name,
    store: Store = None,
    server: Server = None,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Stop handing out tasks. Workers wait."""
    with _client(store, server, token_file, ca_file) as client:
        study = _study(client, name)
        print(f"Study {study.name!r} is {study.pause().state}.")


def resume(
    name: Name,
    store: Store = None,
    server: Server = None,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Let a paused study run again."""
    with _client(store, server, token_file, ca_file) as client:
        study = _study(client, name)
        state = study.resume().state
    advice = " To search on, raise its budget." if state == "finished" else ""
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
    with _client(store, server, token_file, ca_file) as client:
        study = _study(client, name)
        state = study.finish().state
    if state == "finished":
        print(f"Study {study.name!r} is finished.")
    else:
        print(
            f"Study {study.name!r} has ended its search. It finishes once workers have confirmed "
            "its answer: if none is running, start `meshpoll run` or `meshpoll work`."
        )


def _study(client: Client, name: str) -> Study:
    """By its name, or else by its spec's file, which is what `run` and `work` take."""
    try:
        return client.study(name)
    except NotFoundError:
        if Path(name).suffix.lower() not in (".toml", ".json", ".txt"):
            raise
    return client.study(load_spec(name).spec.name)


def _client(
    store: str | None,
    server: str | None,
    token_file: Path | None,
    ca_file: Path | None,
    read_only: bool = False,
) -> Client:
    if store is not None and server is not None:
        raise InputError("--store and --server are both given. Give one of them.")
    reach = partial(connect, patience=_PATIENCE, token_file=token_file, ca_file=ca_file)
    if server is not None:
        return reach(server)
    return store_client(store or DEFAULT_STORE, reach, read_only=read_only)
