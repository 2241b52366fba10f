"""Sets Python up so that no study keeps it from the others for long. It affects a whole process."""

import gc
import sys
import threading
import time

# A call takes the interpreter dozens of times, and waits this long each time while a solver runs.
_SWITCH_SECONDS = 0.0005
_LONGEST_COLLECTION = 0.025  # seconds
_THAW_SECONDS = 3600


def share_fairly() -> None:
    sys.setswitchinterval(_SWITCH_SECONDS)
    gc.freeze()  # the modules, which stay
    gc.callbacks.append((freezer := _Freezer()).on_collection)
    threading.Thread(target=freezer.thaw_now_and_then, name="meshpoll-thaw", daemon=True).start()


class _Freezer:
    """Keeps what has survived a slow garbage collection out of later ones, which stop all threads.

    Such objects are still freed with their last reference. Only cycles wait for the thaw.
    """

    def __init__(self) -> None:
        self._began = 0.0
        self._has_grown = False

    def on_collection(self, phase: str, _: object) -> None:
        if phase == "start":
            self._began = time.thread_time()
        elif time.thread_time() - self._began > _LONGEST_COLLECTION:
            gc.freeze()
            self._has_grown = True

    def thaw_now_and_then(self) -> None:
        while True:
            time.sleep(_THAW_SECONDS)
            if self._has_grown:
                gc.unfreeze()
                gc.collect()
                self._has_grown = False
