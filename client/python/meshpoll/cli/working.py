"""The command that runs a simulator for a server: work."""

import shlex
from typing import Annotated

import typer

from meshpoll.cli.crews import SpecPath, Update, Workers, loaded, run_crew
from meshpoll.cli.shared import AsJson, CaFile, TokenFile, print_result, say
from meshpoll.cli.signals import StopSignals
from meshpoll.client import connect
from meshpoll.create_or_resume import create_or_resume
from meshpoll.display.wording import duration, warning_text
from meshpoll.simulators.table import open_simulators
from meshpoll.workers.time_limits import TimeLimits, read_seconds


def work(
    spec: SpecPath,
    server: Annotated[
        str,
        typer.Option(
            metavar="HOST:PORT", help="The server's address, and any standbys', with commas."
        ),
    ],
    workers: Workers = None,
    as_json: AsJson = False,
    update: Update = False,
    patience: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="How long to wait for a first answer.")
    ] = 30,
    max_time: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Leave within this time, like 8h, or Slurm's 59:30, 7:50:00 or 1-12.",
        ),
    ] = None,
    max_idle: Annotated[
        str | None, typer.Option(metavar="TIME", help="Leave after so long without a task.")
    ] = None,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Run a spec's simulator for a server, until the study finishes.

    It creates the study if the server lacks it, and raises its budget if the spec's is larger.
    """
    limits = TimeLimits(read_seconds("--max-time", max_time), read_seconds("--max-idle", max_idle))
    patience = min(patience, limits.longest_wait)
    file, workers = loaded(spec, workers)
    with (
        open_simulators(file, workers or 1) as simulators,
        connect(server, patience=patience, token_file=token_file, ca_file=ca_file) as client,
    ):
        say(f"Connecting to {server}.")
        study = create_or_resume(
            client.transport,
            file.spec,
            update=update,
            how_to_update="add --update",
            keep_larger_budget=True,
        )
        signals = StopSignals()
        signals.cut_short(client.transport)
        progress = study.status()[1]
        for warning in progress.spec_warnings:
            say(warning_text(warning))
        limits.begin(progress.replication_seconds)
        is_all_told = run_crew(study, simulators, file.batch, signals, limits)
        if signals.received:
            kept = "The server has every result. " * is_all_told
            say(f"Stopped. {kept}The same command again goes on.")
            raise typer.Exit(1)
        if limits.out_of_time or limits.is_idle():
            slowest = f"A replication takes up to {duration(limits.slowest)}. " * bool(
                limits.slowest
            )
            reason = f"{slowest}--max-time leaves room for no other."
            reason += " To run any, give it more." * (not limits.has_worked)
            say(f"Leaving. {reason if limits.out_of_time else f'No task came for {max_idle}.'}")
            return
        result = print_result(study, as_json, warned=True)
    if result.state != "finished":
        flags = {"--server": server, "--token-file": token_file, "--ca-file": ca_file}
        given = (str(word) for pair in flags.items() if pair[1] for word in pair)
        resume = shlex.join(["meshpoll", "resume", study.name, *given])
        say(f"\n{f'{result.message} ' * as_json}To go on, run `{resume}` and start workers again.")
    if result.state != "finished" or not (result.best or result.front):
        raise typer.Exit(1)
