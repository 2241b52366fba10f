"""Ctrl-C and SIGTERM as a request to stop, which the main thread takes up when it is ready."""

import os
import signal
import time
from collections.abc import Callable

from meshpoll.connection.transport import Transport


class StopSignals:
    """From when it is made, the first signal sets `received`. A second Ctrl-C ends the process."""

    def __init__(self) -> None:
        self.received = False
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
            number = getattr(signal, name, None)
            if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
                signal.signal(number, self._handle)

    def cut_short(self, transport: Transport) -> None:
        """Once a signal has come, its calls no longer wait for a server that is unavailable."""
        from meshpoll.connection.grpc_transport import GrpcTransport

        if isinstance(transport, GrpcTransport):
            transport.is_stopping = lambda: self.received

    def wait(self, finished: Callable[[], bool] = lambda: False, period: float = 0.02) -> None:
        """Until a signal comes or the work is finished. It polls, as Windows needs it to."""
        while not self.received and not finished():
            time.sleep(period)

    def _handle(self, number: int, _: object) -> None:
        if self.received and number == signal.SIGINT:
            os._exit(1)  # what has been acknowledged is on disk
        self.received = True
