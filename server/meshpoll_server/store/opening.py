"""Tells from a store's name what kind it is."""

import re

from meshpoll_proto.errors import InputError
from meshpoll_server.store.database import Location
from meshpoll_server.store.sqlite import InMemory, StoreFile
from meshpoll_server.store.sqlite_connection import MEMORY


def locate(name: str) -> Location:
    if name == MEMORY:
        return InMemory()
    if not (scheme := re.match(r"([\w+]{2,})://", name)):
        return StoreFile(name)
    if scheme[1] not in ("postgresql", "postgres"):
        raise InputError(
            f"the store begins with {scheme[0]}. Give the path of a file, or a URL like "
            "postgresql://user@host/database."
        )
    try:
        from meshpoll_server.store.postgres import PostgresUrl
    except ImportError:
        raise InputError(
            "a PostgreSQL store needs psycopg. Install meshpoll's extra `postgresql`, or run "
            '`pip install "psycopg[binary]"`.'
        ) from None
    return PostgresUrl(name)
