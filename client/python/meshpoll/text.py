"""Bytes as text, however an editor or a program saved them."""

import codecs

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decoded(content: bytes) -> str:
    """With every line ending in a line feed."""
    return as_text(content).replace("\r\n", "\n").replace("\r", "\n")


def as_text(content: bytes) -> str:
    """Text in UTF-8, in UTF-16 with its mark, or else in Windows' Western encoding."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")
