"""What `run` and `work` share: their spec, and their workers' time from start to stop."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Annotated

import typer

from meshpoll.cli.shared import say
from meshpoll.cli.signals import StopSignals
from meshpoll.display.digits import counted
from meshpoll.progress_bar import showing_progress
from meshpoll.simulators.guard import Simulator
from meshpoll.spec_file import SpecFile, load_spec
from meshpoll.study import MOST_WORKERS, Study
from meshpoll.workers.crew import Crew
from meshpoll.workers.time_limits import TimeLimits

SpecPath = Annotated[
    Path, typer.Argument(metavar="SPEC", help="A TOML or JSON spec, or a NOMAD parameter file.")
]
Workers = Annotated[
    int | None,
    typer.Option(
        min=1, max=MOST_WORKERS, metavar="N", help="How many replications to run at once; 1."
    ),
]
Update = Annotated[
    bool, typer.Option("--update", help="Apply changes to the spec besides a larger budget.")
]


def loaded(spec: Path, workers: int | None) -> tuple[SpecFile, int | None]:
    """The spec, and how many workers to run, if that is given."""
    file = load_spec(spec)
    if file.translation is None:
        return file, workers
    for warning in file.translation.warnings:
        say(f"Warning: {spec}: {warning}")
    return file, workers or file.spec.parallelism or None


def run_crew(
    study: Study,
    simulators: Sequence[Simulator],
    batch: bool,
    signals: StopSignals,
    limits: TimeLimits,
) -> bool:
    """Until the study is over for these workers, their time is up, or a signal comes.

    Returns whether the server has all their results.
    """
    spec = study.spec
    parallelism = math.inf if spec.get("asynchronous") else spec["parallelism"]
    if parallelism < len(simulators) and study.result().state != "finished":
        say(
            f"The study's parallelism is {parallelism}, so some of the {len(simulators)} workers "
            f"will often be idle. To change it, set parallelism = {len(simulators)} or "
            "asynchronous = true in the spec, and add --update."
        )
    with showing_progress(study):
        run_until_stopped(crew := study.crew(limits), simulators, batch, signals, limits)
    if crew.untold:
        say(
            f"The server did not acknowledge the last {counted(len(crew.untold), 'result')}. "
            "Whatever it lacks will be run again."
        )
    return not crew.untold


def run_until_stopped(
    crew: Crew,
    simulators: Sequence[Simulator],
    batch: bool,
    signals: StopSignals,
    limits: TimeLimits,
) -> None:
    with ThreadPoolExecutor(1) as pool:
        working = pool.submit(crew.run, simulators, batch)
        signals.wait(lambda: working.done() or limits.is_over())
        crew.stop()
        if not working.done():
            for simulator in simulators:
                simulator.close()
        working.result()
