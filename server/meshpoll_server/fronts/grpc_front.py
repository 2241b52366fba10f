"""Serves the service over grpc.aio, with health checks and reflection."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from functools import partial
from typing import Any, NoReturn

import grpc
from google.protobuf.message import DecodeError, Message
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from meshpoll_proto.errors import InputError, MeshpollError, UnauthenticatedError
from meshpoll_proto.methods import LONGEST_MESSAGE, METHODS, OWN_ERROR, SERVICE_NAME, Method
from meshpoll_server.dispatch import Dispatcher
from meshpoll_server.fronts.access import Access
from meshpoll_server.fronts.faults import reported
from meshpoll_server.fronts.wire import LARGE, merge_in_pieces

Context = grpc.aio.ServicerContext[Any, Any]

_GRACE_SECONDS = 5
_LONGEST_ERROR = 2000  # bytes; a longer status message can exceed a client's header limit
_OPTIONS = (
    ("grpc.so_reuseport", 0),  # or a second server would share the port without a word
    ("grpc.max_receive_message_length", LONGEST_MESSAGE),
    # Clients may ping as often as this through a long simulation.
    ("grpc.http2.min_ping_interval_without_data_ms", 500),
    ("grpc.keepalive_permit_without_calls", 1),
    # gRPC would cancel some of a thousand calls that come at once.
    ("grpc.server.max_pending_requests", 20_000),
    ("grpc.server.max_pending_requests_hard_limit", 30_000),
)


@asynccontextmanager
async def serving(dispatcher: Dispatcher, access: Access, port: int) -> AsyncIterator[str]:
    """Listen for as long as the block lasts. Yields the address; port 0 takes a free one."""
    server = grpc.aio.server(options=_OPTIONS, interceptors=[_Gate(access)] if access.token else [])
    handlers = {name: _handler(method, dispatcher) for name, method in METHODS.items()}
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(SERVICE_NAME, handlers)])
    checks = health.aio.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    names = [SERVICE_NAME, health.SERVICE_NAME, reflection.SERVICE_NAME]
    reflection.enable_server_reflection(names, server)

    try:
        if access.tls:
            pair = (access.tls.key.read_bytes(), access.tls.certificate.read_bytes())
            port = server.add_secure_port(access.address(port), grpc.ssl_server_credentials([pair]))
        else:
            port = server.add_insecure_port(access.address(port))
    except RuntimeError:
        raise access.cannot_listen(port, "--port") from None

    async def show_health() -> None:
        states = health_pb2.HealthCheckResponse
        for name in (SERVICE_NAME, health.OVERALL_HEALTH):  # balancers ask for the empty name
            await checks.set(name, states.SERVING if dispatcher.seated else states.NOT_SERVING)

    dispatcher.on_change.append(show_health)
    await show_health()
    await server.start()
    try:
        yield access.address(port)
    finally:
        await checks.enter_graceful_shutdown()
        dispatcher.stop_waiting()
        await server.stop(_GRACE_SECONDS)


class _Gate(grpc.aio.ServerInterceptor):
    """Turns away a call without the token before its request is read. Health checks need none."""

    def __init__(self, access: Access) -> None:
        self._access = access

    async def intercept_service(
        self, continuation: Callable[[Any], Awaitable[Any]], handler_call_details: Any
    ) -> Any:
        if not handler_call_details.method.startswith(f"/{health.SERVICE_NAME}/"):
            headers = dict(handler_call_details.invocation_metadata)
            try:
                self._access.check_token(headers.get("authorization", ""))
            except UnauthenticatedError as error:
                return grpc.stream_stream_rpc_method_handler(partial(_turn_away, error))
        return await continuation(handler_call_details)


async def _turn_away(error: MeshpollError, _: object, context: Context) -> NoReturn:
    await _abort(context, error)


def _handler(method: Method, dispatcher: Dispatcher) -> "grpc.RpcMethodHandler[Any, Any]":
    async def unary(data: bytes, context: Context) -> Message:
        try:
            request = await _request(method, data)
            return await dispatcher.call(method, request)
        except Exception as error:
            await _abort(context, reported(method, error))

    async def stream(data: bytes, context: Context) -> AsyncIterator[Message]:
        try:
            async for reply in dispatcher.stream(method, await _request(method, data)):
                yield reply
        except Exception as error:
            await _abort(context, reported(method, error))

    codec = (None, method.response.SerializeToString)
    if method.streams:
        return grpc.unary_stream_rpc_method_handler(stream, *codec)
    return grpc.unary_unary_rpc_method_handler(unary, *codec)


async def _request(method: Method, data: bytes) -> Message:
    request = method.request()
    try:
        if len(data) > LARGE:
            await asyncio.to_thread(merge_in_pieces, request, data)
        else:
            request.MergeFromString(data)
    except DecodeError:
        name = request.DESCRIPTOR.name
        raise InputError(f"the request is no {name}. Send one, as in the .proto files.") from None
    return request


async def _abort(context: Context, error: MeshpollError) -> NoReturn:
    text = str(error).encode()[:_LONGEST_ERROR].decode(errors="ignore")
    await context.abort(grpc.StatusCode[error.code], text, ((OWN_ERROR, "1"),))
