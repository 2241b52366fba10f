"""What a file's mount means for a store: whether WAL is safe there, and how far locks reach."""

from pathlib import Path
from typing import NamedTuple

import psutil

_NETWORK = (
    *("nfs", "cifs", "smb", "afs", "afp", "webdav", "9p", "ceph", "glusterfs", "lustre", "gpfs"),
    *("beegfs", "panfs", "pvfs", "wekafs", "dvs", "ocfs", "gfs", "virtiofs", "vboxsf", "fuse."),
)
# These pass locks on to their server, unless mounted with one of the options. Lustre does so only
# with `flock`. For the rest, the mount does not tell.
_PASSING_LOCKS = ("nfs", "cifs", "smb")
_KEEPING_LOCKS = {"nolock", "local_lock=all", "local_lock=flock", "local_lock=posix", "nobrl"}


class Mount(NamedTuple):
    on_network: bool
    shares_locks: bool  # every machine that sees a file is known to see its locks


def mount_of(path: Path) -> Mount:
    """`path` must be resolved. Any file system in user space counts as a network's, to be safe."""
    if path.drive.startswith("\\\\"):
        return Mount(on_network=True, shares_locks=True)
    above = [m for m in psutil.disk_partitions(all=True) if path.is_relative_to(m.mountpoint)]
    # Of two mounts in one place, the later hides the earlier.
    mount = max(reversed(above), key=lambda m: len(m.mountpoint), default=None)
    system, options = (mount.fstype.lower(), {*mount.opts.split(",")}) if mount else ("", set())
    if not system.startswith(_NETWORK):
        return Mount(on_network="remote" in options, shares_locks=True)
    passes_locks = system.startswith(_PASSING_LOCKS) and not options & _KEEPING_LOCKS
    return Mount(True, passes_locks or (system == "lustre" and "flock" in options))
