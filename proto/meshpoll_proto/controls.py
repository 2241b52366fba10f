"""Users' text without the characters that a terminal would obey."""

import re

# Unicode's controls, but for tabs and line ends, and the marks that reorder the rest of a line.
_CONTROL = re.compile(r"[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]|\r(?!\n)")


def visible(text: str) -> str:
    r"""With each control spelled out, like \x1b. JSON keeps its meaning."""
    return _CONTROL.sub(_spelled, text)


def _spelled(match: re.Match[str]) -> str:
    """JSON has no \\x, but neither can it hold those below a space as they are."""
    code = ord(match[0])
    return f"\\x{code:02x}" if match[0] < " " else f"\\u{code:04x}"
