"""Kills the simulators of a worker that has itself been killed, and so cannot.

It reads lines of a slot and the process that now runs in it, 0 for none, until its input ends.
"""

import contextlib
import os
import signal
import sys

import psutil


def kill_tree(pid: int) -> None:
    family: list[psutil.Process] = []
    with contextlib.suppress(psutil.Error):
        root = psutil.Process(pid)
        family = [root, *root.children(recursive=True)]
    if sys.platform != "win32":  # the group also holds those whose parent has gone
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
    for member in family:
        with contextlib.suppress(psutil.Error):
            member.kill()


if __name__ == "__main__":
    slots = {slot: int(pid) for slot, pid in map(str.split, sys.stdin)}
    for running in filter(None, slots.values()):
        kill_tree(running)
