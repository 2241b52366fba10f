"""A command's words and their placeholders. No shell is involved, so a value is never split."""

import codecs
import os
import re
import shlex
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path, PurePath

from meshpoll.display.digits import exact_text
from meshpoll.placeholders import Known, Placeholder, Template
from meshpoll_proto.errors import InputError

_KEY = re.compile(r"[\w.-]+=")
_FLAG = re.compile(r"--?[A-Za-z][\w-]*")
# What Windows can start, in its shell's order. Before Python 3.12, `which` adds none to a path.
_SUFFIXES = (".com", ".exe", ".bat", ".cmd") if sys.platform == "win32" else ()
_NOT_EXECUTABLE = (
    "it is not executable on Windows. Build it for Windows, or name its interpreter first"
    if _SUFFIXES
    else "it is not executable. Run chmod +x on it, or name its interpreter first"
)
_SHELL_WORDS = {"|", "||", "&", "&&", ";", "<", ">", ">>", "2>", "2>&1"}


class Arguments:
    def __init__(
        self,
        command: object,
        folder: Path,
        known: Known,
        sources: Mapping[PurePath, Path] | None = None,
    ) -> None:
        """`sources` has the files that are copied for each replication, by their places."""
        self._folder = folder
        self._words = [
            Template(word, known, "simulator.command", is_word=True) for word in _split(command)
        ]
        self.used = {name for word in self._words for name in word.names}
        self.doubts = [word.doubt for word in self._words if word.doubt]
        if not self._words[0].names - {"spec_dir"}:
            program = self._words[0].filled({"spec_dir": str(folder)})
            places = map(PurePath, _spellings(program) if _is_path(program) else [])
            source = next(filter(None, map((sources or {}).get, places)), None)
            if fault := _script_fault(self._program(str(source or program)), folder):
                raise InputError(f"simulator.command starts with {program!r}, but {fault}.")

    def filled(self, values: Mapping[str, object], copies: Path | None = None) -> list[str]:
        """An inactive variable takes its option with it, and elsewhere leaves an empty text.

        A program that has been copied or filled into the folder `copies` is run from there.
        """
        values = {**values, "spec_dir": str(self._folder)}
        words = list[str]()
        for word in self._words:
            match word.parts:
                case [str(key), Placeholder(name)] if name not in values and _KEY.fullmatch(key):
                    pass
                case [Placeholder(name)] if (
                    name not in values and words[1:] and _FLAG.fullmatch(words[-1])
                ):
                    words.pop()
                case [Placeholder(name, separator=None) as placeholder] if name in values:
                    words += placeholder.words(values)
                case _:
                    words.append(word.filled(values))
        program, *rest = words
        copy = copies and _is_path(program) and ".." not in program and _file(copies / program)
        return [str(copy or self._program(program)), *rest]

    def _program(self, program: str) -> str:
        """A path is taken from the spec's folder, and a bare name from PATH."""
        is_path = _is_path(program)
        beside = self._folder / os.path.expanduser(program)  # noqa: PTH111 (never raises)
        file = _file(beside)
        if found := shutil.which(str(file or beside) if is_path else program):
            return str(Path(found).absolute())
        if program in ("cd", "source", "export") or re.match(r"\w+=", program):
            problem = "no shell runs it. Put the line in a script"
        elif not file:
            where = f"at {beside}" if is_path else "on PATH"
            problem = f"there is no such program {where}. Build or install it, or correct the name"
        elif is_path:
            problem = _NOT_EXECUTABLE
        else:
            problem = f"it is not on PATH. Write ./{program}, or name its interpreter first"
        raise InputError(f"simulator.command starts with {program!r}, but {problem}.")


def _is_path(program: str) -> bool:
    return any(separator in program for separator in ("/", os.sep))


def _spellings(program: str) -> list[str]:
    """On Windows, model is model.exe, also beside a model that was built for Linux."""
    suffixes = () if program.lower().endswith(_SUFFIXES) else _SUFFIXES
    return [*(program + suffix for suffix in suffixes), program]


def _file(program: Path) -> Path | None:
    return next(filter(Path.is_file, map(Path, _spellings(str(program)))), None)


def _script_fault(program: str, folder: Path) -> str:
    """Why a script cannot start. The system would say "No such file" or "Exec format error"."""
    try:
        with Path(program).open("rb") as file:
            head = file.read(1024)
    except OSError:  # a program need not be readable
        return ""
    if _SUFFIXES:
        can_start = head.startswith(b"MZ") or program.lower().endswith(_SUFFIXES)
        return "" if can_start else _NOT_EXECUTABLE
    if not head or b"\0" in head:
        return ""
    if head.startswith(codecs.BOM_UTF8):
        return "that script begins with a byte order mark. Save it as UTF-8 without one"
    if not head.startswith(b"#!"):
        return "that script has no #! line. Add one, like #!/bin/sh, or name its interpreter first"
    line = head[2:].partition(b"\n")[0]
    words = [os.fsdecode(word) for word in line.split()]
    takes_options = len(words) > 1 and words[1].startswith("-")  # which may absorb the CR
    if line.endswith(b"\r") and not takes_options:
        return "that script has Windows line endings. Save it with LF endings"
    if words and not (folder / words[0]).exists():
        return f"its #! line names {words[0]}, which does not exist. Correct that line"
    return ""


def _split(command: object) -> list[str]:
    if isinstance(command, str):
        lexer = shlex.shlex(command, posix=True)
        lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", ""
        try:
            words = list(lexer)
        except ValueError:
            raise InputError(
                "simulator.command has a quote that is not closed. Close it."
            ) from None
        if found := [word for word in command.split() if word in _SHELL_WORDS and word in words]:
            raise InputError(
                f"simulator.command has {found[0]!r}, but no shell runs it. Put the line in a "
                "script, or write the command as a list to pass that word on as it is."
            )
    elif isinstance(command, list) and all(isinstance(word, str | int | float) for word in command):
        words = [exact_text(word) for word in command]
    else:
        raise InputError(f"simulator.command is {command!r:.80}. Give a string or a list of them.")
    if not words or not words[0]:
        raise InputError("simulator.command is empty. Name the program to run.")
    return words
