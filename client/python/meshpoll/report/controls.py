"""The changes that the dashboard makes to a study. Each takes a form, and says what it has done."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from meshpoll.connection.decoding import Decoder, fixed_length, is_subset, plain_spec, typed_values
from meshpoll.connection.transport import Transport
from meshpoll.display.digits import exact_text, number_text
from meshpoll.display.questions import unused_text
from meshpoll_proto.errors import InputError
from meshpoll_proto.plain import from_dict
from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_proto.v1.spec_pb2 import Budget, StudySpec, Variable

Form = Mapping[str, str]

_SETTING = "set."  # before a variable's name, in a form


def _pause(transport: Transport, spec: StudySpec, _: Form) -> str:
    state: str = transport.call("PauseStudy", pb.PauseStudyRequest(study=spec.name)).result.state
    return f"The study is {state}." + " Running replications still count." * (state == "paused")


def _resume(transport: Transport, spec: StudySpec, _: Form) -> str:
    state = transport.call("ResumeStudy", pb.ResumeStudyRequest(study=spec.name)).result.state
    return f"The study is {state}."


def _finish(transport: Transport, spec: StudySpec, _: Form) -> str:
    state = transport.call("FinishStudy", pb.FinishStudyRequest(study=spec.name)).result.state
    if state == "finished":
        return "The study is finished."
    return "The search has ended. The study finishes once workers have confirmed its answer."


def _raise_budget(transport: Transport, spec: StudySpec, form: Form) -> str:
    old = {key: getattr(spec.budget, key) for key in ("replications", "seconds")}
    given = {key: _number(key, form[key]) for key in old if old[key] and key in form}
    wanted = from_dict(Budget, given)
    for key, amount in given.items():
        if amount < old[key]:
            raise InputError(
                f"{key} is {form[key]:.40}, but the budget has {number_text(old[key])} already. "
                "Give more, or finish the study to spend less."
            )
    if all(amount == old[key] for key, amount in given.items()):
        raise InputError("the budget is the same as before. Give a larger one.")
    spec.budget.MergeFrom(wanted)
    transport.call("UpdateStudy", pb.UpdateStudyRequest(spec=spec))
    amounts = " and ".join(f"{number_text(amount)} {key}" for key, amount in given.items())
    return f"The budget is now {amounts}. Put that in your spec file too."


def _what_if(transport: Transport, spec: StudySpec, form: Form) -> str:
    texts = ((variable, form.get(_SETTING + variable.name, "")) for variable in spec.variables)
    point = {own.name: _value(own, text) for own, text in texts if text.strip()}
    fields = {
        "study": spec.name,
        "points": [point],
        "replications": _number("replications", form.get("replications", "")),
        "request_id": form.get("request_id", ""),
    }
    try:
        reply = transport.call("EvaluatePoints", from_dict(pb.EvaluatePointsRequest, fields))
    except InputError as error:
        raise InputError(str(error).removeprefix("points[0]: ")) from None
    latest = Decoder(spec).result(reply.result).evaluations[-1]
    unused = unused_text(plain_spec(spec), point, latest)
    return f"The what-if is with the workers. Its result will show under What-ifs. {unused}".strip()


CHANGES: dict[str, Callable[[Transport, StudySpec, Form], str]] = {
    "pause": _pause,
    "resume": _resume,
    "finish": _finish,
    "budget": _raise_budget,
    "what-if": _what_if,
}


def _value(variable: Variable, text: str) -> Any:
    """A list is JSON, or entries between commas, or numbers between blanks.

    The server checks what the values may be."""
    if fixed_length(variable) is None and not is_subset(variable):
        return _entry(variable, text)
    inside = text.strip().removeprefix("[").removesuffix("]")
    with suppress(ValueError, RecursionError):
        return json.loads(f"[{inside}]")
    parts = inside.split(",")
    if not typed_values(variable):
        parts = [word for part in parts for word in part.split() or [part]]
    return [_entry(variable, part) for part in parts]


def _entry(variable: Variable, text: str) -> Any:
    if not (values := typed_values(variable)):
        return _number(variable.name, text)
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    return next((value for value in values if exact_text(value) == text.strip()), text)


def _number(name: str, text: str) -> float:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text.replace("−", "-"))
    raise InputError(
        f"{name} is {text!r:.40}, which is not a number. Write it like 1200 or 0.5, with no comma."
    )
