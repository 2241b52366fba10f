"""The names in an expression's text. Backticks quote those that Python's syntax cannot hold."""

import keyword
import re
import unicodedata
from collections.abc import Iterable, Sequence

from meshpoll_engine.errors import SpecError

_QUOTED = r"""'[^']*'|"[^"]*"|`((?:[^`]|``)+)`"""
_TOKENS = re.compile(_QUOTED + r"|(\w+)|(\s+)|([≤≥−])")
_ENTRY = re.compile(r"\[\d+\]$")  # which is written as it stands


class Names:
    """They are known by the identifiers that Python's parser is given in their place."""

    def __init__(self, known: Sequence[str]) -> None:
        self.known = known
        self._exact = set(known)
        self._meant: dict[str, str] = {}  # of the text in hand

    def source(self, text: str) -> str:
        """The text for Python's parser."""
        mark = "quoted_"
        while mark in unicodedata.normalize("NFKC", text):
            mark += mark

        def plain(match: re.Match[str]) -> str:
            quoted, word, space, sign = match.groups()
            if quoted or (word in self._exact and _needs_disguise(word)):
                self._meant[f"{mark}{match.start()}"] = (quoted or word).replace("``", "`")
                return f" {mark}{match.start()} "
            return " " if space else {"≤": "<=", "≥": ">=", "−": "-"}.get(sign, match[0])

        return _TOKENS.sub(plain, text).strip()

    def meant(self, identifier: str) -> str:
        """The name that an identifier of the parsed source stands for, whether known or not."""
        if identifier in self._meant or identifier in self._exact:
            return self._meant.get(identifier, identifier)
        alike = (n for n in self.known if unicodedata.normalize("NFKC", n) == identifier)
        return next(alike, identifier)

    def restored(self, source: str) -> str:
        """Part of the source, with its names as a spec writes them."""
        return re.sub(
            r"\w+", lambda m: written(n) if (n := self._meant.get(m[0])) else m[0], source
        )

    def require_quotes(self, text: str) -> None:
        """For a text that has been refused, where an unquoted name may be the cause."""
        for name in unquoted(text, self.known):
            raise SpecError(f"the name {name!r} needs backticks. Write it as {written(name)}.")


def written(name: str) -> str:
    """As an expression has to have it."""
    return name if _is_plain(name) else "`{}`".format(name.replace("`", "``"))


def list_of(name: str) -> str:
    """The list that a name such as `flow[0]` is an entry of, or else the name itself."""
    return _ENTRY.sub("", name)


def unquoted(text: str, names: Iterable[str]) -> list[str]:
    """The names that stand in the text without the backticks that they need."""
    suspects = [name for name in names if name in text and not _is_plain(name)]
    bare = re.sub(_QUOTED, "\0", text) if suspects else ""
    return [name for name in suspects if re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", bare)]


def _is_plain(name: str) -> bool:
    return list_of(name).isidentifier() or (name.isalnum() and _needs_disguise(name))


def _needs_disguise(word: str) -> bool:
    """A keyword, such as `lambda`, or a word that the parser would respell, such as `m²`."""
    respelled = unicodedata.normalize("NFKC", word)
    return keyword.iskeyword(respelled) or (respelled != word and respelled.isidentifier())
