"""Turns a saved checkpoint's text into what an optimizer takes. Nothing else reads that text."""

import json

from meshpoll_engine.plain import Plain, from_plain
from meshpoll_engine.solvers import Checkpoint


def read_checkpoint(text: str) -> Plain:
    """Raises if it is not one."""
    checkpoint: Plain = json.loads(text)
    from_plain(Checkpoint, checkpoint)
    return checkpoint
