"""Text with placeholders such as {mach:10.4f}: a command's word, or a whole input deck."""

import logging
import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import cache
from typing import NamedTuple

from meshpoll.display.digits import exact_text
from meshpoll_proto.errors import InputError
from meshpoll_proto.plain import read_value
from meshpoll_proto.v1.spec_pb2 import Variable

# Each placeholder's name, with a value of each kind that it can take.
Known = Mapping[str, Sequence[object]]

PATHS = ("spec_dir", "run_dir", "point_file", "input_file")

_BRACES = re.compile(r"\$\{[^{}\n]*\}|\{\{([^{}\n]*)\}\}|\{([^{}\n]*)\}")
_FORMAT = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(?P<width>\d{0,3})[,_]?(?:\.\d{1,3})?[A-Za-z%]?")
_ARITHMETIC = re.compile(r"[\w .,+*/^%()-]{1,80}")
_PROSE = re.compile(r"\w +\w")
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


class Placeholder(NamedTuple):
    name: str
    format: str = ""

    def text(self, values: Mapping[str, object]) -> str:
        """An inactive variable leaves its columns blank."""
        width = int(match["width"] or 0) if (match := _FORMAT.fullmatch(self.format)) else 0
        if self.name not in values:
            return " " * width
        text = _formatted(values[self.name], self.format)
        if 0 < width < len(text):
            _warn_of_overflow(self)
        return text


class Template:
    """Braces around anything but a name are the text's own, as in JSON, and so is ${NAME}."""

    def __init__(self, text: str, known: Known, where: str) -> None:
        self.parts: list[str | Placeholder] = []
        self.doubt = ""  # about the first braces that stay, but look as if meant to be filled in
        end = 0
        for match in _BRACES.finditer(text):
            try:
                part = _part(match, known)
            except InputError as error:
                raise InputError(f"{where}{_line(match)} {error}") from None
            if not self.doubt and part == match[0] and (fix := _fix_for_stray(match, known)):
                self.doubt = (
                    f"{where}{_line(match)} has {part}, which is not filled in. Unless the "
                    f"simulator reads those braces itself, {fix}."
                )
            self.parts += [text[end : match.start()], part]
            end = match.end()
        self.parts = [part for part in [*self.parts, text[end:]] if part]
        self.names = {part.name for part in self.parts if isinstance(part, Placeholder)}

    def filled(self, values: Mapping[str, object]) -> str:
        return "".join(part if isinstance(part, str) else part.text(values) for part in self.parts)


def known_placeholders(variables: Sequence[Variable]) -> Known:
    def kinds(variable: Variable) -> list[object]:
        values = map(read_value, variable.values)
        choices = [int(v) if isinstance(v, float) and v.is_integer() else v for v in values]
        return choices or [1 if variable.type.strip().lower() == "integer" else 1.5]

    return {v.name: kinds(v) for v in variables} | {"seed": [1]} | {path: [""] for path in PATHS}


def literal(text: str) -> str:
    """Escaped, so that filling it in gives it back."""
    return _BRACES.sub(lambda m: f"{{{m[0]}}}" if _looks_meant(m[2] or "", {}) else m[0], text)


def _part(match: re.Match[str], known: Known) -> str | Placeholder:
    doubled, inside = match[1], match[2]
    if doubled is not None and _looks_meant(doubled, known):
        return f"{{{doubled}}}"
    if inside is None or not _looks_meant(inside, known):
        return match[0]
    placeholder = Placeholder(inside) if inside in known else Placeholder(*inside.split(":", 1))
    if placeholder.name not in known:
        close = get_close_matches(placeholder.name.strip().lower(), known, n=1, cutoff=0.6)
        names = ", ".join(f"{{{other}}}" for other in sorted(known)[:20])
        hint = f"Did you mean {{{close[0]}}}?" if close else f"It may have {names}."
        raise InputError(
            f"has the unknown placeholder {{{inside}}}. {hint} Double the braces to keep them."
        )
    for value in known[placeholder.name]:
        if not _suits(placeholder.format, value):
            example = {float: "10.4f", int: "5d"}.get(type(value), "<8")
            raise InputError(
                f"has {{{inside}}}, but that format does not suit a value like {exact_text(value)}."
                f" Write it like {{{placeholder.name}:{example}}}."
            )
    return placeholder


def _line(match: re.Match[str]) -> str:
    text = match.string
    return f", line {text.count(chr(10), 0, match.start()) + 1}," * ("\n" in text)


def _fix_for_stray(match: re.Match[str], known: Known) -> str:
    """For arithmetic on a placeholder, or a near miss of one. Code and data get none."""
    inside, _, form = (match[1] or match[2] or "").strip().partition(":")
    if not (_ARITHMETIC.fullmatch(inside) and _FORMAT.fullmatch(form) and _NAME.search(inside)):
        return ""
    if not _PROSE.search(inside) and (named := [n for n in _NAME.findall(inside) if n in known]):
        return f"write {{{named[0]}}} alone, and do any arithmetic in the simulator"
    close = get_close_matches(inside.lower(), known, n=1, cutoff=0.8)
    return f"write {{{close[0]}}}" if close else ""


def _looks_meant(inside: str, known: Known) -> bool:
    name, _, form = inside.partition(":")
    if inside in known or name.strip() in known:
        return True
    return name.isidentifier() and bool(_FORMAT.fullmatch(form)) and not form.startswith(" ")


def _suits(form: str, value: object) -> bool:
    try:
        _formatted(value, form)
    except ValueError:
        return False
    return bool(_FORMAT.fullmatch(form))


def _formatted(value: object, form: str) -> str:
    if not form:
        return exact_text(value)
    return format(exact_text(value) if isinstance(value, bool) and form[-1] != "d" else value, form)


@cache
def _warn_of_overflow(placeholder: Placeholder) -> None:
    logging.getLogger("meshpoll.worker").warning(
        "A value does not fit the width of {%s:%s}, and pushes the rest of its line to the right. "
        "If the simulator reads fixed columns, use fewer decimals.",
        *placeholder,
    )
