"""Files and bytes as text, however an editor or a program saved them."""

import math
from pathlib import Path

import charset_normalizer

from meshpoll_proto.errors import InputError

# The encodings that we read, each with its rank and its codec. Of those that fit, the lowest rank
# is taken: by the library's own ranking, text as short as "1.5\n" is Chinese in UTF-16.
_ENCODINGS = {
    "utf_32": (0, "utf_32"),  # these two fit only with a byte order mark
    "utf_16": (0, "utf_16"),
    "utf_8": (1, "utf_8_sig"),
    "cp1252": (2, "cp1252"),
    "latin_1": (2, "cp1252"),  # fits also with the five bytes that cp1252 leaves undefined
    "utf_16_le": (3, "utf_16_le"),
    "utf_16_be": (3, "utf_16_be"),
}


def read_file(path: Path, most: int, kind: str, if_larger: str = "") -> bytes:
    """Refuses one of over `most` bytes. `kind` is what should be there, like "a CSV file"."""
    advice = f"Give the path of {kind}."
    try:
        with path.open("rb") as file:
            content = file.read(most + 1)
    except OSError as error:
        raise InputError(f"{error.strerror}. {advice}") from None
    if len(content) > most:
        raise InputError(f"it is larger than {most >> 20} MiB. {if_larger or advice}")
    return content


def decoded(content: bytes) -> str:
    """With every line ending in a line feed."""
    return as_text(content).replace("\r\n", "\n").replace("\r", "\n")


def as_text(content: bytes) -> str:
    """Text in UTF-8, in UTF-16, or else in Windows' Western encoding."""
    matches = charset_normalizer.from_bytes(
        content,
        cp_isolation=[*_ENCODINGS],
        threshold=math.inf,  # half of a progress bar's characters may be backspaces
        preemptive_behaviour=False,  # a remark that names an encoding proves nothing
        language_threshold=math.inf,  # nor does a likeness to some language
    )
    fitting = (_ENCODINGS[name] for match in matches for name in match.could_be_from_charset)
    _, codec = min(fitting, key=lambda entry: _preference(content, *entry))
    return content.decode(codec, errors="replace")


def _preference(content: bytes, rank: int, codec: str) -> tuple[bool, int, int]:
    """UTF-16 is full of NULs if read byte by byte, and has no ASCII in the wrong byte order."""
    start = content[:200].decode(codec, errors="replace")
    return 5 * start.count("\0") > len(start), rank, -sum(map(str.isascii, start))
