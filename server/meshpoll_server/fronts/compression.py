"""Compressed request bodies, as the Connect protocol specifies them. Replies are not compressed."""

import asyncio
import gzip
import io
import zlib

from meshpoll_proto.errors import InputError, MeshpollError
from meshpoll_proto.methods import LONGEST_MESSAGE

ACCEPT_ENCODING = {"Accept-Encoding": "gzip"}


class UnknownEncodingError(MeshpollError):
    code = "UNIMPLEMENTED"


class TooLargeError(MeshpollError):
    code = "RESOURCE_EXHAUSTED"


async def decompressed(body: bytes, content_encodings: list[str]) -> bytes:
    """`content_encodings` has the value of each Content-Encoding header."""
    named = ", ".join(content_encodings)
    codings = [coding.strip() for coding in named.lower().split(",")]
    applied = [coding for coding in codings if coding not in ("", "identity")]
    if applied not in ([], ["gzip"], ["x-gzip"]):
        raise UnknownEncodingError(f"the Content-Encoding is {named!r:.80}. Use gzip or identity.")
    # Even a short body may unpack to a long one, so none is unpacked on the event loop.
    return await asyncio.to_thread(_gunzipped, body) if applied and body else body


def _gunzipped(body: bytes) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(body)) as packed:
            content = packed.read(LONGEST_MESSAGE + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"the Content-Encoding is gzip, but the body is not whole gzip data: {error}. Send it "
            "byte for byte, as curl's --data-binary does, or leave the header out."
        ) from None
    if len(content) > LONGEST_MESSAGE:
        raise TooLargeError(
            f"the body is over {LONGEST_MESSAGE >> 20} MiB once decompressed. Send less at a time."
        )
    return content
