"""The command that writes a study as a page: report."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from meshpoll.cli.shared import DEFAULT_STORE, CaFile, TokenFile, say
from meshpoll.cli.study_lookup import Name, Server, Store, find_study, open_client
from meshpoll.embedded import is_idle, running_server
from meshpoll.views import StudyViews
from meshpoll_proto.errors import MeshpollError


def report(
    name: Name,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="STUDY-report.html if not given."),
    ] = None,
    store: Store = None,
    server: Server = None,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Write a study as one HTML file that works offline: the answer, plots and tables."""
    with open_client(store, server, token_file, ca_file, read_only=True) as client:
        study, location = find_study(client, name), store or DEFAULT_STORE
        if server is None and not is_idle(location) and (address := running_server(location)):
            # Only the running server knows the leases, but the store will do if that says no.
            with (
                suppress(MeshpollError),
                open_client(None, address, token_file, ca_file) as running,
            ):
                views = StudyViews(running.transport, study.name)
                return say(f"Wrote {views.report(output)}.")
        views = StudyViews(client.transport, study.name)
        return say(f"Wrote {views.report(output)}.")
