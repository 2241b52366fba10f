"""The command that holds studies for others: serve."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from meshpoll.cli.shared import DEFAULT_STORE, OwnStore, TokenFile
from meshpoll.cli.signals import StopSignals
from meshpoll.connection.credentials import find_token
from meshpoll.embedded import Embedded, checked_access, dedicate_process, log_to_stderr


def serve(
    store: OwnStore = DEFAULT_STORE,
    host: Annotated[str, typer.Option(help="The interface to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="For gRPC; 0 is any.")] = 50051,
    http_port: Annotated[
        int | None,
        typer.Option(
            min=0, max=65535, help="Also serve the dashboard, and the calls as JSON; 0 is any."
        ),
    ] = None,
    token_file: TokenFile = None,
    tls_cert: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Use TLS, with this certificate chain.")
    ] = None,
    tls_key: Annotated[
        Path | None, typer.Option(metavar="PATH", help="The certificate's private key.")
    ] = None,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Another name that the HTTP port answers to."),
    ] = None,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Let other machines in without a token.")
    ] = False,
    no_controls: Annotated[
        bool,
        typer.Option("--no-controls", help="The dashboard only shows. Calls can still change."),
    ] = False,
) -> None:
    """Hold studies for workers to reach over gRPC, and over HTTP if asked.

    To listen beyond this machine it needs a token, or --insecure. If another server holds a
    PostgreSQL store, this one waits as a standby.
    """
    access = checked_access(
        host=host,
        token=find_token(file=token_file),
        certificate=tls_cert,
        key=tls_key,
        allowed_hosts=allow_host or (),
        insecure=insecure,
    )
    signals = StopSignals()
    log_to_stderr()
    with closing(Embedded(store, standby=True)) as service:
        dedicate_process()
        service.listen(port, http_port, access, controls=not no_controls)
        signals.wait()
