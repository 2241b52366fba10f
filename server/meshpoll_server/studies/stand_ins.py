"""In place of a spec or a status that cannot be read: enough to show and export the ledger."""

import json
from collections import defaultdict
from contextlib import suppress

from meshpoll_engine.space.variables import Value, VariableSpec
from meshpoll_engine.spec import Objective, Spec
from meshpoll_server.store.queries import Store
from meshpoll_server.store.records import StudyRecord
from meshpoll_server.studies.status import Status


def stand_in_status(store: Store, record: StudyRecord) -> Status:
    return Status(token="", **store.ledger_counts(record.id)._asdict())


def stand_in_spec(store: Store, record: StudyRecord) -> Spec:
    """It has the names of the variables and the responses, and cannot be run."""
    taken: defaultdict[str, dict[Value, None]] = defaultdict(dict)  # each variable's values
    sizes: defaultdict[str, set[int]] = defaultdict(set)  # of those that are lists
    for point in store.point_ids(record.id):
        with suppress(ValueError, AttributeError, TypeError):  # the damage may reach this far
            for name, value in json.loads(point).items():
                taken[name] |= dict.fromkeys(value if isinstance(value, list) else [value])
                sizes[name] |= {len(value)} if isinstance(value, list) else set()
    first, *others = _responses(record.spec, store.response_count(record.id))
    return Spec(
        name=record.name,
        variables=tuple(_variable(name, tuple(taken[name]), sizes[name]) for name in sorted(taken)),
        objectives=(Objective(first, output=first),),
        outputs=tuple(others),
    )


def _variable(name: str, values: tuple[Value, ...], sizes: set[int]) -> VariableSpec:
    if len(sizes) > 1 or 0 in sizes:
        return VariableSpec(name, "subset", values=values)
    kinds, size = {*map(type, values)}, max(sizes, default=None)
    if kinds <= {int, float}:
        return VariableSpec(name, "real" if float in kinds else "integer", size=size)
    return VariableSpec(name, "choice", values=values, size=size)


def _responses(spec: str, count: int) -> list[str]:
    """The ledger does not name them, so they are numbered unless the spec's text still does."""
    with suppress(ValueError, LookupError, TypeError):
        plain = json.loads(spec)
        names = dict.fromkeys(
            [*(goal["output"] for goal in plain["objectives"]), *plain["outputs"]]
        )
        if names and len(names) == count:
            return [*map(str, names)]
    return [f"response_{number + 1}" for number in range(max(count, 1))]
