"""How the engine refuses a spec."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class SpecError(ValueError):
    """A spec that cannot be run. The message names the field, the value and the fix."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to `word`, or else lists them."""
    spelled = {name.lower(): name for name in known}
    if close := get_close_matches(word.lower(), spelled, n=1):
        return f"Did you mean {spelled[close[0]]!r}?"
    return f"Use one of: {', '.join(list(spelled.values())[:20])}."


def member(field: str, word: str, known: Sequence[str]) -> str:
    """`word` as a member of a closed set, however it was capitalized."""
    folded = word.strip().lower()
    if folded not in known:
        raise SpecError(f"{field} is {word!r}, which is not known. {suggestion(word, known)}")
    return folded


def require(holds: bool, field: str, value: object, rule: str) -> None:
    if not holds:
        raise SpecError(f"{field} is {shown(value)}, but it must be {rule}.")


def shown(value: object) -> str:
    """A value as the user wrote it: the protocol turns 3 into 3.0."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(shown, value))}]"
    return repr(value).removesuffix(".0") if isinstance(value, float) else repr(value)
