"""Text with placeholders such as {mach:10.4f}: a command's word, or a whole input deck."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cache, cached_property
from typing import TypeGuard

from meshpoll.connection.decoding import fixed_length, has_integers, is_subset, typed_values
from meshpoll.display.digits import exact_text
from meshpoll.display.terminal import log
from meshpoll.names import mentions, split_entry
from meshpoll_proto.errors import InputError
from meshpoll_proto.v1.spec_pb2 import Variable


@dataclass(frozen=True)
class Listed:
    """What a variable that is a list can hold."""

    kinds: Sequence[object]
    length: int | None  # None for a subset, and for the seeds


# Each placeholder's name, with a value of each kind that it can take.
Known = Mapping[str, Sequence[object] | Listed]

PATHS = ("spec_dir", "run_dir", "point_file", "input_file")

_FORMAT = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(?P<width>\d{0,3})[,_]?(?:\.\d{1,3})?[A-Za-z%]?")
_ARITHMETIC = re.compile(r"[\w .,+*/^%()-]{1,80}")
_PROSE = re.compile(r"\w +\w")
_OF_A_LIST = re.compile(r"(?:\[(?P<index>[^\]]*)\])?(?::(?P<form>[^|]*))?(?:\|(?P<separator>.*))?")
_LONGEST = 1000  # characters between delimiters
_JSON = "json"  # a format for a whole list
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


@dataclass(frozen=True)
class Delimiters:
    """What stands around a placeholder. Doubled, they stand for themselves."""

    opening: str = "{"
    closing: str = "}"

    def around(self, inside: str) -> str:
        return f"{self.opening}{inside}{self.closing}"

    @property
    def noun(self) -> str:
        return "braces" if self == BRACES else "delimiters"

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        """With the groups `doubled` and `inside`. A shell's ${NAME} matches with neither."""
        opening, closing = map(re.escape, (self.opening, self.closing))
        text = rf"(?:(?!{opening}|{closing}).){{0,{_LONGEST}}}"
        shell = rf"\$\{{{text}\}}|" * (self == BRACES)
        doubled = f"{opening * 2}(?P<doubled>{text}){closing * 2}"
        return re.compile(f"{shell}{doubled}|{opening}(?P<inside>{text}){closing}")


BRACES = Delimiters()


@dataclass(frozen=True)
class Placeholder:
    name: str
    format: str = ""
    index: int | None = None
    separator: str | None = None  # for a whole list; None makes each entry a word of a command
    count: int = 1  # of the values that it stands for; 0 for a subset
    is_label: bool = False  # a listed value, whose text has no ".0" as it may name a file

    @property
    def label(self) -> str:
        return self.name if self.index is None else f"{self.name}[{self.index}]"

    def words(self, values: Mapping[str, object]) -> list[str]:
        """An inactive variable leaves its columns blank."""
        width = int(match["width"] or 0) if (match := _FORMAT.fullmatch(self.format)) else 0
        if self.name not in values:
            return [" " * width] * (self.count if width else 1)
        value = values[self.name]
        if self.format == _JSON:
            return [json.dumps(value, ensure_ascii=False)]
        entries = value if isinstance(value, list) else [value]
        shown = entries if self.index is None else [entries[self.index]]
        shown = [int(e) if self.is_label and _is_whole(e) else e for e in shown]
        texts = [_formatted(entry, self.format) for entry in shown]
        if any(0 < width < len(text) for text in texts):
            _warn_of_overflow(self.label, self.format)
        return texts

    def text(self, values: Mapping[str, object]) -> str:
        separator = self.separator or ""
        blank = " " * len(separator)
        return (separator if self.name in values else blank).join(self.words(values))


class Template:
    """Braces around anything but a name are the text's own, as in JSON, and so is ${NAME}."""

    def __init__(
        self, text: str, known: Known, where: str, is_word: bool = False, marks: Delimiters = BRACES
    ) -> None:
        """A list's entries get spaces between them, or commas within a command's word."""
        self.parts: list[str | Placeholder] = []
        self.doubt = ""  # about the first braces that stay, but look as if meant to be filled in
        end = 0
        for match in _meant_or_stray(text, known, marks):
            separator = " " if not is_word else None if match[0] == text else ","
            try:
                part = _part(match, known, separator, marks, is_word)
            except InputError as error:
                raise InputError(f"{where}{_line(match)} {error}") from None
            if not self.doubt and part == match[0] and (fix := _fix_for_stray(match, known, marks)):
                self.doubt = (
                    f"{where}{_line(match)} has {part}, which is not filled in. Unless the "
                    f"simulator reads those {marks.noun} itself, {fix}."
                )
            if part != match[0]:
                self.parts += [text[end : match.start()], part]
                end = match.end()
        self.parts = [part for part in [*self.parts, text[end:]] if part]
        self.names = {part.label for part in self.parts if isinstance(part, Placeholder)}

    def filled(self, values: Mapping[str, object]) -> str:
        return "".join(part if isinstance(part, str) else part.text(values) for part in self.parts)


def known_placeholders(variables: Sequence[Variable]) -> Known:
    """A variable may be named seeds, and then has that placeholder."""

    def kinds(variable: Variable) -> list[object] | Listed:
        values = typed_values(variable) or [1 if has_integers(variable) else 1.5]
        length = fixed_length(variable)
        return Listed(values, length) if length is not None or is_subset(variable) else values

    ours: dict[str, Sequence[object] | Listed] = {"seed": [1], "seeds": Listed([1], None)}
    return ours | {v.name: kinds(v) for v in variables} | {path: [""] for path in PATHS}


def literal(text: str) -> str:
    """Escaped, so that filling it in gives it back."""
    return BRACES.pattern.sub(
        lambda m: BRACES.around(m[0]) if _looks_meant(m["inside"] or "", {}) else m[0], text
    )


def _meant_or_stray(text: str, known: Known, marks: Delimiters) -> Iterator[re.Match[str]]:
    """A stray pair may hold the start of a placeholder, as in `50% of %x%`."""
    start = 0
    while match := marks.pattern.search(text, start):
        yield match
        is_stray = match.lastgroup and not _looks_meant(match[match.lastgroup], known)
        start = match.start() + 1 if is_stray else match.end()


def _part(
    match: re.Match[str], known: Known, separator: str | None, marks: Delimiters, is_word: bool
) -> str | Placeholder:
    doubled, inside = match["doubled"], match["inside"]
    if doubled is not None and _looks_meant(doubled, known):
        return marks.around(doubled)
    if inside is None or not _looks_meant(inside, known):
        return match[0]
    name = inside if inside in known else _list_in(inside, known) or inside.partition(":")[0]
    if name not in known:
        close = get_close_matches(name.strip().lower(), known, n=1, cutoff=0.6)
        names = ", ".join(map(marks.around, sorted(known)[:20]))
        hint = f"Did you mean {marks.around(close[0])}?" if close else f"It may have {names}."
        others = ', or choose others under [simulator], like delimiters = ["<<", ">>"]'
        raise InputError(
            f"has the unknown placeholder {match[0]}. {hint} Double the {marks.noun} to keep them"
            f"{others * (marks == BRACES and not is_word)}."
        )
    if isinstance(kinds := known[name], Listed):
        return _of_a_list(inside, name, kinds, separator, marks)
    return _checked(Placeholder(name, inside[len(name) + 1 :]), kinds, inside, marks)


def _list_in(inside: str, known: Known) -> str:
    """The list that the text in some braces begins with, if any."""
    starts = (inside[: mark.start()] for mark in re.finditer(r"[\[:|]", inside))
    return next((name for name in starts if isinstance(known.get(name), Listed)), "")


def _of_a_list(
    inside: str, name: str, listed: Listed, separator: str | None, marks: Delimiters
) -> Placeholder:
    def fault(problem: str) -> InputError:
        return InputError(f"has {marks.around(inside)}, but {problem}.")

    def written(rest: str = "") -> str:
        return marks.around(name + rest)

    if not (match := _OF_A_LIST.fullmatch(inside[len(name) :])):
        raise fault(f"a list is written like {written()} or {written('[0]')}, without arithmetic")
    form, index = match["form"] or "", match["index"]
    if index is not None:
        if listed.length is None:
            kind = "batch" if name == "seeds" else "subset"
            raise fault(f"a {kind} has no fixed length. Write {written()} for all that are chosen")
        if not re.fullmatch(r"[0-9]{1,9}", index) or 0 < listed.length <= int(index):
            raise fault(
                f"{name} has {listed.length} entries, counted from 0. "
                f"Use an index from 0 to {listed.length - 1}"
            )
        return _checked(Placeholder(name, form, int(index)), listed.kinds, inside, marks)
    if form == _JSON:
        return Placeholder(name, form, separator="")
    if match["separator"] is not None:
        separator = match["separator"].replace("\\n", "\n").replace("\\t", "\t")
    elif separator:
        for text in (kind for kind in listed.kinds if isinstance(kind, str)):
            if not text or ("," in text if separator == "," else text.split() != [text]):
                raise fault(
                    f"{'commas' if separator == ',' else 'spaces'} go between its entries, so the "
                    f"value {text!r:.80} could not be told apart. Name another separator, like "
                    f"{written('|;')}, or write {written(':json')}"
                )
    whole = Placeholder(name, form, None, separator, listed.length or 0)
    return _checked(whole, listed.kinds, inside, marks)


def _checked(
    placeholder: Placeholder, kinds: Sequence[object], inside: str, marks: Delimiters
) -> Placeholder:
    for value in kinds:
        if not _suits(placeholder.format, value):
            example = {float: "10.4f", int: "5d"}.get(type(value), "<8")
            better = marks.around(f"{placeholder.label}:{example}")
            raise InputError(
                f"has {marks.around(inside)}, but that format does not suit a value like "
                f"{exact_text(value)}. Write it like {better}."
            )
    return replace(placeholder, is_label=any(map(_is_whole, kinds)))


def _is_whole(value: object) -> TypeGuard[float]:
    return isinstance(value, float) and value.is_integer() and abs(value) < 2**53


def _line(match: re.Match[str]) -> str:
    text = match.string
    return f", line {text.count(chr(10), 0, match.start()) + 1}," * ("\n" in text)


def _fix_for_stray(match: re.Match[str], known: Known, marks: Delimiters) -> str:
    """For arithmetic on a placeholder, or a near miss of one. Code and data get none."""
    inside, _, form = (match["doubled"] or match["inside"] or "").strip().partition(":")
    name, index = split_entry(inside)
    lists = [other for other, kinds in known.items() if isinstance(kinds, Listed)]
    if index >= 0 and name in known and name not in lists:
        return f"write {marks.around(name)}, or give that variable a size"
    if index >= 0 and (close := get_close_matches(name.lower(), lists, n=1, cutoff=0.8)):
        return f"write {marks.around(f'{close[0]}[{index}]')}"
    inside = re.sub(r"\[\d+\]", "", inside) if any(mentions(inside, n) for n in lists) else inside
    if not (_ARITHMETIC.fullmatch(inside) and _FORMAT.fullmatch(form) and _NAME.search(inside)):
        return ""
    if not _PROSE.search(inside) and (named := [n for n in _NAME.findall(inside) if n in known]):
        return f"write {marks.around(named[0])} alone, and do any arithmetic in the simulator"
    close = get_close_matches(inside.lower(), known, n=1, cutoff=0.8)
    return f"write {marks.around(close[0])}" if close else ""


def _looks_meant(inside: str, known: Known) -> bool:
    name, _, form = inside.partition(":")
    if inside in known or name.strip() in known or _list_in(inside, known):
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
def _warn_of_overflow(label: str, form: str) -> None:
    log.warning(
        "A value does not fit the width of {%s:%s}, and pushes the rest of its line to the right. "
        "If the simulator reads fixed columns, use fewer decimals.",
        label,
        form,
    )
