"""Tells whether a path still leads to the file that it once did."""

import os
from pathlib import Path


class HeldFile:
    """Something must keep the file open, or a new one could be given its number."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._identity = path.stat()

    def is_gone(self) -> bool:
        try:
            return not os.path.samestat(self.path.stat(), self._identity)
        except OSError as error:  # a fault of the network, say, shows nothing
            return isinstance(error, FileNotFoundError | NotADirectoryError)

    def remove(self) -> None:
        """But not another file that has taken its place."""
        if not self.is_gone():
            self.path.unlink(missing_ok=True)
