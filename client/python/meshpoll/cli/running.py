"""The commands that run simulators: run and work."""

import re
import shlex
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

import typer

from meshpoll.cli.shared import (
    DEFAULT_STORE,
    AsJson,
    CaFile,
    OwnStore,
    TokenFile,
    print_result,
    say,
)
from meshpoll.cli.signals import StopSignals
from meshpoll.client import connect
from meshpoll.credentials import find_token
from meshpoll.embedded import MEMORY, Embedded, checked_access
from meshpoll.figures import counted
from meshpoll.joining import join
from meshpoll.nomad.recording import recorded
from meshpoll.progress import showing_progress
from meshpoll.simulators.guard import Simulator
from meshpoll.simulators.table import open_simulators
from meshpoll.spec_file import SpecFile, load_spec
from meshpoll.study import Study
from meshpoll.transport import Transport
from meshpoll_proto.errors import AlreadyExistsError, InputError

SpecPath = Annotated[
    Path, typer.Argument(metavar="SPEC", help="A TOML or JSON spec, or a NOMAD parameter file.")
]
Workers = Annotated[
    int | None,
    typer.Option(min=1, max=4096, metavar="N", help="How many replications to run at once; 1."),
]
Update = Annotated[
    bool, typer.Option("--update", help="Apply changes to the spec besides a larger budget.")
]


def run(
    spec: SpecPath,
    store: OwnStore = DEFAULT_STORE,
    workers: Workers = None,
    as_json: AsJson = False,
    update: Update = False,
) -> None:
    """Run a study, with a server and workers in one.

    The same command again resumes it, with a larger budget if the spec now has one.
    """
    file, workers = _loaded(spec, workers)
    with ExitStack() as stack:
        simulators = stack.enter_context(open_simulators(file, workers))
        signals = StopSignals()
        service = stack.enter_context(closing(Embedded(store)))
        address = service.listen(access=checked_access(token=find_token())).grpc
        transport = stack.enter_context(connect(f"http://{address}")).transport
        study = _joined(transport, file, workers, update)
        service.reclaim(study.name)
        study.resume()
        if file.translation:
            simulators = recorded(simulators, file.translation, study)
        _work(study, simulators, signals)
        result = print_result(study, as_json, stopped=True)
    if result.state == "finished" and (result.best or result.front):
        return
    again = ["meshpoll", "run", str(spec)]
    again += ["--store", store] * (store != DEFAULT_STORE)
    again += ["--workers", str(workers)] * (workers > 1)
    if result.message and as_json:
        say(result.message)
    if store == MEMORY:
        say("\nStopped. The study was in memory; with a file as --store it could be resumed.")
    elif result.state != "finished":
        mend = " once the simulator works" if result.stop_reason == "failures" else ""
        say(f"\nStopped. Every result is saved. To resume{mend}: {shlex.join(again)}")
    else:
        say("\nTo search again, raise the budget.")
    raise typer.Exit(1)


def work(
    spec: SpecPath,
    server: Annotated[str, typer.Option(metavar="HOST:PORT", help="The server's address.")],
    workers: Workers = None,
    as_json: AsJson = False,
    update: Update = False,
    patience: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="How long to wait for a first answer.")
    ] = 30,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Run a spec's simulator for a server, until the study finishes.

    It creates the study if the server lacks it, and raises its budget if the spec's is larger.
    """
    file, workers = _loaded(spec, workers)
    with (
        open_simulators(file, workers) as simulators,
        connect(server, patience=patience, token_file=token_file, ca_file=ca_file) as client,
    ):
        say(f"Connecting to {server}.")
        study = join(
            client.transport,
            file.spec,
            update=update,
            how_to_update="add --update",
            keep_larger_budget=True,
        )
        signals = StopSignals()
        _work(study, simulators, signals)
        if signals.received:
            say("Stopped. The server has every result. The same command again goes on.")
            raise typer.Exit(1)
        result = print_result(study, as_json)
    if result.state != "finished":
        flags = {"--server": server, "--token-file": token_file, "--ca-file": ca_file}
        given = (str(word) for pair in flags.items() if pair[1] for word in pair)
        resume = shlex.join(["meshpoll", "resume", study.name, *given])
        say(f"\n{f'{result.message} ' * as_json}To go on, run `{resume}` and start workers again.")
    if result.state != "finished" or not (result.best or result.front):
        raise typer.Exit(1)


def _loaded(spec: Path, workers: int | None) -> tuple[SpecFile, int]:
    """The spec, and how many workers to run."""
    file = load_spec(spec)
    if file.translation is None:
        return file, workers or 1
    for warning in file.translation.warnings:
        say(f"Warning: {spec}: {warning}")
    return file, workers or file.spec.parallelism or 1


def _joined(transport: Transport, file: SpecFile, workers: int, update: bool) -> Study:
    afresh = "To start afresh, name another --store."
    try:
        study = join(
            transport, file.spec, workers=workers, update=update, how_to_update="add --update"
        )
    except (AlreadyExistsError, InputError) as error:
        if file.translation and (update or isinstance(error, AlreadyExistsError)):
            advice = re.sub(r",? (or|so) give this spec another name", "", str(error))
            raise type(error)(f"{advice} {afresh}") from None
        raise
    if stored := study.result().replications:
        results = counted(stored, "stored result")
        say(f"Going on from {results}, of the simulator as it was. {afresh}")
    return study


def _work(study: Study, simulators: Sequence[Simulator], signals: StopSignals) -> None:
    """Until the study is over for these workers, or a signal comes."""
    parallelism = study.spec["parallelism"]
    if parallelism < len(simulators) and study.result().state != "finished":
        say(
            f"The study's parallelism is {parallelism}, so some of the {len(simulators)} workers "
            f"will often be idle. To change it, set parallelism = {len(simulators)} in the spec "
            "and add --update."
        )
    crew = study.crew()
    with showing_progress(study), ThreadPoolExecutor(1) as pool:
        working = pool.submit(crew.run, simulators)
        signals.wait(working.done)
        crew.stop()
        if signals.received:
            for simulator in simulators:
                simulator.close()
        working.result()
