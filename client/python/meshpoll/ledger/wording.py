"""What became of an import, in words."""

from collections.abc import Sequence
from itertools import groupby

from meshpoll.display.digits import counted
from meshpoll.records import Imported, ImportNote

_MOST_SHOWN = 10  # of each fate


def describe_import(imported: Imported) -> str:
    lines = [f"Imported {counted(imported.accepted, 'result')}."]
    for fate, count, meaning in (
        ("failure", imported.failures, "of them failed"),
        ("outside", imported.outside, "of them outside the study's space: kept, but not used"),
        ("duplicate", imported.duplicates, "left out, being in the ledger already"),
        ("conflict", imported.conflicts, "left out: that point and seed have another value"),
        ("incomplete", imported.incomplete, "left out, not having completed"),
    ):
        if count:
            notes = [note for note in imported.notes if note.fate == fate]
            lines += [f"{count:,} {meaning}", *_listed(notes, count)]
    if imported.retracted:
        lines.append(f"{imported.retracted:,} left out, being marked as retracted")
    if imported.read_as:
        pairs = (f"{heading} as {name}" for name, heading in imported.read_as.items())
        lines.append(f"Columns read: {', '.join(pairs)}")
    if imported.ignored_columns:
        lines.append(f"Columns not used: {', '.join(imported.ignored_columns)}")
    return "\n".join(lines)


def _listed(notes: Sequence[ImportNote], count: int) -> list[str]:
    """Lines that follow each other with one reason are shown as a span."""
    spans = groupby(enumerate(notes), lambda pair: (pair[1].line - pair[0], pair[1].reason))
    lines: list[str] = []
    for (_, reason), pairs in spans:
        if len(lines) == _MOST_SHOWN:
            break
        numbers = [note.line for _, note in pairs]
        where = f"lines {numbers[0]} to {numbers[-1]}" if numbers[1:] else f"line {numbers[0]}"
        lines.append(f"  {where}: {reason.splitlines()[0]}" if reason else f"  {where}")
        count -= len(numbers)
    return lines + [f"  and {count:,} more"] * (count > 0)
