"""The live pages. The server's HTTP port lets the browser in, and asks here for each page."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import NamedTuple
from urllib.parse import quote

from starlette.responses import HTMLResponse, Response, StreamingResponse

from meshpoll.connection.decoding import Decoder
from meshpoll.connection.transport import Transport, paged
from meshpoll.report import pages
from meshpoll.report.controls import CHANGES
from meshpoll.report.next_steps import Place
from meshpoll.report.overview import Overview
from meshpoll_proto.errors import InputError, MeshpollError, NotFoundError
from meshpoll_proto.plain import to_dict
from meshpoll_proto.v1.optimizer_pb2 import GetStudyRequest, ListStudiesRequest
from meshpoll_proto.v1.study_pb2 import Study

_REST, _LONGEST_REST = 5, 15.0  # after drawing a page: times what that took, and seconds at most
_WATCHING = 6.0  # seconds after its last look, for a page to count as open
_LINES_AT_ONCE = 1000  # of a download
_SCRIPTS = {f"{name}.js": name for name in ("plotly", "page", "live", "key", "controls")}


def _headers(scripts: str = "'self'") -> dict[str, str]:
    return {
        "Content-Security-Policy": f"{pages.POLICY}; script-src {scripts}; connect-src 'self'; "
        "form-action 'self'; frame-ancestors 'none'",
        "Cache-Control": "no-store",
        "Referrer-Policy": "same-origin",
        "X-Content-Type-Options": "nosniff",
    }


class _Drawn(NamedTuple):
    html: str
    gist: object  # what a reader must not have to wait for
    good_until: float


class Dashboard:
    pages = frozenset({"", "study", "report", "results", *_SCRIPTS})
    changes = frozenset(CHANGES)

    def __init__(
        self,
        transport: Transport,
        csv_lines: Callable[[str], Iterator[str]],
        *,
        has_controls: bool,
        has_token: bool,
    ) -> None:
        """`csv_lines` exports a study by its name."""
        self._transport, self._csv_lines = transport, csv_lines
        self.has_controls = has_controls
        self.server = "HOST:PORT"  # as workers reach it, once it listens
        self._has_token = has_token
        self._drawn: dict[str, _Drawn] = {}  # by study
        self._drawing = threading.Condition()
        self._last_look = -_WATCHING

    def page(self, name: str, query: Mapping[str, str]) -> Response:
        if name in _SCRIPTS:
            keep = {"Cache-Control": "private, max-age=3600"}
            return Response(pages.script(_SCRIPTS[name]), 200, _headers() | keep, "text/javascript")
        study = query.get("name", "")
        try:
            if name == "report":
                html = pages.report(Overview(self._transport, study), Place(self.server))
                return HTMLResponse(html, 200, _saved_as(study, "report.html"))
            if name == "results":
                pieces = _in_pieces(self._csv_lines(study))
                return StreamingResponse(pieces, 200, _saved_as(study, "results.csv"), "text/csv")
            html = self._study(study, refreshing="refresh" in query) if name else self._list()
            return HTMLResponse(html, 200, _headers())
        except MeshpollError as error:
            status = 404 if isinstance(error, NotFoundError | InputError) else 503
            return HTMLResponse(pages.live_notice(str(error), self._has_token), status, _headers())

    def change(self, name: str, form: Mapping[str, str]) -> str:
        return CHANGES[name](self._transport, self._status(form.get("study", "")).spec, form)

    def sign_in(self, refused: bool) -> Response:
        html, allowed = pages.sign_in(refused)
        return HTMLResponse(html, 401, _headers(allowed))

    def see_off(self) -> None:
        """Before the server goes, give an open page the time to show the end."""
        with self._drawing:
            if time.monotonic() < self._last_look + _WATCHING:
                self._drawing.wait(_WATCHING)

    def _study(self, name: str, refreshing: bool) -> str:
        """However many pages refresh, drawing takes a small share of the server's time."""
        with self._drawing:
            began = time.monotonic()
            self._drawn = {key: own for key, own in self._drawn.items() if began < own.good_until}
            now = self._status(name)
            gist = now.result.state, now.spec.budget, len(now.result.evaluations)
            if not (refreshing and name in self._drawn and self._drawn[name].gist == gist):
                overview = Overview(self._transport, name)
                html = pages.live_study(overview, self._place(), self._has_token)
                rest = min(_REST * (time.monotonic() - began), _LONGEST_REST)
                self._drawn[name] = _Drawn(html, gist, time.monotonic() + rest)
            self._last_look = time.monotonic()
            self._drawing.notify_all()
            return self._drawn[name].html

    def _list(self) -> str:
        listed = paged(self._transport, "ListStudies", ListStudiesRequest())
        studies = [study for page in listed for study in page.studies][::-1]
        rows = [(to_dict(study.spec), *Decoder(study.spec).status(study)) for study in studies]
        return pages.live_list(rows, Place(self.server), self._has_token)

    def _place(self) -> Place:
        return Place(self.server, has_controls=self.has_controls)

    def _status(self, name: str) -> Study:
        status: Study = self._transport.call("GetStudy", GetStudyRequest(study=name))
        return status


def _saved_as(study: str, ending: str) -> dict[str, str]:
    name = quote(pages.file_name(study, ending))
    return _headers() | {"Content-Disposition": f"attachment; filename*=UTF-8''{name}"}


def _in_pieces(lines: Iterator[str]) -> Iterator[str]:
    """Each piece is fetched by a thread, which would cost too much for each line."""
    while piece := "".join(islice(lines, _LINES_AT_ONCE)):
        yield piece
