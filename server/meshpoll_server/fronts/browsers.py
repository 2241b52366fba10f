"""Lets browsers in to the dashboard, by a form where the server has a token.

The cookie opens the pages and nothing else: a browser sends it unasked, also to the host's other
ports, so it must not be able to change a study. A change also needs the key that the browser made
up as it signed in. That lies in storage which only the dashboard's origin can read, and the cookie
has its seal.
"""

import asyncio
import hmac
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol, TypeVar
from urllib.parse import parse_qsl

from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response

from meshpoll_proto.errors import UnauthenticatedError
from meshpoll_server.fronts.access import Access
from meshpoll_server.fronts.http_checks import HttpError, check_post, limited_body

T = TypeVar("T")

_KEY = "Meshpoll-Key"  # a header, which another site's page cannot add
_LONGEST_SIGN_IN, _LONGEST_CHANGE = 2**14, 2**20  # bytes


class Pages(Protocol):
    """Its methods may block, and may call the service. A name is the last part of a path."""

    pages: frozenset[str]
    changes: frozenset[str]
    has_controls: bool

    def page(self, name: str, query: Mapping[str, str]) -> Response: ...

    def change(self, name: str, form: Mapping[str, str]) -> str:
        """Make it, and say what has happened."""

    def sign_in(self, refused: bool) -> Response:
        """A form that posts "token" and "key" to its own address."""


class Browsers:
    def __init__(self, pages: Pages, access: Access, port: int) -> None:
        self._pages, self._access = pages, access
        self._cookie = f"meshpoll-{port}"
        # Threads of their own: in the solvers' pool, pages could wait for work queued behind them.
        self._threads = ThreadPoolExecutor(4, thread_name_prefix="meshpoll-pages")

    async def response(self, request: Request) -> Response | None:
        """None for what is no part of the dashboard. A proxy's prefix may be left on the path."""
        name = request.scope["path"].rpartition("/")[2]
        if name in self._pages.changes:
            return await self._changed(request, name)
        if name == "sign-out":
            return self._signed_out(request)
        if name == "alive":  # answered here, however long the pages take
            self._check_reader(request)
            return Response(status_code=204, headers={"Cache-Control": "no-store"})
        if name not in self._pages.pages:
            return None
        is_form = "x-www-form-urlencoded" in request.headers.get("content-type", "")
        if request.method == "POST" and is_form and self._access.token is not None:
            return await self._signed_in(request, name)
        if request.method != "GET":
            return None
        try:
            self._check_reader(request)
        except UnauthenticatedError:
            return self._pages.sign_in(refused=False)
        return await self._in_thread(self._pages.page, name, dict(request.query_params))

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    async def _changed(self, request: Request, name: str) -> Response:
        key = _posted_key(request)
        if not self._has_cookie(request, 1, f"key {key}"):
            self._access.check_token(request.headers.get("authorization", ""))
        if not self._pages.has_controls:
            raise HttpError(
                403,
                "PERMISSION_DENIED",
                "this server was started with --no-controls. Use the command line.",
            )
        form = await _form(request, _LONGEST_CHANGE)
        return JSONResponse({"message": await self._in_thread(self._pages.change, name, form)})

    async def _signed_in(self, request: Request, name: str) -> Response:
        form = await _form(request, _LONGEST_SIGN_IN)
        try:
            self._access.check_token(f"Bearer {form.get('token', '')}")
        except UnauthenticatedError:
            return self._pages.sign_in(refused=True)
        seal = self._seal(f"key {form['key']}") if form.get("key") else ""
        # The address is relative and the cookie has no path, so that both keep to a proxy's prefix.
        response = RedirectResponse(f"./{name}?{request.url.query}".rstrip("?"), 303)
        response.set_cookie(
            self._cookie,
            f"{self._seal('dashboard')}.{seal}",
            path=None,
            secure=bool(self._access.tls) or request.headers.get("origin", "").startswith("https:"),
            httponly=True,
            samesite="lax",
        )
        return response

    def _signed_out(self, request: Request) -> Response:
        _posted_key(request)
        response = JSONResponse({"message": "Signed out."})
        response.set_cookie(self._cookie, max_age=0, path=None)
        return response

    def _check_reader(self, request: Request) -> None:
        if not self._has_cookie(request, 0, "dashboard"):
            self._access.check_token(request.headers.get("authorization", ""))

    def _has_cookie(self, request: Request, part: int, sealed: str) -> bool:
        given = request.cookies.get(self._cookie, "").partition(".")[::2][part]
        return hmac.compare_digest(given.encode(errors="replace"), self._seal(sealed).encode())

    def _seal(self, text: str) -> str:
        return hmac.new((self._access.token or "").encode(), text.encode(), "sha256").hexdigest()

    async def _in_thread(self, work: Callable[..., T], *arguments: object) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._threads, work, *arguments)


def _posted_key(request: Request) -> str:
    check_post(request)
    if _KEY not in request.headers:
        raise HttpError(
            403,
            "PERMISSION_DENIED",
            f"the header {_KEY} is missing, so this is not from the dashboard. From a program, use "
            "the calls of the HTTP port.",
        )
    return request.headers[_KEY]


async def _form(request: Request, most: int) -> dict[str, str]:
    return dict(parse_qsl((await limited_body(request, most)).decode(errors="replace")))
