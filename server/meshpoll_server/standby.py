"""Keeps hold of the store. A shared one is taken over when it is free, and may be lost.

All that a server holds in memory goes with its lock. Taking over is a restart, and as exact.
"""

import asyncio
import contextlib

from meshpoll_proto.errors import MeshpollError, UnavailableError
from meshpoll_server.dispatch import Dispatcher
from meshpoll_server.log import log
from meshpoll_server.service import Service
from meshpoll_server.store.database import Location, StoreInUseError
from meshpoll_server.studies.work import Clock

_BEAT_SECONDS = 0.5


def first_service(location: Location, clock: Clock) -> Service | None:
    """For a server, which begins as a standby if its shared store is held or down."""
    with contextlib.suppress(UnavailableError):
        return _service_unless_held(location, clock)
    # Any other fault is raised by a second try, since the database may have come up meanwhile.
    return None if location.is_down() else _service_unless_held(location, clock)


def _service_unless_held(location: Location, clock: Clock) -> Service | None:
    try:
        return Service(location.open(gives_way=True), clock)
    except StoreInUseError:
        return None


async def hold_store(
    location: Location, dispatcher: Dispatcher, clock: Clock, gives_way: bool
) -> None:
    """Runs until it is cancelled."""
    while True:
        if dispatcher.seated is None:
            await dispatcher.seat(await _taken_over(location, clock, gives_way))
            log.info("took over the store", store=str(location))
        service = dispatcher.service
        while not await service.has_lost_store():
            await asyncio.sleep(_BEAT_SECONDS)
        log.error("lost the store", store=str(location))
        await dispatcher.seat(None)
        await service.close()


async def _taken_over(location: Location, clock: Clock, gives_way: bool) -> Service:
    reason = ""
    while True:
        try:
            return Service(await asyncio.to_thread(location.open, gives_way=gives_way), clock)
        except MeshpollError as error:
            if reason != (reason := str(error)):
                log.info("waiting as a standby", detail=reason.partition(". ")[0])
        await asyncio.sleep(_BEAT_SECONDS)
