"""Refuses rows that are means of several runs.

The ledger holds single runs, and intervals, quantiles and tests are read from them. A mean with its
count could enter only as runs that nobody made.
"""

import re
from itertools import pairwise

from meshpoll.ledger.columns import Columns, folded
from meshpoll.ledger.numbers import readings_of
from meshpoll.ledger.sheet import Sheet
from meshpoll_proto.errors import InputError

_RUNS = "runs|reps|replications|replicates|repeats|repetitions|samples|seeds|obs|observations"
_COUNT = rf"n|count|sample_size|n_?rep|((n|num|number|no|nb|#)_?(of_)?)?({_RUNS})"
_ERROR = r"se|sem|std_?err(or)?|standard_error"
_SPREAD = r"sd|std|st_?dev|std_?dev|standard_deviation|var|variance"


def refuse_means(sheet: Sheet, columns: Columns) -> None:
    """A spread alone is no sign of them: it may be one run's own, as of its customers' waits."""
    mark = columns.marks["n"]
    if mark in sheet.absent:
        return
    errors, spreads = _columns(sheet, columns, _ERROR), _columns(sheet, columns, _SPREAD)
    if mark in sheet.places:
        telling = dict.fromkeys([sheet.places[mark]], 1)
    else:
        counts = _columns(sheet, columns, _COUNT)
        counts = [n for n in counts if errors or spreads or not _numbers_rows(sheet, n)]
        telling = dict.fromkeys(counts, 1) or dict.fromkeys(errors, 0)
    for line, cells in sheet.rows:
        for place, of_one_run in telling.items():
            if max(readings_of(cells[place]).values(), default=0) > of_one_run:
                others = [sheet.header[n].strip() for n in errors + spreads if n != place]
                raise InputError(
                    f"line {line}: {sheet.header[place].strip() or mark} is "
                    f"{cells[place].strip()}{f', with {others[0]}' if others else ''}, so the row "
                    "looks like a mean of several runs, and it would count as one. Import the runs "
                    "themselves, a row for each. If each row is a single run, give "
                    f"--column {mark}= with no heading."
                )


def _columns(sheet: Sheet, columns: Columns, word: str) -> list[int]:
    """Those headed by the word, alone or beside a response's name: `n`, `cost_sd`, `SD (cost)`."""
    names = {"value", "values", *columns.responses.wholes, *columns.responses.names}
    names |= {sheet.header[sheet.places[name]] for name in names & {*sheet.places}}
    names |= {re.sub(r"^(mean|avg)_|_(mean|avg)$", "", _plain(name)) for name in names}
    stems = "|".join(re.escape(_plain(name)) for name in names)
    form = re.compile(rf"(user_attrs_)?(({stems})_({word})|({word})(_(of_)?({stems}))?)")
    return [place for place, heading in sheet.spare.items() if form.fullmatch(_plain(heading))]


def _plain(heading: str) -> str:
    return folded(re.sub(r"[().]", " ", heading))


def _numbers_rows(sheet: Sheet, place: int) -> bool:
    """Whether the column counts up by one, and starts again only from its first number."""
    numbers = [min(readings_of(cells[place]).values(), default=-1) for _, cells in sheet.rows]
    return (
        len(numbers) > 2
        and numbers[0] in (0, 1)
        and all(after in (before + 1, numbers[0]) for before, after in pairwise(numbers))
    )
