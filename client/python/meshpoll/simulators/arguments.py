"""A command's words and their placeholders. No shell is involved, so a value stays one word."""

import codecs
import os
import re
import shlex
import shutil
import sys
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from pathlib import Path

from meshpoll.figures import value_text
from meshpoll_proto.errors import InputError

_PLACEHOLDER = re.compile(r"\{\{([^{}]*)\}\}|\{([^{}]*)\}")
_SHELL_WORDS = {"|", "||", "&", "&&", ";", "<", ">", ">>", "2>", "2>&1"}


class Arguments:
    def __init__(self, command: object, folder: Path, placeholders: Collection[str]) -> None:
        self._folder = folder
        self._words = _split(command)
        self._known = {*placeholders, "spec_dir"}
        self.used = {name for word in self._words for name in self._names_in(word)}
        if not set(self._names_in(self._words[0])) - {"spec_dir"}:
            program = self._filled(self._words[0], {})
            if fault := _script_fault(self._program(program), folder):
                raise InputError(f"simulator.command starts with {program!r}, but {fault}.")

    def filled(self, values: Mapping[str, object]) -> list[str]:
        """An inactive variable takes its option with it, and elsewhere leaves an empty text."""
        words = list[str]()
        for word in self._words:
            option = re.fullmatch(r"([\w.-]+=)?\{([^{}]*)\}", word)
            inactive = option and option[2] in self._known - {"spec_dir", *values}
            if inactive and option and option[1]:
                continue
            if inactive and len(words) > 1 and re.fullmatch(r"--?[A-Za-z][\w-]*", words[-1]):
                words.pop()
            else:
                words.append(word)
        program, *rest = (self._filled(word, values) for word in words)
        return [self._program(program), *rest]

    def _filled(self, word: str, values: Mapping[str, object]) -> str:
        def replacement(match: re.Match[str]) -> str:
            if match[1] is not None and (match[1].isidentifier() or match[1] in self._known):
                return f"{{{match[1]}}}"
            if match[2] == "spec_dir":
                return str(self._folder)
            return value_text(values.get(match[2], "")) if match[2] in self._known else match[0]

        return _PLACEHOLDER.sub(replacement, word)

    def _names_in(self, word: str) -> list[str]:
        """Braces around anything but a name are the command's own, as in a JSON argument."""
        names = [name for _, name in _PLACEHOLDER.findall(word)]
        for name in set(names) - self._known:
            if (
                name.isidentifier()
                or name.partition(":")[0] in self._known
                or name.strip() in self._known
            ):
                close = get_close_matches(name.lower(), self._known, n=1, cutoff=0.5)
                known = ", ".join(f"{{{other}}}" for other in sorted(self._known)[:20])
                hint = f"Did you mean {{{close[0]}}}?" if close else f"It may have {known}."
                raise InputError(
                    f"simulator.command has the unknown placeholder {{{name}}}. {hint} "
                    "Double the braces to keep them."
                )
        return [name for name in names if name in self._known]

    def _program(self, program: str) -> str:
        """A path is taken from the spec's folder, and a bare name from PATH."""
        is_path = any(separator in program for separator in ("/", os.sep))
        beside = self._folder / os.path.expanduser(program)  # noqa: PTH111 (never raises)
        if found := shutil.which(beside if is_path else program):
            return str(Path(found).absolute())
        if program in ("cd", "source", "export") or re.match(r"\w+=", program):
            problem = "no shell runs it. Put the line in a script"
        elif not beside.is_file():
            where = f"at {beside}" if is_path else "on PATH"
            problem = f"there is no such program {where}. Build or install it, or correct the name"
        elif is_path:
            problem = "it is not executable. Run chmod +x on it, or name its interpreter first"
        else:
            problem = f"it is not on PATH. Write ./{program}, or name its interpreter first"
        raise InputError(f"simulator.command starts with {program!r}, but {problem}.")


def _script_fault(program: str, folder: Path) -> str:
    """Why a script cannot start. The system would say "No such file" or "Exec format error"."""
    try:
        with Path(program).open("rb") as file:
            head = file.read(1024)
    except OSError:  # a program need not be readable
        return ""
    if sys.platform == "win32" or not head or b"\0" in head:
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
        words = [value_text(word) for word in command]
    else:
        raise InputError(f"simulator.command is {command!r:.80}. Give a string or a list of them.")
    if not words or not words[0]:
        raise InputError("simulator.command is empty. Name the program to run.")
    return words
