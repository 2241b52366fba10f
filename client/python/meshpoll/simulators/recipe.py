"""Checks the keys of a `simulator` table that concern a command started for each replication."""

import re
from collections.abc import Iterator, Mapping, Set
from pathlib import Path, PurePath

from meshpoll.connection.decoding import fixed_length
from meshpoll.names import entry_names, mentions, split_entry
from meshpoll.placeholders import BRACES, PATHS, Delimiters, Template, known_placeholders
from meshpoll.responses import Responses
from meshpoll.simulators.arguments import Arguments
from meshpoll.simulators.command import Recipe
from meshpoll.simulators.folders import KEEP, Deck, Folders, placed
from meshpoll.simulators.reading import Reading
from meshpoll.spec_file import SpecFile
from meshpoll_proto.errors import InputError
from meshpoll_proto.v1.spec_pb2 import StudySpec

_RETRIES = 8
_WORK_IN_FILES = {"files", "templates", "result_file"}


def read_recipe(table: Mapping[str, object], file: SpecFile, timeout: float | None) -> Recipe:
    known, responses = known_placeholders(file.spec.variables), Responses.of(file.spec)
    files, sources = (placed(table, key, file.folder) for key in ("files", "templates"))
    arguments = Arguments(table["command"], file.folder, known, files | sources)
    given, marks = _text(table, "input"), _delimiters(table)
    text = None if given is None else Template(given, known, "simulator.input", marks=marks)
    folders = _folders(table, file, files, {p: Deck(s, known, marks) for p, s in sources.items()})

    templates = [*filter(None, [text]), *(deck.template for deck in folders.decks.values())]
    used = arguments.used.union(*(template.names for template in templates))
    if (text is None) == ("input_file" in used):
        raise InputError(
            "simulator.input is the text of the file {input_file}, so neither works alone. "
            'Give both, like input = "{x} {y}" and command = "./model {input_file}".'
        )
    _check_seeds(file, used)
    doubts = [*arguments.doubts, *(template.doubt for template in templates if template.doubt)]
    if marks != BRACES and (
        name := next((n for n in known if marks.around(n) in str(table["command"])), "")
    ):
        doubts.append(
            f"simulator.command has {marks.around(name)}, but delimiters are only for templates "
            f"and input. Unless the program reads that itself, write {{{name}}}."
        )
    if "point_file" not in used and (unused := [*_unused(file.spec, responses, used)]):
        lacking = ", ".join(map(BRACES.around, unused[:10]))
        there = f" as {marks.around(unused[0])}" * (marks != BRACES)
        doubts.append(
            f"simulator.command lacks {lacking}, so the search varies what the simulator never "
            f"sees. Add that to the command or a template{there}, or pass {{point_file}}."
        )

    retries = table.get("retries", _RETRIES)
    if isinstance(retries, bool) or not isinstance(retries, int) or retries < 0:
        raise InputError(f"simulator.retries is {retries!r}. Give a whole number, 0 or more.")
    needs_folders = folders.root or used.intersection(PATHS) - {"spec_dir"}
    return Recipe(
        arguments=arguments,
        input=text,
        folders=folders if needs_folders else None,
        spec_folder=file.folder,
        directory=_directory(table, file.folder),
        reading=Reading(table, responses),
        responses=responses,
        timeout=timeout,
        retries=retries,
        used=used,
        doubts=doubts,
    )


def _delimiters(table: Mapping[str, object]) -> Delimiters:
    match given := table.get("delimiters"):
        case None:
            return BRACES
        case [str(opening), str(closing)] if all(
            re.fullmatch(r"\S{1,20}", end) for end in (opening, closing)
        ):
            if "templates" in table or "input" in table:
                return Delimiters(opening, closing)
            raise InputError(
                "simulator.delimiters is for templates and input, and there is neither. "
                "Remove it: the command itself always takes braces."
            )
    raise InputError(
        f"simulator.delimiters is {given!r:.80}. Give what opens a placeholder and what closes it, "
        'like ["<<", ">>"], each with 1 to 20 characters and no space.'
    )


def _check_seeds(file: SpecFile, used: Set[str]) -> None:
    is_variable = any(variable.name == "seeds" for variable in file.spec.variables)
    if not file.batch:
        if "seeds" in used and not is_variable:
            raise InputError(
                "the simulator has {seeds}, but it gets one seed at a time. Write {seed}, or set "
                "batch = true under [simulator] and give one result for each seed."
            )
    elif is_variable:
        raise InputError(
            "simulator.batch is true, so {seeds} stands for the seeds, but a variable has that "
            "name too. Rename the variable, or remove batch."
        )
    elif "seed" in used:
        raise InputError(
            "the simulator has {seed}, but with batch = true it gets several at a time. "
            "Write {seeds}, or remove batch."
        )
    elif "seeds" not in used:
        raise InputError(
            "simulator.batch is true, but the command never gets its seeds, so it cannot give a "
            "result for each. Add {seeds} to the command or a template, or remove batch."
        )


def _unused(spec: StudySpec, responses: Responses, used: Set[str]) -> Iterator[str]:
    """A variable needs no simulator where a formula or a constraint on responses takes it."""
    bindings = (c for c in spec.constraints if any(mentions(c, n) for n in responses.wholes))
    expressions = [*(objective.formula for objective in spec.objectives), *bindings]
    for variable in spec.variables:
        if variable.name in used or any(mentions(text, variable.name) for text in expressions):
            continue
        if variable.name not in (split_entry(label)[0] for label in used):
            yield variable.name
        else:  # of the first few entries beyond those that are there, some must be lacking
            length = min(fixed_length(variable) or 0, len(used) + 10)
            yield from (name for name in entry_names(variable.name, length) if name not in used)


def _folders(
    table: Mapping[str, object],
    file: SpecFile,
    files: Mapping[PurePath, Path],
    decks: Mapping[PurePath, Deck],
) -> Folders:
    keep = (_text(table, "keep") or "failed").strip().lower()
    if keep not in KEEP:
        raise InputError(f"simulator.keep is {table['keep']!r}. Use one of: {', '.join(KEEP)}.")
    if table.keys().isdisjoint({*_WORK_IN_FILES, "keep", "runs"}):
        return Folders(None, "none", files, decks)
    name = re.sub(r"[^\w.-]+", "_", file.spec.name)[:100]
    root = (file.folder / (_text(table, "runs") or f"{name}-runs")).resolve()
    try:
        root.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"the replications' folders cannot be made in {root}: {error.strerror}. "
            "Name another place with simulator.runs."
        ) from None
    if any(source.resolve() == file.folder.resolve() == root for source in files.values()):
        raise InputError("simulator.runs is the folder that files copies. Name another one.")
    return Folders(root, keep, files, decks)


def _directory(table: Mapping[str, object], folder: Path) -> Path | None:
    if (name := _text(table, "directory")) is None:
        return folder if table.keys().isdisjoint(_WORK_IN_FILES) else None
    if not (folder / name).is_dir():
        raise InputError(f"simulator.directory is {name!r}, but {folder / name} is no folder.")
    return folder / name


def _text(table: Mapping[str, object], key: str) -> str | None:
    if not isinstance(value := table.get(key), str | None):
        raise InputError(f"simulator.{key} is {value!r:.80}, but it must be a string, in quotes.")
    return value
