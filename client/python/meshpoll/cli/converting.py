"""The command that turns a NOMAD parameter file into a spec."""

import math
import sys
from pathlib import Path
from typing import Annotated

import tomli_w
import typer

from meshpoll.cli.shared import say
from meshpoll.spec_file import load_spec
from meshpoll_proto.errors import InputError


def convert(
    parameters: Annotated[Path, typer.Argument(metavar="FILE", help="A NOMAD parameter file.")],
) -> None:
    """Print the TOML spec that a NOMAD parameter file amounts to."""
    if (translation := load_spec(parameters).translation) is None:
        raise InputError(f"{parameters} is a spec already. Give a NOMAD parameter file.")
    for warning in translation.warnings:
        say(f"Warning: {parameters}: {warning}")
    spec, target = translation.spec, translation.target
    if target is not None and math.isfinite(target):
        spec = spec | {"stop": {"target": target}}
    if translation.history or translation.solution or translation.cache or target == math.inf:
        say(
            f"Warning: {parameters}: a spec has no history, solution or cache file, and does not "
            "stop at the first feasible point. Those work only where the parameter file is run."
        )
    sys.stdout.buffer.write(tomli_w.dumps(spec).encode())
