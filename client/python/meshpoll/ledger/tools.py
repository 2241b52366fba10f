"""What the headings of Optuna's and Dakota's tables stand for. Ax uses the study's own names."""

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from meshpoll.ledger.columns import Columns, folded

# Each offers names for some places. Of two offers for one name, or for one place, the first holds.
Offer = dict[int, str]

_OPTUNAS_OWN = re.compile(r"number|value|values_\d+|datetime_(start|complete)|duration|state")
_DAKOTAS_RESPONSES = r"(obj_fn|response_fn|nln_(in)?eq_con)(_\d+)?"


def omits_unused_variables(header: Sequence[str]) -> bool:
    """Optuna and Ax have no column for a variable that was never active."""
    return any(folded(heading).startswith(("params_", "arm_name")) for heading in header)


def joined_levels(upper: Sequence[str], lower: Sequence[str]) -> list[str] | None:
    """The two header lines of Optuna's `multi_index=True` as one. A workbook merges equal cells."""
    if "params" not in map(folded, upper):
        return None
    joined, group = [], ""
    for own, name in zip_longest(upper, lower, fillvalue=""):
        group = own or group
        joined.append(f"{group}_{name}" if name else own)
    return joined


def offers(header: Sequence[str], columns: Columns) -> Iterator[Offer]:
    own = dict(enumerate(header))
    if any(folded(text).startswith("params_") and not columns.name_of(text) for text in header):
        yield from _optunas(header, columns)
        return
    yield own
    objectives, responses = _matching(header, r"obj_fn(_\d+)?"), columns.responses
    yield _in_order(objectives, columns.of_objectives)
    if not responses.unordered and len(objectives) in (0, len(columns.of_objectives)):
        yield _in_order(_matching(header, _DAKOTAS_RESPONSES), responses.names)
    yield _in_order(_matching(header, r"cdv_\d+"), columns.of_point)


def _optunas(header: Sequence[str], columns: Columns) -> Iterator[Offer]:
    """Its `duration` or `state` is not the study's, which would be `params_state`."""

    def prefixed(prefix: str) -> Offer:
        matches = (re.fullmatch(rf"(?i){prefix}[\s_-](.+)", text.strip()) for text in header)
        return {
            n: match[1] for n, match in enumerate(matches) if match and columns.name_of(match[1])
        }

    yield prefixed("(?:params|values?)")
    yield {n: text for n, text in enumerate(header) if not _OPTUNAS_OWN.fullmatch(folded(text))}
    yield prefixed(r"user[\s_-]attrs")
    yield _in_order(_matching(header, r"value|values_\d+"), columns.of_objectives)
    yield {place: header[place] for place in _matching(header, r"value|values_\d+")}
    yield dict.fromkeys(_matching(header, "datetime_complete"), columns.details["time"])


def _matching(header: Sequence[str], pattern: str) -> list[int]:
    """In the order of their numbers within each kind, wherever the columns have been moved."""
    kinds = ("obj", "nln_ineq", "nln_eq")
    found = {
        n: name for n, text in enumerate(header) if re.fullmatch(pattern, name := folded(text))
    }
    return sorted(
        found, key=lambda n: ([not found[n].startswith(k) for k in kinds], len(found[n]), found[n])
    )


def _in_order(places: Sequence[int], names: Sequence[str]) -> Offer:
    """Only where there are as many of each."""
    if not len(places) == len(names) == len({*names}):
        return {}
    return {place: name for place, name in zip(places, names, strict=True) if name}
