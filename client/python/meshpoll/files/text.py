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

# The library's score at which an encoding no longer fits. It is about 8 times the share of control
# characters, so UTF-16 read byte by byte scores 4. Of real files, 2 to 3 tell the two apart.
FILE_MESS = 2.5
STREAM_MESS = math.inf  # half of a progress bar's bytes may be backspaces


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


def decoded(content: bytes, most_mess: float = FILE_MESS) -> str:
    """With every line ending in a line feed."""
    return as_text(content, most_mess).replace("\r\n", "\n").replace("\r", "\n")


def as_text(content: bytes, most_mess: float = FILE_MESS) -> str:
    """Text in UTF-8, in UTF-16, or else in Windows' Western encoding."""
    matches = charset_normalizer.from_bytes(
        content,
        threshold=most_mess,
        cp_isolation=[*_ENCODINGS],
        preemptive_behaviour=False,  # a remark that names an encoding proves nothing
        language_threshold=math.inf,  # nor does a likeness to some language
    )
    fitting = (_ENCODINGS[name] for match in matches for name in match.could_be_from_charset)
    _, codec = min(fitting, key=lambda entry: entry[0], default=_ENCODINGS["cp1252"])
    return content.decode(codec, errors="replace")
