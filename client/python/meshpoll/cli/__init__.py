"""The command line. Results go to standard output, and all else to standard error."""

import io
import os
import signal
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from meshpoll.cli import (
    by_hand,
    checking,
    converting,
    evaluating,
    ledger,
    managing,
    reporting,
    running,
    serving,
    starting,
    working,
)
from meshpoll.display.terminal import guard_streams
from meshpoll_proto.errors import AlreadyExistsError, InputError, MeshpollError, NotFoundError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for first_step in (starting.init, checking.check):
    app.command()(first_step)
for command in (running.run, serving.serve, working.work, converting.convert):
    app.command()(command)
for question in (evaluating.evaluate, by_hand.ask, by_hand.tell):
    app.command()(question)
for manager in (managing.status, managing.pause, managing.resume, managing.finish):
    app.command()(manager)
app.command()(managing.delete)
app.command()(reporting.report)
app.command("import")(ledger.import_)
for mover in (ledger.export, ledger.retract, ledger.backup):
    app.command()(mover)


def _show_version(wanted: bool) -> None:
    if wanted:
        print("meshpoll", version("meshpoll"))
        raise typer.Exit


@app.callback()
def _meshpoll(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find the best settings of a noisy, slow simulation.

    Exit status: 0 done, 1 could not finish, 2 bad input.
    """


def main() -> None:
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # its own log lines would garble ours
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    guard_streams()
    signal.signal(signal.SIGINT, lambda *_: sys.exit(1))  # until a command has work to wind up
    try:
        app(prog_name="meshpoll")
    except MeshpollError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError | AlreadyExistsError | NotFoundError) else 1)
