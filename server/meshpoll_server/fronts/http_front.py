"""The HTTP port: unary calls as JSON in the Connect protocol's form, metrics, and the pages."""

import asyncio
import socket
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from contextlib import asynccontextmanager, contextmanager
from difflib import get_close_matches
from typing import Any, TypeVar

import uvicorn
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.types import Receive, Scope, Send

from meshpoll_proto.errors import MeshpollError
from meshpoll_proto.methods import LONGEST_MESSAGE, METHODS, SERVICE_NAME, Method
from meshpoll_server.dispatch import Dispatcher
from meshpoll_server.fronts import metrics
from meshpoll_server.fronts.access import Access
from meshpoll_server.fronts.browsers import Browsers, Pages
from meshpoll_server.fronts.compression import ACCEPT_ENCODING, decompressed
from meshpoll_server.fronts.faults import reported
from meshpoll_server.fronts.http_checks import HttpError, check_caller, check_post, limited_body
from meshpoll_server.fronts.json_form import read_request, write_reply

T = TypeVar("T")

_GRACE_SECONDS = 5
_IDLE_SECONDS = 600  # a worker's connection outlasts its simulations
_SMALL = 2**14  # bytes that are converted sooner than a thread could be woken
_ROUTES = {method.path: method for method in METHODS.values()}
_STATUSES = {
    "INVALID_ARGUMENT": 400,
    "FAILED_PRECONDITION": 400,
    "UNAUTHENTICATED": 401,
    "NOT_FOUND": 404,
    "ALREADY_EXISTS": 409,
    "RESOURCE_EXHAUSTED": 413,
    "INTERNAL": 500,
    "UNIMPLEMENTED": 501,
    "UNAVAILABLE": 503,
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 405: {"Allow": "POST"}, 501: ACCEPT_ENCODING}


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # they belong to the program that hosts the service


@asynccontextmanager
async def serving(
    dispatcher: Dispatcher, access: Access, port: int, pages: Pages
) -> AsyncIterator[str]:
    """Listen for as long as the block lasts. Yields the URL; port 0 takes a free one."""
    with _listener(access, port) as listener:
        port = listener.getsockname()[1]
        browsers = Browsers(pages, access, port)
        server = _Server(_config(_Application(dispatcher, access, browsers), access))
        running = asyncio.create_task(server.serve([listener]))
        try:
            yield f"{access.scheme}://{access.address(port)}"
        finally:
            dispatcher.stop_waiting()
            server.should_exit = True
            await running
            browsers.close()


def _config(application: "_Application", access: Access) -> uvicorn.Config:
    return uvicorn.Config(
        application,
        interface="asgi3",
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=_IDLE_SECONDS,
        timeout_graceful_shutdown=_GRACE_SECONDS,
        ssl_certfile=str(access.tls.certificate) if access.tls else None,
        ssl_keyfile=str(access.tls.key) if access.tls else None,
    )


def _listener(access: Access, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in access.host else socket.AF_INET
    try:
        both = access.host == "::" and socket.has_dualstack_ipv6()
        bound = socket.create_server((access.host, port), family=family, dualstack_ipv6=both)
    except (OSError, UnicodeError):
        raise access.cannot_listen(port, "--http-port") from None
    # Unless the protocol is named, asyncio leaves TCP_NODELAY off, and each reply stalls 40 ms.
    return socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP, bound.detach())


class _Application:
    def __init__(self, dispatcher: Dispatcher, access: Access, browsers: Browsers) -> None:
        self._dispatcher = dispatcher
        self._browsers = browsers
        self._metrics = metrics.Metrics(dispatcher)
        self._access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        try:
            check_caller(request, self._access)
            response = await self._response(request)
        except ClientDisconnect:
            return
        except MeshpollError as error:
            status = error.status if isinstance(error, HttpError) else _STATUSES[error.code]
            message = str(error).encode(errors="backslashreplace").decode()
            content = {"code": error.code.lower(), "message": message}
            response = JSONResponse(content, status, _HEADERS.get(status))
        await response(scope, receive, send)

    async def _response(self, request: Request) -> Response:
        if page := await self._browsers.response(request):
            return page
        self._access.check_token(request.headers.get("authorization", ""))
        if request.scope["path"] == "/metrics" and request.method == "GET":
            return Response(await self._metrics.text(), media_type=metrics.CONTENT_TYPE)
        method = _method(request)
        reply = await _unless_gone(self._answer(method, await _body(request)), request.receive)
        return Response(reply, media_type="application/json")

    async def _answer(self, method: Method, body: bytes) -> bytes:
        try:
            request = await _sized(len(body), read_request, method.request, body)
            name = getattr(request, "study", None)
            spec = await self._dispatcher.service.spec(name) if name else None
            reply = await self._dispatcher.call(method, request)
            return await _sized(reply.ByteSize(), write_reply, reply, spec)
        except Exception as error:
            raise reported(method, error) from None


def _method(request: Request) -> Method:
    path = request.scope["path"]
    if (method := _ROUTES.get(path)) is None:
        close = get_close_matches(path.rpartition("/")[2][:80].title(), METHODS, n=1)
        hint = f"Did you mean {METHODS[close[0]].path}?" if close else ""
        usage = f"Send POST /{SERVICE_NAME}/CALL, where CALL is one of: {', '.join(METHODS)}."
        raise HttpError(404, "UNIMPLEMENTED", f"there is no call {path!r:.80}. {hint or usage}")
    if method.streams:
        raise HttpError(501, "UNIMPLEMENTED", f"{method.name} needs gRPC. Repeat GetStudy instead.")
    check_post(request)
    # A page may send forms and plain text anywhere, but JSON only where the server agrees.
    kind = request.headers.get("content-type", "")
    if kind.partition(";")[0].strip().lower() != "application/json":
        raise HttpError(
            415,
            "INVALID_ARGUMENT",
            f"the Content-Type is {kind!r:.80}. Send 'Content-Type: application/json'.",
        )
    return method


async def _body(request: Request) -> bytes:
    body = await limited_body(request, LONGEST_MESSAGE)
    return await decompressed(body, request.headers.getlist("content-encoding"))


async def _unless_gone(work: Coroutine[Any, Any, T], receive: Receive) -> T:
    """Cancels the work if the client hangs up, so that a long poll leases nothing to nobody."""
    working, hanging_up = asyncio.create_task(work), asyncio.ensure_future(receive())
    try:
        await asyncio.wait([working, hanging_up], return_when=asyncio.FIRST_COMPLETED)
        if not working.done():
            raise ClientDisconnect
        return working.result()
    finally:
        working.cancel()
        hanging_up.cancel()


async def _sized(size: int, convert: Callable[..., T], *arguments: object) -> T:
    """A large message is converted off the event loop, where it holds up no other call."""
    return convert(*arguments) if size <= _SMALL else await asyncio.to_thread(convert, *arguments)
