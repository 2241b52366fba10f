"""Specs as the server receives, stores and compares them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from meshpoll_engine.errors import SpecError, shown
from meshpoll_engine.plain import Plain, from_plain, to_plain
from meshpoll_engine.solvers.registry import check_solver
from meshpoll_engine.space.variables import Value, VariableSpec, label
from meshpoll_engine.spec import Spec, read_spec
from meshpoll_proto.errors import InputError, RefusedError
from meshpoll_proto.plain import from_dict, to_dict
from meshpoll_proto.v1.spec_pb2 import StudySpec
from meshpoll_server import piecemeal

_MOST_DIFFERENCES = 3


def checked_spec(message: StudySpec) -> Spec:
    try:
        check_solver(spec := read_spec(to_dict(message)))
    except SpecError as error:
        raise InputError(str(error)) from None
    return spec


def inherit(spec: Spec, message: StudySpec, stored: Spec) -> Spec:
    """A study keeps its way to find a start, and its parallelism if the spec leaves that out."""
    if spec.even_start != stored.even_start:
        spec = replace(spec, even_start=stored.even_start)
    if spec.parallelism != stored.parallelism and not message.HasField("parallelism"):
        spec = replace(spec, parallelism=stored.parallelism)
    return spec


def spec_message(spec: Spec) -> StudySpec:
    keys = _plain(spec)
    del keys["even_start"]
    return from_dict(StudySpec, keys)


def spec_to_json(spec: Spec) -> str:
    return piecemeal.dumps(_plain(spec), "candidates")


def spec_from_json(text: str) -> Spec:
    stored = {"even_start": False, **piecemeal.loads(text)}
    return replace(from_plain(Spec, stored))  # a copy has its defaults written out


def difference(stored: Spec, given: Spec) -> str:
    """What differs, in words, or nothing."""
    found = list(_differences(_plain(stored), _plain(given), ""))
    more = len(found) - _MOST_DIFFERENCES
    return "; ".join(found[:_MOST_DIFFERENCES] + [f"and {more} more"] * (more > 0))


def changes_the_search(stored: Spec, given: Spec) -> bool:
    pace = replace(
        given,
        budget=stored.budget,
        parallelism=stored.parallelism,
        lease_seconds=stored.lease_seconds,
        copy_stragglers=stored.copy_stragglers,
        stop=stored.stop,
    )
    return bool(difference(stored, pace))


def check_update(stored: Spec, given: Spec) -> None:
    """Refuse a change after which the ledger would mean something else."""
    if stored.responses != given.responses and sorted(stored.responses) == sorted(given.responses):
        raise RefusedError(
            f"the responses of study {stored.name!r} cannot change their order from "
            f"{[*stored.responses]} to {[*given.responses]}. List them in the first order, in "
            "objectives and then outputs."
        )
    for what, before, after in (
        ("seed", stored.seed, given.seed),
        ("variables", *(sorted(map(_shape, spec.variables)) for spec in (stored, given))),
        *(
            (f"values of the permutation {name!r}", before, _orders(given).get(name))
            for name, before in _orders(stored).items()
        ),
        ("responses", list(stored.responses), list(given.responses)),
    ):
        if before != after:
            raise RefusedError(
                f"the {what} of study {stored.name!r} cannot change from {before} to {after}, "
                "because its results depend on that. Give the new spec another name. To keep "
                "the results, export them, add any columns that it needs, and import them there."
            )


def _plain(spec: Spec) -> Plain:
    """The candidates are plain as they are, and may be very many."""
    return {**to_plain(replace(spec, candidates=())), "candidates": spec.candidates}


def _shape(variable: VariableSpec) -> str:
    size = "" if variable.size is None else f", size {variable.size}"
    return f"{variable.name} ({variable.type}{size})"


def _orders(spec: Spec) -> dict[str, list[Value]]:
    """Each permutation's values, which may be listed in any order."""
    permutations = (v for v in spec.variables if v.type == "permutation")
    return {v.name: sorted(map(label, v.values), key=repr) for v in permutations}


def _differences(stored: Any, given: Any, path: str) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(given, dict):
        for key in {**stored, **given}:
            yield from _differences(stored.get(key), given.get(key), f"{path}.{key}".lstrip("."))
    elif (
        isinstance(stored, list | tuple)
        and isinstance(given, list | tuple)
        and len(stored) == len(given)
    ):
        for position, pair in enumerate(zip(stored, given, strict=True)):
            yield from _differences(*pair, f"{path}[{position}]")
    elif stored != given or isinstance(stored, bool) != isinstance(given, bool):
        yield f"{path} was {_described(stored)} and is now {_described(given)}"


def _described(value: Any) -> str:
    if isinstance(value, list | tuple):
        items = [
            _described(item.get("name", "{...}") if isinstance(item, dict) else item)
            for item in value
        ]
        return f"[{', '.join(items[:10] + ['...'] * (len(items) > 10))}]"
    if isinstance(value, dict):
        return "set"
    return "unset" if value is None else shown(value)
