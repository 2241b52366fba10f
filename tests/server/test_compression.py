"""Content-Encoding on the HTTP port, as the Connect protocol specifies it."""

import gzip
from contextlib import closing

import pytest

from meshpoll_proto.methods import LONGEST_MESSAGE
from tests.http_client import post, send
from tests.support import spec

BODY = b'{"study": "bowl"}'
PACKED = gzip.compress(BODY)


def get_study(server, body, encoding):
    return post(server.url, "GetStudy", body, {"Content-Encoding": encoding})


def test_a_gzip_body_is_read_like_a_plain_one(http_server):
    http_server.client.create_study(spec())
    for body, encoding in [
        (PACKED, "gzip"),
        (PACKED, "GZIP"),
        (PACKED, "x-gzip"),
        (gzip.compress(BODY[:5]) + gzip.compress(BODY[5:]), "gzip"),
        (BODY, "identity"),
        (BODY, ""),
    ]:
        status, reply = get_study(http_server, body, encoding)
        assert (status, reply["spec"]["name"]) == (200, "bowl")


def test_a_body_that_does_not_match_its_encoding_names_the_cause(http_server):
    for body, encoding, cause in [
        (BODY, "gzip", "not whole gzip"),
        (PACKED[:-4], "gzip", "not whole gzip"),
        (PACKED[:10] + b"\xff" * 20, "gzip", "not whole gzip"),
        (PACKED[:-8] + bytes(8), "gzip", "CRC"),
        (PACKED, None, "Content-Encoding: gzip"),
        (b"", "gzip", "the body is empty"),
    ]:
        status, reply = get_study(http_server, body, encoding)
        assert (status, reply["code"]) == (400, "invalid_argument"), cause
        assert cause in reply["message"]


def test_another_encoding_is_unimplemented_and_the_reply_lists_ours(http_server):
    for encoding in ("br", "zstd", "gzip, gzip"):
        status, reply = get_study(http_server, PACKED, encoding)
        assert (status, reply["code"]) == (501, "unimplemented")
        assert "Use gzip or identity" in reply["message"]
    with closing(send(http_server.url, "GetStudy", BODY, {"Content-Encoding": "br"})) as connection:
        assert connection.getresponse().getheader("Accept-Encoding") == "gzip"


@pytest.mark.slow
def test_the_limit_holds_for_the_decompressed_size(http_server):
    http_server.client.create_study(spec())
    longest = gzip.compress(BODY.ljust(LONGEST_MESSAGE), 1)
    assert get_study(http_server, longest, "gzip")[0] == 200
    status, reply = get_study(http_server, longest + gzip.compress(b" "), "gzip")
    assert (status, reply["code"]) == (413, "resource_exhausted")
