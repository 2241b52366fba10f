"""A parameter file's blackbox: what it prints, and the simulator table that calls it."""

import re
import sys
import tempfile
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from meshpoll.nomad.grammar import Entries, Entry, portable
from meshpoll.placeholders import literal

# Each kind of output, by the first letters of its name in the spec.
_KINDS = {"OBJ": "f"} | dict.fromkeys(("PB", "CSTR", "EB", "F", "PEB"), "c")
_KINDS |= dict.fromkeys(("NOTHING", "EXTRA_O", "-", "BBO_UNDEFINED"), "extra")
_KINDS |= dict.fromkeys(("CNT_EVAL", "STAT_AVG", "STAT_SUM"), "extra")


@dataclass(frozen=True)
class Outputs:
    columns: list[str]  # in the order printed
    types: list[str]  # NOMAD's for those

    def is_like(self, types: list[str]) -> bool:
        """Whether they mark the same outputs as objectives, and as constraints."""
        kinds = [_KINDS.get(word.removesuffix("-R")) for word in types]
        return kinds == [_KINDS[word] for word in self.types]

    @property
    def objectives(self) -> list[str]:
        return [name for name in self.columns if name.startswith("f")]

    @property
    def constraints(self) -> list[str]:
        return [name for name in self.columns if name.startswith("c")]


def read_outputs(entries: Entries, warnings: list[str]) -> Outputs:
    if (entry := entries.one("BB_OUTPUT_TYPE")) is None:
        return Outputs(["f"], ["OBJ"])
    words = [word.upper().removesuffix("-R") for word in entry.words if word not in ("(", ")")]
    if "EQPB" in words:
        raise entry.fault(
            "has EQPB, but an equality on an output is not supported. Print c - TOLERANCE and "
            "-c - TOLERANCE, as two outputs of type PB."
        )
    if unknown := [word for word in words if word not in _KINDS]:
        raise entry.fault(f"has {unknown[0]!r:.80}. Use OBJ, PB, EB or NOTHING.")
    if "OBJ" not in words:
        raise entry.wrong("Mark the output to minimize as OBJ.")
    if "CNT_EVAL" in words:
        warnings.append(entry.note("has CNT_EVAL, which is not heeded: every run is charged."))
    seen, columns = Counter[str](), []
    for kind in map(_KINDS.__getitem__, words):
        columns.append(kind if kind == "f" and words.count("OBJ") == 1 else f"{kind}{seen[kind]}")
        seen[kind] += 1
    return Outputs(columns, words)


def read_simulator(
    entries: Entries, folder: Path, variables: list[str], outputs: Outputs, seed: int
) -> dict[str, Any]:
    leading = [str(seed)] * entries.boolean("BB_INPUT_INCLUDE_SEED", False)
    table: dict[str, Any] = {
        "command": [*map(literal, _command(entries, folder)), "{input_file}"],
        "input": " ".join([*leading, *(f"{{{name}}}" for name in variables)]) + "\n",
        "columns": outputs.columns,
        "directory": str(Path.cwd()),
    }
    if not entries.boolean("BB_REDIRECTION", True):
        # The pattern covers the names of both versions: X.input.output and X.output.
        table |= {"result_file": "*.output", "keep": "none", "runs": tempfile.gettempdir()}
    return table


def _command(entries: Entries, folder: Path) -> list[str]:
    entry = entries.required("BB_EXE", '"$python3 bb.py"')
    programs = set(entry.words)  # NOMAD 3 lists one for each output, often the same
    if len(programs) > 1 and (" " in "".join(programs) or "$" not in entry.words[0]):
        raise entry.wrong(
            "Put a command of several words in quotes. One command for each output is not "
            "supported: call them from one script."
        )
    if not (words := " ".join(entry.words if len(programs) > 1 else programs).split()):
        raise entry.wrong("Name the blackbox.")
    command = [_word(entry, word, folder) for word in words]
    return ["sh", *command] if _needs_shell(Path(command[0])) else command


def _word(entry: Entry, word: str, folder: Path) -> str:
    if re.search(r"[|&;<>`]", word) or (word == entry.words[0].split()[0] and "=" in word):
        raise entry.fault(f"has {word!r}, which only a shell can run. Put the line in a script.")
    return word[1:] if word.startswith("$") else str(folder / portable(word))


def _needs_shell(program: Path) -> bool:
    """NOMAD calls through a shell, which itself runs a script that names no interpreter."""
    with suppress(OSError):
        if program.is_absolute() and sys.platform != "win32":
            with program.open("rb") as file:
                head = file.read(1024)
            return bool(head) and b"\0" not in head and b"#!" not in head[:5]
    return False
