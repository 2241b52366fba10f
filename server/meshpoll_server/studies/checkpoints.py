"""Turns a saved checkpoint's text into what an optimizer takes. Nothing else reads that text."""

import json

from meshpoll_engine.optimizer import Checkpoint
from meshpoll_engine.plain import Plain, from_plain
from meshpoll_engine.solvers.registry import solver_for
from meshpoll_engine.spec import Spec

_OLDER_KEY = "front_search"  # only formats 1 and 2 have it


def read_checkpoint(text: str) -> Plain:
    """Raises if it is not one."""
    checkpoint: Plain = json.loads(text)
    if _OLDER_KEY in checkpoint:
        checkpoint = _from_format_2(checkpoint)
    from_plain(Checkpoint, checkpoint)
    return checkpoint


def check_checkpoint(spec: Spec, text: str) -> None:
    """Raises if it is damaged. An older format's search may be sound, and yet of no use now."""
    checkpoint = read_checkpoint(text)
    if _OLDER_KEY not in checkpoint and checkpoint["search"] is not None:
        from_plain(solver_for(spec).state_type, checkpoint["search"])


def _from_format_2(old: Plain) -> Plain:
    """Formats 1 and 2 had a slot for each kind of solver. Keys that nothing reads do no harm."""
    search, front = _with_poll(old["search"]) or old["surrogate_search"], None
    if fronts := old["front_search"]:
        front, own = fronts["choice"], fronts["smomads"] or fronts["pooled"] or {}
        running = [
            {**part, "search": _with_poll(part["search"])} for part in own.get("running", [])
        ]
        search = {**fronts, **own, "front": front, "running": running}
    if guarantee := old["guarantee"]:
        search = {"best": old["incumbent"], "guarantee": guarantee, "ending": old["ending"]}
    settled = front if old["ending"] else None
    return {**old, "search": search, "settled_front": settled, "confirmed_front": old["front"]}


def _with_poll(search: Plain | None) -> Plain | None:
    """mgps and mads were saved as auto is, with their own state under `direct`."""
    return search and {**search["direct"], **search}
