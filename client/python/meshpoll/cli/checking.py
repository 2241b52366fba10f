"""The command that tries a spec and its simulator: check."""

import json
from typing import Annotated

import typer

from meshpoll.checking import FEWEST_RUNS, MOST_RUNS
from meshpoll.cli.crews import SpecPath
from meshpoll.cli.shared import AsJson, say
from meshpoll.spec_file import load_spec
from meshpoll.study import MOST_WORKERS


def check(
    spec: SpecPath,
    as_json: AsJson = False,
    workers: Annotated[
        int | None,
        typer.Option(
            min=1, max=MOST_WORKERS, metavar="N", help="Forecast the time for so many workers; 1."
        ),
    ] = None,
    runs: Annotated[
        int | None,
        typer.Option(
            min=FEWEST_RUNS,
            max=MOST_RUNS,
            metavar="N",
            help="How often to run the simulator; 5, or up to 20 if they fit in 5 s.",
        ),
    ] = None,
) -> None:
    """Try a spec and its simulator with a few runs.

    It reports the noise, whether the seed and the variables take effect, and how long the budget
    will take. No store is touched.

    Exit status: 0 it works, warnings or not; 1 the simulator does not; 2 bad input.
    """
    from meshpoll.checking.inspection import check_spec  # no other command has a use for these
    from meshpoll.checking.text import report_text

    file = load_spec(spec)
    workers = workers or (file.spec.parallelism if file.translation else 0) or 1
    try:
        report = check_spec(file, workers, runs, say)
    except (KeyboardInterrupt, SystemExit):
        say("Stopped before the check was complete.")
        raise typer.Exit(1) from None
    if not as_json:
        say("")
    print(json.dumps(report.to_dict()) if as_json else report_text(report))
    if report.fault:
        raise typer.Exit(1)
