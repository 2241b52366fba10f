"""Tells the runs that completed from those that failed, were cut short or are still going."""

import re
from dataclasses import replace

from meshpoll.ledger.columns import Columns, folded
from meshpoll.ledger.grids import Row
from meshpoll.ledger.numbers import is_nothing
from meshpoll.ledger.sheet import Sheet
from meshpoll.names import split_entry
from meshpoll.records import ImportNote
from meshpoll_proto.errors import InputError

_HEADINGS = re.compile(r"((trial|run|job)_?)?(state|status)")
_REASONS = re.compile(r"(status_)?reason|system_attrs_fail_reason")

# Optuna's TrialState and Ax's TrialStatus, and what people and job schedulers write.
_FATES = {
    word: fate
    for fate, words in {
        "complete": "complete completed done finished ok success successful succeeded converged",
        "failure": "fail failed failure error errored crash crashed diverged timeout timed_out",
        "incomplete": """pruned running waiting candidate staged dispatched abandoned early_stopped
            stale pending queued new started stopped cancelled canceled killed aborted interrupted
            incomplete partial in_progress""",
    }.items()
    for word in words.split()
}


def completed(sheet: Sheet, columns: Columns) -> tuple[Sheet, list[ImportNote]]:
    """With a failure for each run that failed, and with notes in place of those that are no result.

    A run that failed before it had its whole point is one of those.
    """
    if not (states := _state_columns(sheet, columns.marks["state"])):
        return sheet, []
    reasons = [place for place, text in sheet.spare.items() if _REASONS.fullmatch(folded(text))]
    failure = sheet.places.get(columns.details["failure"], len(sheet.header))
    always = {*columns.variables} - columns.optional - columns.subsets
    point = [n for name, n in sheet.places.items() if {name, split_entry(name)[0]} & always]
    rows, notes = list[Row](), []
    for line, cells in sheet.rows:
        said = {
            _fate(cells[n], line, name, columns): (name, cells[n]) for n, name in states.items()
        }
        name, word = said.get("incomplete") or said.get("failure") or ("", "")
        why = ": ".join(filter(None, [f"{name} is {word.strip()}", *(cells[n] for n in reasons)]))
        cells = [*cells[: len(sheet.header)], ""]
        if "incomplete" in said or (name and not all(cells[place].strip() for place in point)):
            notes.append(ImportNote(line, "incomplete", why[:200]))
            continue
        if name:
            cells[failure] = f"{why}: {cells[failure]}" if cells[failure].strip() else why
        rows.append((line, cells))
    header = ["" if n in (*states, *reasons) else text for n, text in enumerate(sheet.header)]
    places = sheet.places | {columns.details["failure"]: failure}
    return replace(sheet, places=places, header=[*header, ""], rows=rows), notes


def filled_in(sheet: Sheet, columns: Columns) -> tuple[Sheet, list[ImportNote]]:
    """In a sheet that `ask` wrote, a row with no outcome is yet to be run, and has not failed."""
    failure = columns.details["failure"]
    if failure not in sheet.places or columns.task not in map(folded, sheet.spare.values()):
        return sheet, []
    outcome = {failure, *columns.responses.wholes, *columns.responses.names}
    places = [place for name, place in sheet.places.items() if name in outcome]
    empty = {line for line, cells in sheet.rows if all(is_nothing(cells[n]) for n in places)}
    notes = [ImportNote(line, "incomplete", "it is not filled in") for line in sorted(empty)]
    return replace(sheet, rows=[row for row in sheet.rows if row[0] not in empty]), notes


def _state_columns(sheet: Sheet, mark: str) -> dict[int, str]:
    """Their headings, by place. One that never has a word of ours is the user's own."""
    if mark in sheet.absent:
        return {}
    if (place := sheet.places.get(mark)) is not None:
        return {place: sheet.header[place].strip() or mark}
    return {
        place: heading
        for place, heading in sheet.spare.items()
        if _HEADINGS.fullmatch(folded(heading))
        and any(_word(cells[place]) in _FATES for _, cells in sheet.rows)
    }


def _fate(cell: str, line: int, heading: str, columns: Columns) -> str:
    if not cell.strip():
        return "complete"
    if fate := _FATES.get(_word(cell)):
        return fate
    raise InputError(
        f"line {line}: {heading} is {cell!r:.80}, which does not say whether the run completed. "
        "Write complete, failed or stopped. If that column means something else, give "
        f"--column {columns.marks['state']}= with no heading."
    )


def _word(cell: str) -> str:
    """Also of an enumeration's member, like TrialState.PRUNED."""
    return folded(cell).rpartition(".")[2]
