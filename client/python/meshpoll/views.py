"""Draws a study by its name, also after the client that found it has closed.

Each method imports the reports itself, since a worker has no use for them.
"""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from meshpoll.connection.decoding import plain_spec
from meshpoll.connection.transport import Placed, Transport
from meshpoll.records import Progress, Result
from meshpoll_proto.v1.spec_pb2 import StudySpec

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from meshpoll.report.overview import Overview


@dataclass(frozen=True)
class StudyViews:
    """It only reads. `spec` and `progress` are those that came with a result, for its table."""

    transport: Transport
    name: str
    spec: StudySpec | None = None
    progress: Progress | None = None

    def figures(self) -> dict[str, "Figure"]:
        from meshpoll.report import notebook

        return notebook.figures(self._overview())

    def report(self, path: str | os.PathLike[str] | None) -> Path:
        from meshpoll.report import next_steps, pages

        server, store = (
            self.transport.place() if isinstance(self.transport, Placed) else (None, None)
        )
        return pages.write_report(path, self._overview(), next_steps.Place(server, store))

    def table(self, result: Result) -> str | None:
        from meshpoll.report import pages

        if self.spec is None or self.progress is None:
            return None
        return pages.fragment(plain_spec(self.spec), result, self.progress)

    def _overview(self) -> "Overview":
        from meshpoll.report.overview import Overview

        with self.transport.opened() as transport:
            return Overview(transport, self.name)
