"""What the commands have in common."""

import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from meshpoll.display import questions
from meshpoll.display.wording import all_warnings, describe, warning_text
from meshpoll.embedded import MEMORY
from meshpoll.records import Result
from meshpoll.study import Study

DEFAULT_STORE = "meshpoll.db"

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]
OwnStore = Annotated[
    str,
    typer.Option(
        metavar="PATH|URL",
        help=f"The file or postgresql:// URL that keeps studies; {MEMORY} keeps none.",
    ),
]
Decimal = Annotated[
    str | None, typer.Option(metavar=".|,", help="The decimal mark, where it is in doubt.")
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="Unless UTF-8, UTF-16 or Windows-1252.")
]
TokenFile = Annotated[
    Path | None,
    typer.Option(
        metavar="PATH", help="Holds the server's token; else MESHPOLL_TOKEN or MESHPOLL_TOKEN_FILE."
    ),
]
CaFile = Annotated[
    Path | None,
    typer.Option(metavar="PATH", help="Use TLS, and trust these; else MESHPOLL_CA_FILE."),
]


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def print_result(
    study: Study, as_json: bool, stopped: bool = False, warned: bool = False
) -> Result:
    """`warned` means that this command has shown the spec's warnings already, and any idleness."""
    result, progress = study.status()
    progress = replace(progress, idle_warning="") if warned else progress
    said = [warning.code for warning in progress.spec_warnings if warned]
    if as_json:
        for warning in all_warnings(result, progress):
            if warning not in result.warnings and warning.code not in said:
                say(warning_text(warning))
        print(json.dumps(result.to_dict()))
    else:
        also = questions.paragraphs(spec := study.spec, result)
        print(describe(spec, result, progress, stopped, said, also))
    sys.stdout.flush()  # so that in a log of both streams, advice follows the result
    return result
