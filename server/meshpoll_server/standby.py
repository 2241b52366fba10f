"""Takes a shared store over when it is free, and stands down when it is lost.

All that a server holds in memory goes with its lock. Taking over is a restart, and as exact.
"""

import asyncio
import contextlib

from meshpoll_proto.errors import MeshpollError
from meshpoll_server.dispatch import Dispatcher
from meshpoll_server.log import log
from meshpoll_server.service import Service
from meshpoll_server.store.database import Location
from meshpoll_server.studies.work import Clock

_BEAT_SECONDS = 0.5


async def hold_store(location: Location, dispatcher: Dispatcher, clock: Clock) -> None:
    """Runs until it is cancelled."""
    while True:
        if dispatcher.seated is None:
            await dispatcher.seat(await _taken_over(location, clock))
            log.info("took over the store", store=str(location))
        service = dispatcher.service
        while not await service.has_lost_store():
            await asyncio.sleep(_BEAT_SECONDS)
        log.error("lost the store", store=str(location))
        await dispatcher.seat(None)
        with contextlib.suppress(MeshpollError):  # what it could not write, it never acknowledged
            await service.close()


async def _taken_over(location: Location, clock: Clock) -> Service:
    reason = ""
    while True:
        try:
            return Service(await asyncio.to_thread(location.open), clock)
        except MeshpollError as error:
            if reason != (reason := str(error)):
                log.info("waiting as a standby", detail=reason.partition(". ")[0])
        await asyncio.sleep(_BEAT_SECONDS)
