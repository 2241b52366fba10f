"""The commands that move results in and out, or set them aside."""

import json
import os
import sys
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from meshpoll.cli.shared import DEFAULT_STORE, AsJson, CaFile, Decimal, Encoding, TokenFile, say
from meshpoll.cli.study_lookup import (
    Name,
    Server,
    Store,
    find_study,
    found_or_created,
    is_spec_file,
    open_client,
)
from meshpoll.display.digits import counted
from meshpoll.embedded import back_up, salvage
from meshpoll.ledger.wording import describe_import
from meshpoll_proto.errors import InputError

Moment = Annotated[
    str | None, typer.Option(metavar="TIME", help="Like 2030-01-31T14:00; local without a zone.")
]


def export(
    name: Name,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Standard output, if not given.")
    ] = None,
    format: Annotated[
        str | None, typer.Option(metavar="csv|jsonl", help="By FILE's name, or else csv.")
    ] = None,
    retracted: Annotated[
        bool, typer.Option("--retracted", help="Include those results, marked in a last column.")
    ] = False,
    store: Store = None,
    server: Server = None,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Write a study's results: a row for each replication, in the order that they came."""
    with open_client(store, server, token_file, ca_file, read_only=True) as client:
        study = find_study(client, name)
        if not retracted and (count := study.result().retracted):
            say(f"Leaving out {counted(count, 'retracted result')}. --retracted includes them.")
        if output:
            study.export(output, format=format, retracted=retracted)
            return
        try:
            lines = study.export_lines(format or "csv", retracted)
            sys.stdout.buffer.writelines(line.encode() for line in lines)
            sys.stdout.flush()
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or exit would flush
            if not isinstance(error, BrokenPipeError):  # as when `head` has seen enough
                say(f"Error: the export is incomplete: {error.strerror}.")
                raise typer.Exit(1) from None


def import_(
    name: Name,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="CSV, .xlsx or JSON Lines; also Optuna's, Ax's or Dakota's table."
        ),
    ],
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=HEADER",
            help="The heading, or the number from 1, of a name's column. May be repeated.",
        ),
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The workbook's sheet, if several fit.")
    ] = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    store: Store = None,
    server: Server = None,
    as_json: AsJson = False,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Add earlier runs to a study, all or none. Given a spec, it creates the study if need be."""
    columns = _columns(column or [])
    with (
        open_client(store, server, token_file, ca_file, create=is_spec_file(name)) as client,
        found_or_created(client, name) as study,
    ):
        imported = study.import_results(
            file, columns=columns, sheet=sheet, decimal=decimal, encoding=encoding
        )
        message = study.result().message
    print(json.dumps(asdict(imported)) if as_json else describe_import(imported))
    if message:
        say(message)


def retract(
    name: Name,
    worker: Annotated[
        str | None, typer.Option(metavar="NAME", help="A worker, or the start of names and *.")
    ] = None,
    since: Moment = None,
    until: Moment = None,
    restore: Annotated[bool, typer.Option("--restore", help="Bring them back instead.")] = False,
    store: Store = None,
    server: Server = None,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Set a worker's or a time span's results aside, without deleting them."""
    if not (worker or since or until):
        raise InputError("nothing is picked. Give --worker, --since or --until.")
    span = _moment("--since", since), _moment("--until", until)
    if span[0] is not None and span[1] is not None and span[0] >= span[1]:
        raise InputError(f"--since is {since} and --until is {until}. Make --since the earlier.")
    with open_client(store, server, token_file, ca_file) as client:
        study = find_study(client, name)
        done = study.retract(worker=worker, since=span[0], until=span[1], restore=restore)
        result = study.result()
    already = f" {done.unchanged:,} more were so already." * bool(done.unchanged)
    print(f"{counted(done.changed, 'result')} {'restored' if restore else 'set aside'}.{already}")
    if done.changed and result.state == "finished":
        say(result.message or "No budget is left to search or confirm. Raise it, and run again.")
    elif done.changed:
        say("A new search begins from the results that count.")


def backup(
    target: Annotated[Path, typer.Argument(metavar="FILE", help="A new file, for the copy.")],
    store: Annotated[str, typer.Option(metavar="PATH", help="The store's file.")] = DEFAULT_STORE,
    is_damaged: Annotated[
        bool, typer.Option("--salvage", help="Copy what can still be read of a damaged store.")
    ] = False,
) -> None:
    """Copy a store, also while it is in use. The copy is a store like any other."""
    if not is_damaged:
        back_up(store, target)
        print(f"Copied {store} to {target}.")
        return
    studies = salvage(store, target)
    print(f"Copied what can be read of {store} to {target}.")
    for study, results, is_whole in studies:
        print(f"{study}: {counted(results, 'result')}, {'whole' if is_whole else 'with losses'}")
    if not all(study.is_whole for study in studies):
        say("To go on with a study that has losses: export it, delete it, and import the export.")


def _columns(pairs: list[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs:
        name, sign, heading = pair.partition("=")
        if not (name and sign):
            raise InputError(f"--column is {pair!r}. Write NAME=HEADER, like cost=Total or cost=3.")
        if name in columns:
            raise InputError(f"--column names {name} twice. Remove one.")
        columns[name] = heading
    return columns


def _moment(flag: str, text: str | None) -> float | None:
    try:
        return None if text is None else datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError, OSError):
        raise InputError(f"{flag} is {text!r}. Write it like 2030-01-31T14:00.") from None
