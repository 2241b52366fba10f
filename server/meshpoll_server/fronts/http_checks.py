"""What the HTTP port asks of any request, be it a call or from the dashboard."""

from urllib.parse import urlsplit

from starlette.requests import Request

from meshpoll_proto.errors import MeshpollError
from meshpoll_server.fronts.access import Access
from meshpoll_server.fronts.compression import TooLargeError


class HttpError(MeshpollError):
    """A request that never reaches the service."""

    def __init__(self, status: int, code: str, message: str) -> None:
        super().__init__(message)
        self.status, self.code = status, code


def check_caller(request: Request, access: Access) -> None:
    """Host stops a page that points its own name at this machine, and Origin any other page."""
    host = request.headers.get("host", "")
    if not _is_own(host, access):
        raise HttpError(
            403,
            "PERMISSION_DENIED",
            f"the Host header is {host!r:.80}, which is not a name of this server. Use its "
            "address, or start it with --allow-host and that name.",
        )
    origin = request.headers.get("origin")
    # A proxy may have replaced Host. No page can set these two headers on another site's request.
    if origin is None or request.headers.get("sec-fetch-site") == "same-origin":
        return
    forwarded = request.headers.get("x-forwarded-host", "").partition(",")[0].strip()
    own = [name.lower() for name in (host, forwarded) if _is_own(name, access)]
    if origin.lower().partition("://")[2] not in own:
        raise HttpError(
            403,
            "PERMISSION_DENIED",
            f"the Origin header is {origin!r:.80}, and other sites' pages may not call this "
            "server. Call it from a program, without that header. A proxy must pass on the "
            "browser's Host, with its port, and --allow-host must have that name.",
        )


def check_post(request: Request) -> None:
    if request.method != "POST":
        raise HttpError(405, "UNIMPLEMENTED", f"the method is {request.method:.20}. Use POST.")


async def limited_body(request: Request, most: int) -> bytes:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > most:
            size = f"{most >> 20} MiB" if most >> 20 else f"{most >> 10} KiB"
            raise TooLargeError(f"the body is over {size}. Send less at a time.")
    return bytes(body)


def _is_own(host: str, access: Access) -> bool:
    try:
        return "@" not in host and access.answers_to(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False
