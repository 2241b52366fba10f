"""How a command finds a study: in a store or on a server, by its name or by its spec."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from meshpoll.cli.shared import DEFAULT_STORE
from meshpoll.client import Client, connect
from meshpoll.embedded import shown_store, store_client
from meshpoll.spec_file import load_spec
from meshpoll.study import Study
from meshpoll_proto.errors import InputError, NotFoundError

_PATIENCE = 3  # seconds

Name = Annotated[str, typer.Argument(metavar="STUDY", help="The study's name, or its spec's file.")]
Store = Annotated[
    str | None,
    typer.Option(metavar="PATH|URL", help=f"The store; {DEFAULT_STORE} if not given."),
]
Server = Annotated[str | None, typer.Option(metavar="HOST:PORT", help="A server, not a store.")]


def open_client(
    store: str | None,
    server: str | None,
    token_file: Path | None,
    ca_file: Path | None,
    read_only: bool = False,
    create: bool = False,
) -> Client:
    if store is not None and server is not None:
        raise InputError("--store and --server are both given. Give one of them.")
    dial = partial(connect, patience=_PATIENCE, token_file=token_file, ca_file=ca_file)
    if server is not None:
        return dial(server)
    return store_client(store or DEFAULT_STORE, dial, read_only=read_only, create=create)


def names_a_spec(name: str) -> bool:
    return Path(name).suffix.lower() in (".toml", ".json", ".txt")


def find_study(client: Client, name: str) -> Study:
    """By its name, or else by its spec's file, which is what `run` and `work` take."""
    try:
        return client.study(name)
    except NotFoundError:
        if not names_a_spec(name):
            raise
    return client.study(load_spec(name).spec.name)


def is_spec_file(name: str) -> bool:
    return names_a_spec(name) and Path(name).exists()


@contextmanager
def found_or_created(client: Client, name: str) -> Iterator[Study]:
    """One that is created here goes again on bad input, since its spec may be what is wrong."""
    try:
        study, created = find_study(client, name), False
    except NotFoundError:
        if not is_spec_file(name):
            raise
        study, created = client.create_study(name), True
    try:
        yield study
    except InputError:
        if created and not study.result().replications:
            study.delete()
        raise


def place_flags(store: str | None, server: str | None) -> list[str]:
    """For a command to copy."""
    return ["--server", server] if server else ["--store", shown_store(store)] if store else []
